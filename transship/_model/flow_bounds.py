"""The most that each route carries in some optimal plan: the "big M" of an indicator.

A flow is made of paths, from supply to a sink, and of loops. Each kind is bounded here, and the
bounds are passed along the routes.
"""

from dataclasses import dataclass, replace

import numpy as np

from transship._arrays import Floats, total_by
from transship._model.graph import Arcs
from transship._model.network import Network
from transship._model.p3 import to_graph
from transship._shortest_paths import adjacency, distances, on_cycle, potentials, reachable
from transship._tables.records import Routes
from transship._tolerances import ADDITION_TOLERANCE

_MOST_SWEEPS = 120
_WIDER = 30.0  # The factor between the capacities that are tried as narrow.


@dataclass(frozen=True, eq=False)
class FlowBounds:
    """The most on each route, and on all the routes out of and into each node."""

    route: Floats
    departures: Floats
    arrivals: Floats


def flow_bounds(network: Network, most: Floats | float = np.inf) -> FlowBounds:
    """Tighten the capacities and the known bounds ``most``.

    A route carries no more than its origin can send, its destination can take, or the whole
    network moves. Each bound tightens others, so the three rules are swept until they rest.
    """
    nodes, routes, size = network.nodes, network.routes, len(network.nodes)
    most = _within_limits(network).clip(max=most)
    forced = forced_flow(network)
    looping, useful = forced + _profitable_loops(network), useful_delivery(network, forced)
    volume = min(nodes.supply.sum(), useful.sum())
    for _ in range(_MOST_SWEEPS):
        inflow = total_by(routes.destination, routes.gain * most, size)
        outflow = total_by(routes.origin, most, size)
        can_send = nodes.supply + np.minimum(inflow, nodes.throughput)
        can_take = useful + np.minimum(outflow, nodes.throughput)
        # A route with a gain ends some paths, and starts others.
        gained = (np.maximum(routes.gain, 1) * most)[routes.gain != 1].sum()
        tighter = np.minimum.reduce(
            [most, can_send[routes.origin], can_take[routes.destination] / routes.gain]
        ).clip(max=volume + gained + looping)
        if (tighter == most).all():
            break
        most = tighter
    return FlowBounds(most, can_send, can_take)


def _within_limits(network: Network) -> Floats:
    most, limits = network.routes.capacity.copy(), network.limits
    members = limits.members.take(limits.members.weight > 0)
    np.minimum.at(most, members.route, limits.rules.capacity[members.limit] / members.weight)
    return most


def forced_flow(network: Network) -> float:
    """The most that is sent only to meet some minimum, or to fill a case."""
    rules, members = network.limits.rules, network.limits.members
    if _cases_meet(network):  # Then it may take a common multiple of them all.
        return np.inf
    lightest = np.full(len(rules), np.inf)
    np.minimum.at(lightest, members.limit, np.where(members.weight > 0, members.weight, np.inf))
    least = (np.maximum(rules.minimum, rules.minimum_if_used) + rules.multiple_of) / lightest
    return float(network.routes.minimum.sum() + least.sum())


def _cases_meet(network: Network) -> bool:
    """True if a unit may count in more than one ``multiple_of`` on its way."""
    routes, limits = network.routes, network.limits
    if not len(cased := limits.routes_of(limits.rules.by_case)):
        return False
    ends = np.bincount(routes.destination[cased], minlength=len(network.nodes)) > 0
    onward = reachable(routes.origin, routes.destination, ends)
    return bool(np.bincount(cased).max() > 1 or onward[routes.origin[cased]].any())


def useful_delivery(network: Network, forced: float) -> Floats:
    """A sink that may be sent any amount gets only what can be sold or has to go somewhere.

    That holds unless stock can be bought for less than it earns unsold.
    """
    if network.demand.uncapped is None or network.has_gains or _hoarding_may_pay(network):
        return network.demand.most_delivery
    unsold = forced + network.nodes.supply[~network.may_keep].sum()
    sold = network.demand.largest.sum() if network.stage else network.demand.largest
    return np.where(network.demand.uncapped, sold + unsold, network.demand.largest)


def _hoarding_may_pay(network: Network) -> bool:
    nodes, size = network.nodes, len(network.nodes)
    routes = Routes.stack(network.routes_by_stage)
    if (routes.cost < 0).any():
        return True
    at = np.flatnonzero(network.may_keep)
    bought = (nodes.unit_cost + nodes.salvage)[at]
    least = bought.min(initial=0)
    tail, head = np.r_[routes.origin, np.full(len(at), size)], np.r_[routes.destination, at]
    matrix = adjacency(tail, head, np.r_[routes.cost, bought - least], size + 1)
    landed = distances(matrix, np.array([size]))[:-1] + least
    salvages = nodes.is_sink if network.stage else network.demand.uncapped
    return bool((nodes.salvage > landed)[salvages].any())


def _profitable_loops(network: Network) -> float:
    """The most that travels round loops for a profit."""
    if not (network.routes.cost < 0).any():
        return 0.0
    graph = to_graph(network)
    arcs = Arcs.stack([replace(graph.routes, upper=_within_limits(network)), graph.links])
    arcs = arcs.take(np.maximum(arcs.tail, arcs.head) < graph.root)
    arcs = arcs.take(arcs.gain == 1)
    arcs = arcs.take(on_cycle(arcs.tail, arcs.head))
    cost = arcs.cost + ADDITION_TOLERANCE * np.abs(
        arcs.cost
    )  # Rounding must not make a free loop pay.
    # If the wider arcs hold no profitable loop, each such loop runs through a narrow one.
    for narrow in (0, *(graph.scale.quantity * _WIDER ** np.arange(4))):
        wide = arcs.upper > narrow
        if potentials(arcs.tail[wide], arcs.head[wide], cost[wide], graph.root) is not None:
            break
    else:
        wide = arcs.upper == np.inf
    return float(min(arcs.upper[~wide].sum(), arcs.upper[cost < 0].sum()))
