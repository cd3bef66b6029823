"""Plans and problems out: as folders, workbooks or the report."""
