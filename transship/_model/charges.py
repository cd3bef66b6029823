"""Fixed costs: a yes-or-no variable z for each such route, and the constraint x ≤ M z."""

from dataclasses import replace

import numpy as np

from transship._arrays import Floats, total_by
from transship._model.graph import Arcs, to_graph
from transship._model.program import Entries, Program
from transship._model.shortest_paths import on_cycle, potentials
from transship._tables.network import Network

_MOST_SWEEPS = 50
_ROOMY = 30.0


def with_fixed_costs(program: Program, network: Network, most: Floats) -> Program:
    """Add z after the other columns. ``most`` is each route's M."""
    routes = network.routes
    charged = np.flatnonzero(routes.fixed_cost)
    count = len(charged)
    rows, switches = len(program.rhs) + np.arange(count), len(program.cost) + np.arange(count)
    links = [Entries(rows, charged, np.ones(count)), Entries(rows, switches, -most[charged])]
    return replace(
        program,
        cost=np.r_[program.cost, routes.fixed_cost[charged]],
        lower=np.r_[program.lower, routes.minimum[charged] > 0],
        upper=np.r_[program.upper, np.ones(count)],
        integer=np.r_[program.integer, np.ones(count, dtype=bool)],
        entries=Entries.stack([program.entries, *links]),
        rhs=np.r_[program.rhs, np.zeros(count)],
        at_most=np.r_[program.at_most, np.ones(count, dtype=bool)],
    )


def flow_limits(network: Network, most: Floats) -> Floats:
    """Tighten the limits ``most`` to what each route can carry in some optimal plan.

    A route carries no more than its origin can send, its destination can take, or the whole
    network moves. Each limit tightens others, so the three rules are swept until they rest.
    """
    nodes, routes, size = network.nodes, network.routes, len(network.nodes)
    looping = _round_loops(network)
    for _ in range(_MOST_SWEEPS):
        inflow = total_by(routes.destination, routes.gain * most, size)
        outflow = total_by(routes.origin, most, size)
        can_send = nodes.supply + np.minimum(inflow, nodes.throughput)
        can_take = network.most_delivery + np.minimum(outflow, nodes.throughput)
        tighter = np.minimum.reduce(
            [most, can_send[routes.origin], can_take[routes.destination] / routes.gain]
        ).clip(max=_from_supply(network, most) + looping)
        if (tighter == most).all():
            break
        most = tighter
    return most


def _from_supply(network: Network, most: Floats) -> float:
    """The most that travels on paths. A route with a gain ends some, and starts others."""
    if not network.has_gains:
        return network.volume
    routes = network.routes
    gained = (np.maximum(routes.gain, 1) * most)[routes.gain != 1]
    return network.volume + float(gained.sum())


def _round_loops(network: Network) -> float:
    """The most that travels in loops, which run only for a minimum or for a profit."""
    forced = float(network.routes.minimum.sum())
    if not (network.routes.cost < 0).any():
        return forced
    graph = to_graph(network)
    arcs = Arcs.stack([graph.routes, graph.links])
    arcs = arcs.take(arcs.gain == 1)
    arcs = arcs.take(on_cycle(arcs.tail, arcs.head))
    cost = arcs.cost + 1e-12 * np.abs(arcs.cost)  # Rounding must not make a free loop pay.
    # If the roomier arcs hold no profitable loop, each such loop runs through a narrow one.
    for narrow in (0, *(graph.scale.quantity * _ROOMY ** np.arange(4))):
        wide = arcs.upper > narrow
        if potentials(arcs.tail[wide], arcs.head[wide], cost[wide], graph.market) is not None:
            break
    else:
        wide = arcs.upper == np.inf
    return forced + float(min(arcs.upper[~wide].sum(), arcs.upper[cost < 0].sum()))
