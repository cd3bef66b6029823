"""Rough prices for a large, sparse network, from which a simplex has far less to do.

Each sink buys from the source whose price plus cheapest way is least. A source that is asked
for more than it has raises its price, and one that is asked for less lowers it. Capacities and
gains are left aside: the estimate affects only the solver's speed.
"""

import numpy as np

from transship._arrays import Floats, total_by
from transship._model.graph import Arcs, Graph
from transship._model.shortest_paths import adjacency, branches

_ROUNDS = 80
# A price's step grows while it keeps its direction, and shrinks when it turns.
_FASTER, _SLOWER = 1.2, 0.6


def estimate_worth(graph: Graph) -> Floats | None:
    """The worth of a unit at each vertex; None if there is no stock or no demand."""
    market, segments = graph.market, graph.segments
    optional = graph.links.take(graph.links.tail == market)
    stock = graph.supply + total_by(optional.head, optional.upper, market)
    sources = np.flatnonzero(stock > 0)
    if not len(sources) or not segments.upper.any():
        return None
    floor = np.full(market, -np.inf)
    floor[optional.head] = optional.cost
    floor, stock = floor[sources], stock[sources]

    arcs = Arcs.stack([graph.routes, graph.links])
    arcs = arcs.take((arcs.tail != market) & (arcs.head != market) & (arcs.upper > 0))
    # The market's arcs to the sources carry the prices. They come last in the matrix.
    matrix = adjacency(
        np.r_[arcs.tail, np.full(len(sources), market)],
        np.r_[arcs.head, sources],
        np.r_[arcs.cost.clip(min=0), np.ones(len(sources))],
        market + 1,
    )
    price = np.maximum(_clearing_price(segments, stock.sum()), floor)
    step, last = np.full(len(sources), graph.scale.cost), np.zeros(len(sources))
    for _ in range(_ROUNDS):
        matrix.data[-len(sources) :] = price - price.min()
        distance, source = branches(matrix, market)
        worth: Floats = distance + price.min()
        bought = np.where(segments.cost + worth[segments.tail] < 0, segments.upper, segments.lower)
        way = np.sign(total_by(source[segments.tail], bought, market + 1)[sources] - stock)
        step *= np.where(way == last, _FASTER, _SLOWER)
        price, last = np.maximum(price + step * way, floor), way
    worth[-1] = 0
    unsold = max(worth[worth < np.inf].max(), -segments.cost.min())
    worth[worth == np.inf] = unsold
    return worth


def _clearing_price(segments: Arcs, stock: float) -> float:
    """The price at which demand would equal supply if shipping were free."""
    order = np.argsort(segments.cost)
    last = int(np.searchsorted(np.cumsum(segments.upper[order]), stock))
    return float(-segments.cost[order[min(last, len(order) - 1)]])
