"""The programs that solve a linear or mixed-integer program, and all that knows PuLP."""
