"""The terms on which each point can order, once prices stand in for all that it shares.

That is Lagrangian relaxation: each point then has a dynamic program of its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from transship._arrays import Columns, Floats, Ints, Mask, changes, total_by
from transship._policy.learning.mean_plan import MeanPlan
from transship._policy.system.periods import System, alone
from transship._tolerances import QUANTITY_TOLERANCE

# Where a source is used to the full, its price rises by this share of its rent for a point that
# asks for twice what was planned. That shares the source out among points that are indifferent.
_CROWDING = 0.1


@dataclass(frozen=True, eq=False)
class Terms(Columns):
    """By point, then by the period of ordering. Quantities are those that arrive."""

    price: Floats
    capacity: Floats  # 0 where nothing can be ordered.
    fixed_cost: Floats
    lot: Floats  # The least order.
    multiple: Floats
    vehicle_size: Floats
    vehicle_cost: Floats  # The price has it for full vehicles.
    planned: Floats
    crowding: Floats
    # The next two are by the period in which a unit is left, or a unit of demand is not met.
    leftover_value: Floats
    unmet_cost: Floats

    def cost(self, at: int, step: Floats, count: int) -> Floats:
        """By point: the cost of ordering 0, 1, 2, ... steps. It is infinite for what is barred."""
        price, capacity, fixed, lot, multiple, size, each, planned, crowding, *_ = (
            column[:, at, None] for column in vars(self).values()
        )
        step, quantity = step[:, None], step[:, None] * np.arange(count)
        loads = quantity / np.where(size > 0, size, np.inf)
        cost = (
            price * quantity
            + fixed * (quantity > 0)
            + each * (np.ceil(loads - QUANTITY_TOLERANCE) - loads)
        )
        cost += crowding * quantity * (quantity / 2 - planned) / np.maximum(planned, step)
        # The nearest step stands for an amount that lies between two.
        beside = np.abs(
            (quantity + multiple / 2) % np.where(multiple > 0, multiple, step) - multiple / 2
        )
        barred = (
            (quantity >= capacity + step)
            | (quantity <= lot - step)
            | ((multiple > step) & (beside > step / 2))
        )
        return np.where(barred & (quantity > 0), np.inf, cost)

    def same_as(self, other: "Terms", points: Mask) -> bool:
        """True if these points have the same program on both. A plan counts only with crowding."""
        one, two = (replace(t, planned=t.planned * t.crowding).take(points) for t in (self, other))
        return all(map(np.array_equal, vars(one).values(), vars(two).values()))

    def largest_batch(self, demand: Floats) -> Floats:
        """By point: about the most that it orders beyond its need. ``demand`` is by period too."""
        holding = np.maximum(-self.leftover_value.min(axis=1), 0)
        fixed = (self.fixed_cost + self.vehicle_cost).max(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            economic = np.nan_to_num(
                np.sqrt(2 * fixed * demand.max(axis=1) / holding), posinf=np.inf
            )
        batch = np.minimum(2 * economic, 1.5 * demand.sum(axis=1))
        return np.asarray(batch + np.maximum(self.lot, self.multiple).max(axis=1))


def usual_lead_times(system: System, plan: MeanPlan) -> Ints:
    """By point: the longest lead time by which the plan supplies it; failing that, the shortest."""
    shortest, planned = np.full(system.size, system.longest_lead), np.full(system.size, -1)
    for period, sent in zip(system.periods, plan.sent, strict=True):
        lanes = period.lanes
        np.minimum.at(shortest, lanes.destination, lanes.lead_time)
        np.maximum.at(planned, lanes.destination[sent > 0], lanes.lead_time[sent > 0])
    supplied = (
        np.bincount(
            np.concatenate([p.lanes.destination for p in system.periods]), minlength=system.size
        )
        > 0
    )
    return np.where(planned >= 0, planned, shortest * supplied)


def order_terms(system: System, plan: MeanPlan, lead_time: Ints, *, relaxed: bool) -> Terms:
    """``relaxed`` terms are no worse than the true ones, as a bound needs. Others are likely."""
    ordering = np.array(
        [_ordering(system, plan, lead_time, at, relaxed) for at in range(len(system))]
    )
    storage, mean_stock = plan.stock_duals
    leftover, unmet = system.over_time("leftover_value") - storage, system.over_time("unmet_cost")
    if relaxed:
        leftover -= mean_stock
    else:  # A point's own floor is kept by its orders, and not by a price.
        leftover -= np.where(stock_floors(system) > 0, 0, mean_stock)
        unmet = np.maximum(unmet, _cost_for_service(system, plan))
    return Terms(*ordering.transpose(1, 2, 0), *np.array([leftover.T, unmet.T]))


def stock_floors(system: System) -> Floats:
    """By period and point: the least mean stock that a limit asks of it alone."""
    floors = np.zeros((len(system), system.size))
    for floor, period in zip(floors, system.periods, strict=True):
        limit, own = alone(period.mean_stock)
        np.maximum.at(floor, own.route, limit.minimum / own.weight)
    return floors


def _cost_for_service(system: System, plan: MeanPlan) -> Floats:
    """The cost of unmet demand at which a newsvendor would choose each service level."""
    wanted, price, later = system.over_time("service_level"), plan.prices[:-1], plan.prices[1:]
    waste = price - system.over_time("leftover_value") - later * system.over_time("carries")
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = np.where(wanted < 1, waste.clip(min=0) * wanted / (1 - wanted), system.penalty)
    cost = np.minimum(margin, system.penalty) + price - later * system.over_time("waits")
    return np.where(wanted > 0, cost, -np.inf)


def _ordering(system: System, plan: MeanPlan, lead_time: Ints, at: int, relaxed: bool) -> Floats:
    """The first fields of ``Terms``. Of several lanes, the cheapest or busiest stands for all."""
    period, size = system.periods[at], system.size
    lanes, limits, sent, price = period.lanes, period.limits, plan.sent[at], plan.lane_prices[at]
    capacity, crowding = lanes.capacity, np.zeros(len(lanes))
    lumps = period.lumps.copy()
    if not relaxed:
        # What lanes share, each bears in proportion to what it is planned to carry.
        members, total = limits.members, limits.totals(sent)
        share = sent[members.route] / np.where(total > 0, total, np.inf)[members.limit]
        share[np.bincount(members.limit, minlength=len(limits))[members.limit] == 1] = 0
        lumps[0] += total_by(
            members.route,
            share * members.weight * limits.rules.fixed_cost[members.limit],
            len(lanes),
        )
        np.maximum.at(lumps[1], members.route, share * limits.rules.minimum_if_used[members.limit])
        points = period.points
        is_tap = (
            ~points.can_hold
            & ~system.sells
            & (np.bincount(lanes.destination, minlength=size) == 0)
            & (points.supply > 0)
        )
        rent = (is_tap * (plan.prices[at] - points.draw_cost).clip(min=0))[lanes.origin]
        # A source with one customer needs no price: its supply is that lane's capacity.
        is_own = (is_tap & (np.bincount(lanes.origin, minlength=size) == 1))[lanes.origin]
        capacity = np.where(is_own, np.minimum(capacity, points.supply[lanes.origin]), capacity)
        price, crowding = price - rent * is_own, _CROWDING * rent * ~is_own
    usual = np.flatnonzero(lanes.lead_time == lead_time[lanes.destination])
    order = usual[
        np.lexsort(
            ((price / lanes.gain)[usual], -sent[usual] * (not relaxed), lanes.destination[usual])
        )
    ]
    best = order[changes(lanes.destination[order])]
    point, gain = lanes.destination[best], lanes.gain[best]
    several = np.bincount(lanes.destination[usual], minlength=size)[point] > 1
    fixed, lot, multiple, vehicle_size, vehicle_cost = lumps[:, best] * ~(several & relaxed)
    price = price[best] / gain
    if not relaxed:
        price = np.where(
            several, np.maximum(price, plan.prices[at + lead_time[point], point]), price
        )
    most, planned = (
        total_by(lanes.destination[usual], (amount * lanes.gain)[usual], size)[point]
        for amount in (capacity, sent)
    )
    terms = np.zeros((9, size))
    terms[:, point] = (
        price,
        most,
        fixed,
        lot * gain,
        multiple * gain,
        vehicle_size * gain,
        vehicle_cost,
        planned,
        crowding[best] / gain,
    )
    return terms
