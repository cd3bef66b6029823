"""One period's shipments, for many states at once."""
