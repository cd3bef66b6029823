"""Solve a program by any of PuLP's solver objects, such as ``pulp.HiGHS()``.

PuLP runs the solver. We add what it lacks: a deadline, a private folder, a clean end, and a
verdict that claims no more than the solver has proven. A solver says "Optimal" as soon as it is
within its gap tolerances, and PuLP passes on no bound. So that word proves something only if we
know what each of its options does.
"""

import copy
import inspect
import math
import re
import signal
import time
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np
import pulp

from transship._engines import highs
from transship._engines.cbc import Cbc
from transship._engines.engine import Engine, Infeasible, Unbounded, Watch
from transship._engines.pulp_model import Outcome, run_solver, to_pulp
from transship._errors import OutOfTime, SolverError
from transship._model.program import Answer, Program
from transship._runtime.deadlines import attend, search_seconds, stopwatch, time_to
from transship._runtime.log import logger, note_fallback, tolerating
from transship._runtime.processes import Workspace, workspace

_HIGHS_VERDICTS: dict[str, Outcome] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
}
# Solvers stop at a gap of 0.01% unless they are told otherwise, and some of PuLP's skip a 0.
_NO_GAP = 1e-12
# These have no option for the gap in PuLP, and by default leave none.
_EXACT = {"GLPK_CMD", "PYGLPK"}
# Options that change how a search goes, and not where it may end.
_HARMLESS = re.compile(
    r"threads?|(random_?)?(cbc)?seed|msg|log(path|file|level)?|outputflag|timemode|warmstart"
    r"|keepfiles|(no)?(presol(ve)?|scale|scaling|intopt)|cuts|gomory|mir|cover|clique|knapsack"
    r"|probing|heur(istics)?|fpump|strong|pcost|bestb|dfs|bfs|method|mipfocus|primal|duals?",
    re.IGNORECASE,
)
# These two of CBC can cut off the optimum, so any other mention of them is not harmless.
_SAFELY_OFF = re.compile(r"\b(preprocess|flowCoverCuts)[\s=]+off\b", re.IGNORECASE)
_VALUE = re.compile(r"on|off|true|false|root|[-+.\de]+", re.IGNORECASE)
# The solvers' own names for a limit on time, and for a search's gap.
_TIME = r"time_?limit|limits/time|tmlim|sec(?:onds)?|\w*max_?time\w*"
_GAP = r"gap(?:rel|abs)|limits/(?:abs)?gap"
_AMOUNT = r"inf|\d*\.?\d+\.?(?:e[-+]?\d+)?"


def pulp_solver(solver: Any) -> Engine:
    return Engine(solver.name, partial(_solve, solver))


def _solve(solver: Any, program: Program, deadline: float, watch: Watch) -> Answer:
    is_integer = bool(program.integer.any())
    _check_ability(solver.name, program)
    elapsed = stopwatch()
    lp, variables = to_pulp(program, deadline=deadline)
    seconds = search_seconds(deadline, elapsed()) if is_integer else time_to(deadline)
    solver = _configured(solver, seconds, is_integer)
    by_cbc = partial(Cbc(), deadline=deadline, watch=lambda cost, bound: None)
    try:
        outcome, is_late = _run(solver, lp, deadline)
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
    values = np.array([variable.varValue or 0 for variable in variables], dtype=float)
    if is_integer:
        cost = float(program.cost @ values)
        if (model := _highs_in(lp)) is not None:
            gap = highs.gap_of(model, cost)
        elif solver.name == "SCIP_PY" and allowed_gap(solver, cost) < inf:
            scip = lp.solverModel
            gap = inf if scip.isInfinity(-(low := scip.getDualbound())) else max(cost - low, 0)
        else:
            gap = allowed_gap(solver, cost) if outcome == "optimal" and not is_late else inf
        return Answer(values, np.zeros(len(program.rhs)), gap)
    duals = np.array([row.pi for row in lp.constraints()], dtype=float)
    if np.isnan(duals).all():
        # Some solvers report no duals. Those of any optimum prove every optimum.
        note_fallback(solver.name, "cbc", "it reports no dual prices")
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


def _configured(solver: Any, seconds: float, is_integer: bool) -> Any:
    """A copy with our time limit, since the user's object must stay as it is."""
    solver = copy.copy(solver)
    solver.optionsDict = dict(getattr(solver, "optionsDict", {}))
    if (limit := min(seconds, solver.timeLimit or inf)) < inf:
        solver.timeLimit = max(math.floor(limit), 1) if "GLPK" in solver.name else limit
        _cap_options(solver, _TIME, solver.timeLimit)
    if is_integer:
        close_the_gap(solver)
    else:
        _cap_options(solver, _GAP, 0)  # SCIP would leave a gap in a linear program too.
    return solver


