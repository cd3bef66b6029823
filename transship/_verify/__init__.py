"""Check a solution by code that no solver shares."""
