"""Policies: rules that decide each period's shipments from the stock that is there by then."""
