"""Benders decomposition (the L-shaped method): the first stage apart from the scenarios."""
