"""The second stage of a two-stage stochastic program: what happens once demand is seen.

In each scenario the sinks start with their deliveries, move them along the stage's routes, sell,
and salvage the rest. That is a transshipment problem with certain demand. So the scenarios side
by side are one ``Network``, in which sink j of scenario s is node s × sinks + j, and all that
solves, accounts for and certifies a network serves for them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Ints, total_by
from transship._model.graph import Graph
from transship._model.network import Network, Nodes, SecondStage
from transship._model.p3 import to_graph
from transship._model.program import Answer, Entries, Program
from transship._model.solution import Solution
from transship._model.uncertainty import Demand, Risk
from transship._tables.records import Levels, Scenarios


def stage_of(network: Network) -> SecondStage:
    """The second stage of a network that is known to have one."""
    assert network.stage is not None
    return network.stage


def scenarios_of(network: Network) -> Scenarios:
    """The scenarios of a network that is known to have some."""
    assert network.demand.scenarios is not None
    return network.demand.scenarios


def recourse_network(network: Network, delivered: Floats) -> Network:
    """The networks of all scenarios, given the state that the first stage leaves them."""
    stage, scenarios, is_sink = stage_of(network), scenarios_of(network), network.nodes.is_sink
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
    certain = Levels(np.arange(size), scenarios.demand_at(is_sink).ravel(), np.ones(size))
    return Network(
        nodes,
        routes,
        Demand(certain, nothing, uncapped=np.tile(~stage.carries_over[is_sink], count)),
        keep=True,
        cost_scale=network.typical_cost,
        must_ship=np.tile(~unlimited, count),
    )


def scenario_demand(network: Network) -> Floats:
    """By scenario and sink."""
    return scenarios_of(network).demand_at(network.nodes.is_sink)


def mean_stock_routes(network: Network) -> tuple[Ints, Ints]:
    """For each mean stock: the route of the first stage that carries it, and the one back."""
    means, leaving = stage_of(network).mean_stocks, np.zeros(len(network.nodes), np.intp)
    assert means is not None
    leaving[network.routes.origin] = np.arange(len(network.routes))
    return leaving[means.start], leaving[means.end]


def mean_stock_terms(network: Network) -> Entries:
    """A row for each mean stock, with the probability of each second-stage route that holds it."""
    stage, place = stage_of(network), np.full(len(network.nodes), -1)
    assert stage.mean_stocks is not None
    place[stage.mean_stocks.shelf] = np.arange(len(stage.mean_stocks))
    row = place[stage.routes.origin]
    at = np.flatnonzero((row >= 0) & (stage.mean_stocks.onward[row] == stage.routes.destination))
    return Entries(row[at], at, scenarios_of(network).probability[stage.scenario[at]])


def mean_stocks(network: Network, recourse: Solution) -> Floats:
    terms = mean_stock_terms(network)
    return total_by(terms.row, terms.coefficient * recourse.quantity[terms.column], 0)


def best_recourse(
    network: Network, delivered: Floats, solve: Callable[[Network], Solution]
) -> Solution:
    """The optimum of ``recourse_network``, by ``solve`` unless there is nothing to decide."""
    recourse = recourse_network(network, delivered)
    if network.has_recourse:
        return solve(recourse)
    return _sell_and_carry(recourse, len(scenarios_of(network)))


def _sell_and_carry(recourse: Network, count: int) -> Solution:
    """Each sink sells what it can. A shelf carries the rest over, and customers may wait."""
    nodes, shape = recourse.nodes, (count, -1)
    stock = nodes.supply.reshape(shape).copy()
    demand = recourse.demand.levels.quantity.reshape(shape)
    sale = (nodes.price + nodes.shortage_cost).reshape(shape)
    routes = recourse.routes.take(np.arange(len(recourse.routes) // count))  # Alike in all.
    is_back = routes.destination < routes.origin
    now, then = np.sort([routes.origin, routes.destination], axis=0)
    links, first = np.unique(now, return_index=True)
    depth = np.zeros(stock.shape[1], np.intp)
    steps = _in_order(links, then[first])
    for at, step in enumerate(steps):
        depth[links[step]] = at
    # For each period in turn: the routes that hold stock, and those that serve late.
    turns = [
        [np.flatnonzero((depth[now] == at) & kind) for kind in (~is_back, is_back)]
        for at in range(len(steps))
    ]
    moved, wanted = np.zeros((count, len(routes))), demand.copy()
    for held, late in turns:
        moved[:, late] = np.maximum(wanted[:, now[late]] - stock[:, now[late]], 0)
        wanted[:, then[late]] += moved[:, late]
        moved[:, held] = np.maximum(stock[:, now[held]] - wanted[:, now[held]], 0)
        stock[:, now[held]] = np.minimum(stock[:, now[held]], wanted[:, now[held]])
        stock[:, then[held]] += moved[:, held]
    is_short = stock < wanted
    dual = np.where(is_short, sale, nodes.salvage.reshape(shape))
    for held, late in reversed(turns):
        # Only those who are served in the end take the route back.
        spare = np.maximum(stock[:, then[late]] - demand[:, then[late]], 0)
        moved[:, late] = np.minimum(moved[:, late], spare)
        stock[:, then[late]] -= moved[:, late]
        stock[:, now[late]] += moved[:, late]
        here, onward = now[held], dual[:, then[held]] - routes.cost[held]
        dual[:, here] = np.where(is_short[:, here], dual[:, here], onward)
        here, onward = now[late], dual[:, then[late]] + routes.cost[late]
        dual[:, here] = np.where(is_short[:, here], onward, dual[:, here])
    return Solution(moved.ravel(), nodes.supply, stock.ravel(), dual.ravel(), dual.ravel())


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


def linear_program(network: Network, graph: Graph) -> Program:
    """The program of the network's ``graph``; with a second stage, its deterministic equivalent.

    That adds the block "recourse" of every scenario's arcs and balances, the "means" of the
    stocks that limits count, and then CVaR.
    """
    program, risk = graph.program(), network.demand.risk
    if not network.stage:
        return program
    chance, sinks = scenarios_of(network).probability, len(graph.segments)
    recourse = recourse_network(network, np.zeros(len(network.nodes)))
    inner = to_graph(recourse)
    own, vertex = inner.program(), np.arange(inner.root)
    scenario = np.minimum(inner.arcs.tail, inner.arcs.head) // sinks
    weight = (1 - risk.aversion) * chance
    program = program.with_columns("recourse", weight[scenario] * own.cost, own.lower, own.upper)
    column, delivery = program.columns.numbers("recourse"), program.columns.numbers("segments")
    balances = [
        replace(own.entries, column=column[own.entries.column]),
        Entries(vertex, delivery[vertex % sinks], -np.ones(len(vertex))),
    ]
    program = program.with_rows("recourse", Entries.stack(balances), own.rhs)
    if network.has_mean_stocks:
        terms, route = mean_stock_terms(network), mean_stock_routes(network)[0]
        means = Entries(np.arange(len(route)), route, np.ones(len(route)))
        held = Entries(terms.row, column[terms.column], -terms.coefficient)
        program = program.with_rows("means", Entries.stack([means, held]), np.zeros(len(route)))
    if not risk.aversion:
        return program
    unmet = recourse.nodes.shortage_cost * recourse.demand.levels.quantity
    losses = Entries(scenario, column, own.cost)
    return with_cvar(program, losses, unmet.reshape(-1, sinks).sum(axis=1), chance, risk)


def with_cvar(
    program: Program, losses: Entries, constant: Floats, probability: Floats, risk: Risk
) -> Program:
    """Add CVaR's "threshold", and each scenario's "shortfall": Rockafellar and Uryasev (2000).

    A scenario's loss is its row of ``losses`` plus its ``constant``. Money is counted in typical
    costs, so that it is of the size of the quantities. The threshold must stay free.
    """
    unit, count = program.scale.cost, len(probability)
    each, weight = np.arange(count), risk.aversion * unit
    program = program.with_columns("threshold", np.array([-weight]), -np.inf)
    program = program.with_columns("shortfall", weight * probability / risk.tail)
    rows = [
        replace(losses, coefficient=losses.coefficient / unit),
        Entries(each, program.columns.numbers("threshold").repeat(count), np.ones(count)),
        Entries(each, program.columns.numbers("shortfall"), -np.ones(count)),
    ]
    return program.with_rows("shortfall", Entries.stack(rows), -constant / unit, at_most=True)


def scenario_duals(network: Network, program: Program, answer: Answer) -> tuple[Floats, Floats]:
    """The ``weights`` and ``dual`` of a ``Recourse``, in an answer to ``linear_program``."""
    chance, aversion = scenarios_of(network).probability, network.demand.risk.aversion
    weights = (1 - aversion) * chance
    if aversion:
        weights = weights - answer.duals[program.rows["shortfall"]] / program.scale.cost
    return weights, 0.0 - answer.duals[program.rows["recourse"]].reshape(len(chance), -1)
