"""The tables that stand for a policy, a state or a back-test, as ``load`` reads them back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._io.reading.saved import CONTENTS_HEADER, PROBLEM, TABLE, Saved
from transship._io.reading.settings import FORMAT, type_of
from transship._io.writing.tables import blank_limits, problem_tables, with_plain_keys
from transship._policy.backtesting.backtest import Backtest
from transship._policy.orders import orders_of
from transship._policy.policy import Policy
from transship._policy.state import State, as_table
from transship._problem import Problem
from transship._tables.parsing.shapes import as_pandas

Tables = dict[str, pd.DataFrame]
_LABELS = ("node", "origin", "destination", "product", "period", "arrival")


def saved_tables(subject: Saved) -> Tables:
    if isinstance(subject, State):
        return _with_contents("state", _state_tables(subject))
    if isinstance(subject, Backtest):
        note = {"note": subject.summary.attrs.get("note", "")}
        return _with_contents("backtest", backtest_tables(subject), subject.problem, note)
    return _with_contents(
        "policy",
        policy_tables(subject),
        subject.problem,
        policy_figures(subject) | {"corrections": " ".join(map(str, subject._corrections))},
    )


def policy_tables(policy: Policy) -> Tables:
    return {
        "orders": orders_of(policy),
        "flows": blank_limits(policy.flows),
        "targets": policy._targets,  # The property would first simulate what they lose.
        "service": policy.service,
    }


def backtest_tables(test: Backtest) -> Tables:
    summary = pd.DataFrame(test.summary).reset_index()
    return {"summary": summary, "periods": test.periods, "flows": blank_limits(test.flows)}


def policy_figures(policy: Policy) -> dict[str, Any]:
    names = ("expected_profit", "error", "bound", "gap", "seed")
    return {name: getattr(policy, name) for name in names}


def with_plain_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its dates as a file should show them."""
    dated = [str(name) for name in frame if frame[name].dtype.kind == "M"]
    return with_plain_keys(frame, {"period", "arrival", *dated})


def _state_tables(state: State) -> Tables:
    tables = {"period": pd.DataFrame({"period": [state.period]})}
    for name in ("stock", "in_transit", "backorders", "history"):
        data: Any = getattr(state, name)
        if data is None or (isinstance(data, Mapping | list) and not data):
            continue
        data = as_pandas(name, data)
        if name in ("stock", "backorders"):
            data = as_table(name, data, {"product": "product"})
        elif isinstance(data, Mapping) and not any(map(np.ndim, data.values())):
            data = [data]
        try:
            frame = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"The state's {name} is no table: {error}.", table=name) from error
        levels = [level for level in frame.index.names if level and level not in frame]
        tables[name] = frame.reset_index(levels) if levels else frame
    return {name: frame for name, frame in tables.items() if len(frame.columns)}


def _with_contents(
    kind: str, tables: Tables, problem: Problem | None = None, figures: Mapping[str, Any] = {}
) -> Tables:
    rows = {"kind": kind, "format": FORMAT, **figures}
    rows |= {
        TABLE + name: " ".join(_type_of(cells) for _, cells in frame.items())
        for name, frame in tables.items()
    }
    inputs = {} if problem is None else {PROBLEM + k: t for k, t in problem_tables(problem).items()}
    rows |= {TABLE + name: "input" for name in inputs}
    contents = pd.DataFrame([*rows.items()], columns=CONTENTS_HEADER, dtype=object)
    plain = {name: with_plain_labels(frame) for name, frame in tables.items()}
    return plain | inputs | {"contents": contents}


def _type_of(cells: "pd.Series[Any]") -> str:
    if cells.dtype.kind == "b":
        return "flags"
    if cells.dtype.kind == "f" and cells.name not in _LABELS:
        return "numbers"
    return type_of(cells.dropna().unique().tolist())
