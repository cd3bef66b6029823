"""What a user looks at: the description of a problem, the pictures and the pages.

``facts``, ``places`` and ``timelines`` take from a result what is to be shown. ``charts``,
``inventory`` and ``map`` draw it with Matplotlib, and ``report``, ``comparison`` and
``policy_pages`` hand it to templates. Nothing else imports Matplotlib or Jinja2.
"""
