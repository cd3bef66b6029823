"""Column generation: solve a large model through small ones, which grow until nothing pays."""
