"""Turn a program's arrays into a PuLP model, and a model that a user has extended into arrays.

Everything in which PuLP 3 and PuLP 4 differ is here too.
"""

import gc
import shutil
import subprocess
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pulp

from transship._arrays import Floats, Mask, decimals_of, typical
from transship._errors import SolverError
from transship._model.program import Entries, Program, Scale
from transship._runtime.deadlines import stopwatch, time_to
from transship._runtime.log import logger, tolerating

_ROWS_BETWEEN_LOOKS = 1_000  # At the clock.
Outcome = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]
# Takes columns and their weights, and gives a PuLP expression.
WeightedSum = Callable[[Sequence[int], Sequence[float]], Any]
_IS_PULP_4 = hasattr(pulp, "LpSolveStats")
_OUTCOMES: dict[int, Outcome] = {1: "optimal", -1: "infeasible", -2: "unbounded"}


def to_pulp(
    program: Program, names: Sequence[str] | None = None, constant: float = 0, deadline: float = inf
) -> tuple[Any, list[Any]]:
    """The model, and its variables in the program's order, in which its constraints are too.

    Names go by position, since labels could collide or break a file.
    """
    lp = pulp.LpProblem("P3", pulp.LpMinimize)
    names = names or [f"v{at}" for at in range(len(program.cost))]
    entries = program.entries.take(np.argsort(program.entries.row, kind="stable"))
    columns, coefficients = entries.column.tolist(), entries.coefficient.tolist()
    spans = pairwise(np.searchsorted(entries.row, np.arange(len(program.rhs) + 1)).tolist())
    rows = zip(spans, program.rhs.tolist(), program.at_most.tolist(), strict=True)
    with _without_collection():
        variables, weighted_sum = _add_variables(lp, names, program)
        objective = weighted_sum(range(len(names)), program.cost.tolist())
        objective.constant = constant
        lp.setObjective(objective)
        for at, ((start, end), rhs, at_most) in enumerate(rows):
            if at % _ROWS_BETWEEN_LOOKS == 0:
                time_to(deadline)
            total = weighted_sum(columns[start:end], coefficients[start:end])
            lp.addConstraint(total <= rhs if at_most else total == rhs, f"r{at}")
    return lp, variables


def write_model(program: Program, path: Path, deadline: float) -> list[str]:
    """Have PuLP write an MPS file. Gives the variables' names in the order of its columns."""
    with _without_collection():
        elapsed = stopwatch()
        lp, _ = to_pulp(program, deadline=deadline)
        time_to(deadline - elapsed())  # Writing takes about as long again, and cannot be stopped.
        written = lp.writeMPS(str(path))
        return list(written[3]) if _IS_PULP_4 else [variable.name for variable in written]


def from_pulp(lp: Any, first: Sequence[Any]) -> tuple[Program, list[Any]]:
    """Read a model as a program to minimise, with the variables ``first`` as first columns."""
    if lp.has_sos() if hasattr(lp, "has_sos") else lp.sos1 or lp.sos2:
        raise SolverError("Special ordered sets are not supported. Use binary variables instead.")
    every = lp.variables()
    if len({variable.name for variable in every}) < len(every):
        raise SolverError("Two variables of the model have the same name. Rename the one added.")
    variables = list({variable.name: variable for variable in (*first, *every)}.values())
    column = {variable.name: at for at, variable in enumerate(variables)}
    cost = np.zeros(len(variables))
    for variable, coefficient in lp.objective.items() if lp.objective is not None else ():
        cost[column[variable.name]] = lp.sense * coefficient

    constraints = lp.constraints()
    # A row "at least" is negated into "at most".
    sign = np.array([-1.0 if row.sense == pulp.LpConstraintGE else 1.0 for row in constraints])
    terms = [
        (at, column[variable.name], coefficient)
        for at, constraint in enumerate(constraints)
        for variable, coefficient in constraint.items()
        if coefficient
    ]
    rows, columns, coefficients = np.array(terms, dtype=float).reshape(-1, 3).T
    entries = Entries(rows.astype(np.intp), columns.astype(np.intp), coefficients)
    entries.coefficient[:] *= sign[entries.row]
    rhs = -sign * np.array([row.constant for row in constraints])
    lower = np.array([-inf if v.lowBound is None else v.lowBound for v in variables], dtype=float)
    upper = np.array([inf if v.upBound is None else v.upBound for v in variables], dtype=float)
    integer = np.array([variable.cat == pulp.LpInteger for variable in variables], dtype=bool)
    lower[integer], upper[integer] = np.ceil(lower[integer]), np.floor(upper[integer])
    decimals = decimals_of(rhs, lower, upper) if (np.abs(coefficients) == 1).all() else None
    program = Program(
        cost,
        lower,
        upper,
        integer=integer,
        entries=entries,
        rhs=rhs,
        at_most=np.array([row.sense != pulp.LpConstraintEQ for row in constraints], dtype=bool),
        scale=Scale(typical(cost), typical(rhs, upper), decimals),
    )
    return program, variables


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python would search the many new objects for garbage again and again, and find none."""
    if paused := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if paused:
            gc.enable()


def _add_variables(
    lp: Any, names: Sequence[str], program: Program
) -> tuple[list[Any], WeightedSum]:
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
    with tolerating(Exception, "The trial of PuLP's core"):
        lp, bounds = pulp.LpProblem("trial"), np.array([[1.0, 2], [3, 4]])
        (_, b), weighted_sum = _add_to_core(lp, "ab", bounds[0], bounds[1], np.array([False, True]))
        terms = [(variable.name, weight) for variable, weight in weighted_sum([1], [5.0]).items()]
        return (b.lowBound, b.upBound, b.cat, terms) == (2, 4, pulp.LpInteger, [("b", 5)])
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
            logger.info("The CBC at %r does not run: %r", found, error)
    remedy = 'Install "pulp[cbc]" with pip, or put' if _IS_PULP_4 else "Put"
    raise SolverError(f"CBC {fault}. {remedy} a working cbc on PATH, or use solver='highs'.")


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
