"""From checked ``Tables`` to a ``Network``: a file per translation, each with its way back.

``chain.py`` applies them in order. One that a problem has no use for leaves the network as it is.
"""
