"""The way back from a network's solution to tables in the user's labels."""
