"""Read demand: as distributions, forecasts, scenarios or past sales."""
