"""Solve a program by any of PuLP's solver objects, such as ``pulp.HiGHS()``.

PuLP runs the solver. We add what it lacks: a deadline, a private folder, a clean end, and a
verdict that claims no more than the solver has proven.
"""

import copy
import math
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np
import pulp

from transship._engines import highs
from transship._engines.cbc import Cbc
from transship._engines.engine import Engine, Infeasible, Unbounded, Watch, stopwatch, time_to
from transship._engines.pulp_model import to_pulp
from transship._engines.pulp_options import GAP, TIME, allowed_gap, cap_options, close_the_gap
from transship._engines.pulp_versions import Outcome, run_solver
from transship._engines.waiting import attend, search_seconds
from transship._engines.workspace import Workspace, workspace
from transship._errors import OutOfTime, SolverError
from transship._model.program import Answer, Program

_HIGHS_VERDICTS: dict[str, Outcome] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
}


def is_pulp_solver(choice: object) -> bool:
    return isinstance(choice, pulp.LpSolver)


def pulp_solver(solver: Any) -> Engine:
    return Engine(solver.name, partial(run_pulp_solver, solver))


def run_pulp_solver(solver: Any, program: Program, seconds: float, watch: Watch) -> Answer:
    deadline, is_integer = time.monotonic() + seconds, bool(program.integer.any())
    _check_ability(solver.name, program)
    elapsed = stopwatch()
    built = to_pulp(program, deadline=deadline)
    seconds = search_seconds(deadline, elapsed()) if is_integer else time_to(deadline)
    solver = _configured(solver, seconds, is_integer)
    by_cbc = partial(_by_cbc, deadline=deadline)
    try:
        outcome, is_late = _run(solver, built.lp, deadline)
    except SolverError:
        if is_integer:  # CBC 2.10.3 can crash where there is no point. Our own run says if so.
            by_cbc(replace(program, cost=0 * program.cost))
        raise
    if outcome != "optimal" and not (outcome == "feasible" and is_integer):
        # A search that meets a limit or a cutoff may take that for infeasibility.
        is_sure = not is_integer or (not solver.timeLimit and allowed_gap(solver, 0) < inf)
        if outcome in ("infeasible", "unbounded") and is_sure:
            raise Infeasible if outcome == "infeasible" else Unbounded
        if is_late:
            raise OutOfTime
        # GLPK has one word for all that is not solved. CBC raises the verdict, if there is one.
        by_cbc(replace(program, cost=0 * program.cost) if is_integer else program)
        raise OutOfTime(f"{solver.name} stopped without a plan. Raise its limits, or use 'cbc'.")
    values = np.array([variable.varValue or 0 for variable in built.variables], dtype=float)
    if is_integer:
        cost = float(program.cost @ values)
        if (model := _highs_in(built.lp)) is not None:
            gap = highs.gap_of(model, cost)
        elif solver.name == "SCIP_PY" and allowed_gap(solver, cost) < inf:
            scip = built.lp.solverModel
            gap = inf if scip.isInfinity(-(low := scip.getDualbound())) else max(cost - low, 0)
        else:
            gap = allowed_gap(solver, cost) if outcome == "optimal" and not is_late else inf
        return Answer(values, np.zeros(len(program.rhs)), gap)
    duals = np.array([row.pi for row in built.constraints], dtype=float)
    if np.isnan(duals).all():
        # Some solvers report no duals. Those of any optimum prove every optimum.
        duals = by_cbc(program).duals
    return Answer(values, np.nan_to_num(duals))


def _check_ability(name: str, program: Program) -> None:
    if name in ("GLOP", "CLARABEL") and program.integer.any():
        lack = "whole-number decisions"
    elif name == "CPSAT" and np.isinf(program.upper).any():
        lack = "quantities without an upper bound"
    else:
        return
    raise SolverError(f"The solver {name!r} cannot handle {lack}. Use solver='cbc'.")


def _by_cbc(program: Program, deadline: float) -> Answer:
    return Cbc()(program, time_to(deadline), lambda cost, bound: None)


