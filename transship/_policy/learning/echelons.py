"""The dynamic program of a point that supplies others, or whose customers wait.

Its state is its echelon position: all that is at it, on its way to it, or further down. Stock that
is short is thought of as shared out below in the best way, and the loss from that is the point's
cost. For a chain with back-orders this is the exact recursion of Clark and Scarf (1960), and for a
tree the approximation of Federgruen and Zipkin (1984). Values are net of the mean plan's prices.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from transship._arrays import Columns, Floats, Ints, Mask, finite
from transship._policy.learning.lattice import (
    Gains,
    after_orders,
    expected,
    extended,
    on_lattice,
)
from transship._policy.learning.mean_plan import MeanPlan
from transship._policy.learning.stores import demand_chances
from transship._policy.learning.terms import Terms, stock_floors
from transship._policy.learning.tiers import DRAWS, Tiers, depletion, planned_states, served_shares
from transship._policy.system.periods import System, storage_of
from transship._runtime.deadlines import time_to
from transship._tolerances import PROBABILITY_TOLERANCE, QUANTITY_TOLERANCE

_FEW_POINTS, _FINE_LEVELS, _COARSE_LEVELS = 50, 256, 96
_MOST_FURTHER = 50_000  # The sizes of order, of all points, that may be added for a deep backlog.


@dataclass(frozen=True, eq=False)
class Pieces(Columns):
    """The straight pieces of a concave function, and the share of a unit in each that is left."""

    width: Floats
    slope: Floats
    left: Floats

    def until_endless(self) -> Self:
        """Those after the first piece without an end are never reached."""
        return self.take(np.arange(np.isinf(self.width).argmax() + 1))


@dataclass(frozen=True, eq=False)
class Curve:
    """A concave function of a position, whose first piece begins at ``start``."""

    start: float
    pieces: Pieces

    def peak(self, tie: float) -> float:
        """Where it stops rising. A slope within ``tie`` is level, whatever its rounding."""
        rising = self.pieces.width[self.pieces.slope > tie]
        return self.start + float(finite(rising).sum())


@dataclass(frozen=True, eq=False)
class Echelons:
    """Arrays are by period, point and level of the position after ordering."""

    points: Ints
    lowest: Floats  # By point: the position at the first level.
    step: Floats
    values: Floats
    later_values: Floats  # The same without the period in which the order arrives.
    orders: int  # The sizes of order that can be of use, from 0 steps.
    # By period and pair of ``Tiers``: how much of the customer's position its supplier counts. What
    # one customer has too much of cannot be taken back for the others.
    least_counted: Floats
    most_counted: Floats

    def gains(
        self, at: int, position: Floats, most: float, *, two_sided: Mask | None = None
    ) -> Gains:
        """``most`` is all that could be sent.

        ``two_sided`` asks for steps back too, and marks who leaves out the period of arrival.
        """
        values, back = self.values[at], 0 if two_sided is None else self.orders // 2
        if two_sided is not None:
            values = np.where(two_sided[self.points, None], self.later_values[at], values)
        place = (position[:, self.points] - self.lowest) / self.step
        # A backlog that reaches below the lattice needs orders that are so much larger.
        further = np.minimum(-place, most / self.step - self.orders + 1).max()
        size = self.orders + int(np.ceil(np.clip(further, 0, _MOST_FURTHER // len(values))))
        # Far beyond the lattice the function is straight, so every place there gains alike.
        start = (place - back + 2 * size).clip(0, values.shape[1] + 2 * size)
        windows = sliding_window_view(extended(values, 2 * size, 2 * size + 1), back + size, axis=1)
        table = windows[np.arange(len(values)), start.astype(np.intp)]
        if (part := start[:, :, None] % 1).any():
            table += part * (windows[np.arange(len(values)), start.astype(np.intp) + 1] - table)
        return Gains(self.points, self.step, table - table[:, :, back, None], back)


def own_pieces(system: System, prices: Floats, terms: Terms, at: int, point: int) -> Pieces:
    """What each further unit at a point gains in one period by staying there, from no stock on."""
    period = system.periods[at]
    points, levels = period.points, period.demand.levels
    own = slice(*np.searchsorted(levels.node, [point, point + 1]))
    kept = terms.leftover_value[point, at] + prices[at + 1, point] * points.carries[point]
    sold = terms.unmet_cost[point, at] + prices[at + 1, point] * points.waits[point]
    full = storage_of(period)[point] + period.least_demand[point]
    edges = np.minimum(np.r_[0, levels.quantity[own], np.inf], full)
    left = np.r_[1 - period.demand.chance_of_sale[own], 1]
    slope = kept * left + sold * (1 - left) - prices[at, point]
    return Pieces(np.r_[np.diff(edges), np.inf], np.r_[slope, -system.penalty], np.r_[left, 1])


def solve_echelons(
    system: System,
    plan: MeanPlan,
    terms: Terms,
    points: Ints,
    lead_time: Ints,
    tiers: Tiers,
    curves: list[dict[int, Curve]],
    rng: np.random.Generator,
    deadline: float,
) -> Echelons:
    """``curves`` has, by period, the gain of each store that can order, by its position.

    Those of the ``points`` are added to it, from the lowest tier up.
    """
    size = _FINE_LEVELS if len(points) <= _FEW_POINTS else _COARSE_LEVELS
    used = depletion(system, plan, tiers.within[points], rng)
    planned = np.array([state.position(lead_time)[0] for state in planned_states(system, plan)])
    planned = planned @ tiers.within.T
    values, levels, orders = (
        np.zeros((2, len(system), len(points), size)),
        np.zeros((len(points), size)),
        2,
    )
    for place in np.argsort(tiers.tier[points], kind="stable").tolist():
        time_to(deadline)
        point = int(points[place])
        stages = [
            _sharing_out(own_pieces(system, plan.prices, terms, at, point), tiers, point, *below)
            for at, below in enumerate(zip(curves, planned, strict=True))
        ]
        own = _Program(
            system,
            plan,
            terms.take(points[[place]]),
            point,
            int(lead_time[point]),
            stages,
            used[:, :, place],
        )
        levels[place], highest = own.levels(size)
        orders = max(orders, int(np.searchsorted(levels[place], highest)) + 2)
        values[:, :, place] = own.solve(levels[place], curves, is_leaf=not tiers.tier[point])
    counted = _counted(system, plan, lead_time, tiers, curves, planned, points)
    return Echelons(
        points, levels[:, 0], levels[:, 1] - levels[:, 0], values[0], values[1], orders, *counted
    )


@dataclass(frozen=True, eq=False)
class _Program:
    """One point's dynamic program."""

    system: System
    plan: MeanPlan
    terms: Terms  # Its own.
    point: int
    lead_time: int
    stages: list[Curve]  # By period: the gain from the stock that is in its echelon then.
    used: Floats  # By period and draw: what leaves its echelon.

    @cached_property
    def floors(self) -> Floats:
        return stock_floors(self.system)[:, self.point]

    def levels(self, size: int) -> tuple[Floats, float]:
        """A lattice of positions, and about the highest that is of use."""
        mean, waits = self.used.mean(axis=1), self.system.over_time("waits")[:, self.point].any()
        peaks = [stage.peak(self.system.tie) for stage in self.stages]
        wanted = self.plan.left[:, self.point] + self.floors + peaks
        spread = np.sqrt(self.lead_time + 1) * np.ptp(self.used, axis=1).max()
        highest = (
            wanted.max()
            + self.lead_time * mean.max()
            + spread
            + self.terms.largest_batch(mean[None])[0]
        )
        lowest = min(stage.start for stage in self.stages) - self.used.max() * waits
        step = (highest - lowest) / (size - 1) or 1.0
        if self.system.is_whole:
            lowest, step = np.floor(lowest), np.ceil(step)
        return lowest + step * np.arange(size), highest

    def solve(self, levels: Floats, curves: list[dict[int, Curve]], *, is_leaf: bool) -> Floats:
        """Backward induction. Gives both values of ``Echelons``, and adds its ``curves``."""
        size, step, terms = len(levels), np.diff(levels[:2]), self.terms
        chances = [self._chances(at, step, size, is_leaf) for at in range(len(self.system))]
        values, before_ordering = np.zeros((2, len(self.system), size)), np.zeros(size)
        for at in reversed(range(len(self.system) - self.lead_time)):
            arrival = at + self.lead_time
            price = self.plan.prices[arrival, self.point]
            gain, left, covered = (
                expected(f, chances[at:arrival]) for f in _on_levels(self.stages[arrival], levels)
            )
            values[1, at] = expected(before_ordering, chances[at : at + 1])
            values[0, at] = values[1, at] + gain
            missed = self._misses(arrival, left, covered)
            if terms.capacity[0, at] > 0:
                slope = np.diff(values[0, at]) / step + min(price - terms.price[0, at], 0)
                # Its supplier takes what an aim needs as worth about a period's holding.
                slope[:missed] = slope[:missed].clip(min=-terms.leftover_value.min())
                curves[at][self.point] = Curve(levels[0], Pieces(np.diff(levels), slope, 0 * slope))
            if missed:
                values[:, at] += self.system.penalty * np.minimum(levels - levels[missed], 0)
            cost = terms.cost(at, step, size)[0] - price * (levels - levels[0])
            before_ordering = (after_orders(values[:1, at], size)[0] - cost).max(axis=1)
        return values

    def _chances(self, at: int, step: Floats, size: int, is_leaf: bool) -> Floats:
        if is_leaf and not self.plan.drawn[at, self.point]:
            return np.asarray(
                demand_chances(self.system.periods[at], np.array([self.point]), step, size)[0]
            )
        one, alike = np.zeros(DRAWS, np.intp), np.full(DRAWS, 1 / DRAWS)
        return np.asarray(on_lattice(one, self.used[at] / step, alike, (1, size))[0])

    def _misses(self, at: int, left: Floats, covered: Floats) -> int:
        """How many of the lowest levels miss its service level or its floor on the mean stock."""
        period, floor = self.system.periods[at], self.floors[at]
        service = period.points.service_level[self.point] * (period.demand.mean[self.point] > 0)
        too_low = (floor > 0) & (left < floor * (1 - QUANTITY_TOLERANCE))
        too_low |= (service > 0) & (covered < service - PROBABILITY_TOLERANCE)
        return min(int(too_low.sum()), len(left) - 1)


