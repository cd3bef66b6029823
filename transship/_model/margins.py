"""What one more, or one less, unit is worth, where a solver's duals leave it open.

At a kink many duals are optimal, and each solver picks its own. The true slopes are the
cheapest ways to reroute a unit, which are shortest paths over the plan's reduced costs.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transship._arrays import Floats, Ints
from transship._model.accounts import Accounts
from transship._model.choices import Choice, with_choice
from transship._model.p3 import (
    departure_vertices,
    has_two_sides,
    node_worths,
    overflowing,
    to_graph,
    vertex_worths,
)
from transship._model.solution import Solution
from transship._shortest_paths import adjacency, distances
from transship._tables.network import Network


@dataclass(frozen=True, eq=False)
class Rerouting:
    """The moves that a plan leaves open, as a sparse matrix of their reduced costs."""

    network: Network
    worth: Floats
    moves: Any

    @property
    def market(self) -> Ints:
        return np.array([len(self.worth) - 1])


def rerouting(network: Network, solution: Solution, accounts: Accounts) -> Rerouting:
    """The residual graph of an optimal solution of a plain flow."""
    if network.has_choices:
        network = with_choice(network, Choice.needed_by(network.every_limit, solution.quantity))
    graph, nodes, two_sided = to_graph(network), network.nodes, has_two_sides(network)
    worth = vertex_worths(network, solution)
    own = np.maximum(solution.drawn - accounts.outflow, 0)
    links = [
        solution.drawn[network.may_keep],
        accounts.transshipped[two_sided],
        own[two_sided & nodes.is_source & nodes.is_sink],
        (solution.delivered - network.largest_demand)[overflowing(network)].clip(min=0),
    ]
    flow = np.concatenate([solution.quantity, *links, filled_segments(network, solution)])
    arcs, reduced = graph.arcs, graph.arcs.reduced_costs(worth)
    through = accounts.inflow + solution.drawn
    sizes = np.zeros(len(worth))
    sizes[departure_vertices(network)] = sizes[: len(nodes)] = through
    rounding = 1e-11 * np.maximum(sizes[arcs.tail], sizes[arcs.head])
    more, less = arcs.upper - flow > rounding, flow - arcs.lower > rounding
    moves = adjacency(
        np.r_[arcs.tail[more], arcs.head[less]],
        np.r_[arcs.head[more], arcs.tail[less]],
        np.r_[reduced[more], -reduced[less]].clip(min=0),
        len(worth),
    )
    return Rerouting(network, worth, moves)


def filled_segments(network: Network, solution: Solution) -> Floats:
    """y_hj: each delivery fills its node's segments in order, as in condition (3.4)."""
    levels = network.levels
    start = np.where(network.first_level, 0, np.roll(levels.quantity, 1))
    filled = np.minimum(solution.delivered[levels.node], levels.quantity) - start
    return (
        filled.clip(min=0) if network.decimals is None else filled.clip(0).round(network.decimals)
    )


def with_next_unit_prices(solution: Solution, open_moves: Rerouting) -> Solution:
    """The solution under the lowest optimal prices, which are those of one more unit."""
    detour = distances(open_moves.moves.T, open_moves.market)
    network, stuck = open_moves.network, detour == np.inf
    # Where no unit more can be moved, any price will do that keeps the rest optimal and is
    # no better than keeping the unit.
    nodes = network.nodes
    over_keeping = solution.departure_worth - nodes.unit_cost - nodes.salvage
    idle = stuck[departure_vertices(network)] & network.may_keep
    detour[stuck] = max(detour[~stuck].max(), over_keeping[idle].max(initial=0))
    arrival, departure = node_worths(network, open_moves.worth - detour)
    return replace(solution, arrival_worth=arrival, departure_worth=departure)


def last_unit_worths(open_moves: Rerouting) -> Floats:
    """What would be lost with one unit less ready to leave each node."""
    detour = distances(open_moves.moves, open_moves.market)
    return node_worths(open_moves.network, open_moves.worth + detour)[1]
