"""Demand tables from past sales and forecasts. ``transship.demand`` is its public face."""
