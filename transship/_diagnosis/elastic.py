"""The flow that comes closest to a plan, when rules may give way at a price (elastic programming).

Money plays no part, and neither does a second stage, which can follow any first one. Each way
in which a rule gives is a family of further arcs, and only their flow has a cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from transship._arrays import Floats, Ints, total_by
from transship._compile.legend import Legend, Role
from transship._diagnosis.switches import has_switches, solve_with_switches
from transship._engines.engine import Engine
from transship._methods.column_generation.pricing import optimise
from transship._methods.refinement import solve_linear
from transship._model.graph import Arcs, Flow, Graph, plain_arcs
from transship._model.limits import Limits, Members
from transship._model.network import Network
from transship._model.p3 import departure_vertices, has_two_sides, to_graph


class Give(Enum):
    """A way in which a rule gives. The comments say what it is counted by."""

    SHORT = auto()  # Vertex.
    STRANDED = auto()
    CAPACITY = auto()  # Route.
    MINIMUM = auto()
    THROUGHPUT = auto()  # Node.
    MORE_SUPPLY = auto()
    NEW_SUPPLY = auto()
    LESS_SUPPLY = auto()
    MORE_DEMAND = auto()
    LESS_DEMAND = auto()
    SHARED_CAPACITY = auto()  # Limit.
    SHARED_MINIMUM = auto()
    LOT = auto()
    MOST_USED = auto()


@dataclass(frozen=True, eq=False)
class Attempt:
    """A flow on ``graph``, which has the rules as they stand, and how far each rule gave."""

    graph: Graph
    flow: Flow  # On the routes, it includes what their bounds gave.
    gave: Mapping[Give, Floats]


def closest(
    network: Network,
    legend: Legend,
    prices: Mapping[Give, float],
    engine: Engine,
    route_prices: Floats | None = None,
) -> Attempt:
    """The cheapest flow, if the rules give at ``prices`` and those without a price hold."""
    graph, limits = _without_money(network, legend), network.limits
    if route_prices is not None:
        graph = replace(graph, routes=replace(graph.routes, cost=route_prices))
    families = {give: own for give, own in _slack(network, legend, graph).items() if give in prices}
    if Give.SHORT in prices:  # Stock that is short or stranded stands in for the others.
        at, arcs = families[Give.MINIMUM]
        shared = np.isin(at, limits.members.route)
        families[Give.MINIMUM] = at[shared], arcs.take(shared)
    slack = [replace(arcs, cost=arcs.cost * prices[give]) for give, (_, arcs) in families.items()]
    starts = np.cumsum([graph.columns["links"].stop, *map(len, slack)])
    columns = {
        give: (at, start + np.arange(len(at)))
        for (give, (at, _)), start in zip(families.items(), starts, strict=False)
    }
    elastic = replace(graph, links=Arcs.stack([graph.links, *slack]))
    if len(graph.limits) or has_switches(limits):
        found = _solve_with_limits(elastic, network, columns, prices, engine)
    else:
        found = optimise(elastic, engine)
    values = found.values

    size = max(graph.root, len(graph.routes), len(limits))
    gave = {give: np.zeros(size) for give in Give}
    for give, (at, column) in columns.items():
        gave[give][at] = values[column]
    links = found.links[: len(graph.links)]
    routes = found.routes + gave[Give.CAPACITY][: len(found.routes)]
    routes -= gave[Give.MINIMUM][: len(routes)] / graph.routes.gain
    return Attempt(graph, replace(found, routes=routes, links=links), gave)


def _without_money(network: Network, legend: Legend) -> Graph:
    """The first stage, in which one arc takes all of a sink's delivery."""
    graph, sinks = to_graph(replace(network, stage=None)), np.flatnonzero(network.nodes.is_sink)
    routes, links = (replace(a, cost=np.zeros(len(a))) for a in (graph.routes, graph.links))
    upper = routes.upper.copy()
    upper[np.flatnonzero(legend.role == Role.OWN_USE)] = np.inf  # It follows the supply.
    deliveries = plain_arcs(sinks, graph.root, 0.0, network.demand.largest[sinks])
    return replace(
        graph,
        routes=replace(routes, upper=upper),
        links=links,
        segments=replace(deliveries, lower=network.demand.least_delivery[sinks]),
        scale=replace(graph.scale, cost=1.0),
    )


