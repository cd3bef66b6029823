"""Everything in which PuLP 3 and PuLP 4 differ."""

import shutil
import subprocess
from array import array
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pulp

from transship._arrays import Floats, Mask
from transship._errors import SolverError
from transship._model.program import Program

Outcome = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]
# Takes columns and their weights, and gives a PuLP expression.
WeightedSum = Callable[[Sequence[int], Sequence[float]], Any]

_IS_PULP_4 = hasattr(pulp, "LpSolveStats")
_OUTCOMES: dict[int, Outcome] = {1: "optimal", -1: "infeasible", -2: "unbounded"}


def add_variables(lp: Any, names: Sequence[str], program: Program) -> tuple[list[Any], WeightedSum]:
    """A new model's variables, one for each column, and the fast way to sum some of them."""
    if _IS_PULP_4 and _core_is_as_known():
        return _add_to_core(lp, names, program.lower, program.upper, program.integer)
    lower, upper = (
        np.where(np.isinf(bound), np.array(None), bound).tolist()
        for bound in (program.lower, program.upper)
    )
    kinds = [pulp.LpInteger if whole else pulp.LpContinuous for whole in program.integer.tolist()]
    variables = list(map(lp.add_variable, names, lower, upper, kinds))
    total = pulp.lpSum_vars_coefs if _IS_PULP_4 else pulp.LpAffineExpression
    return variables, lambda columns, weights: total(
        zip(map(variables.__getitem__, columns), weights, strict=True)
    )


def _add_to_core(
    lp: Any, names: Sequence[str], lower: Floats, upper: Floats, integer: Mask
) -> tuple[list[Any], WeightedSum]:
    """PuLP 4 checks each number in Python, which takes most of its time. Its Rust core does not."""
    core, kind = lp._model, pulp._rustcore.Category
    kinds = map((kind.Continuous, kind.Integer).__getitem__, integer.tolist())
    added = map(core.add_variable, names, lower.tolist(), upper.tolist(), kinds)

    def weighted_sum(columns: Sequence[int], weights: Sequence[float]) -> Any:
        total = pulp.LpAffineExpression.empty()
        if columns:  # The core refuses empty arrays.
            total._expr.add_term_ids_coeffs(core, array("Q", columns), array("d", weights))
        return total

    return list(map(pulp.LpVariable, added)), weighted_sum


@cache
def _core_is_as_known() -> bool:
    """The core is private to PuLP, so it is used only if a small model comes out right."""
    try:
        lp, bounds = pulp.LpProblem("trial"), np.array([[1.0, 2], [3, 4]])
        (_, b), weighted_sum = _add_to_core(lp, "ab", bounds[0], bounds[1], np.array([False, True]))
        terms = [(variable.name, weight) for variable, weight in weighted_sum([1], [5.0]).items()]
        return (b.lowBound, b.upBound, b.cat, terms) == (2, 4, pulp.LpInteger, [("b", 5)])
    except Exception:
        return False


@cache
def cbc_path() -> str:
    """The CBC that came with PuLP, or else the one on PATH: the first that runs on this machine."""
    bundled = pulp.COIN_CMD(msg=False).path if _IS_PULP_4 else pulp.PULP_CBC_CMD.pulp_cbc_path
    fault = "was not found"
    for found in filter(None, map(shutil.which, (bundled, "cbc"))):
        try:
            quiet = getattr(subprocess, "CREATE_NO_WINDOW", 0)
            trial = [path := str(Path(found).resolve()), "-quit"]
            subprocess.run(
                trial, input=b"", capture_output=True, check=True, timeout=60, creationflags=quiet
            )
            return path
        except (OSError, subprocess.SubprocessError) as error:
            fault = f"does not run on this machine ({error})"
    remedy = 'Install "pulp[cbc]" with pip, or put' if _IS_PULP_4 else "Put"
    raise SolverError(f"CBC {fault}. {remedy} a working cbc on PATH, or use solver='highs'.")


def write_mps(lp: Any, path: Path) -> list[str]:
    """Write the model, and give the variables' names in the order of the file's columns."""
    written = lp.writeMPS(str(path))
    return list(written[3]) if _IS_PULP_4 else [variable.name for variable in written]


def run_solver(lp: Any, solver: Any) -> Outcome:
    """Solve with our copy of a solver object. A run that stopped with a solution is "feasible".

    A search that is within its gap tolerance is "optimal", as PuLP 3 has it.
    """
    solver.capture_log = nullcontext  # PuLP 4 would keep a log outside our folder.
    result = lp.solve(solver)
    if _IS_PULP_4:
        status, has_solution = int(result.status), result.has_solution
        if has_solution and result.status == pulp.LpSolveStatus.GapLimit:
            return "optimal"
    else:
        # PuLP 3 calls a stopped run optimal, and only the solution status tells.
        has_solution = lp.sol_status == pulp.LpSolutionIntegerFeasible
        status = 0 if has_solution else result
    return _OUTCOMES.get(status, "feasible" if has_solution else "stopped")
