"""Files in: from folders and workbooks to the frames that a problem takes."""
