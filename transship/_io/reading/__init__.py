"""Files in: from folders and workbooks to the frames that a problem takes.

``read`` is the way in. ``source`` finds the file or sheet of each table, and ``tables`` reads them
in order. ``csv_file`` and ``workbooks`` give a grid of cells, ``layout`` finds its header and its
columns, and ``grids`` makes a frame of it. It is checked later, like any that a user gives.
"""
