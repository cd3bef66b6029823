"""Split a system into parts that share nothing, so that each is solved on its own."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy

from transship._arrays import Ints, Mask, changes
from transship._model.limits import Limits
from transship._policy.system.periods import Lanes, Period, System, among
from transship._tables.records import Routes

# Up to so many parts stand alone, as each may have a small tree. More are joined into parts of
# about this many points × periods, since arrays of that size cost little more than tiny ones.
_FEW_PARTS, _PART_SIZE = 8, 2_000

Moves = TypeVar("Moves", Lanes, Routes)


def independent_points(system: System) -> list[Ints]:
    """The points of each part. Products stay apart, unless some limit joins them."""
    pairs = [np.zeros((2, 0), dtype=np.intp)]
    for period in system.periods:
        lanes, limits, rules = period.lanes, period.limits, period.limits.rules
        pairs += [np.array([moves.origin, moves.destination]) for moves in (lanes, period.recourse)]
        together = np.where(
            rules.most_used < np.inf, len(limits) + rules.group, np.arange(len(limits))
        )
        groups = [(together[limits.members.limit], lanes.origin[limits.members.route])]
        groups += [
            (own.members.limit, own.members.route)
            for own in (period.throughput, period.storage, period.mean_stock)
        ]
        for group, point in groups:
            _, first, place = np.unique(group, return_index=True, return_inverse=True)
            pairs.append(np.array([point, point[first][place]]))
    ends = np.concatenate(pairs, axis=1)
    graph = scipy.sparse.coo_array(
        (np.ones(ends.shape[1]), tuple(ends)), (system.size, system.size)
    )
    part = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    stocked = (
        system.initial_stock
        + system.in_transit.sum(axis=0)
        + system.over_time("supply").max(axis=0)
    )
    is_idle = np.bincount(part, system.sells | system.sends | (stocked > 0))[part] == 0
    if is_idle.all():
        return [np.arange(system.size)]
    points = np.flatnonzero(~is_idle)
    points = points[np.argsort(part[points], kind="stable")]
    starts = np.flatnonzero(changes(part[points]))
    if len(starts) > _FEW_PARTS:
        starts = starts[changes(starts * len(system) // _PART_SIZE)]
    return [np.sort(own) for own in np.split(points, starts[1:])]


def part_of(system: System, points: Ints) -> System:
    """The system of only some points, which share nothing with the others."""
    if len(points) == system.size:
        return system
    chosen = np.isin(np.arange(system.size), points)
    place, periods = np.cumsum(chosen) - 1, []

    def own_limits(limits: Limits, members: Mask) -> tuple[Limits, Mask]:
        is_own = (
            np.bincount(limits.members.limit[members[limits.members.route]], minlength=len(limits))
            > 0
        )
        return among(limits.take(is_own), members), is_own

    def own_routes(routes: Moves) -> Moves:
        routes = routes.take(chosen[routes.origin])
        return replace(routes, origin=place[routes.origin], destination=place[routes.destination])

    for period in system.periods:
        limits, is_own = own_limits(period.limits, chosen[period.lanes.origin])
        levels = period.demand.levels.take(chosen[period.demand.levels.node])
        periods.append(
            Period(
                period.points.take(points),
                own_routes(period.lanes),
                limits,
                period.stated[is_own],
                own_limits(period.throughput, chosen)[0],
                own_limits(period.storage, chosen)[0],
                own_limits(period.mean_stock, chosen)[0],
                own_routes(period.recourse),
                replace(
                    period.demand,
                    levels=replace(levels, node=place[levels.node]),
                    least_delivery=np.zeros(len(points)),
                ),
                None if period.joint is None else period.joint[:, points],
            )
        )
    opening = (
        system.initial_stock[points],
        system.initial_backorders[points],
        system.in_transit[:, points],
    )
    return System(periods, system.keep, *opening)
