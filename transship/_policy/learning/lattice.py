"""Functions and distributions of a stock level, as arrays over equal steps along the last axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from transship._arrays import Floats, Ints, total_by


@dataclass(frozen=True, eq=False)
class Gains:
    """What some points gain by each order, beyond its worth at the mean plan's price.

    Entry j is for an order of j − ``back`` steps. One below 0 takes stock away.
    """

    points: Ints
    step: Floats
    table: Floats  # By path, point and entry.
    back: int = 0


def on_lattice(owner: Ints, place: Floats, chance: Floats, shape: tuple[int, int]) -> Floats:
    """A row of probabilities for each owner. A ``place`` between two steps is shared by them."""
    place = place.clip(0, shape[1] - 1)
    below = np.floor(place).astype(np.intp)
    above, part = np.minimum(below + 1, shape[1] - 1), place - below
    slots = np.r_[below, above] + shape[1] * np.tile(owner, 2)
    return total_by(slots, np.r_[chance * (1 - part), chance * part], shape[0] * shape[1]).reshape(
        shape
    )


def extended(values: Floats, before: int, after: int, axis: int = -1) -> Floats:
    """The function with further steps on each side, along straight lines.

    A concave function lies below those, so a bound stays a bound.
    """
    values = np.moveaxis(values, axis, -1)
    first, last = values[..., :1], values[..., -1:]
    lower = first - (values[..., 1:2] - first) * np.arange(before, 0, -1)
    upper = last + (last - values[..., -2:-1]) * np.arange(1, after + 1)
    return np.moveaxis(np.concatenate([lower, values, upper], axis=-1), -1, axis)


def after_orders(values: Floats, count: int) -> Floats:
    """Entry [point, x, q, ...] is ``values[point, x + q, ...]``, for q below ``count``."""
    # Whole cases leave teeth in a function. Going on up the last one would make stock a gain.
    slope = np.diff(values[:, values.shape[1] // 2 - 1 :], axis=1).min(axis=1, keepdims=True)
    beyond = values[:, -1:] + slope * np.arange(1, count).reshape(-1, *[1] * (values.ndim - 2))
    return np.moveaxis(sliding_window_view(np.hstack([values, beyond]), count, axis=1), -1, 2)


def interpolated(values: Floats, place: Floats) -> Floats:
    """The function at some places, which may lie between its steps or beyond them."""
    below = np.floor(place).astype(np.intp).clip(0, values.shape[-1] - 2)
    low, high = (np.take_along_axis(values, at, axis=-1) for at in (below, below + 1))
    return np.asarray(low + (high - low) * (place - below))


def shifted(chances: Floats, steps: Floats) -> Floats:
    """Each distribution, moved up by its ``steps``. What passes the top stays there."""
    size = chances.shape[-1]
    below = np.concatenate([np.zeros((*chances.shape[:-1], 1)), chances.cumsum(axis=-1)], axis=-1)
    moved = interpolated(below, (np.arange(1, size) - steps[..., None]).clip(min=0))
    return np.diff(moved, axis=-1, prepend=0, append=1)


def rounded_up(counts: Floats, sizes: int) -> Ints:
    """The next of a few ``sizes`` in each doubling, so that many points have arrays of one size."""
    unit = 2 ** np.floor(np.log2(np.maximum(counts, 4))) / sizes
    return np.asarray(np.ceil(np.ceil(np.maximum(counts, 4) / unit) * unit), dtype=np.intp)


def expected(values: Floats, demands: Sequence[Floats]) -> Floats:
    """E f(y − D) for each level y, where D is the sum of some independent demands."""
    for chances in demands:
        values = np.convolve(extended(values, len(chances) - 1, 0), chances, "valid")
    return values
