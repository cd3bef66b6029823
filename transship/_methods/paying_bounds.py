"""The most that it can pay to send on a route that ends at a store.

A unit that would earn less than the cheapest way along the route costs is better left at its
source. That is often half of the store's largest demand, so it makes a far tighter "big M".
"""

import numpy as np

from transship._arrays import Floats
from transship._methods.merged_levels import Merger
from transship._model.flow_bounds import forced_flow
from transship._model.graph import Arcs
from transship._model.network import Network
from transship._model.p3 import to_graph
from transship._shortest_paths import adjacency, distances

_ROUNDING = 1e-9


def paying_bounds(network: Network) -> Floats:
    """A bound by route that every optimal plan keeps; inf where this argument gives none."""
    most = np.full(len(network.routes), np.inf)
    if not _may_hold_back(network):
        return most
    graph = to_graph(network)
    arcs, root = Arcs.stack([graph.routes, graph.links]), graph.root
    ways = arcs.take(arcs.head != root)
    drawn = ways.tail == root
    base = ways.cost[drawn].min(initial=0)  # Every way begins at a source.
    matrix = adjacency(ways.tail, ways.head, ways.cost - base * drawn, root + 1)
    landed = distances(matrix, np.array([root]))[graph.routes.tail] + base + graph.routes.cost

    demand, sink = Merger(graph.segments), np.full(root, -1)
    sink[graph.segments.tail[demand.starts]] = np.arange(len(demand.starts))
    sink[arcs.tail[arcs.tail != root]] = -1  # Stock that can go on may pay elsewhere.
    last = np.flatnonzero((sink[graph.routes.head] >= 0) & (landed < np.inf))
    price = landed[last] - _ROUNDING * (np.abs(landed[last]) + abs(base) + graph.scale.cost)
    # The widths are summed across all sinks, which leaves noise of that sum's size.
    noise = 1e-14 * graph.segments.upper.sum()
    bought = demand.bought(sink[graph.routes.head[last]], price)
    most[last] = np.where(bought > 0, bought + noise, 0)
    return most


def _may_hold_back(network: Network) -> bool:
    """Any unit can be taken off its whole way without breaking a rule or raising a cost."""
    return not (
        network.stage
        or network.has_gains
        or not network.demand.priced
        or forced_flow(network)
        or network.nodes.supply[~network.may_keep].any()
        or (network.routes.cost < 0).any()
        or (network.limits.members.weight < 0).any()
    )
