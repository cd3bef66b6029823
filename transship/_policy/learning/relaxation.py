"""The prices of what the stores share, and the bound that they prove (Lagrangian relaxation).

At the mean plan's prices each store stands alone. The plan's part for it and its own dynamic
program then both bound what it earns, and the program is the tighter. The program also orders a
little differently, so the plan is corrected by that difference and solved again, for better prices.
Any prices give a true bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from transship._arrays import Floats, Ints, Mask, total_by
from transship._errors import OutOfTime, SolverError
from transship._policy.learning.mean_plan import MeanPlan, mean_plan
from transship._policy.learning.stores import Stores, only_sell, solve_stores
from transship._policy.learning.terms import Terms, order_terms, usual_lead_times
from transship._policy.learning.waiting import waiting_value
from transship._policy.system.dynamics import Inventory, a_period_later
from transship._policy.system.periods import System, even_shares
from transship._runtime.deadlines import stopwatch, time_to
from transship._runtime.log import note_fallback

# The first correction does the most. Beyond so many points × periods, it is the only one.
_CORRECTIONS, _LARGE = 2, 5_000
_SPARE = 4  # A correction is made only if there is time for so many, since other work follows.
_PATHS = 48  # On which the stores' mean orders are measured.


@dataclass(frozen=True, eq=False)
class Relaxation:
    plan: MeanPlan
    terms: Terms
    is_solved: Mask  # By point: it is among the ``stores``.
    stores: list[Stores]
    bound: float
    is_exact: Mask  # By point: its program has every stock and order that is possible.


def relax(
    system: System, rng: np.random.Generator, deadline: float, corrections: int | None
) -> tuple[Relaxation, int]:
    """The relaxation with the lowest bound, which ignores service levels; and the corrections made.

    With None for ``corrections``, they are made as far as the time allows.
    """
    extra, elapsed, made = np.zeros(system.in_transit.shape), stopwatch(), 0
    best = found = _at_prices(
        system, mean_plan(system, deadline, with_service=False), extra, deadline
    )
    if corrections is None:
        corrections = 1 if extra.size > _LARGE else _CORRECTIONS
    most = corrections * _is_scarce(system, found)
    while made < most and _SPARE * elapsed() / (made + 1) < time_to(deadline):
        made += 1
        extra = extra + _unplanned_orders(system, found, rng)
        try:
            plan = mean_plan(
                replace(system, in_transit=system.in_transit - extra), deadline, with_service=False
            )
        except OutOfTime:
            raise
        except SolverError as error:  # There is nothing to meet those orders with.
            note_fallback("corrected prices", "the prices before", error)
            break
        found = _at_prices(system, plan, extra, deadline)
        best = min(best, found, key=lambda relaxation: relaxation.bound)
    return best, made


def _at_prices(system: System, plan: MeanPlan, extra: Floats, deadline: float) -> Relaxation:
    """``extra`` is what the plan sends each store beyond its own need, by period."""
    lead_time, opening = usual_lead_times(system, plan), Inventory.opening(system)
    terms, is_store = order_terms(system, plan, lead_time, relaxed=True), only_sell(system)
    every = solve_stores(system, plan, terms, np.flatnonzero(is_store), lead_time, deadline)
    planned = (terms.leftover_value * plan.left.T - terms.unmet_cost * plan.short.T).sum(axis=1)
    for period, sent, price in zip(system.periods, plan.sent, plan.lane_prices, strict=True):
        planned -= total_by(period.lanes.destination, sent * price, system.size)
    change = np.zeros(system.size)
    is_exact = _has_exact_terms(system, terms, lead_time) & plan.keeps_rules
    for stores in every:
        largest = opening.due[0, 1:, stores.points].max(axis=1, initial=0)
        is_exact[stores.points] &= (
            (stores.step == 1)
            & ~stores.is_cramped
            & ((largest < stores.orders) | (stores.depth < 3))
        )
        change[stores.points] = stores.opening_value(opening, terms) - planned[stores.points]
    is_lumpy = (terms.fixed_cost + terms.vehicle_cost + terms.lot + terms.multiple).any(axis=1)
    always_waits = (system.over_time("waits") & system.over_time("can_hold")).all(axis=0)
    for point in np.flatnonzero(is_exact & always_waits & is_lumpy).tolist():
        time_to(deadline)
        change[point] = waiting_value(system, terms, point, int(lead_time[point])) - planned[point]
    # The plan's part is no bound for a store whose orders were corrected.
    is_corrected = extra.any(axis=0)
    change = np.where(
        is_exact,
        np.where(is_corrected, change, change.clip(max=0)),
        np.where(is_corrected, np.inf, 0),
    )
    return Relaxation(plan, terms, is_store, every, plan.profit + change.sum(), is_exact & is_store)


def _has_exact_terms(system: System, terms: Terms, lead_time: Ints) -> Mask:
    """The stores whose program knows every way in which stock can reach them, in whole units."""
    is_late = np.arange(len(system))[:, None] >= lead_time.clip(min=1)
    has_more = (system.in_transit * is_late + system.over_time("supply")).any(axis=0)
    is_exact = system.sells & ~system.sends & ~has_more & system.is_whole
    is_exact &= ~(np.c_[terms.lot, terms.multiple, terms.vehicle_size] % 1).any(axis=1)
    for period in system.periods:
        lanes, moves = period.lanes, period.recourse
        unusual = lanes.destination[lanes.lead_time != lead_time[lanes.destination]]
        is_exact[np.r_[unusual, moves.origin, moves.destination]] = False
        is_exact &= period.points.service_level < 1
    return np.asarray(is_exact)


def _is_scarce(system: System, found: Relaxation) -> bool:
    """False if every store pays just what its goods cost, as no correction then changes a price."""
    for period, price in zip(system.periods, found.plan.lane_prices, strict=True):
        lanes = period.lanes
        cost = lanes.cost + period.points.draw_cost[lanes.origin]
        if (found.is_exact[lanes.destination] & ~np.isclose(price, cost)).any():
            return True
    return False


def _unplanned_orders(system: System, found: Relaxation, rng: np.random.Generator) -> Floats:
    """By period of arrival: what each store orders on its own, on average, less what is planned."""
    extra, state = np.zeros(system.in_transit.shape), Inventory.opening(system).repeated(_PATHS)
    for at, period in enumerate(system.periods):
        due = state.due.copy()
        for stores in (stores for stores in found.stores if at + stores.lead_time < len(system)):
            points, cost = (
                stores.points,
                found.terms.take(stores.points).cost(at, stores.step, stores.orders),
            )
            orders = (stores.order_values(at, state) - cost[:, None]).argmax(axis=2).T * stores.step
            due[:, stores.lead_time, points] += orders
            extra[at + stores.lead_time, points] = (
                orders.mean(axis=0) - found.terms.planned[points, at]
            )
        left = state.stock + due[:, 0] - period.draw_demand(even_shares(rng, _PATHS, system.size))
        state = Inventory(
            left.clip(min=0) * period.points.carries, state.backorders, a_period_later(due)
        )
    return extra * found.is_exact