def _run(solver: Any, lp: Any, deadline: float) -> tuple[Outcome, bool]:
    """How the run ended, and whether it may have met the solver's time limit."""
    late = time.monotonic() + 0.95 * (solver.timeLimit or inf)
    # PuLP splits a solver's command at spaces, those in paths too.
    with workspace(within=_own_folder(solver), spaces=False) as space:
        solver.tmpDir = str(space.folder)
        if getattr(solver, "keepFiles", False):
            space.marks.append(f"{lp.name}-pulp.")
        call, stop = partial(_outcome, solver, lp, space, late), partial(_stop, lp, space)
        outcome = attend(call, deadline, stop=stop, tick=space.look_for_programs)
    model = getattr(lp, "solverModel", None)
    if solver.name == "SCIP_PY" and model is not None and model.getStatus() == "userinterrupt":
        signal.raise_signal(signal.SIGINT)  # SCIP took the Ctrl-C that was meant for Python.
    return outcome, time.monotonic() >= late


def _outcome(solver: Any, lp: Any, space: Workspace, late: float) -> Outcome:
    """The solver's own word, where it can be had, and otherwise PuLP's."""
    outcome: Outcome = "stopped"
    try:
        outcome = run_solver(lp, solver)
    except Exception as error:
        logger.debug("PuLP raised %r", error)
        # PuLP 3 has the values by then, but no name for HiGHS's stop at a node limit.
        if not (isinstance(error, KeyError) and _highs_in(lp) is not None):
            if time.monotonic() >= late:  # Some fail when they meet their time limit.
                return "stopped"
            raise SolverError(f"{solver.name} failed: {error}. Try solver='cbc'.") from error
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
        if ask := getattr(getattr(lp, "solverModel", None), name, None):
            with tolerating(Exception, "Interrupting the solver"):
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


def _cap_options(solver: Any, names: str, most: float) -> None:
    """Lower the options of these names to ``most``, in whichever form they were given."""

    def capped(value: Any, name: object = None) -> Any:
        if isinstance(value, dict):
            return {key: capped(item, key) for key, item in value.items()}
        if isinstance(value, list | tuple):  # A value may follow its name.
            return type(value)(map(capped, value, [None, *value]))
        if re.fullmatch(rf"(?i)-*(?:{names})", str(name)) and re.fullmatch(_AMOUNT, str(value)):
            return value if float(value) <= most else str(most) if isinstance(value, str) else most
        if isinstance(value, str):
            setting = rf"(?i)\b({names})([\s=]+)({_AMOUNT})"
            return re.sub(setting, lambda it: it[1] + it[2] + capped(it[3], it[1]), value)
        return value

    for place in vars(solver).keys() & {"options", "optionsDict", "solver_params", "solverParams"}:
        setattr(solver, place, capped(getattr(solver, place)))


def close_the_gap(solver: Any) -> None:
    """Ask for a search to the end, unless the user has asked for less."""
    solver.mip = True
    if isinstance(solver, pulp.COIN_CMD):  # The last word counts, and "cuts on" means all cuts.
        solver.options = ["preprocess off", *solver.options, "flowCoverCuts off"]
    options = vars(solver) if hasattr(solver, "gapRel") else solver.optionsDict
    if not options.get("gapRel") and _takes_a_gap(solver):
        options["gapRel"] = _NO_GAP


def allowed_gap(solver: Any, cost: float) -> float:
    """How far above the optimum a cost may be that the solver calls optimal; inf if unknown."""
    options = _options(solver)
    share, amount = options.pop("gapRel", 0), options.pop("gapAbs", 0)
    text = _SAFELY_OFF.sub("", " ".join(map(str, solver.options or ())))
    listed = re.split(r"[\s=,;'\"()\[\]]+", text)
    names = [*options, *(word.lstrip("-") for word in listed if not _VALUE.fullmatch(word))]
    is_known = all(map(_HARMLESS.fullmatch, filter(None, names)))
    if not is_known or share >= 1 or not (_takes_a_gap(solver) or solver.name in _EXACT):
        return inf
    # Some measure the share against the bound, which may be the larger.
    return float(max(amount, share / (1 - share) * abs(cost)))


def _options(solver: Any) -> dict[str, Any]:
    """PuLP's solvers keep their keyword arguments in several places."""
    given = dict(solver.optionsDict)
    for name in ("solver_params", "solverParams", "env_options"):
        given |= getattr(solver, name, None) or {}
    given |= {name: getattr(solver, name) for name in ("gapRel", "gapAbs") if hasattr(solver, name)}
    return {name: value for name, value in given.items() if value is not None}


def _takes_a_gap(solver: Any) -> bool:
    makers = (vars(kind).get("__init__") for kind in type(solver).__mro__[:-1])
    return any("gapRel" in inspect.signature(make).parameters for make in makers if make)
