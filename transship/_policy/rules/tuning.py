"""Levels from the problem's own demand, tuned by simulation on paths that are drawn from it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from transship._arrays import Floats, Ints, ratio, total_by
from transship._errors import OutOfTime
from transship._policy.rules.ordering import MinMax
from transship._policy.rules.tiers import Tiers
from transship._policy.simulation import simulate_rule
from transship._policy.system.periods import System
from transship._runtime.deadlines import time_to
from transship._runtime.log import logger
from transship._tables.records import NO_ROUTES

# Each trial simulates about so many points × periods, on a number of paths within these bounds.
_WORK, _FEWEST_PATHS, _MOST_PATHS = 100_000, 16, 1_000
_STEPS = (1.0, 0.5, 0.25, 0.125)
_MOST_MOVES = 12  # In one direction, with one size of step.
_LIKELIEST = 0.999  # A critical ratio is kept this far from 0 and 1, where levels are infinite.


def cover_levels(system: System, tiers: Tiers, periods: float) -> MinMax:
    """Up to the mean demand of so many periods. A depot counts that of all it supplies.

    A point that neither holds nor sells only keeps its pipeline full.
    """
    keeps = system.over_time("can_hold").any(axis=0) | system.sells
    level = _ahead(tiers.passed_up(system.mean_demand), np.where(keeps, periods, tiers.lead_time))
    return MinMax(system, tiers, level, level)


def tuned_cover(system: System, tiers: Tiers, deadline: float) -> float:
    """The number of periods that earns the most."""
    start = float(tiers.lead_time.max()) + 1
    best = _best(lambda more: cover_levels(system, tiers, max(start + more, 0)), 1, [0], deadline)
    return max(start + best[0], 0)


def tuned_levels(system: System, tiers: Tiers, deadline: float, *, batches: bool) -> MinMax:
    """The mean demand until the next order can arrive, and a safety stock of z deviations.

    A store's z starts from its newsvendor's, and a depot's from 0. The search shifts each kind,
    and again towards the end. With ``batches``, it also scales each economic order quantity.
    """
    from scipy.special import ndtri

    can_hold = system.over_time("can_hold").any(axis=0)
    window = tiers.lead_time + system.sells
    demand, variance = tiers.passed_up(system.mean_demand), tiers.passed_up(_variances(system), 2)
    mean = _ahead(demand, window)
    # A depot that is restocked at once needs no stock, but may still want it to order less often.
    deviation = np.sqrt(_ahead(variance, np.maximum(window, can_hold)))
    z = ndtri(_critical_ratios(system, tiers)) * system.sells
    to_go = len(system) - 1 - np.arange(len(system))[:, None] - _time_to_a_sale(system, tiers)
    ending, is_depot = 0.5 ** to_go.clip(min=0), tiers.height > 0
    batch = _economic_batches(system, demand.mean(axis=0)) * can_hold
    ever_wanted = _ahead(demand, np.full(system.size, len(system)))

    def rule(*shifts: float) -> MinMax:
        shift, late, scale, top = (
            np.where(is_depot, depot, store) for depot, store in np.reshape(shifts, (4, 2))
        )
        level = mean + (z + shift + late * ending) * deviation
        if not batches:
            return MinMax(system, tiers, level, level)
        size = np.minimum(batch * 2 ** (scale / 2), ever_wanted - mean).clip(min=0)
        return MinMax(system, tiers, level, level + (size + top * deviation).clip(min=0))

    has_depot = (is_depot & (tiers.supplier >= 0)).any()
    kinds = [1, 0] if has_depot else [1]
    free = [2 * row + kind for row in ((0, 2, 3, 1) if batches else (0, 1)) for kind in kinds]
    return rule(*_best(rule, 8, free, deadline))


def _best(
    rule: Callable[..., MinMax], count: int, free: Sequence[int], deadline: float
) -> tuple[float, ...]:
    """A compass search over the ``free`` ones of a rule's parameters, all from 0.

    Every trial meets the same paths. When time runs out, the best so far stands.
    """
    best = (0.0,) * count
    first = rule(*best)
    system = replace(
        first.system, periods=[replace(p, recourse=NO_ROUTES) for p in first.system.periods]
    )
    paths = min(max(_WORK // (len(system) * system.size), _FEWEST_PATHS), _MOST_PATHS)
    prices = np.tile(first.tiers.unit_cost, (len(system) + 1, 1))
    service = system.over_time("service_level")

    @cache
    def score(parameters: tuple[float, ...]) -> float:
        time_to(deadline)
        run = simulate_rule(
            system, rule(*parameters).orders, prices, np.random.default_rng(0), paths
        )
        missed = (service - run.covered / paths).clip(min=0) * system.mean_demand
        return run.mean - system.penalty * float(missed.sum())

    try:
        for step in _STEPS:
            for move in (sign * step * np.eye(count)[at] for at in [*free] * 2 for sign in (1, -1)):
                for _ in range(_MOST_MOVES):
                    if score(trial := tuple((best + move).tolist())) <= score(best):
                        break
                    best = trial
    except OutOfTime:
        logger.info("Rule: the time limit ended the tuning")
    return best


def _ahead(amounts: Floats, periods: Floats | Ints) -> Floats:
    """By period and point: the sum over that point's number of ``periods``, from this one on."""
    count, points = len(amounts), np.arange(amounts.shape[1])
    before = np.cumsum(amounts, axis=0) - amounts
    end = np.minimum(np.arange(count)[:, None] + periods, count)
    last = np.minimum(end.astype(np.intp), count - 1)
    return np.asarray(before[last, points] + (end - last) * amounts[last, points] - before)