def _counted(
    system: System,
    plan: MeanPlan,
    lead_time: Ints,
    tiers: Tiers,
    curves: list[dict[int, Curve]],
    planned: Floats,
    points: Ints,
) -> tuple[Floats, Floats]:
    """The bounds of ``Echelons``.

    A customer counts for what it will sell until its supplier's order arrives, and then want. One
    that cannot order by then counts as planned, whatever it has.
    """
    shape = (len(system), len(tiers.supplier))
    least, most = np.full(shape, -np.inf), np.full(shape, np.inf)
    sold = (system.mean_demand * served_shares(system, plan)) @ tiers.within.T
    until = np.concatenate([np.zeros((1, system.size)), sold.cumsum(axis=0)])
    has_rivals = (np.bincount(tiers.supplier, minlength=system.size) + system.sells > 1)[
        tiers.supplier
    ]
    for arrival, own in enumerate(curves):
        peaks = np.full(system.size, np.nan)
        peaks[[*own]] = [curve.peak(system.tie) for curve in own.values()]
        at = arrival - lead_time[tiers.supplier]
        pairs = np.flatnonzero((at >= 0) & has_rivals & np.isin(tiers.supplier, points))
        at, customer = at[pairs], tiers.customer[pairs]
        meanwhile, is_cut_off = (
            until[arrival, customer] - until[at, customer],
            np.isnan(peaks[customer]),
        )
        most[at, pairs] = (
            np.where(is_cut_off, planned[arrival, customer], peaks[customer]) + meanwhile
        )
        least[at, pairs] = np.where(is_cut_off, most[at, pairs], -np.inf)
    return least, most


