"""The tables that stand for a problem in a folder or workbook."""

import numbers
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from transship._io.reading import stored_past
from transship._io.reading.labels import type_of
from transship._io.reading.settings import Settings
from transship._problem import Problem, compiled_of
from transship._schema.columns import NODE_ATTRIBUTES, RULES
from transship._tables.frames import key_frame
from transship._tables.key_tables import past_key
from transship._tables.keys import Key
from transship._tables.parsing.cells import mapped


def format_of(problem: Problem) -> int:
    """The earliest format that holds the problem."""
    tables = compiled_of(problem).tables
    return 1 if tables.has_plain_routes and not (tables.keys or tables.risk_aversion) else 2


def problem_tables(problem: Problem) -> dict[str, pd.DataFrame]:
    """Attributes stand in ``nodes`` alone, so that each is edited in one place."""
    compiled, version = compiled_of(problem), format_of(problem)
    attributes = [*dict.fromkeys([*NODE_ATTRIBUTES, *compiled.tables.attributes])]
    tables = {
        "costs": blank_limits(_with_every_node(problem)),
        "supplies": _without(
            problem.supplies, attributes, has_notes="supplies" in compiled.tables.notes
        ),
        "demands": _without(problem.demands, attributes, has_notes=False),
        "nodes": problem.nodes,
    }
    whole = all(isinstance(label, numbers.Integral) for label in compiled.directory.labels)
    labels = {"node": "integers" if whole else "text"}
    if version == 1:
        tables = {name: blank_limits(frame) for name, frame in tables.items()}
        tables["settings"] = Settings(problem.surplus, labels).frame(version)
        if (past := problem.scenarios) is not None:
            tables["scenarios"] = with_plain_keys(past[stored_past.COLUMNS], ["scenario"])
        return tables
    keys = dict(compiled.tables.keys)
    if (sales := compiled.tables.sales) is not None and "scenario" not in keys:
        keys["scenario"] = past_key(sales.labels)
    labels |= {name: type_of(key.directory.labels) for name, key in keys.items()}
    risk = {"risk_aversion": problem.risk_aversion, "tail": problem.tail}
    is_needed = "scenario" in keys
    settings = Settings(problem.surplus, labels, {k: k for k in keys}, risk if is_needed else {})
    tables = {
        k: with_plain_keys(frame, keys) for k, frame in (tables | _wider(problem, keys)).items()
    }
    return tables | {"settings": settings.frame(version)}


def blank_limits(frame: pd.DataFrame) -> pd.DataFrame:
    limits = [name for name in ("capacity", "throughput") if name in frame]
    return frame.assign(**{name: frame[name].replace(np.inf, np.nan) for name in limits})


def with_plain_keys(frame: pd.DataFrame, keys: Iterable[str]) -> pd.DataFrame:
    """Dates without their midnight, and with their time zone, which a sheet cannot hold."""

    def plain(label: object) -> object:
        if not isinstance(label, pd.Timestamp):
            return label
        return str(label) if label.tz else label.date() if label == label.normalize() else label

    return frame.assign(**{key: mapped(frame[key], plain) for key in keys if key in frame})


def _wider(problem: Problem, keys: Mapping[str, Key]) -> dict[str, pd.DataFrame]:
    tables = {f"{name}s": key_frame(key) for name, key in keys.items()}
    if (sales := problem.scenarios) is not None:
        tables["demands"] = sales.drop(columns="probability")
        if np.ptp(chance := keys["scenario"].weight):
            tables["scenarios"]["probability"] = chance
    if (limits := problem.limits) is not None:
        # Without a rule, it would pass for a table of the user's own.
        has_rule = not RULES.keys().isdisjoint(limits)
        tables["limits"] = limits if has_rule else limits.assign(capacity=np.nan)
    if (recourse := problem.recourse) is not None:
        tables["recourse"] = blank_limits(recourse)
    return tables


def _with_every_node(problem: Problem) -> pd.DataFrame:
    """``costs``. A free route to itself is ignored, but it makes a node known."""
    compiled, costs = compiled_of(problem), problem.costs
    routes = compiled.listed.routes
    if not len(alone := compiled.directory.index.delete(np.r_[routes.origin, routes.destination])):
        return costs
    loops = {"origin": alone, "destination": alone, "cost": 0.0, "prohibited": False}
    keys = {key: object for key in compiled.tables.keys if key in costs}
    return pd.concat([costs.astype(keys), pd.DataFrame(loops)])


def _without(frame: pd.DataFrame, attributes: list[str], *, has_notes: bool) -> pd.DataFrame:
    """Beside the user's own columns a blank one stays, or a synonym would take its place."""
    attributes = [name for name in attributes if name in frame]
    blank = frame.assign(**dict.fromkeys(attributes, np.nan))
    return blank if has_notes else frame.drop(columns=attributes)
