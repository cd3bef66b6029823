"""The few routes per node that a restricted model starts with, and those that it gains."""

import numpy as np

from transship._arrays import Floats, Ints
from transship._model.graph import Arcs, Graph

_AT_FIRST = 4
_PER_ROUND = 4
# A network with fewer routes than this per vertex would not shrink enough to pay.
_DENSE = 20


def is_dense(graph: Graph) -> bool:
    return len(graph.routes) > _DENSE * graph.root


def first_routes(graph: Graph, dual: Floats | None) -> Ints:
    """The routes that must run, and those that look best under a guess at the prices."""
    routes, size = graph.routes, graph.root + 1  # A route may start or end at the market.
    # Once the routes with a fixed cost are chosen, few are left with any room.
    if np.count_nonzero(routes.upper) <= _DENSE * graph.root:
        return np.flatnonzero(routes.upper)
    chosen = routes.lower > 0
    if dual is not None:
        chosen[_best(routes.reduced_costs(dual), routes.head, routes.tail, size, _AT_FIRST)] = True
        return np.flatnonzero(chosen)
    chosen[_best(routes.cost, routes.head, routes.tail, size, _AT_FIRST)] = True
    has_stock = np.append(graph.supply > 0, False)
    has_stock[graph.links.head[graph.links.tail == graph.root]] = True
    direct = np.flatnonzero(has_stock[routes.tail])
    chosen[direct[_both_ways(routes.take(direct), routes.cost[direct], size, _AT_FIRST)]] = True
    return np.flatnonzero(chosen)


def routes_that_pay(graph: Graph, chosen: Ints, dual: Floats, tolerance: float) -> Ints:
    """Price every route by (6.2), and give the best few per node of those that violate (6.5)."""
    reduced = graph.routes.reduced_costs(dual)
    reduced[chosen] = 0
    paying = np.flatnonzero(reduced < -tolerance)
    paying = paying[graph.routes.upper[paying] > 0]
    if len(paying) <= graph.root:
        return paying
    size = graph.root + 1
    return paying[_both_ways(graph.routes.take(paying), reduced[paying], size, _PER_ROUND)]


def _both_ways(routes: Arcs, score: Floats, size: int, count: int) -> Ints:
    inward = _best(score, routes.head, routes.tail, size, count)
    return np.union1d(inward, _best(score, routes.tail, routes.head, size, count))


def _best(score: Floats, end: Ints, other_end: Ints, size: int, count: int) -> Ints:
    """About the ``count`` lowest scores at each ``end``, the very lowest among them.

    A node's routes are dealt into ``count`` hands, and the best of each hand is taken,
    which needs no sorting. ``count`` is a power of two.
    """
    hand = end * count + (other_end & (count - 1))
    lowest = np.full(size * count, np.inf)
    np.minimum.at(lowest, hand, score)
    # Ties are broken at random, or equal costs would send every node to one neighbour.
    tied = np.random.default_rng(0).permutation(np.flatnonzero(score == lowest[hand]))
    winner = np.full(size * count, -1)
    winner[hand[tied]] = tied
    return winner[winner >= 0]
