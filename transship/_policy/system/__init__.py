"""A problem as an inventory system: its periods, its state, and what happens in a period."""
