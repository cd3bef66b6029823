"""Turn a program's arrays into a PuLP model, and a model that a user has extended into arrays."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from transship._arrays import Floats, decimals_of, typical
from transship._engines.engine import stopwatch, time_to
from transship._engines.pulp_versions import WeightedSum, add_variables, write_mps
from transship._errors import SolverError
from transship._model.program import Entries, Program, Scale

_ROWS_BETWEEN_LOOKS = 1_000  # At the clock.


@dataclass(frozen=True, eq=False)
class Built:
    """A PuLP model, with its variables and constraints in the program's order."""

    lp: Any
    variables: list[Any]
    constraints: list[Any]


def to_pulp(
    program: Program, names: Sequence[str] | None = None, constant: float = 0, deadline: float = inf
) -> Built:
    """Build the model. Names go by position, since labels could collide or break a file."""
    lp = pulp.LpProblem("P3", pulp.LpMinimize)
    names = names or [f"v{at}" for at in range(len(program.cost))]
    with _without_collection():
        variables, weighted_sum = add_variables(lp, names, program)
        objective = weighted_sum(range(len(names)), program.cost.tolist())
        objective.constant = constant
        lp.setObjective(objective)
        return Built(lp, variables, _add_constraints(lp, program, weighted_sum, deadline))


def write_model(program: Program, path: Path, deadline: float = inf) -> list[str]:
    """Have PuLP write an MPS file. Gives the variables' names in the order of its columns."""
    with _without_collection():
        elapsed = stopwatch()
        lp = to_pulp(program, deadline=deadline).lp
        time_to(deadline - elapsed())  # Writing takes about as long again, and cannot be stopped.
        return write_mps(lp, path)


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
    lower = _bounds([variable.lowBound for variable in variables], -np.inf)
    upper = _bounds([variable.upBound for variable in variables], np.inf)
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


def _add_constraints(
    lp: Any, program: Program, weighted_sum: WeightedSum, deadline: float
) -> list[Any]:
    entries = program.entries.take(np.argsort(program.entries.row, kind="stable"))
    columns, coefficients = entries.column.tolist(), entries.coefficient.tolist()
    spans = pairwise(np.searchsorted(entries.row, np.arange(len(program.rhs) + 1)).tolist())
    rows = zip(spans, program.rhs.tolist(), program.at_most.tolist(), strict=True)
    for at, ((start, end), rhs, at_most) in enumerate(rows):
        if at % _ROWS_BETWEEN_LOOKS == 0:
            time_to(deadline)
        total = weighted_sum(columns[start:end], coefficients[start:end])
        lp.addConstraint(total <= rhs if at_most else total == rhs, f"r{at}")
    return list(lp.constraints())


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


def _bounds(values: list[float | None], absent: float) -> Floats:
    return np.array([absent if value is None else value for value in values], dtype=float)
