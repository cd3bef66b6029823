"""Tighten the bounds on flows ("big Ms") by what it can pay to send.

A unit that would earn less than the cheapest way along a route costs is better left at its source.
That often halves the bound of a route to a store.

Loops with a gain, and huge tables, leave other bounds loose. Pay a small reward per unit on those
routes. An optimal plan costs no more than a known plan, and with the reward no less than the new
relaxed optimum, which bounds the reward that it draws.
"""

from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Mask, typical
from transship._engines.engine import Engine, Infeasible, Unbounded
from transship._errors import NoBigM
from transship._methods.column_generation.aggregation import Aggregation
from transship._methods.integer_search.branch_and_bound import solve_integer
from transship._methods.integer_search.slope_scaling import completed, rounded_plan
from transship._methods.rounds import Candidate, optional
from transship._methods.stages import solve_network
from transship._model.accounts import keep_accounts
from transship._model.flow_bounds import FlowBounds, flow_bounds, forced_flow
from transship._model.graph import Arcs
from transship._model.integers import IntegerDecision, with_integers, with_slopes
from transship._model.network import Network
from transship._model.p3 import constant_cost, to_graph
from transship._model.solution import Solution
from transship._runtime.log import logger
from transship._shortest_paths import adjacency, distances
from transship._tolerances import SAFETY_MARGIN, STEP_ROUNDING, VOLUME_TOLERANCE

# An M beyond this many times the stock that moves merits some solves to tighten.
_LOOSE = 1e3


def tight_bounds(network: Network, engine: Engine, known: Floats | float = np.inf) -> FlowBounds:
    """Bounds that some optimal plan keeps, and that are finite wherever there is an indicator."""
    bounds, limits = flow_bounds(network, known), network.every_limit
    has_indicator = np.zeros(len(network.routes), dtype=bool)
    has_indicator[limits.routes_of(limits.rules.has_indicator)] = True
    usual = typical(network.nodes.supply, network.demand.largest)
    # One after the other, since a free loop among the second kind would spoil the first's bound.
    for kind in (network.routes.gain != 1, has_indicator):
        if kind.any() and bounds.route[has_indicator].max(initial=0) > _LOOSE * usual:
            try:
                bounds = flow_bounds(network, _by_cost(network, bounds, kind, engine))
            except Infeasible:  # With finite bounds, the user may still want to see the model.
                if np.isinf(bounds.route[has_indicator]).any():
                    raise
                logger.debug("Left out: tighter bounds on the flows (Infeasible)")
    if np.isinf(bounds.route[has_indicator]).any():
        cause = "Routes with a 'gain' form a loop" if network.has_gains else "There is a way"
        raise NoBigM(
            f"{cause} on which any amount can travel for nothing, so no limit holds for the routes "
            "with a 'fixed_cost', 'minimum_if_used' or 'most_used'. Give those routes a 'capacity'."
        )
    return bounds


def _by_cost(network: Network, bounds: FlowBounds, kind: Mask, engine: Engine) -> Floats:
    """The bounds on the routes, with those of one ``kind`` tightened."""
    most, limits = bounds.route, network.every_limit
    known = rounded_plan(network, bounds, engine).best
    if known is None and np.isinf(most).any():
        known = _searched_plan(network, most, engine)
    if known is None:
        return most
    enough = _LOOSE * (known.result.quantity.max(initial=0) or typical(network.demand.largest))
    loose, limit = (most > enough) & kind, np.inf
    none = np.zeros(len(limits), dtype=bool)
    relaxed = with_slopes(network, limits.full_load_cost, none, none)
    for reward in network.typical_cost / 16.0 ** np.arange(4):
        if not loose.any() or limit <= enough:
            break
        routes = replace(relaxed.routes, cost=relaxed.routes.cost - reward * loose)
        rewarded = relaxed.with_routes(routes)
        with optional("a reward that is too high", Unbounded):
            solution, gap = solve_network(rewarded, engine)
            accounts = keep_accounts(rewarded, solution)
            floor = -accounts.objective - constant_cost(network) - gap
            margin = (
                SAFETY_MARGIN * (abs(known.cost) + abs(floor)) + STEP_ROUNDING * accounts.turnover
            )
            limit = min(limit, max(known.cost - floor + margin, 0) / reward)
    return np.where(loose, most.clip(max=limit), most)


def _searched_plan(network: Network, most: Floats, engine: Engine) -> Candidate[Solution] | None:
    """Some plan, where rounding finds none. Any will do, so a guess may stand for the bounds."""
    guess = _LOOSE * typical(network.nodes.supply, network.demand.largest)
    bounds = flow_bounds(network, np.where(np.isinf(most), guess, most))
    program = with_integers(to_graph(network).program(), network, bounds)
    program = replace(program, cost=0 * program.cost)

    def complete(whole: Floats) -> Candidate[Candidate[Solution]]:
        plan = completed(network, IntegerDecision.from_columns(network.every_limit, whole), engine)
        return Candidate(plan, 0.0)

    with optional("a plan under guessed bounds", Infeasible):  # Which proves nothing.
        return solve_integer(program, engine, complete)[0]
    return None


def paying_bounds(network: Network) -> Floats:
    """A bound by route that every optimal plan keeps; inf where this argument gives none."""
    most = np.full(len(network.routes), np.inf)
    if not _may_hold_back(network):
        return most
    graph = to_graph(network)
    arcs, root = Arcs.stack([graph.routes, graph.links]), graph.root
    ways = arcs.take(arcs.head != root)
    drawn = ways.tail == root
    base = ways.cost[drawn].min(initial=0)  # Every way begins at a source.
    matrix = adjacency(ways.tail, ways.head, ways.cost - base * drawn, root + 1)
    landed = distances(matrix, np.array([root]))[graph.routes.tail] + base + graph.routes.cost

    demand, sink = Aggregation(graph.segments), np.full(root, -1)
    sink[graph.segments.tail[demand.starts]] = np.arange(len(demand.starts))
    sink[arcs.tail[arcs.tail != root]] = -1  # Stock that can go on may pay elsewhere.
    last = np.flatnonzero((sink[graph.routes.head] >= 0) & (landed < np.inf))
    price = landed[last] - SAFETY_MARGIN * (np.abs(landed[last]) + abs(base) + graph.scale.cost)
    # The widths are summed across all sinks, which leaves noise of that sum's size.
    noise = VOLUME_TOLERANCE * graph.segments.upper.sum()
    bought = demand.bought(sink[graph.routes.head[last]], price)
    most[last] = np.where(bought > 0, bought + noise, 0)
    return most


def _may_hold_back(network: Network) -> bool:
    """Any unit can be taken off its whole way without breaking a rule or raising a cost."""
    return not (
        network.stage
        or network.has_gains
        or not network.demand.priced
        or forced_flow(network)
        or network.nodes.supply[~network.may_keep].any()
        or (network.routes.cost < 0).any()
        or (network.limits.members.weight < 0).any()
    )
