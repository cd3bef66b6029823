"""Forecast demand from past sales: a level, a season, and a spread from past errors."""
