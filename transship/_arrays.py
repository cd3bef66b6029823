"""Array types, and the few array operations that every layer needs."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST_DECIMALS = 12


@dataclasses.dataclass(frozen=True, eq=False)
class Columns:
    """The base of a record whose fields are arrays of one length, like a table's columns."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self, rows: Ints | Mask) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        names = vars(parts[0])
        return cls(**{name: np.concatenate([vars(p)[name] for p in parts]) for name in names})


def total_by(group: Ints, values: Floats, size: int) -> Floats:
    """The sum of ``values`` in each of the groups 0 .. size - 1."""
    return np.bincount(group, values, size).astype(float, copy=False)


def changes(values: NDArray[Any]) -> Mask:
    """True where a run of equal values starts."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def place_in_run(starts: Mask) -> Ints:
    """0, 1, 2, ..., counted afresh from each start."""
    first = np.flatnonzero(starts)
    return np.arange(len(starts)) - np.repeat(first, np.diff(first, append=len(starts)))


def running_total(values: Floats, starts: Mask) -> Floats:
    """The cumulative sum, begun afresh at each start.

    Subtracting offsets from one long sum would drown small runs in the rounding of large
    ones, so the runs of each length are summed as the rows of one matrix.
    """
    first = np.flatnonzero(starts)
    lengths = np.diff(first, append=len(values))
    if len(first) and (lengths == lengths[0]).all():
        return values.reshape(len(first), -1).cumsum(axis=1).ravel()
    totals = np.empty(len(values))
    for length in np.unique(lengths):
        cells = first[lengths == length, None] + np.arange(length)
        totals[cells] = values[cells].cumsum(axis=1)
    return totals


def order_within(group: Ints, values: Floats) -> Ints:
    """The order that sorts by group, then by value. Several times faster than ``lexsort``."""
    order = np.argsort(values)
    # NumPy sorts 16-bit keys by radix, and stably.
    keys = group.astype(np.uint16) if group.max(initial=0) < 2**16 else group
    return order[np.argsort(keys[order], kind="stable")]


def joint_codes(columns: Sequence[Ints]) -> Ints:
    """One number for each distinct row of some columns of codes, in the rows' sorted order."""
    joint = columns[0]
    for column in columns[1:]:
        if joint.max(initial=0) > 2**31:  # The next product could overflow.
            joint = np.unique(joint, return_inverse=True)[1]
        offset = column - column.min(initial=0)
        joint = joint * (offset.max(initial=0) + 1) + offset
    return joint


def decimals_of(*arrays: Floats) -> int | None:
    """The fewest decimals that write every value, or None if no short decimal does."""
    decimals = 0
    # A sample rules out most candidates at no cost.
    for values in (*(array[:64] for array in arrays), *arrays):
        odd = values[values != np.rint(values)]
        while len(odd := odd[np.abs(odd - odd.round(decimals)) > 4e-16 * np.abs(odd)]):
            decimals += 1
            if decimals > _MOST_DECIMALS:
                return None
    return decimals


def typical(*arrays: Floats) -> float:
    """A modest magnitude among the values: the lower quartile of the distinct ones.

    A big M, however often it is repeated, does not move it.
    """
    sizes = np.abs(np.concatenate([array[:: len(array) // 499 + 1] for array in arrays]))
    sizes = np.unique(sizes[(sizes > 0) & (sizes < np.inf)])
    if len(sizes):
        return float(sizes[(len(sizes) - 1) // 4])
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(sizes.min()) if len(sizes) else 1.0


def power_of_two(size: float) -> float:
    """The power of two just above ``size``."""
    return math.ldexp(1, math.frexp(size)[1])


def finite(values: Floats) -> Floats:
    """The values with 0 in place of infinity, for a product whose other factor is 0 there."""
    return np.where(np.isinf(values), 0.0, values)


def spans(start: Ints, length: Ints) -> tuple[Ints, Ints]:
    """Lay the ranges start, start + 1, ... end to end. Gives each entry's range, and the entry."""
    owner = np.repeat(np.arange(len(length)), length)
    return owner, np.arange(len(owner)) + (start - (np.cumsum(length) - length))[owner]


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    """The quotient, with 0 wherever ``below`` is not positive."""
    above, below = np.broadcast_arrays(above, below)
    return np.asarray(np.divide(above, below, out=np.zeros(above.shape), where=below > 0))