def _sharing_out(
    own: Pieces, tiers: Tiers, point: int, curves: Mapping[int, Curve], planned: Floats
) -> Curve:
    """The gain from an echelon's stock where each unit goes to the best use: the steepest first."""
    start, parts, pairs = 0.0, [own], tiers.pairs_of(point)
    for customer, share in zip(tiers.customer[pairs].tolist(), tiers.share[pairs], strict=True):
        if curve := curves.get(customer):
            parts.append(replace(curve.pieces, width=curve.pieces.width * share))
        # If nothing can be sent to it now, what it has stays there.
        start += share * (curve.start if curve else planned[customer])
    pieces = Pieces.stack(parts)
    return Curve(start, pieces.take(np.argsort(-pieces.slope, kind="stable")).until_endless())


def _on_levels(curve: Curve, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """By level of an echelon's stock: its gain, and the leftover and service at its top."""
    start, pieces = curve.start, curve.pieces
    width = np.minimum(pieces.width, 2 * (levels[-1] - min(levels[0], start)))
    edges = start + np.r_[0, np.cumsum(width)]
    worth, left = (
        np.interp(levels, edges, np.r_[0, np.cumsum(rate * width)])
        for rate in (pieces.slope, pieces.left)
    )
    covered = np.r_[0, np.maximum.accumulate(pieces.left), 1][
        np.searchsorted(edges, levels, "right")
    ]
    return worth + pieces.slope[0] * np.minimum(levels - start, 0), left, covered
