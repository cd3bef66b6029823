"""A linear program of mean flows, whose duals price every point in every period.

Any policy's mean flows keep the balances and the limits. And what is left is a convex function of
the stock, so by Jensen's inequality its mean is at least that of the paper's newsvendor with the
mean stock. The best such flows therefore earn at least as much as any policy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transship._arrays import Floats, Ints, changes, running_total
from transship._policy.system.dynamics import Inventory
from transship._policy.system.horizon import Stage, add_horizon
from transship._policy.system.linear import LinearModel
from transship._policy.system.periods import Period, System

# A distribution is cut into as many pieces as keep the model near this size, within these bounds.
_COLUMNS, _FEWEST_PIECES, _MOST_PIECES = 12_000, 6, 48


@dataclass(frozen=True, eq=False)
class MeanPlan:
    """Matrices are by period and point, and lists by period and lane."""

    prices: Floats  # The worth of a unit on hand. A last row of zeros follows the horizon.
    stock_duals: tuple[
        Floats, Floats
    ]  # What ``storage`` and ``stock_at`` charge a unit that is left.
    lane_prices: list[Floats]  # The cost of a unit sent, with what it is worth at its origin.
    sent: list[Floats]
    drawn: Floats
    left: Floats
    short: Floats
    profit: float


def mean_plan(system: System, deadline: float, *, with_service: bool = True) -> MeanPlan:
    """``with_service`` aims at the service levels. The profit is a bound only without that."""
    model, branches = LinearModel(), [(mean[None], np.ones(1)) for mean in system.mean_demand]
    stages = add_horizon(model, system, 0, Inventory.opening(system), branches)
    _add_leftover_bounds(model, system, stages)
    aims = [columns for stage in stages for columns in stage.aims]
    if with_service:
        aims += [_add_service(model, system, at, stage) for at, stage in enumerate(stages)]
    best = model.solve(deadline)
    values, duals = best.values, best.duals
    prices = np.array(
        [*(duals[stage.shipping.balance[0]] for stage in stages), np.zeros(system.size)]
    )
    lane_prices, drawn = [], np.zeros((len(system), system.size))
    for at, (period, stage) in enumerate(zip(system.periods, stages, strict=True)):
        arriving = period.lanes.gain * prices[at + period.lanes.lead_time, period.lanes.destination]
        lane_prices.append(arriving - best.reduced_profits[stage.shipping.sent[0]])
        drawn[at, stage.shipping.sources] = values[stage.shipping.drawn[0]]
    storage, mean_stock = (
        np.array([limits.on_routes(duals[rows[0]], system.size) for limits, rows in kind])
        for kind in zip(*(stage.stock_rows for stage in stages), strict=True)
    )
    return MeanPlan(
        prices,
        (storage, mean_stock),
        lane_prices,
        [values[stage.shipping.sent[0]] for stage in stages],
        drawn,
        np.array([values[stage.left[0]] for stage in stages]),
        np.array([values[stage.short[0]] for stage in stages]),
        best.profit - model.profit_of(best, aims) + sum(stage.sure_profit for stage in stages),
    )


def reaction_times(system: System) -> Ints:
    """By point: the periods that pass before anything can be done about what it has sold."""
    times = np.full(system.size, len(system))
    for period in system.periods:
        np.minimum.at(times, period.lanes.destination, period.lanes.lead_time)
        times[np.r_[period.lanes.origin, period.recourse.origin, period.recourse.destination]] = 0
        times[(period.points.supply > 0) | ~period.points.can_hold] = 0
    waits = system.over_time("waits")
    return np.where(waits.all(axis=0) | ~waits.any(axis=0), times.clip(max=system.longest_lead), 0)


def _add_leftover_bounds(model: LinearModel, system: System, stages: Sequence[Stage]) -> None:
    """What is left is at least the stock less this period's demand.

    It is also at least the inventory position less all demand since that could last be changed.
    """
    points = np.flatnonzero(
        np.any(
            [np.bincount(p.demand.levels.node, minlength=system.size) > 1 for p in system.periods],
            axis=0,
        )
    )
    lag = reaction_times(system)[points]
    pieces = _COLUMNS // (len(system) * (len(points) + int(np.count_nonzero(lag))) or 1)
    edges, fine = (
        _edges(min(max(pieces, _FEWEST_PIECES), _MOST_PIECES)),
        _edges(min(max(pieces, 16), _MOST_PIECES)),
    )
    demands = [_contracted(*_own_levels(period, points), fine) for period in system.periods]
    waits = system.over_time("waits")[:, points]
    for at, (period, stage) in enumerate(zip(system.periods, stages, strict=True)):
        own = _contracted(*_own_levels(period, points), edges)
        stock, left = _add_newsvendor(
            model, own, edges, -system.initial_backorders[points] * (at == 0)
        )
        model.add(stock, stage.on_hand[0, points], -1)
        model.add(left, stage.left[0, points])
        if at:
            model.add(stock, stages[at - 1].short[0, points], waits[at - 1])
        leaves = np.isin(period.recourse.origin, points)
        model.add(
            left[np.searchsorted(points, period.recourse.origin[leaves])], stage.moved[0, leaves]
        )

        total = demands[at]
        for back in range(1, min(lag.max(initial=0), at) + 1):
            total = _sum(total, demands[at - back], fine)
            ready = np.minimum(lag, at) == back
            chosen, window = points[ready], range(at - back, at + 1)
            mean = system.mean_demand[window][:, chosen].sum(axis=0)
            position, left = _add_newsvendor(
                model, _coarser(total[ready], fine, edges), edges, mean
            )
            model.add(position, stage.left[0, chosen], -1)
            model.add(left, stage.left[0, chosen])
            for earlier in window:
                model.add(
                    position, stages[earlier].short[0, chosen], ~waits[at, ready] | (earlier == at)
                )


def _add_newsvendor(
    model: LinearModel, demand: Floats, edges: Floats, least: Floats
) -> tuple[Ints, Ints]:
    """The paper's segments y_hj, for a row of ``demand`` each. Gives two rows for each.

    The first has their sum, which is at least ``least``, and the second takes off their leftover.
    """
    width = np.diff(demand, axis=1, prepend=0, append=np.inf)
    owner, piece = np.nonzero(width > 0)
    segments = model.columns(0.0, upper=width[owner, piece])
    stock, left = model.rows(least), model.rows(np.zeros(len(demand)))
    model.add(stock[owner], segments)
    model.add(left[owner], segments, -edges[piece])
    return stock, left


def _add_service(model: LinearModel, system: System, at: int, stage: Stage) -> Ints:
    period = system.periods[at]
    wanted = period.demand.with_service_levels(period.points.service_level).least_delivery
    points = np.flatnonzero(wanted)
    missed, rows = model.columns(np.full(len(points), -system.penalty)), model.rows(wanted[points])
    model.add(rows, stage.on_hand[0, points])
    model.add(rows, missed)
    return missed


def _edges(pieces: int) -> Floats:
    """Probabilities from 0 to 1, which lie closest where stock usually ends: near the top."""
    return 1 - np.linspace(1, 0, pieces + 1) ** 2


def _own_levels(period: Period, points: Ints) -> tuple[Ints, Floats, Floats]:
    """The levels of some points, numbered among those. One without demand has a level of 0."""
    levels = period.demand.levels.take(np.isin(period.demand.levels.node, points))
    owner = np.searchsorted(points, levels.node)
    idle = np.setdiff1d(np.arange(len(points)), owner)
    at = np.searchsorted(owner, idle)
    return (
        np.insert(owner, at, idle),
        np.insert(levels.quantity, at, 0),
        np.insert(levels.probability, at, 1),
    )


def _contracted(owner: Ints, quantity: Floats, chance: Floats, edges: Floats) -> Floats:
    """A row for each distribution, with its mean between each two ``edges`` of probability.

    That leaves the mean as it is and lessens the spread, so a bound for it holds for the original.
    """
    if not len(owner):
        return np.zeros((0, len(edges) - 1))
    first = changes(owner)
    # Each distribution gets a stretch of its own on one axis, which starts at no mass.
    starts = np.flatnonzero(first)
    place = np.insert(
        2 * owner + running_total(chance, first).clip(max=1), starts, 2 * owner[starts]
    )
    mass = np.insert(running_total(chance * quantity, first), starts, 0)
    ends = np.interp(2 * owner[starts, None] + edges[:-1], place, mass)
    means = np.diff(
        ends, axis=1, append=mass[np.r_[starts[1:] + np.arange(len(starts) - 1), -1], None]
    ) / np.diff(edges)
    return np.maximum.accumulate(means, axis=1)


def _coarser(demand: Floats, fine: Floats, edges: Floats) -> Floats:
    owner = np.arange(len(demand)).repeat(demand.shape[1])
    return _contracted(owner, demand.ravel(), np.tile(np.diff(fine), len(demand)), edges)


def _sum(one: Floats, other: Floats, edges: Floats) -> Floats:
    """The sum of two independent demands, each as ``_contracted`` gives it."""
    sums = (one[:, :, None] + other[:, None]).reshape(len(one), -1)
    order, chance = np.argsort(sums, axis=1), np.outer(np.diff(edges), np.diff(edges)).ravel()
    owner = np.arange(len(one)).repeat(len(chance))
    return _contracted(
        owner, np.take_along_axis(sums, order, 1).ravel(), chance[order].ravel(), edges
    )
