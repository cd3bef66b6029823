"""What would be faster, for a user who has just waited for the default solver."""

from importlib.util import find_spec

SLOW_SECONDS = 10.0
_ENGINES = ("pylmcf", "highspy")  # The extras "network" and "highs".


def faster_way(seconds: float) -> str | None:
    if seconds < SLOW_SECONDS:
        return None
    sentence = f"That took {seconds:,.0f} s. --solver auto takes the fastest way that is installed"
    missing = [package for package in _ENGINES if find_spec(package) is None]
    return sentence + (f"; first run: pip install {' '.join(missing)}" if missing else ".")
