"""Name the way in which profit has no limit: a loop, or a path from unlimited supply to salvage."""

import numpy as np

from transship._arrays import Floats, Ints
from transship._compile.chain import Compiled
from transship._diagnosis.rays import Ray, find_ray
from transship._engines.engine import Engine
from transship._errors import SolverError, UnboundedError
from transship._model.graph import Arcs
from transship._shortest_paths import on_cycle
from transship._text import arrow, figure, printable


def find_unbounded(compiled: Compiled, engine: Engine) -> UnboundedError | SolverError | None:
    """The error for a way that earns without limit, if there is one."""
    network, members = compiled.network, compiled.network.limits.members
    if (ray := find_ray(network, engine)) is None:
        return None
    # More flow soon meets a least lot, but ``most_used`` may keep a route closed for good.
    rules = network.limits.rules.take(members.limit)
    doubtful = (rules.most_used < np.inf) | ((rules.minimum_if_used > 0) & (members.weight == 0))
    sure = find_ray(network, engine, members.route[doubtful]) if doubtful.any() else ray
    words, cycle = _describe(compiled, sure or ray)
    if sure is None:
        return SolverError(
            f"Profit has no limit, unless 'limits' close a route on the way: {words}"
        )
    return UnboundedError(
        f"Profit has no limit: {words}", cycle=[compiled.directory.labels[at] for at in cycle]
    )


def _describe(compiled: Compiled, ray: Ray) -> tuple[str, list[int]]:
    """The cause with its remedy, and the nodes on the way."""
    legend, root = compiled.legend, len(ray.node)
    at = _best_loop(ray.arcs, ray.flow.copy())
    if ends := np.flatnonzero(ray.arcs.tail[at] == root).tolist():
        at = np.roll(at, -ends[0])
    loop = ray.arcs.take(at)
    cells = legend.cell[ray.node[loop.head[:-1] if ends else loop.tail]]
    cells = np.array([*dict.fromkeys(cells.tolist())])
    node, product, period = legend.cells.split(cells)
    cycle = [*dict.fromkeys(node.tolist())]
    stops = [compiled.directory.labels[stop] for stop in cycle]
    earning = "pays" if compiled.network.has_gains else f"earns {figure(-loop.cost.sum())} a unit"
    recourse = " with 'recourse'" if ray.is_recourse[at].any() else ""
    if ends:
        first, last = (legend.cells.label(cell) for cell in cells[[0, -1]].tolist())
        way = f", sent along {arrow(*stops)}{recourse}" if len(stops) > 1 else ""
        return (
            f"stock that is drawn at {first}{way} and salvaged at {last} {earning}, and the "
            "supply has no limit. Give the supply a limit, or lower the salvage."
        ), cycle
    keys = legend.cells.suffix(product[0], period[0], printable)
    causes = "costs and gains" if compiled.network.has_gains else "negative costs"
    return (
        f"sending stock round {arrow(*stops, stops[0])}{keys}{recourse} {earning}, and none of "
        f"those routes has a capacity. Give one a 'capacity', or correct the {causes}."
    ), cycle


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
