"""What all that draws demand at random shares: the count, the seed and the inverse transform."""

import numbers
from typing import Any

import numpy as np

from transship._arrays import Floats, changes, running_total
from transship._errors import InputError
from transship._sizes import check_size
from transship._tables.records import Levels
from transship._text import quoted


def check_count(n: object, least: int = 1) -> None:
    if not isinstance(n, numbers.Integral) or isinstance(n, bool) or int(n) < least:
        raise InputError(f"n={quoted(n)} is not allowed. Give a whole number of at least {least}.")


def check_draws(n: int, bytes_each: int) -> None:
    check_size("n= asks for", n, "draws", "Give a smaller n.", bytes_each=bytes_each)


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed={quoted(seed)} is not allowed. Give 0, 1, 2, ...") from None


def quantiles(levels: Levels, chance: Floats) -> Floats:
    """The demand at each cumulative ``chance``, in a matrix with a column per distribution."""
    starts, each = changes(levels.node), np.arange(chance.shape[1])
    # Each distribution has a unit of the number line to itself, so one search serves them all.
    edges = np.cumsum(starts) - 1 + running_total(levels.probability, starts).clip(max=1)
    edges[np.roll(starts, -1)] = each + 1
    wanted = each[:, None] + chance.T.clip(1e-9, 1 - 1e-9)
    return np.asarray(levels.quantity[np.searchsorted(edges, wanted)].T)
