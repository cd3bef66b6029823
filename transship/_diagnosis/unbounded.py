"""Find the loop that makes profit unlimited."""

from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Ints
from transship._engines.engine import Engine
from transship._errors import UnboundedError
from transship._methods.pricing import optimise
from transship._model.graph import Arcs, Graph
from transship._model.p3 import departure_vertices, to_graph
from transship._model.program import Scale
from transship._model.shortest_paths import on_cycle
from transship._tables.labels import Directory
from transship._tables.network import Network
from transship._text import arrow, figure


def find_unbounded(network: Network, directory: Directory, engine: Engine) -> UnboundedError | None:
    """The error for a profitable loop of unlimited routes, if there is one."""
    routes = network.routes
    if not (routes.cost < 0).any():
        return None
    graph = to_graph(network)
    arcs = Arcs.stack([graph.routes, graph.links])
    arcs = arcs.take(arcs.upper == np.inf)
    if not (arcs.cost < 0).any():
        return None
    # With gains, stock that one loop makes can travel on to another that loses it.
    looping = on_cycle(arcs.tail, arcs.head)
    arcs = arcs.take(looping | (network.has_gains and looping.any()))
    if not (arcs.cost < 0).any():
        return None
    arcs = replace(arcs, lower=np.zeros(len(arcs)), upper=np.ones(len(arcs)))
    none = arcs.take(np.zeros(len(arcs), dtype=bool))
    rays = Graph(0 * graph.supply, arcs, none, none, Scale(graph.scale.cost, 1.0))
    flow = optimise(rays, engine).routes
    if arcs.cost @ flow >= -1e-12 * (np.abs(arcs.cost) @ flow):
        return None

    loop = arcs.take(_best_loop(arcs, flow.copy()))
    node_of = np.arange(graph.market)
    node_of[departure_vertices(network)] = np.arange(len(directory))
    cycle = [directory.labels[node] for node in dict.fromkeys(node_of[loop.tail].tolist())]
    earning = "pays" if network.has_gains else f"earns {figure(-loop.cost.sum())} a unit"
    return UnboundedError(
        f"Profit has no limit: sending stock round {arrow(*cycle, cycle[0])} {earning}, and none "
        "of those routes has a capacity. Give one a 'capacity', or correct the negative costs.",
        cycle=cycle,
    )


def _best_loop(arcs: Arcs, flow: Floats) -> Ints:
    """Peel loops off a circulation until one is profitable; else give the cheapest."""
    loops = []
    while len(live := np.flatnonzero(flow > 1e-9)):
        live = live[on_cycle(arcs.tail[live], arcs.head[live])]
        if not len(live):
            break
        leaving = dict(zip(arcs.tail[live].tolist(), live.tolist(), strict=True))
        vertex, walked = int(arcs.tail[live[0]]), {}
        while vertex not in walked:
            walked[vertex] = leaving[vertex]
            vertex = int(arcs.head[leaving[vertex]])
        loop = np.array(list(walked.values())[list(walked).index(vertex) :])
        if arcs.cost[loop].sum() < -1e-12 * np.abs(arcs.cost[loop]).sum():
            return loop
        loops.append(loop)
        flow[loop] -= flow[loop].min()
    return min(loops, key=lambda loop: arcs.cost[loop].sum())
