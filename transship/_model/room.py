"""What one more unit of room in a bound is worth: the true slope, even where duals tie.

A bound's dual is only the most that it could be worth. Of two full capacities in series, neither
is worth anything alone. The slope is the best direction in which the plan could then move, which
in a pure network is a shortest path, and otherwise a small linear program.
"""

from typing import Any

import numpy as np

from transship._arrays import Floats, Ints
from transship._model.graph import Graph
from transship._model.margins import Rerouting
from transship._model.network import Network
from transship._model.p3 import vertex_duals
from transship._model.program import Program
from transship._model.second_stage import linear_program
from transship._model.solution import Solution
from transship._shortest_paths import distances

# Bounds × the size of the problem, beyond which the duals have to serve. Each is a few seconds.
_MOST_PATH_WORK, _MOST_PROGRAM_WORK = 2e8, 2e6
_CALL_OVERHEAD = 1_000
_MOST_DISTANCES = 10_000_000


def column_margins(network: Network, graph: Graph, solution: Solution) -> Floats:
    """By column of ``graph.program()``: what a unit more earns at the solution's prices."""
    limit_duals = np.zeros(len(graph.limits))
    if solution.limit_duals is not None:
        limit_duals = solution.limit_duals[network.limits.rules.bounded]
    reduced = graph.arcs.reduced_costs(vertex_duals(network, solution))
    reduced[: len(graph.routes)] += graph.limits.on_routes(limit_duals, len(graph.routes))
    return np.concatenate([-reduced, limit_duals * graph.limits.heaviest])


def slopes_by_paths(
    graph: Graph, open_moves: Rerouting, columns: Ints, sign: Floats, most: Floats
) -> Floats | None:
    """The worth of easing each column's upper bound (``sign`` 1) or lower bound (−1).

    None where that would take too long, and the duals ``most`` have to serve.
    """
    moves, arcs = open_moves.moves, graph.arcs.take(columns)
    start, end = (
        np.where(sign > 0, *ends) for ends in ((arcs.head, arcs.tail), (arcs.tail, arcs.head))
    )
    if len(np.unique(end)) < len(np.unique(start)):
        moves, start, end = moves.T, end, start
    starts, source = np.unique(start, return_inverse=True)
    if len(starts) * moves.nnz > _MOST_PATH_WORK:
        return None
    detour, step = np.empty(len(columns)), _MOST_DISTANCES // moves.shape[0] + 1
    for first in range(0, len(starts), step):
        at = np.flatnonzero((first <= source) & (source < first + step))
        lengths = distances(moves, starts[first : first + step], nearest=False)
        detour[at] = lengths[source[at] - first, end[at]]
    return np.maximum(most - detour, 0)


def slopes_by_programs(
    network: Network, graph: Graph, columns: Ints, sign: Floats, most: Floats
) -> Floats | None:
    """As ``slopes_by_paths``, for a problem with gains, shared limits or a second stage."""
    program = linear_program(network, graph).as_equations()
    if (len(columns) + 1) * (len(program.entries) + _CALL_OVERHEAD) > _MOST_PROGRAM_WORK:
        return None
    # Any optimum has the same slopes.
    if (best := _minimiser(program, program.rhs, program.lower, program.upper)) is None:
        return None
    rounding = 1e-9 * np.maximum(np.abs(best), 1e-3 * program.scale.quantity)
    lower = np.where(best - program.lower <= rounding, 0, -np.inf)
    upper = np.where(program.upper - best <= rounding, 0, np.inf)
    slopes = most.copy()
    for at, column in enumerate(columns):
        eased = np.arange(len(best)) == column
        bounds = (lower, upper + eased) if sign[at] > 0 else (lower - eased, upper)
        if (move := _minimiser(program, 0 * program.rhs, *bounds)) is not None:
            slope = -(program.cost @ move)
            slopes[at] = slope if slope < most[at] * (1 - 1e-7) else most[at]
    return slopes


def _minimiser(program: Program, rhs: Floats, lower: Floats, upper: Floats) -> Floats | None:
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    entries, shape = program.entries, (len(rhs), len(lower))
    matrix = csc_array((entries.coefficient, (entries.row, entries.column)), shape=shape)
    rules: dict[str, Any] = {"A_eq": matrix, "b_eq": rhs, "bounds": np.c_[lower, upper]}
    result = linprog(program.cost / program.scale.cost, **rules)
    return np.asarray(result.x) if result.success else None