def _slack(network: Network, legend: Legend, graph: Graph) -> dict[Give, tuple[Ints, Arcs]]:
    """For each way of giving: where it can happen, and an arc for each such place."""
    nodes, routes, rules, root = network.nodes, graph.routes, network.limits.rules, graph.root
    departure, (lack, spare) = departure_vertices(network), _imbalances(graph, network.limits)
    short, stranded = np.flatnonzero(lack > 0), np.flatnonzero(spare > 0)
    capped = np.flatnonzero(routes.upper[: len(legend.role)] < np.inf)
    forced = routes.take(floored := np.flatnonzero(routes.lower > 0))
    back = plain_arcs(forced.head, forced.tail, 1 / forced.gain, forced.lower * forced.gain)
    jammed = np.flatnonzero(has_two_sides(network) & (nodes.throughput < np.inf))
    sources = legend.supplier[nodes.is_source[legend.supplier]]
    must_ship = np.flatnonzero(nodes.is_source & ~network.may_keep)
    needy, sinks = np.flatnonzero(network.demand.least_delivery), np.flatnonzero(legend.has_demand)
    bare = needy[~nodes.is_source[legend.supplier[needy]]]
    over, under = np.flatnonzero(rules.capacity < np.inf), np.flatnonzero(rules.minimum > 0)
    return {
        Give.SHORT: (short, plain_arcs(root, short, 1.0, lack[short])),
        Give.STRANDED: (stranded, plain_arcs(stranded, root, 1.0, spare[stranded])),
        Give.CAPACITY: (
            capped,
            replace(
                plain_arcs(routes.tail[capped], routes.head[capped], 1.0), gain=routes.gain[capped]
            ),
        ),
        Give.MINIMUM: (floored, replace(back, gain=1 / forced.gain)),
        Give.THROUGHPUT: (jammed, plain_arcs(jammed, departure[jammed], 1.0)),
        Give.MORE_SUPPLY: (sources, plain_arcs(root, departure[sources], 1.0)),
        Give.NEW_SUPPLY: (bare, plain_arcs(root, bare, 1.0)),
        Give.LESS_SUPPLY: (
            must_ship,
            plain_arcs(departure[must_ship], root, 1.0, nodes.supply[must_ship]),
        ),
        Give.MORE_DEMAND: (sinks, plain_arcs(sinks, root, 1.0)),
        Give.LESS_DEMAND: (
            needy,
            plain_arcs(root, needy, 1.0, network.demand.least_delivery[needy]),
        ),
        # These touch no balance. They count only in their limit's total.
        Give.SHARED_CAPACITY: (over, plain_arcs(np.full(len(over), root), root, 1.0)),
        Give.SHARED_MINIMUM: (under, plain_arcs(np.full(len(under), root), root, 1.0)),
    }


def _imbalances(graph: Graph, limits: Limits) -> tuple[Floats, Floats]:
    """The most that each vertex may lack and may spare, whether or not shared minimums give."""
    lower = graph.routes.lower.copy()
    lower[limits.members.route] = 0
    eased = replace(graph, routes=replace(graph.routes, lower=lower))
    both = np.array([excess_at_least(graph), excess_at_least(eased)])[:, : graph.root]
    return -both.min(axis=0), both.max(axis=0)


def excess_at_least(graph: Graph) -> Floats:
    """What each vertex, the market last, is left with if every arc carries its least."""
    excess = np.append(graph.supply, 0)
    for arcs in (graph.routes, graph.segments):
        forced = arcs.take(arcs.lower > 0)
        excess += total_by(forced.head, forced.gain * forced.lower, len(excess))
        excess -= total_by(forced.tail, forced.lower, len(excess))
    return excess


def _solve_with_limits(
    elastic: Graph,
    network: Network,
    columns: Mapping[Give, tuple[Ints, Ints]],
    prices: Mapping[Give, float],
    engine: Engine,
) -> Flow:
    """Solve the whole program, with the further arcs as members of the limits."""
    limits, routes = network.limits, network.routes
    own, none = limits.members, (np.zeros(0, dtype=np.intp),) * 2
    sent, units = [own], [np.ones(len(own))]
    for give, unit in ((Give.CAPACITY, np.ones(len(routes))), (Give.MINIMUM, -1 / routes.gain)):
        at, column = columns.get(give, none)
        twins = own.take(np.isin(own.route, at))
        units.append(unit[twins.route])
        sent.append(
            Members(twins.limit, column[np.searchsorted(at, twins.route)], twins.weight * units[-1])
        )
    eased = []
    for give, sign in ((Give.SHARED_CAPACITY, -1), (Give.SHARED_MINIMUM, 1)):
        at, column = columns.get(give, none)
        eased.append(Members(at, column, sign * limits.heaviest[at]))
    rows = Limits(limits.rules, Members.stack([*sent, *eased])).take(limits.rules.bounded)
    elastic = replace(elastic, limits=rows)
    if not has_switches(limits):
        return elastic.flow(solve_linear(elastic.program(), engine))
    totals = Members.stack(sent)
    loads = replace(totals, weight=np.concatenate(units))
    lot, count = prices.get(Give.LOT), prices.get(Give.MOST_USED)
    answer = solve_with_switches(elastic.program(), network, totals, loads, lot, count, engine)
    return elastic.flow(answer)
