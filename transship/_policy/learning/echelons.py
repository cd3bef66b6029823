"""The dynamic program of a point that supplies others, or whose customers wait.

Its state is its echelon position: all that is at it, on its way to it, or further down. Stock that
is short is thought of as shared out below in the best way, and the loss from that is the point's
cost. For a chain with back-orders this is the exact recursion of Clark and Scarf (1960), and for a
tree the approximation of Federgruen and Zipkin (1984). Values are net of the mean plan's prices.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from transship._arrays import Columns, Floats, Ints, Mask, changes, total_by
from transship._policy.learning.lattice import (
    Gains,
    after_orders,
    extended,
    on_lattice,
)
from transship._policy.learning.mean_plan import MeanPlan
from transship._policy.learning.stores import demand_chances
from transship._policy.learning.terms import Terms, stock_floors, storage_of
from transship._policy.system.dynamics import Inventory, a_period_later, ship
from transship._policy.system.periods import Lanes, Period, System, even_shares
from transship._runtime.deadlines import time_to
from transship._tolerances import PROBABILITY_TOLERANCE, QUANTITY_TOLERANCE

_DRAWS = 1024  # Of each period's demand, for its sum over an echelon.
_FEW_POINTS, _FINE_LEVELS, _COARSE_LEVELS = 50, 256, 96


@dataclass(frozen=True, eq=False)
class Pieces(Columns):
    """The straight pieces of a concave function, and the share of a unit in each that is left."""

    width: Floats
    slope: Floats
    left: Floats


@dataclass(frozen=True, eq=False)
class Echelons:
    """Arrays are by period, point and level of the position after ordering."""

    points: Ints
    lowest: Floats  # By point: the position at the first level.
    step: Floats
    values: Floats
    later_values: Floats  # The same without the period in which the order arrives.
    orders: int  # The sizes of order that can be of use, from 0 steps.

    def gains(self, at: int, position: Floats, *, two_sided: Mask | None = None) -> Gains:
        """``two_sided`` asks for steps back too, and marks who leaves out the period of arrival."""
        size, values = self.orders, self.values[at]
        back = 0 if two_sided is None else size // 2
        if two_sided is not None:
            values = np.where(two_sided[self.points, None], self.later_values[at], values)
        place = (position[:, self.points] - self.lowest) / self.step
        # Far beyond the lattice the function is straight, so every place there gains alike.
        start = (place - back + 2 * size).clip(0, values.shape[1] + 2 * size)
        windows = sliding_window_view(extended(values, 2 * size, 2 * size + 1), back + size, axis=1)
        table = windows[np.arange(len(values)), start.astype(np.intp)]
        if (part := start[:, :, None] % 1).any():
            table += part * (windows[np.arange(len(values)), start.astype(np.intp) + 1] - table)
        return Gains(self.points, self.step, table - table[:, :, back, None], back)


def supply_shares(system: System, plan: MeanPlan) -> "csr_array":
    """Entry [i, j] is the share of point j's supply that comes from i. Circles are cut out."""
    lanes = Lanes.stack([period.lanes for period in system.periods])
    size, sent, price = system.size, np.concatenate(plan.sent), np.concatenate(plan.lane_prices)
    # A point that needs nothing in the plan would turn to its cheapest lane.
    order = np.lexsort((price, lanes.destination))
    cheapest = order[changes(lanes.destination[order])]
    sent[cheapest] += total_by(lanes.destination, sent, size)[lanes.destination[cheapest]] <= 0
    used, sent = lanes.take(sent > 0), sent[sent > 0]
    share = sent / total_by(used.destination, sent * used.gain, size)[used.destination]
    circle = connected_components(
        csr_array((share, (used.origin, used.destination)), (size, size)), connection="strong"
    )[1]
    onward = circle[used.origin] != circle[used.destination]
    return csr_array((share[onward], (used.origin[onward], used.destination[onward])), (size, size))


