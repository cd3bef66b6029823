"""From a frame as the user has it to a ``Table`` whose columns are known and can be read."""
