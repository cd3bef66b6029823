"""Find a flow that can grow for ever and earns as it grows (an improving ray).

Only arcs without a bound can carry it. It runs round loops, which may pass through the market:
from a supply without a limit to a node that salvages any amount.
"""

from dataclasses import dataclass, replace

import numpy as np

from transship._arrays import Floats, Ints, Mask
from transship._engines.engine import Engine
from transship._methods.column_generation.pricing import optimise
from transship._methods.refinement import solve_linear
from transship._model.graph import Arcs, Graph, plain_arcs
from transship._model.limits import NO_LIMITS
from transship._model.network import Network
from transship._model.p3 import departure_vertices, to_graph
from transship._model.program import Scale
from transship._model.second_stage import linear_program, recourse_network, stage_of
from transship._shortest_paths import on_cycle

_MOST_SWEEPS = 200


@dataclass(frozen=True, eq=False)
class Ray:
    arcs: Arcs
    flow: Floats
    is_recourse: Mask  # By arc.
    node: Ints  # By vertex. The market is the one after the last.


def find_ray(network: Network, engine: Engine, closed: Ints | None = None) -> Ray | None:
    """A ray that takes none of the routes ``closed``; None if profit has a limit."""
    if not _could_earn(network):
        return None
    network = _with_limits_as_routes(network, closed)
    ray = _in_any_scenario(network, engine)
    if ray is None or network.stage is None:
        return ray
    # That ray may join routes that no one scenario has, or pay in too few of them.
    if (used := _in_all_scenarios(network, engine)) is None:
        return None
    first, recourse = (
        replace(routes, capacity=np.where(own, np.inf, 0))
        for routes, own in zip((network.routes, network.stage.routes), used, strict=True)
    )
    stage = replace(network.stage, routes=recourse)
    return _in_any_scenario(replace(network, routes=first, stage=stage), engine) or ray


def _could_earn(network: Network) -> bool:
    nodes = network.nodes
    if any((routes.cost < 0).any() for routes in network.routes_by_stage):
        return True
    unlimited = nodes.supply == np.inf
    salvages = network.demand.uncapped is not None and (nodes.salvage > 0).any()
    return bool(
        (nodes.unit_cost[unlimited] < 0).any()
        or (salvages and (network.has_gains or unlimited.any()))
    )


def _with_limits_as_routes(network: Network, closed: Ints | None) -> Network:
    """In the long run a limit's capacity closes its routes, and its vehicles all run full."""
    routes, limits = network.routes, network.limits
    rules, members, capacity = limits.rules, limits.members, routes.capacity.copy()
    capacity[members.route[(rules.capacity < np.inf)[members.limit] & (members.weight > 0)]] = 0
    if closed is not None:
        capacity[closed] = 0
    limit_duals = limits.on_routes(
        np.nan_to_num(rules.vehicle_cost / rules.vehicle_size), len(routes)
    )
    return network.with_routes(
        replace(routes, cost=routes.cost + limit_duals, capacity=capacity), NO_LIMITS
    )


def _in_any_scenario(network: Network, engine: Engine) -> Ray | None:
    """A ray in the graph that has one second stage, with the routes of all scenarios."""
    graph, size = to_graph(network), len(network.nodes)
    node = np.arange(graph.root)
    node[departure_vertices(network)] = np.arange(size)
    arcs, recourse = Arcs.stack([graph.routes, graph.links]), 0
    if stage := network.stage:
        second, root, nodes = graph.root + np.arange(size), graph.root + size, network.nodes
        tail, head = (np.where(end == graph.root, root, end) for end in (arcs.tail, arcs.head))
        moves = stage.routes.take(stage.routes.capacity == np.inf)
        pair = moves.origin * size + moves.destination
        order = np.lexsort((moves.cost, pair))
        moves = moves.take(order[np.unique(pair[order], return_index=True)[1]])
        salvaging = nodes.is_sink & ~stage.carries_over
        stocked = np.flatnonzero(network.demand.most_delivery == np.inf)
        families = [
            plain_arcs(second[moves.origin], second[moves.destination], moves.cost),
            replace(arcs, tail=tail, head=head),
            plain_arcs(stocked, second[stocked], 0.0),
            plain_arcs(root, second[stage.unlimited], 0.0),
            plain_arcs(second[salvaging], root, 0.0 - nodes.salvage[salvaging]),
        ]
        arcs, node = Arcs.stack(families), np.r_[node, np.arange(size)]
        recourse = 0 if stage.carries_over.any() else len(moves)
    flow = _circulation(arcs, len(node), graph.scale.cost, engine)
    return None if flow is None else Ray(arcs, flow, np.arange(len(arcs)) < recourse, node)


def _in_all_scenarios(network: Network, engine: Engine) -> tuple[Mask, Mask] | None:
    """The first and the later routes of a ray of the whole model, if it has one."""
    first, count = len(network.routes), len(stage_of(network).routes)
    # Even a scenario without weight must have best shipments of its own.
    recourse = to_graph(recourse_network(network, np.zeros(len(network.nodes))))
    flow = _circulation(recourse.arcs, recourse.root, recourse.scale.cost, engine)
    if flow is not None:
        return np.zeros(first, dtype=bool), flow[:count] > 0
    graph = to_graph(network)
    program = linear_program(network, graph)
    # Bounds on the first routes and links keep the ray finite, since no later loop pays.
    is_first = np.arange(len(program.cost)) < len(graph.arcs)
    program = replace(
        program,
        lower=np.where(program.lower == -np.inf, -np.inf, 0),
        upper=np.where(program.upper == np.inf, np.where(is_first, 1, np.inf), 0),
        rhs=0 * program.rhs,
        scale=Scale(graph.scale.cost, 1.0),
    )
    values = solve_linear(program.as_equations(), engine).values[: len(program.cost)]
    if not _earns(program.cost, values):
        return None
    return values[program.columns["routes"]] > 0, values[program.columns["recourse"]][:count] > 0


def _circulation(arcs: Arcs, root: int, unit: float, engine: Engine) -> Floats | None:
    """A flow of up to 1 on each unbounded arc that earns money, if there is one."""
    at = np.flatnonzero(arcs.upper == np.inf)
    looping, has_gains = on_cycle(arcs.tail[at], arcs.head[at]), (arcs.gain[at] != 1).any()
    # With gains, stock that one loop makes can travel on to another that loses it.
    own = arcs.take(at := at[looping | (has_gains and looping.any())])
    if not (own.cost < 0).any() or (not has_gains and _has_prices(own, root)):
        return None
    own = replace(own, lower=np.zeros(len(own)), upper=np.ones(len(own)))
    none, flow = own.take(at[:0]), np.zeros(len(arcs))
    flow[at] = optimise(Graph(np.zeros(root), own, none, none, Scale(unit, 1.0)), engine).routes
    return flow if _earns(arcs.cost, flow) else None


def _has_prices(arcs: Arcs, root: int) -> bool:
    """True if a few of Bellman and Ford's sweeps show that no loop pays, which spares a solve."""
    price, cost = np.zeros(root + 1), arcs.cost + 1e-12 * np.abs(arcs.cost)
    for _ in range(min(root + 2, _MOST_SWEEPS)):
        offer = price[arcs.tail] + cost
        if not (better := offer < price[arcs.head]).any():
            return True
        np.minimum.at(price, arcs.head[better], offer[better])
    return False


def _earns(cost: Floats, flow: Floats) -> bool:
    return bool(cost @ flow < -1e-12 * (np.abs(cost) @ np.abs(flow)))
