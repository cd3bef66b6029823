"""The second stage of a two-stage stochastic program: what happens once demand is seen.

In each scenario the sinks start with their deliveries, move them along the stage's routes, sell,
and salvage the rest. That is a transshipment problem with certain demand. So the scenarios side
by side are one ``Network``, in which sink j of scenario s is node s × sinks + j, and all that
solves, accounts for and certifies a network serves for them.
"""

from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Ints
from transship._model.graph import Graph
from transship._model.network import Network, Nodes, SecondStage
from transship._model.p3 import to_graph
from transship._model.program import Answer, Entries, Program
from transship._model.solution import Solution
from transship._tables.records import Levels, Scenarios


def parts(network: Network) -> tuple[SecondStage, Scenarios]:
    """The stage and the scenarios of a network that has a second stage."""
    assert network.stage is not None
    assert network.scenarios is not None
    return network.stage, network.scenarios


def recourse_network(network: Network, delivered: Floats) -> Network:
    """The networks of all scenarios, given what each node was ``delivered``."""
    (stage, scenarios), is_sink = parts(network), network.nodes.is_sink
    sinks, count = network.nodes.take(is_sink), len(scenarios)
    size, rank, unlimited = count * len(sinks), np.cumsum(is_sink) - 1, stage.unlimited[is_sink]
    everywhere, nothing = np.ones(size, dtype=bool), np.broadcast_to(0.0, size)
    nodes = Nodes(
        is_source=everywhere,
        is_sink=everywhere,
        supply=np.tile(np.where(unlimited, np.inf, delivered[is_sink]), count),
        price=np.tile(sinks.price, count),
        shortage_cost=np.tile(sinks.shortage_cost, count),
        salvage=np.tile(sinks.salvage, count),
        throughput=np.broadcast_to(np.inf, size),
        transshipment_cost=nothing,
        unit_cost=nothing,
        service_level=nothing,
        latitude=nothing,
        longitude=nothing,
    )
    first = stage.scenario * len(sinks)
    routes = replace(
        stage.routes,
        origin=first + rank[stage.routes.origin],
        destination=first + rank[stage.routes.destination],
    )
    return Network(
        nodes,
        routes,
        Levels(np.arange(size), scenarios.demand_at(is_sink).ravel(), np.ones(size)),
        keep=True,
        priced=True,
        cost_scale=network.typical_cost,
        must_ship=np.tile(~unlimited, count),
        uncapped=np.tile(~stage.carries_over[is_sink], count),
    )


def has_recourse(network: Network) -> bool:
    """False where the second stage decides nothing, and ``sell_and_carry`` solves it."""
    stage = parts(network)[0]
    return len(stage.routes) > 0 and not stage.carries_over.any()


def sell_and_carry(recourse: Network, count: int) -> Solution:
    """Each sink sells what it can, and a shelf carries the rest to its next period."""
    nodes, routes = recourse.nodes, recourse.routes
    stock, demand, sale, salvage = (
        np.reshape(values, (count, -1))
        for values in (
            nodes.supply.copy(),
            recourse.levels.quantity,
            nodes.price + nodes.shortage_cost,
            nodes.salvage,
        )
    )
    carries_over = routes.take(np.arange(len(routes) // count))  # They are alike in all scenarios.
    carried, steps = (
        np.zeros((count, len(carries_over))),
        _in_order(carries_over.origin, carries_over.destination),
    )
    for step in steps:
        here = carries_over.origin[step]
        carried[:, step] = np.maximum(stock[:, here] - demand[:, here], 0)
        stock[:, here] = np.minimum(stock[:, here], demand[:, here])
        stock[:, carries_over.destination[step]] += carried[:, step]
    dual = np.where(stock < demand, sale, salvage)
    for step in reversed(steps):
        here, onward = (
            carries_over.origin[step],
            dual[:, carries_over.destination[step]] - carries_over.cost[step],
        )
        dual[:, here] = np.where(stock[:, here] < demand[:, here], sale[:, here], onward)
    return Solution(carried.ravel(), nodes.supply, stock.ravel(), dual.ravel(), dual.ravel())


def _in_order(origin: Ints, destination: Ints) -> list[Ints]:
    """The links of several chains: all first links, then all second ones, and so on."""
    leaving = np.full(destination.max(initial=0) + origin.max(initial=0) + 1, -1)
    leaving[origin] = np.arange(len(origin))
    steps, step = [], np.flatnonzero(~np.isin(origin, destination))
    while len(step):
        steps.append(step)
        step = leaving[destination[step]]
        step = step[step >= 0]
    return steps


def with_second_stage(program: Program, graph: Graph, network: Network) -> Program:
    """The deterministic equivalent: the program of ``graph``, and every scenario after it.

    The last columns and rows find CVaR, as in Rockafellar and Uryasev (2000).
    """
    (stage, scenarios), sinks = parts(network), len(graph.segments)
    recourse = recourse_network(network, np.zeros(len(network.nodes)))
    inner, start = to_graph(recourse), len(program.cost)
    own, vertex = inner.program(), np.arange(inner.root)
    scenario = np.minimum(inner.arcs.tail, inner.arcs.head) // sinks
    weight = (1 - stage.risk_aversion) * scenarios.probability
    delivery = len(graph.routes) + len(graph.links) + vertex % sinks
    balances = [
        replace(own.entries, column=own.entries.column + start),
        Entries(vertex, delivery, -np.ones(len(vertex))),
    ]
    program = program.with_columns(weight[scenario] * own.cost, own.lower, own.upper)
    program = program.with_rows(Entries.stack(balances), own.rhs)
    if not stage.risk_aversion:
        return program
    unmet = (recourse.nodes.shortage_cost * recourse.levels.quantity).reshape(-1, sinks).sum(axis=1)
    losses = Entries(scenario, start + np.arange(len(own.cost)), own.cost)
    return with_tail(program, losses, unmet, scenarios.probability, stage)


def with_tail(
    program: Program, losses: Entries, constant: Floats, probability: Floats, stage: SecondStage
) -> Program:
    """Add CVaR's threshold, and for each scenario how far its profit falls below that.

    A scenario's loss is its row of ``losses`` plus its ``constant``. Money is counted in typical
    costs, so that it is of the size of the quantities. The threshold must stay free.
    """
    unit, count, threshold = program.scale.cost, len(probability), len(program.cost)
    each, weight = np.arange(count), stage.risk_aversion * unit
    program = program.with_columns(np.array([-weight]), -np.inf)
    program = program.with_columns(weight * probability / stage.tail)
    rows = [
        replace(losses, coefficient=losses.coefficient / unit),
        Entries(each, np.full(count, threshold), np.ones(count)),
        Entries(each, threshold + 1 + each, -np.ones(count)),
    ]
    return program.with_rows(Entries.stack(rows), -constant / unit, at_most=True)


def stage_prices(network: Network, graph: Graph, answer: Answer) -> tuple[Floats, Floats]:
    """The scenarios' weights and the sinks' worths in an answer to ``with_second_stage``."""
    (stage, scenarios), start = parts(network), graph.root + len(graph.limits)
    count, size = len(scenarios), len(scenarios) * len(graph.segments)
    dual, tail = np.split(0.0 - answer.duals[start : start + size + count], [size])
    weights = (1 - stage.risk_aversion) * scenarios.probability
    if stage.risk_aversion:
        weights = weights + tail / graph.scale.cost
    return weights, dual.reshape(count, -1)
