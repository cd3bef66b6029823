"""Run any PuLP solver object, such as ``pulp.HiGHS()``."""

import copy
from functools import partial
from math import inf
from typing import Any

import numpy as np
import pulp

from transship._engines.cbc import Cbc
from transship._engines.engine import Engine, Infeasible, OutOfTime, Unbounded, Watch
from transship._engines.pulp_model import to_pulp
from transship._engines.pulp_versions import run_solver
from transship._errors import SolverError
from transship._model.program import Answer, Program


def is_pulp_solver(choice: object) -> bool:
    return isinstance(choice, pulp.LpSolver)


def pulp_solver(solver: Any) -> Engine:
    return Engine(solver.name, partial(run_pulp_solver, solver))


def run_pulp_solver(solver: Any, program: Program, seconds: float, watch: Watch) -> Answer:
    built = to_pulp(program)
    is_integer = bool(program.integer.any())
    solver, allowed_gap = _configured(solver, seconds, is_integer)
    try:
        outcome = run_solver(built.lp, solver)
    except pulp.PulpSolverError as error:
        raise SolverError(f"{solver.name} failed: {error}. Try solver='cbc'.") from error
    if outcome == "infeasible":
        raise Infeasible
    if outcome == "unbounded":
        raise Unbounded
    if outcome == "stopped" or (outcome == "feasible" and not is_integer):
        if solver.timeLimit is not None:
            raise OutOfTime
        raise SolverError(f"{solver.name} stopped without a plan. Try solver='cbc'.")
    values = np.array([variable.varValue or 0 for variable in built.variables], dtype=float)
    duals = np.array([row.pi for row in built.constraints], dtype=float)
    if is_integer:
        gap = allowed_gap * abs(program.cost @ values) if outcome == "optimal" else inf
        return Answer(values, duals, gap)
    if np.isnan(duals).all():
        # Some solvers report no duals. Those of any optimum prove every optimum.
        duals = Cbc()(program, seconds, watch).duals
    return Answer(values, np.nan_to_num(duals))


def _configured(solver: Any, seconds: float, is_integer: bool) -> tuple[Any, float]:
    """A copy with our time limit, and the relative gap at which it calls a search finished."""
    solver = copy.copy(solver)
    solver.optionsDict = dict(getattr(solver, "optionsDict", {}))
    if seconds < inf:
        solver.timeLimit = min(seconds, solver.timeLimit or inf)
    options = vars(solver) if hasattr(solver, "gapRel") else solver.optionsDict
    if is_integer and options.get("gapRel") is None:
        options["gapRel"] = 0.0  # Solvers stop at 0.01% unless they are told otherwise.
    return solver, options.get("gapRel") or 0.0
