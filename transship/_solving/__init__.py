"""The one way from a problem to a certified plan."""
