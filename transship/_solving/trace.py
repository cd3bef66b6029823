"""Record the reference simplex's iterations."""

from collections.abc import Hashable

import numpy as np

from transship._compile.chain import Compiled
from transship._compile.legend import Role
from transship._errors import SolverError
from transship._problem import Problem, compiled_of
from transship._reference.iteration import Iteration, Trace, record
from transship._reference.simplex import Step
from transship._reference.start import Basis
from transship._reference.tableau import Tableau
from transship._solving.solve import solve_problem
from transship._solving.solvers import simplex
from transship._text import listing

# Every iteration keeps a whole tableau.
MOST_TRACED_NODES = 60


def trace(problem: Problem) -> Trace:
    """The iterations of the paper's simplex. The last is optimal, and nothing enters.

    The result is a tuple. In a notebook, it and each iteration show as the paper's Table 5.
    With products or periods, a line of the tableau is one node with one product in one period.
    """
    compiled = compiled_of(problem)
    labels = _line_labels(compiled)
    iterations: list[Iteration] = []

    def observe(tableau: Tableau, basis: Basis, step: Step, phase: int) -> None:
        if iterations and iterations[-1].entering is None:
            iterations.clear()  # The stockpile was too small, and the method has begun again.
        if phase == 2 or step.entering is not None:
            number = len(iterations) + 1
            iterations.append(record(compiled.network, labels, tableau, basis, step, phase, number))

    solve_problem(problem, simplex(observe))
    return Trace(iterations)


def _line_labels(compiled: Compiled) -> list[Hashable]:
    """A label for each line of the problem's tableau, if a tableau can show it."""
    network, cells, role = compiled.network, compiled.legend.cells, compiled.legend.role
    simplex().check_ability(network)
    beyond = {
        "a supply without a limit": np.isinf(network.nodes.supply).any(),
        "stock that is held ('holding_cost' or 'storage')": Role.HOLDING in role,
        "'initial_stock'": Role.OPENING in role,
        "'transshipment_cost' or 'throughput' by product or period": Role.PASSING in role,
    }
    instead = "Use solve(problem, 'simplex') for the plan alone."
    if features := [name for name, is_used in beyond.items() if is_used]:
        raise SolverError(f"trace() cannot show {listing(features)} in a tableau. {instead}")
    if len(cells) > MOST_TRACED_NODES:
        lines = " × ".join(f"{key}s" for key in ("node", *cells.keys))
        raise SolverError(
            f"trace() shows tableaux of up to {MOST_TRACED_NODES} {lines}, and this problem has "
            f"{len(cells):,}. {instead}"
        )
    return [*map(cells.label, range(len(cells)))] if cells.keys else cells.directory.labels
