"""Open the pickles of releases 0.1 and 0.2, which name each class by the module that it was in.

Those names are made to lead to today's classes, and each object's fields are upgraded as it is
loaded. A class that is gone is loaded as a bare record, from which its owner takes what it needs.
"""

import sys
from dataclasses import MISSING, fields, is_dataclass
from functools import partialmethod
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from transship._arrays import changes
from transship._errors import ExecutorFailed, NoBigM, OutOfTime, SolverError
from transship._pickles import STORED
from transship._problem import Problem
from transship._tables.check import DEFAULT_TAIL
from transship._tables.keys import BLANK, Cells
from transship._tables.parsing.nature import Nature
from transship._tables.routes import RouteTable
from transship._tables.scopes import scopes_of
from transship._tables.tables import Provenance, Tables

_OLD_MODULES = {
    "_analysis.comparison": "Comparison",
    "_analysis.remarks": "RemarkedFrame RemarkedSeries",
    "_batch.catalogue": "Catalogue _Grouped",
    "_batch.plans": "Plans",
    "_engines.engine": "OutOfTime Infeasible Unbounded",
    "_keyed.expansion": "Expanded",
    "_keyed.layers": "Layers",
    "_keyed.limit_rows": "LimitRows Measure Picker",
    "_keyed.routes": "KeyedRoutes",
    "_keyed.stated": "Stated",
    "_methods.big_m": "NoBigM",
    "_model.accounts": "Accounts",
    "_model.certificate": "Certificate",
    "_model.solution": "Later Solution",
    "_plan": "Plan",
    "_problem": "Problem",
    "_reading.description": "Description",
    "_reference.iteration": "Iteration Trace _State",
    "_reference.simplex": "Step",
    "_reference.tableau": "Tableau Variables",
    "_residents": "ExecutorFailed",
    "_solvers.engine": "OutOfTime Infeasible Unbounded",
    "_solvers.model": "Model",
    "_solvers.solve": "CrossCheck",
    "_solving.solve": "CrossCheck",
    "_solving.user_model": "Model",
    "_tables.assemble": "Checked",
    "_tables.checked": "Checked",
    "_tables.costs": "RouteList",
    "_tables.history": "History",
    "_tables.keys": "Cells Key",
    "_tables.labels": "Directory",
    "_tables.legend": "Legend",
    "_tables.limits": "Limits Members Rules",
    "_tables.nature": "Nature",
    "_tables.network": "Levels Network Nodes Routes Scenarios SecondStage",
    "_tables.provenance": "Origin Provenance",
    "_tables.stated_limits": "StatedLimits",
    "_tables.table": "Reading",
}
# The classes that ``STORED`` has under another name, or not at all.
_OTHERS = {
    "_Grouped": STORED["Grouped"],
    "_State": STORED["Snapshot"],
    "ExecutorFailed": ExecutorFailed,
    "Infeasible": SolverError,
    "NoBigM": NoBigM,
    "OutOfTime": OutOfTime,
    "Later": STORED["Recourse"],
    "Layers": STORED["Scopes"],
    "Nature": Nature,
    "Unbounded": SolverError,
}
# By today's name in ``STORED``: each old field, and what it is called now.
_RENAMED_FIELDS: dict[str, dict[str, str]] = {
    "Recourse": {"worth": "dual"},
    "Solution": {
        "arrival_worth": "arrival_dual",
        "departure_worth": "departure_dual",
        "later": "recourse",
        "tolls": "limit_duals",
    },
}

State = dict[str, Any]


def open_old_pickles() -> None:
    """Call it once all stored classes are imported, so that only modules that are gone are made."""
    for old, names in _OLD_MODULES.items():
        for name in (old.partition(".")[0], old):
            module = sys.modules.setdefault(f"transship.{name}", ModuleType(f"transship.{name}"))
            if module.__spec__ is None:
                module.__path__ = []
        for name in names.split():
            vars(module).setdefault(name, (STORED | _OTHERS).get(name, SimpleNamespace))
    for name, cls in STORED.items():
        if is_dataclass(cls) or cls is Problem:
            cls.__setstate__ = partialmethod(_upgrade, name)  # type: ignore[union-attr]


def _upgrade(instance: Any, name: str, state: State) -> None:
    renamed = _RENAMED_FIELDS.get(name, {})
    state = {renamed.get(field, field): value for field, value in state.items()}
    if name == "Problem" and "_tables" not in state:
        state = {"_tables": _tables(state)}
    elif name == "Snapshot":
        old = state.pop("checked")
        state |= {"labels": old.directory.labels, "keep": old.network.keep}
        state["first_level"] = changes(old.network.levels.node)
    elif name == "Rules":
        state.setdefault("multiple_of", np.zeros(len(state["group"])))
    elif name == "Reading":
        state["natures"] = {header: nature.value for header, nature in state["natures"].items()}
    for field in fields(instance) if is_dataclass(instance) else ():
        if field.default_factory is not MISSING:
            state.setdefault(field.name, field.default_factory())
    vars(instance).update(state)


def _tables(problem: State) -> Tables:
    """A problem with keys, limits or sites had its tables, and any other only its network."""
    old = problem["_checked"]
    stated = vars(old.stated) if hasattr(old, "stated") else _without_keys(old)
    state = {name: value for name, value in stated.items() if name != "layers"}
    for kind in (kind for kind in ("routes", "recourse") if state[kind] is not None):
        keyed = dict(vars(state[kind]))
        listed, when = vars(keyed.pop("listed")), keyed.pop("occasion")
        state[kind] = RouteTable(old.directory, **listed, **keyed, when=when)
    state["risk_aversion"], state["tail"] = problem.get("_risk", (0.0, DEFAULT_TAIL))
    return Tables(**state, scopes=stated["layers"], prohibited=problem["_pairs"])


def _without_keys(old: Any) -> State:
    network, blank = old.network, np.broadcast_to(BLANK, len(old.listed.prohibited))
    supply = np.where(network.nodes.is_source, network.nodes.supply, np.nan)
    keys = {"keys": (None, None), "product": blank, "occasion": blank, "lead_time": None}
    return {
        "keys": {},
        "layers": scopes_of(Cells(old.directory), [])[0],
        "values": old.attributes | {"supply": supply},
        "levels": network.levels,
        "sales": getattr(network, "scenarios", None),
        "homes": old.homes,
        "notes": old.notes,
        "routes": SimpleNamespace(listed=old.listed, marked=old.marked, **keys),
        "recourse": None,
        "limits": None,
        "keep": network.keep,
        "provenance": getattr(old, "provenance", None) or Provenance((), ()),
    }
