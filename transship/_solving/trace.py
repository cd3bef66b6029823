"""Record the reference simplex's iterations."""

from transship._errors import SolverError
from transship._problem import Problem, checked_tables
from transship._reference.iteration import Iteration, Trace, record
from transship._reference.simplex import Step
from transship._reference.start import Basis
from transship._reference.tableau import Tableau
from transship._solving.solve import solve_problem
from transship._solving.solvers import simplex

# Every iteration keeps a whole tableau.
MOST_TRACED_NODES = 60


def trace(problem: Problem) -> Trace:
    """The iterations of the paper's simplex. The last is optimal, and nothing enters.

    The result is a tuple. In a notebook, it and each iteration show as the paper's Table 5.
    """
    checked = checked_tables(problem)
    if len(checked.directory) > MOST_TRACED_NODES:
        raise SolverError(
            f"trace() shows tableaux of up to {MOST_TRACED_NODES} nodes, and this problem has "
            f"{len(checked.directory):,}. Use solve(problem, 'simplex') for the plan alone."
        )
    iterations: list[Iteration] = []

    def observe(tableau: Tableau, basis: Basis, step: Step, phase: int) -> None:
        if iterations and iterations[-1].entering is None:
            iterations.clear()  # The stockpile was too small, and the method has begun again.
        if phase == 2 or step.entering is not None:
            iterations.append(record(checked, tableau, basis, step, phase, len(iterations) + 1))

    solve_problem(problem, simplex(observe))
    return Trace(iterations)
