"""The outlines of the countries behind a map."""

from functools import cache
from importlib.resources import files

import numpy as np

from transship._arrays import Floats

CREDIT = "Outlines: Natural Earth"
_LEAST_REACH = 2.0  # Degrees.


def surroundings(points: Floats) -> Floats:
    """The south-west and north-east corners of a region that fills any frame around ``points``."""
    reach = max(2 * np.ptp(points, axis=0).max(), _LEAST_REACH)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    corners = middle + np.outer([-1, 1], [min(1.5 * reach, 270), reach])
    return np.asarray(corners.clip([-np.inf, -90], [np.inf, 90]))


def outlines(region: Floats) -> list[Floats]:
    """The rings of longitude and latitude that reach into a region, which may pass ±180°."""
    rings, low, high = _world()
    found = []
    for turn in np.array([[0, 0], [-360, 0], [360, 0]]):
        inside = ((low + turn < region[1]) & (high + turn > region[0])).all(axis=1)
        found += [rings[at] + turn for at in np.flatnonzero(inside)]
    return found


@cache
def _world() -> tuple[list[Floats], Floats, Floats]:
    """Every ring, and the corners of each."""
    with files(__package__).joinpath("third_party", "outlines.npz").open("rb") as file:
        stored = dict(np.load(file))
    points = np.cumsum(stored["steps"], axis=0) / 100
    starts = np.cumsum(stored["lengths"]) - stored["lengths"]
    low, high = (extreme.reduceat(points, starts) for extreme in (np.minimum, np.maximum))
    return np.split(points, starts[1:]), low, high
