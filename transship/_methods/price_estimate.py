"""Rough prices for a large, sparse network, by Lagrangian relaxation.

Every supply, capacity and limit is replaced by a toll, and each sink buys along its cheapest way
from the market. A toll rises while more is asked than there is, and falls while less is. Gains
are left aside: the estimate affects only the solver's speed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from transship._arrays import Floats, Ints, total_by
from transship._methods.merged_levels import Merger
from transship._model.graph import Arcs, Graph, plain_arcs
from transship._shortest_paths import ShortestPaths, subtree_totals

# A toll moves by this share of a typical price, times the share by which too much is asked.
_STEPS = np.geomspace(0.2, 0.01, 80)
# Whole regions swing from one way to another, so the excess is smoothed over the rounds.
_MEMORY, _MOST_EXCESS = 0.85, 20
# Flow evades a toll on a route more easily than one on a source.
_ON_ROUTES = 0.5


@dataclass(frozen=True, eq=False)
class Estimate:
    dual: Floats  # By vertex, as are the next two.
    feeder: Ints  # The route or link by which its cheapest way arrives; -1 if there is none.
    load: Floats  # What arrives by that way.
    limit_duals: Floats  # By limit.


def estimate_prices(graph: Graph, heed: Callable[[], object]) -> Estimate | None:
    """None if there is no stock or no demand. ``heed`` may end the rounds by raising."""
    root, limits, routes = graph.root, graph.limits, len(graph.routes)
    must_ship = np.flatnonzero(graph.supply > 0)
    arcs = Arcs.stack(
        [graph.routes, graph.links, plain_arcs(root, must_ship, 0, graph.supply[must_ship])]
    )
    is_open, is_firm = (arcs.head != root) & (arcs.upper > 0), np.zeros(len(arcs), dtype=bool)
    is_firm[len(arcs) - len(must_ship) :] = True
    is_source = is_open & (arcs.tail == root)
    if not is_source.any() or not graph.segments.upper.any():
        return None
    ways, capped = np.flatnonzero(is_open), np.flatnonzero(is_open & (arcs.upper < np.inf))
    paths = ShortestPaths(arcs.tail[ways], arcs.head[ways], root)
    demand = Merger(graph.segments)

    # The tolls of the capped arcs, and then those of the limits.
    unit, rules = limits.heaviest, limits.rules
    most = np.r_[arcs.upper[capped], rules.capacity]
    least = np.r_[np.where(is_firm, arcs.upper, 0)[capped], rules.minimum]
    clearing = _clearing_price(graph.segments, arcs.upper[is_source].sum())
    toll = np.r_[np.where(is_source, clearing - arcs.cost, 0)[capped], np.zeros(len(limits))]
    toll = np.where(least > 0, toll, toll.clip(min=0))
    segments = graph.segments
    price = max(-np.average(segments.cost, weights=segments.upper), 4 * graph.scale.cost)
    size = price * np.r_[np.where(is_source[capped], 1, _ON_ROUTES), _ON_ROUTES / unit]
    drift = np.zeros(len(toll))
    for step in _STEPS:
        heed()
        cost, limit_duals = arcs.cost.copy(), toll[len(capped) :]
        cost[capped] += toll[: len(capped)]
        cost[:routes] += limits.on_routes(limit_duals, routes)
        base = cost[is_source].min()  # Every way begins at a source, so a shift there is free.
        cost[is_source] -= base
        distance, parent, feeder = paths.tree(cost[ways].clip(min=0))
        dual, fed = distance + base, feeder >= 0
        load = subtree_totals(parent, demand.wanted(dual))
        flow = total_by(ways[feeder[fed]], load[fed], len(arcs))
        total = np.r_[flow[capped], limits.totals(flow)]
        aim = np.where(toll > 0, most, np.where(toll < 0, least, total.clip(least, most)))
        excess = np.divide(total - aim, aim, out=np.sign(total), where=aim > 0).clip(
            max=_MOST_EXCESS
        )
        drift = _MEMORY * drift + (1 - _MEMORY) * excess
        toll = toll + step * size * drift
        toll = toll.clip(np.where(least > 0, -np.inf, 0), np.where(most < np.inf, np.inf, 0))
    dual[-1] = 0
    dual[dual == np.inf] = max(dual[dual < np.inf].max(), -graph.segments.cost.min())
    return Estimate(
        dual, np.where(fed & ~is_source[ways[feeder]], ways[feeder], -1), load, limit_duals
    )


def _clearing_price(segments: Arcs, stock: float) -> float:
    """The price at which demand would equal supply if shipping were free."""
    order = np.argsort(segments.cost)
    last = int(np.searchsorted(np.cumsum(segments.upper[order]), stock))
    return float(-segments.cost[order[min(last, len(order) - 1)]])
