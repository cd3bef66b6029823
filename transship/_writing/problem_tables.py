"""The tables that stand for a problem in a folder or workbook."""

import numbers
from collections.abc import Iterable

import numpy as np
import pandas as pd

from transship._keyed.expansion import Expanded
from transship._keyed.frames import key_frame, keys_of
from transship._problem import Problem, checked_tables
from transship._reading import stored_past
from transship._reading.labels import type_of
from transship._reading.settings import Settings
from transship._tables.cells import mapped
from transship._tables.columns import NODE_ATTRIBUTES
from transship._tables.limits import NO_RULE


def format_of(problem: Problem) -> int:
    """The earliest format that holds the problem."""
    return 2 if isinstance(checked_tables(problem), Expanded) else 1


def problem_tables(problem: Problem) -> dict[str, pd.DataFrame]:
    """Attributes stand in ``nodes`` alone, so that each is edited in one place."""
    checked, version = checked_tables(problem), format_of(problem)
    attributes = [*dict.fromkeys([*NODE_ATTRIBUTES, *checked.attributes])]
    tables = {
        "costs": blank_limits(_with_every_node(problem)),
        "supplies": _without(problem.supplies, attributes, has_notes="supplies" in checked.notes),
        "demands": _without(problem.demands, attributes, has_notes=False),
        "nodes": problem.nodes,
    }
    whole = all(isinstance(label, numbers.Integral) for label in checked.directory.labels)
    labels = {"node": "integers" if whole else "text"}
    if version == 1:
        tables = {name: blank_limits(frame) for name, frame in tables.items()}
        tables["settings"] = Settings(problem.surplus, labels).frame(version)
        if (past := problem.scenarios) is not None:
            tables["scenarios"] = with_plain_keys(past[stored_past.COLUMNS], ["scenario"])
        return tables
    keys = keys_of(checked)
    labels |= {name: type_of(key.directory.labels) for name, key in keys.items()}
    risk = {"risk_aversion": problem.risk_aversion, "tail": problem.tail}
    is_needed = "scenario" in keys
    settings = Settings(problem.surplus, labels, {k: k for k in keys}, risk if is_needed else {})
    tables = {k: with_plain_keys(frame, keys) for k, frame in (tables | _wider(problem)).items()}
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


def _wider(problem: Problem) -> dict[str, pd.DataFrame]:
    keys = keys_of(checked_tables(problem))
    tables = {f"{name}s": key_frame(key) for name, key in keys.items()}
    if (sales := problem.scenarios) is not None:
        tables["demands"] = sales.drop(columns="probability")
        if np.ptp(chance := keys["scenario"].weight):
            tables["scenarios"]["probability"] = chance
    if (limits := problem.limits) is not None:
        # Without a rule, it would pass for a table of the user's own.
        has_rule = not NO_RULE.keys().isdisjoint(limits)
        tables["limits"] = limits if has_rule else limits.assign(capacity=np.nan)
    if (recourse := problem.recourse) is not None:
        tables["recourse"] = blank_limits(recourse)
    return tables


def _with_every_node(problem: Problem) -> pd.DataFrame:
    """``costs``. A free route to itself is ignored, but it makes a node known."""
    checked, costs = checked_tables(problem), problem.costs
    routes = checked.listed.routes
    if not len(alone := checked.directory.index.delete(np.r_[routes.origin, routes.destination])):
        return costs
    loops = {"origin": alone, "destination": alone, "cost": 0.0, "prohibited": False}
    keys = {key: object for key in keys_of(checked) if key in costs}
    return pd.concat([costs.astype(keys), pd.DataFrame(loops)])


def _without(frame: pd.DataFrame, attributes: list[str], *, has_notes: bool) -> pd.DataFrame:
    """Beside the user's own columns a blank one stays, or a synonym would take its place."""
    attributes = [name for name in attributes if name in frame]
    blank = frame.assign(**dict.fromkeys(attributes, np.nan))
    return blank if has_notes else frame.drop(columns=attributes)