def _configured(solver: Any, seconds: float, is_integer: bool) -> Any:
    """A copy with our time limit, since the user's object must stay as it is."""
    solver = copy.copy(solver)
    solver.optionsDict = dict(getattr(solver, "optionsDict", {}))
    if (limit := min(seconds, solver.timeLimit or inf)) < inf:
        solver.timeLimit = max(math.floor(limit), 1) if "GLPK" in solver.name else limit
        cap_options(solver, TIME, solver.timeLimit)
    if is_integer:
        close_the_gap(solver)
    else:
        cap_options(solver, GAP, 0)  # SCIP would leave a gap in a linear program too.
    return solver


def _run(solver: Any, lp: Any, deadline: float) -> tuple[Outcome, bool]:
    """How the run ended, and whether it may have met the solver's time limit."""
    late = time.monotonic() + 0.95 * (solver.timeLimit or inf)
    # PuLP splits a solver's command at spaces, those in paths too.
    with workspace(within=_own_folder(solver), spaces=False) as space:
        solver.tmpDir = str(space.folder)
        if getattr(solver, "keepFiles", False):
            space.marks.append(f"{lp.name}-pulp.")
        call, stop = partial(_outcome, solver, lp, space), partial(_stop, lp, space)
        try:
            outcome = attend(call, time_to(deadline), stop=stop, tick=space.look_for_programs)
        except _Failure as failure:
            if time.monotonic() < late:
                fault = failure.__cause__
                raise SolverError(f"{solver.name} failed: {fault}. Try solver='cbc'.") from fault
            outcome = "stopped"
    model = getattr(lp, "solverModel", None)
    if solver.name == "SCIP_PY" and model is not None and model.getStatus() == "userinterrupt":
        signal.raise_signal(signal.SIGINT)  # SCIP took the Ctrl-C that was meant for Python.
    return outcome, time.monotonic() >= late


class _Failure(Exception):
    """PuLP or its solver raised an error."""


def _outcome(solver: Any, lp: Any, space: Workspace) -> Outcome:
    """The solver's own word, where it can be had, and otherwise PuLP's."""
    outcome: Outcome = "stopped"
    try:
        outcome = run_solver(lp, solver)
    except Exception as error:
        # PuLP 3 has the values by then, but no name for HiGHS's stop at a node limit.
        if not (isinstance(error, KeyError) and _highs_in(lp) is not None):
            raise _Failure from error
    if (model := _highs_in(lp)) is not None:
        highs.release_threads(model)
        stopped: Outcome = "feasible" if highs.has_point(model) else "stopped"
        return _HIGHS_VERDICTS.get(model.getModelStatus().name, stopped)
    for report in space.folder.glob("*-pulp.out"):  # GLPK's, which PuLP 3 misreads.
        with report.open("rb") as file:
            if b"INTEGER NON-OPTIMAL" in file.read(1000):
                return "feasible"
    return outcome


def _stop(lp: Any, space: Workspace) -> None:
    """End a solver's program, or ask a solver in this process to return."""
    space.end_programs()
    if (model := _highs_in(lp)) is not None:
        highs.stop(model)
    for name in ("terminate", "interruptSolve", "interrupt"):  # Gurobi, SCIP, and COPT or Xpress.
        ask: Callable[[], object] | None = getattr(getattr(lp, "solverModel", None), name, None)
        if ask:
            with suppress(Exception):
                ask()


def _highs_in(lp: Any) -> Any:
    model = getattr(lp, "solverModel", None)
    return model if type(model).__module__.startswith("highspy") else None


def _own_folder(solver: Any) -> list[str]:
    """The folder for temporary files, if the user has given the solver one."""
    if not isinstance(solver, pulp.LpSolver_CMD):
        return []
    (usual := copy.copy(solver)).setTmpDir()
    return [str(solver.tmpDir)] if solver.tmpDir and solver.tmpDir != usual.tmpDir else []
