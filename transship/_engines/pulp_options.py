"""What a PuLP solver's "Optimal" is worth, given its options.

A solver says so as soon as it is within its gap tolerances, and PuLP passes on no bound. So the
word proves something only if we know what each option does.
"""

import inspect
import re
from math import inf
from typing import Any

import pulp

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
TIME = r"time_?limit|limits/time|tmlim|sec(?:onds)?|\w*max_?time\w*"
GAP = r"gap(?:rel|abs)|limits/(?:abs)?gap"
_AMOUNT = r"inf|\d*\.?\d+\.?(?:e[-+]?\d+)?"


def cap_options(solver: Any, names: str, most: float) -> None:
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
