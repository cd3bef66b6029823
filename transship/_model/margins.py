"""What one more, or one less, unit is worth, where a solver's duals leave it open.

At a kink many duals are optimal, and each solver picks its own. The true slopes are the
cheapest ways to reroute a unit, which are shortest paths over the plan's reduced costs.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transship._arrays import Floats, Ints
from transship._model.accounts import Accounts
from transship._model.choices import IntegerDecision, with_decision
from transship._model.network import Network
from transship._model.p3 import (
    departure_vertices,
    has_two_sides,
    node_duals,
    overflowing,
    to_graph,
    vertex_duals,
)
from transship._model.solution import Solution
from transship._shortest_paths import adjacency, distances


@dataclass(frozen=True, eq=False)
class Rerouting:
    """The moves that a plan leaves open, as a sparse matrix of their reduced costs."""

    network: Network
    dual: Floats
    moves: Any

    @property
    def root(self) -> Ints:
        return np.array([len(self.dual) - 1])


def rerouting(network: Network, solution: Solution, accounts: Accounts) -> Rerouting:
    """The residual graph of an optimal solution of a plain flow."""
    if network.has_integers:
        network = with_decision(
            network, IntegerDecision.needed_by(network.every_limit, solution.quantity)
        )
    graph, nodes, two_sided = to_graph(network), network.nodes, has_two_sides(network)
    dual = vertex_duals(network, solution)
    own = np.maximum(solution.drawn - accounts.outflow, 0)
    links = [
        solution.drawn[network.may_keep],
        accounts.transshipped[two_sided],
        own[two_sided & nodes.is_source & nodes.is_sink],
        (solution.delivered - network.demand.largest)[overflowing(network)].clip(min=0),
    ]
    flow = np.concatenate([solution.quantity, *links, filled_segments(network, solution)])
    arcs, reduced = graph.arcs, graph.arcs.reduced_costs(dual)
    through = accounts.inflow + solution.drawn
    sizes = np.zeros(len(dual))
    sizes[departure_vertices(network)] = sizes[: len(nodes)] = through
    rounding = 1e-11 * np.maximum(sizes[arcs.tail], sizes[arcs.head])
    more, less = arcs.upper - flow > rounding, flow - arcs.lower > rounding
    moves = adjacency(
        np.r_[arcs.tail[more], arcs.head[less]],
        np.r_[arcs.head[more], arcs.tail[less]],
        np.r_[reduced[more], -reduced[less]].clip(min=0),
        len(dual),
    )
    return Rerouting(network, dual, moves)


def filled_segments(network: Network, solution: Solution) -> Floats:
    """y_hj: each delivery fills its node's segments in order, as in condition (3.4)."""
    levels = network.demand.levels
    start = np.where(network.demand.first_level, 0, np.roll(levels.quantity, 1))
    filled = np.minimum(solution.delivered[levels.node], levels.quantity) - start
    return (
        filled.clip(min=0) if network.decimals is None else filled.clip(0).round(network.decimals)
    )


def with_next_unit_prices(solution: Solution, open_moves: Rerouting) -> Solution:
    """The solution under the lowest optimal prices, which are those of one more unit."""
    detour = distances(open_moves.moves.T, open_moves.root)
    network, stuck = open_moves.network, detour == np.inf
    # Where no unit more can be moved, any price will do that keeps the rest optimal and is
    # no better than keeping the unit.
    nodes = network.nodes
    over_keeping = solution.departure_dual - nodes.unit_cost - nodes.salvage
    idle = stuck[departure_vertices(network)] & network.may_keep
    detour[stuck] = max(detour[~stuck].max(), over_keeping[idle].max(initial=0))
    arrival, departure = node_duals(network, open_moves.dual - detour)
    return replace(solution, arrival_dual=arrival, departure_dual=departure)


def last_unit_duals(open_moves: Rerouting) -> Floats:
    """What would be lost with one unit less ready to leave each node."""
    detour = distances(open_moves.moves, open_moves.root)
    return node_duals(open_moves.network, open_moves.dual + detour)[1]