def _variances(system: System) -> Floats:
    every = (period.demand.levels for period in system.periods)
    squares = [total_by(own.node, own.probability * own.quantity**2, system.size) for own in every]
    return np.asarray((squares - system.mean_demand**2).clip(min=0))


def _critical_ratios(system: System, tiers: Tiers) -> Floats:
    """By point: the chance of meeting all demand that a newsvendor would aim at."""
    unmet, holding = (system.over_time(name)[0] for name in ("unmet_cost", "holding_cost"))
    first = system.periods[0].points
    under = (unmet - tiers.unit_cost * ~first.waits).clip(min=0)
    over = np.where(first.can_hold, holding, tiers.unit_cost - first.salvage).clip(min=0)
    wanted = np.maximum(ratio(under, under + over), system.over_time("service_level").max(axis=0))
    return np.asarray(wanted.clip(1 - _LIKELIEST, _LIKELIEST))


def _time_to_a_sale(system: System, tiers: Tiers) -> Floats:
    """By point: the periods from its order until the goods can reach all that it supplies."""
    time = np.zeros(system.size)
    for height in range(tiers.height.max()):
        own = np.flatnonzero((tiers.height == height) & (tiers.supplier >= 0))
        np.maximum.at(time, tiers.supplier[own], (time + tiers.lead_time)[own])
    return time + tiers.lead_time


def _economic_batches(system: System, demand: Floats) -> Floats:
    """By point: the economic order quantity, which is 0 where an order has no cost of its own."""
    lanes, limits = system.periods[0].lanes, system.periods[0].limits
    members, rules = limits.members, limits.rules
    each = ratio(
        rules.fixed_cost + rules.vehicle_cost, np.bincount(members.limit, None, len(limits))
    )
    fixed = np.zeros(system.size)
    np.maximum.at(fixed, lanes.destination, limits.on_routes(each, len(lanes)))
    holding = system.over_time("holding_cost").mean(axis=0)
    batch = np.where(holding > 0, np.sqrt(ratio(2 * fixed * demand, holding)), len(system) * demand)
    return np.asarray(batch * (fixed > 0))