def echelon_shares(shares: "csr_array") -> tuple["csr_array", Ints]:
    """Entry [i, j] is the share of point j in i's echelon. Also each point's tier, from 0."""
    below = total = eye_array(shares.shape[0], format="csr")
    tier = np.zeros(shares.shape[0], dtype=np.intp)
    while (below := shares @ below).nnz:
        total, tier = total + below, tier + (np.diff(below.indptr) > 0)
    return csr_array(total), tier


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
    shares: "csr_array",
    below: list[dict[int, tuple[float, Pieces]]],
    rng: np.random.Generator,
    deadline: float,
) -> Echelons:
    """``below`` has, by period, each store's gain by its position: where it starts, and its pieces.

    The ``points`` are added to it, from the lowest tier up.
    """
    size = _FINE_LEVELS if len(points) <= _FEW_POINTS else _COARSE_LEVELS
    echelon, tier = echelon_shares(shares)
    depletion = _depletion(system, plan, echelon[points], rng)
    values, orders = np.zeros((2, len(system), len(points), size)), 2
    lowest, step, floors = np.zeros(len(points)), np.ones(len(points)), stock_floors(system)
    typical = (
        np.array([state.position(lead_time)[0] for state in planned_states(system, plan)])
        @ echelon.T
    )
    for place in np.argsort(tier[points], kind="stable").tolist():
        point, lead, used = (
            int(points[place]),
            int(lead_time[points[place]]),
            depletion[:, :, place],
        )
        time_to(deadline)
        children = shares[[point]]
        stages = [
            _sharing_out(
                own_pieces(system, plan.prices, terms, at, point), children, below[at], typical[at]
            )
            for at in range(len(system))
        ]
        own = terms.take(np.array([point]))
        spread = np.ptp(used, axis=1).max()
        targets = [
            start + pieces.width[pieces.slope > 0].clip(max=used.sum(axis=0).max()).sum()
            for start, pieces in stages
        ]
        highest = (
            np.max(targets + plan.left[:, point] + floors[:, point])
            + lead * used.mean(axis=1).max()
        )
        highest += np.sqrt(lead + 1) * spread + own.largest_batch(used.mean(axis=1)[None])[0]
        lowest[place] = (
            min(start for start, _ in stages)
            - used.max() * system.over_time("waits")[:, point].any()
        )
        step[place] = (highest - lowest[place]) / (size - 1) or 1.0
        if system.is_whole:
            lowest[place], step[place] = np.floor(lowest[place]), np.ceil(step[place])
        levels = lowest[place] + step[place] * np.arange(size)
        orders = max(orders, int(np.searchsorted(levels, highest)) + 2)
        chances = [
            _exact_chances(period, point, step[place], size)
            if not children.nnz and not plan.drawn[:, point].any()
            else on_lattice(
                np.zeros(_DRAWS, np.intp),
                draws / step[place],
                np.full(_DRAWS, 1 / _DRAWS),
                (1, size),
            )[0]
            for period, draws in zip(system.periods, used, strict=True)
        ]
        later = np.zeros(size)
        for at in reversed(range(len(system))):
            after = values[1, at, place] = _expected(later, chances[at : at + 1])
            if (arrival := at + lead) < len(system):
                worth, left, covered = (
                    _expected(f, chances[at:arrival]) for f in _on_levels(*stages[arrival], levels)
                )
                misses = (left < floors[arrival, point] * (1 - QUANTITY_TOLERANCE)) & (
                    floors[arrival, point] > 0
                )
                service = system.periods[arrival].points.service_level[point] * system.sells[point]
                misses |= (covered < service - PROBABILITY_TOLERANCE) & (service > 0)
                aimed = (
                    system.penalty
                    * np.minimum(levels - levels[min(misses.sum(), size - 1)], 0)
                    * misses.any()
                )
                after = after + worth
                cost = own.cost(at, step[place, None], size)[0] - plan.prices[arrival, point] * (
                    levels - levels[0]
                )
                if own.capacity[0, at] > 0:
                    slope = np.diff(after) / step[place] + min(
                        plan.prices[arrival, point] - own.price[0, at], 0
                    )
                    slope[misses[:-1]] = slope[misses[:-1]].clip(min=-own.leftover_value[0].min())
                    below[at][point] = (
                        lowest[place],
                        Pieces(np.full(size - 1, step[place]), slope, 0 * slope),
                    )
                after = after + aimed
                later = (after_orders(after[None], size)[0] - cost).max(axis=1)
            else:
                later = after
            values[0, at, place] = after
    return Echelons(points, lowest, step, values[0], values[1], orders)


def planned_states(system: System, plan: MeanPlan) -> Iterator[Inventory]:
    """The mean plan's state at the start of each period."""
    state = Inventory.opening(system)
    for at, period in enumerate(system.periods):
        yield state
        due = a_period_later(ship(system, at, state, plan.sent[at][None]).due)
        state = Inventory(
            plan.left[at, None] * period.points.carries,
            plan.short[at, None] * period.points.waits,
            due,
        )


def _depletion(
    system: System, plan: MeanPlan, echelon: "csr_array", rng: np.random.Generator
) -> Floats:
    """By period, draw and echelon: what it sells, less what it draws from a supply of its own."""
    draws, shares = [], even_shares(rng, _DRAWS, system.size)
    for period, mean, short, drawn in zip(
        system.periods, system.mean_demand, plan.short, plan.drawn, strict=True
    ):
        served = 1 - np.divide(
            short, mean, out=np.zeros(len(mean)), where=(mean > 0) & ~period.points.waits
        )
        draws.append(((period.draw_demand(shares) * served - drawn) @ echelon.T).clip(min=0))
    return np.array(draws)


def _exact_chances(period: Period, point: int, step: float, size: int) -> Floats:
    return np.asarray(demand_chances(period, np.array([point]), np.array([step]), size)[0])


def _sharing_out(
    own: Pieces, children: "csr_array", below: Mapping[int, tuple[float, Pieces]], typical: Floats
) -> tuple[float, Pieces]:
    """The gain from an echelon's stock where each unit goes to the best use: the steepest first."""
    start, parts = 0.0, [own]
    for child, share in zip(children.indices.tolist(), children.data.tolist(), strict=True):
        if child in below:
            lowest, pieces = below[child]
            parts.append(replace(pieces, width=pieces.width * share))
        else:  # Nothing can be sent to it now, so what it has stays there.
            lowest = typical[child]
        start += share * lowest
    pieces = Pieces.stack(parts)
    pieces = pieces.take(np.argsort(-pieces.slope, kind="stable"))
    return start, pieces.take(np.arange(np.isinf(pieces.width).argmax() + 1))


def _on_levels(start: float, pieces: Pieces, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """By level of an echelon's stock: its gain, and the leftover and service at its top."""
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


def _expected(values: Floats, demands: Sequence[Floats]) -> Floats:
    """E f(y − D) for each level y, where D is the sum of some independent demands."""
    for chances in demands:
        values = np.convolve(extended(values, len(chances) - 1, 0), chances, "valid")
    return values
