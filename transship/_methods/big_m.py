"""Choose which of the routes with a fixed cost to use."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Mask, typical
from transship._engines.engine import Engine, Infeasible, Unbounded
from transship._errors import SolverError
from transship._methods.integer_search import GRACE_SECONDS, solve_integer
from transship._methods.pricing import optimise
from transship._model.charges import flow_limits, with_fixed_costs
from transship._model.graph import Graph, to_graph
from transship._model.program import Program
from transship._tables.network import Network

# An M beyond this many times the stock that moves is worth some solves to tighten.
_LOOSE = 1e3


def whole_program(network: Network, graph: Graph, engine: Engine) -> Program:
    """All of Problem P3, with a switch for each fixed cost."""
    if not network.has_fixed_costs:
        return graph.program()
    most = flow_limits(network, network.routes.capacity)
    charged = network.routes.fixed_cost > 0
    usual = typical(network.nodes.supply, network.most_delivery)
    # One after the other, since a free loop among the second kind would spoil the first's limit.
    for kind in (network.routes.gain != 1, charged):
        if kind.any() and most[charged].max() > _LOOSE * usual:
            most = flow_limits(network, _limits_by_cost(network, graph, most, kind, engine))
    if np.isinf(most[charged]).any():
        raise SolverError(
            "Routes with a 'gain' form a loop on which any amount can travel for nothing, so no "
            "limit holds for the routes with a 'fixed_cost'. Give those routes a 'capacity'."
        )
    return with_fixed_costs(graph.program(), network, most)


def choose_routes(network: Network, engine: Engine) -> tuple[Mask, float]:
    """The routes to use, and how much more a better choice could earn."""
    program = whole_program(network, to_graph(network), engine.extended(GRACE_SECONDS))
    choice = solve_integer(program, engine)
    used = np.zeros(len(network.routes), dtype=bool)
    used[network.routes.fixed_cost > 0] = choice.values[program.integer] > 0.5
    return used, choice.gap


def _limits_by_cost(
    network: Network, graph: Graph, most: Floats, kind: Mask, engine: Engine
) -> Floats:
    """Tighten the limits that loops with a gain, or huge supplies and demands, leave loose.

    Pay a small reward per unit on the loose routes of one ``kind``. An optimal plan costs no more
    than a known plan, and with the reward no less than the new optimum, which bounds the reward
    that it draws.
    """
    routes = network.routes
    try:
        known = optimise(graph, engine)
    except Infeasible:
        if np.isinf(most[routes.fixed_cost > 0]).any():
            raise
        return most  # The user may still want to see the model.
    enough = _LOOSE * (known.values.max(initial=0) or typical(network.most_delivery))
    loose, limit = (most > enough) & kind, np.inf
    ceiling = graph.arcs.cost @ known.values + routes.fixed_cost[known.routes > 0].sum()
    for reward in graph.scale.cost / 16.0 ** np.arange(4):
        if not loose.any() or limit <= enough:
            break
        cost = graph.routes.cost - reward * loose
        rewarded = replace(graph, routes=replace(graph.routes, cost=cost))
        with suppress(Unbounded):
            floor = rewarded.arcs.cost @ optimise(rewarded, engine).values
            margin = 1e-9 * (abs(ceiling) + abs(floor))
            limit = min(limit, max(ceiling - floor + margin, 0) / reward)
    return np.where(loose, most.clip(max=limit), most)
