"""Everything in which PuLP 3 and PuLP 4 differ."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, Literal

import pulp

from transship._errors import SolverError

Outcome = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]

_IS_PULP_4 = hasattr(pulp, "LpSolveStats")
_OUTCOMES: dict[int, Outcome] = {1: "optimal", -1: "infeasible", -2: "unbounded"}


def weighted_sum(terms: Iterable[tuple[Any, float]]) -> Any:
    """The sum of (variable, coefficient) pairs, built the fast way."""
    return pulp.lpSum_vars_coefs(terms) if _IS_PULP_4 else pulp.LpAffineExpression(terms)


@cache
def cbc_path() -> str:
    """The CBC that came with PuLP, or else the one on PATH."""
    bundled = [] if _IS_PULP_4 else [pulp.PULP_CBC_CMD.pulp_cbc_path]
    for path in (*bundled, pulp.COIN_CMD(msg=False).path):
        if found := pulp.LpSolver_CMD.executable(path):
            return str(Path(found).resolve())
    raise SolverError('CBC was not found. Install it with: pip install "pulp[cbc]".')


def write_mps(lp: Any, path: Path) -> list[str]:
    """Write the model, and give the variables' names in the order of the file's columns."""
    written = lp.writeMPS(str(path))
    return list(written[3]) if _IS_PULP_4 else [variable.name for variable in written]


def run_solver(lp: Any, solver: Any) -> Outcome:
    """Solve with a PuLP solver object. A run that stopped with a solution is "feasible"."""
    result = lp.solve(solver)
    if _IS_PULP_4:
        status, has_solution = int(result.status), result.has_solution
    else:
        # PuLP 3 calls a stopped run optimal, and only the solution status tells.
        has_solution = lp.sol_status == pulp.LpSolutionIntegerFeasible
        status = 0 if has_solution else result
    return _OUTCOMES.get(status, "feasible" if has_solution else "stopped")
