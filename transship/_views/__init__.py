"""What a user looks at: the description of a problem, the pictures and the pages.

``facts`` and ``places`` take from a plan what is to be shown. ``charts`` and ``map`` draw it with
Matplotlib, and ``report`` and ``comparison`` hand it to templates. Nothing else imports Matplotlib
or Jinja2.
"""
