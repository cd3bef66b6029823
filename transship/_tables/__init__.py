"""From users' frames to checked ``Tables``, in which labels have become positions.

``check.py`` has the steps in their order.
"""
