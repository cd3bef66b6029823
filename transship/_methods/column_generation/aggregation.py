"""Aggregate demand levels: runs of a sink's segments that a restricted model treats as one block.

A block has its segments' total width and average cost. Its delivery is optimal for the whole
problem once the sink's dual does not fall strictly inside it, so blocks are split around the
segment at which the dual falls.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transship._arrays import Floats, Ints, changes, total_by
from transship._model.graph import Arcs
from transship._tolerances import FILL_TOLERANCE

_AT_FIRST = 8  # Blocks per sink.
# With fewer levels than this per sink, merging would not pay.
_MANY = 16


@dataclass(frozen=True, eq=False)
class Aggregation:
    """Merges ``segments``. Blocks are given as ``breaks``: the position at which each starts."""

    segments: Arcs

    @cached_property
    def starts(self) -> Ints:
        """The position of each sink's first segment."""
        return np.flatnonzero(changes(self.segments.tail))

    @cached_property
    def ends(self) -> Ints:
        return np.append(self.starts[1:], len(self.segments))

    @property
    def pays(self) -> bool:
        return len(self.segments) > _MANY * len(self.starts)

    def first_breaks(self, dual: Floats | None) -> Ints:
        """Even blocks, or blocks around a guess at the duals."""
        if dual is not None:
            around = self._breaks_around(dual, np.arange(len(self.starts)))
            return np.union1d(self._fixed_breaks, around)
        shares = np.arange(_AT_FIRST) / _AT_FIRST
        even = self.starts[:, None] + (self.ends - self.starts)[:, None] * shares
        return np.union1d(self._fixed_breaks, even.astype(np.intp))

    def wanted(self, dual: Floats) -> Floats:
        """What each vertex would buy at its dual."""
        at = self.segments.tail[self.starts]
        return total_by(at, self.bought(np.arange(len(at)), dual[at]), len(dual))

    def bought(self, sinks: Ints, price: Floats) -> Floats:
        """What each of ``sinks``, which may repeat, would buy at the price beside it."""
        paying = self._running[self._first_unpaid(price, sinks)] - self._running[self.starts[sinks]]
        return np.maximum(paying, self._required[sinks])

    def blocks(self, breaks: Ints) -> Arcs:
        """An arc for each block."""
        first = self.segments.take(breaks)
        width = np.add.reduceat(self.segments.upper, breaks)
        merged = (np.diff(breaks, append=len(self.segments)) > 1) & (width > 0)
        cost = np.divide(
            np.add.reduceat(self._full_cost, breaks), width, out=first.cost, where=merged
        )
        lower = np.add.reduceat(self.segments.lower, breaks)
        return Arcs(first.tail, first.head, cost, lower, width, first.gain)

    def breaks_that_pay(self, breaks: Ints, filled: Floats, dual: Floats, tolerance: float) -> Ints:
        """New breaks for the sinks at which some segment violates (6.5)."""
        segments, last = self.segments, np.append(breaks[1:], len(self.segments)) - 1
        price = dual[segments.tail[breaks]]
        width = np.add.reduceat(segments.upper, breaks)
        free = (last > breaks) & (segments.lower[breaks] == 0)
        wants_more = (segments.cost[breaks] + price < -tolerance) & (
            filled < width * (1 - FILL_TOLERANCE)
        )
        wants_less = (segments.cost[last] + price > tolerance) & (filled > 0)
        unsettled = breaks[free & (wants_more | wants_less)]
        sinks = np.unique(np.searchsorted(self.starts, unsettled, side="right") - 1)
        return np.setdiff1d(self._breaks_around(dual, sinks), breaks)

    def disaggregate(self, breaks: Ints, filled: Floats) -> Floats:
        """Spread each block's flow over its segments, in proportion to their widths."""
        width = np.add.reduceat(self.segments.upper, breaks)
        share = np.divide(filled, width, out=np.zeros(len(breaks)), where=width > 0)
        shares: Floats = np.repeat(share, np.diff(breaks, append=len(self.segments)))
        return self.segments.upper * shares

    @cached_property
    def _full_cost(self) -> Floats:
        return self.segments.cost * self.segments.upper

    @cached_property
    def _running(self) -> Floats:
        return np.asarray(np.r_[0, self.segments.upper.cumsum()])

    @cached_property
    def _required(self) -> Floats:
        return np.add.reduceat(self.segments.lower, self.starts)

    @cached_property
    def _fixed_breaks(self) -> Ints:
        """No block spans two sinks, or both required and optional segments."""
        return np.union1d(self.starts, np.flatnonzero(changes(self.segments.lower > 0)))

    def _breaks_around(self, dual: Floats, sinks: Ints) -> Ints:
        """Breaks at the first segment that does not pay, and ever further from it."""
        steps = np.r_[1, 2 * 4 ** np.arange(self._halvings // 2)]
        price = dual[self.segments.tail[self.starts[sinks]]]
        breaks = self._first_unpaid(price, sinks)[:, None] + np.r_[-steps, 0, steps]
        inside = (breaks >= self.starts[sinks, None]) & (breaks < self.ends[sinks, None])
        return np.asarray(breaks[inside])

    def _first_unpaid(self, price: Floats, sinks: Ints) -> Ints:
        """By bisection, for all sinks at once."""
        segments, low, high = self.segments, self.starts[sinks], self.ends[sinks]
        for _ in range(self._halvings):
            middle = (low + high) // 2
            pays = (low < high) & (segments.cost[middle.clip(max=len(segments) - 1)] + price < 0)
            low, high = np.where(pays, middle + 1, low), np.where(pays, high, middle)
        return low

    @cached_property
    def _halvings(self) -> int:
        return int((self.ends - self.starts).max(initial=1)).bit_length()
