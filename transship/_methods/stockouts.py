"""Meet a minimum on a store's mean stock without turning customers away.

What a store has left is convex in its deliveries, so a minimum on it is not a convex constraint.
The linear program relaxes it, by letting a store keep what it could have sold. Its optimum seldom
does so, and then it stands. Otherwise a binary variable for each scenario and period says that the
store either sells all that is asked, or keeps nothing (a complementarity constraint).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Ints, Mask, total_by
from transship._engines.engine import Engine, Infeasible
from transship._errors import SolverError
from transship._methods.integer_search.branch_and_bound import solve_integer, with_whole_numbers
from transship._methods.refinement import solve_linear
from transship._methods.rounds import Candidate, optional
from transship._model.flow_bounds import forced_flow, useful_delivery
from transship._model.network import Network
from transship._model.p3 import to_graph
from transship._model.program import Answer, Entries, Program
from transship._model.second_stage import (
    linear_program,
    mean_stock_routes,
    recourse_network,
    stage_of,
)
from transship._model.solution import Solution, Stockouts
from transship._runtime.log import note_method
from transship._shortest_paths import adjacency, reachable
from transship._tables.records import Routes
from transship._tolerances import QUANTITY_TOLERANCE

_UNSOLVED = (
    "A 'stock_at' minimum would be met most cheaply by not serving customers, which a store does "
    "not do, and the best plan that serves them could not be found. Lower the minimum, raise "
    "the store's 'shortage_cost', or give the supplies a limit."
)


def keeps_minimums(network: Network, quantity: Floats) -> bool:
    """True unless a route or a limit is below its minimum."""
    limits, enough = network.limits, quantity * (1 + QUANTITY_TOLERANCE / 2)
    gauge = mean_stock_routes(network)[0]
    counts = np.isin(
        np.arange(len(limits)), limits.members.limit[np.isin(limits.members.route, gauge)]
    )
    by_limit = (limits.totals(enough) >= limits.rules.minimum)[counts]
    return bool((enough >= network.routes.minimum)[gauge].all() and by_limit.all())


def search_stockouts(
    network: Network, engine: Engine, read: Callable[[Program, Answer], Solution], *, rough: bool
) -> tuple[Solution, float]:
    """The best solution in which stores sell what they can, and how much more one could earn.

    Where a ``rough`` one will do, the relaxation is only rounded, provided that this gives one.
    """
    note_method("branch and bound on stock-outs")
    route = np.flatnonzero(_leads_to_a_minimum(network))
    program = with_stockouts(linear_program(network, to_graph(network)), network)
    routes = recourse_network(network, np.zeros(len(network.nodes))).routes
    back = _routes_back(routes, route)

    def complete(whole: Floats) -> Candidate[Solution]:
        linear = with_whole_numbers(program, whole)
        answer = solve_linear(linear, engine.in_overtime())
        solution, amounts = read(linear, answer), program.cost * answer.values[: len(program.cost)]
        assert solution.recourse is not None
        in_stock = whole > 0.5
        closed = np.r_[route[~in_stock], back[in_stock & (back >= 0)]]
        stockouts = Stockouts(closed, routes.origin[route[in_stock]])
        recourse = replace(solution.recourse, stockouts=stockouts)
        return Candidate(replace(solution, recourse=recourse), amounts.sum(), abs(amounts).sum())

    if rough:
        relaxed = solve_linear(program.as_equations(), engine).values[: len(program.cost)]
        with optional("the stock-outs, rounded", Infeasible):
            held = relaxed[program.columns.numbers("recourse")[route]]
            found = complete((held > 0).astype(float))
            if keeps_minimums(network, found.result.quantity):
                return found.result, max(found.cost - float(program.cost @ relaxed), 0)
    solution, gap = solve_integer(program, engine, complete)
    if not keeps_minimums(network, solution.quantity):  # Some who waited were never served.
        raise SolverError(_UNSOLVED)
    return solution, gap


def _leads_to_a_minimum(network: Network) -> Mask:
    """The second stage's routes that hold stock in, or before, a period that has a minimum."""
    stage, limits, has_minimum = stage_of(network), network.limits, network.routes.minimum > 0
    assert stage.mean_stocks is not None
    has_minimum[limits.routes_of(limits.rules.minimum > 0)] = True
    floored = np.zeros(len(network.nodes), dtype=bool)
    floored[stage.mean_stocks.shelf] = has_minimum[mean_stock_routes(network)[0]]
    routes = stage.routes
    holds = routes.origin < routes.destination
    before = reachable(routes.destination[holds], routes.origin[holds], floored)
    return holds & before[routes.origin]


def with_stockouts(program: Program, network: Network) -> Program:
    """Add the binaries last. With z = 1 for no stock-out: demand × z ≤ sales, and stock ≤ M z."""
    if not network.has_mean_stocks or not len(
        route := np.flatnonzero(_leads_to_a_minimum(network))
    ):
        return program
    recourse = recourse_network(network, np.zeros(len(network.nodes)))
    node, each = recourse.routes.origin[route], np.arange(len(route))
    column, ones = program.columns.numbers("recourse"), np.ones(len(route))
    sales = column[to_graph(recourse).columns.numbers("segments")[node]]
    # Twice the bound, so that it is never met and earns no dual.
    shelf = stage_of(network).routes.origin[route]
    most = 2 * _most_stock(network)[shelf]
    if np.isinf(most).any():
        raise SolverError(_UNSOLVED)
    program = program.with_columns("in stock", 0 * ones, 0, 1, integer=True)
    in_stock = program.columns.numbers("in stock")
    for rows in (
        [Entries(each, sales, -ones), Entries(each, in_stock, recourse.demand.largest[node])],
        [Entries(each, column[route], ones), Entries(each, in_stock, -most)],
    ):
        program = program.with_rows("stock-outs", Entries.stack(rows), 0 * ones, at_most=True)
    # Nobody waits beside stock: late sales ≤ M (1 − z).
    back = _routes_back(recourse.routes, route)
    waits = np.flatnonzero(back >= 0)
    each, most = each[: len(waits)], 2 * _by_store(network)[shelf[waits]]
    rows = [Entries(each, column[back[waits]], ones[waits]), Entries(each, in_stock[waits], most)]
    return program.with_rows("stock-outs", Entries.stack(rows), most, at_most=True)


def _routes_back(routes: Routes, holding: Ints) -> Ints:
    """For each ``holding`` route: the one that serves its period's customers late, or −1."""
    late = np.flatnonzero(routes.destination < routes.origin)
    back = np.full(routes.destination.max() + 1, -1)
    back[routes.destination[late]] = late
    return back[routes.origin[holding]]


def _most_stock(network: Network) -> Floats:
    """By node: the big M. A shelf's stock never leaves, so no other store's demand counts."""
    elsewhere = network.demand.largest.sum() - _by_store(network)
    most = useful_delivery(network, forced_flow(network)) - elsewhere
    return np.asarray(most.clip(0, np.inf if network.has_gains else network.nodes.supply.sum()))


def _by_store(network: Network) -> Floats:
    """By node: the largest demands of all the periods of its store and product."""
    from scipy.sparse.csgraph import connected_components

    routes, largest = stage_of(network).routes, network.demand.largest
    links = adjacency(routes.origin, routes.destination, np.ones(len(routes)), len(largest))
    store = connected_components(links, directed=False)[1].astype(np.intp)
    return total_by(store, largest, 0)[store]
