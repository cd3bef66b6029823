"""Load a policy, a state or a back-test that ``write`` has saved.

Its table ``contents`` says what it is, holds its figures, and lists its other tables with the type
of each column. The tables of its problem are those whose names start with ``PROBLEM``.
"""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from transship._errors import InputError, TransshipError
from transship._io.reading.options import Options
from transship._io.reading.read import failure_explained, read_arguments
from transship._io.reading.settings import FORMAT, typed
from transship._io.reading.source import Source, expanded
from transship._policy.backtesting.backtest import Backtest
from transship._policy.policy import Policy
from transship._policy.state import State
from transship._problem import Problem, compiled_of
from transship._results.remarks import remarked
from transship._schema.columns import NODE_LABELS
from transship._tables.parsing.cells import mapped
from transship._tables.parsing.labels import identity
from transship._text import quoted

Saved = Policy | State | Backtest
PROBLEM, TABLE = "problem_", "table "
CONTENTS_HEADER = ["transship", "value"]


def load(path: str | os.PathLike[str]) -> Saved:
    """The ``Policy``, ``State`` or ``Backtest`` that ``write`` saved to a folder or a workbook.

    A policy learns its rule again on first use, from its problem and its seed. A state's stock and
    back-orders come back as tables.
    """
    with failure_explained(path):
        source = Source(path, None, _own_parts)
        if not (contents := contents_of(source.path)):
            raise InputError(
                f"{source.path} holds no policy, state or back-test that transship.write saved. "
                "Open a problem with transship.read."
            )
        try:
            if int(contents["format"]) > FORMAT:
                raise InputError(f"{source.path} is from a later release of transship. Upgrade it.")
            return _LOADERS[contents["kind"]](source, contents)
        except TransshipError:
            raise
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{source.path} has been changed since it was saved, and cannot be loaded "
                f"({type(error).__name__}: {error}). Write it again."
            ) from error


def contents_of(path: Path) -> dict[str, str]:
    """The rows of the table ``contents``; none if there is no such table of ours."""
    with suppress(TransshipError, KeyError):
        source = Source(expanded(path), None, _own_parts)
        rows = _read(source, "contents", lambda headers: list(headers) == CONTENTS_HEADER)
        return {item: identity(value) for item, value in rows.fillna("").to_numpy()}
    return {}


def tables_in(contents: Mapping[str, str]) -> list[str]:
    return [item.removeprefix(TABLE) for item in contents if item.startswith(TABLE)]


def _own_parts(parts: dict[str, str]) -> dict[str, str]:
    """The parts that ``write`` may have made. Blank stems keep them from passing for input."""
    return {name: "" for name, stem in parts.items() if name in (stem, f"{stem}.csv")}


def _read(source: Source, name: str, is_header: Callable[[Any], bool] = bool) -> pd.DataFrame:
    if (part := name if source.is_workbook else f"{name}.csv") not in source.parts:
        raise KeyError(f"there is no {quoted(part)}")
    with warnings.catch_warnings(action="ignore"):  # A table may well have no rows.
        frame = source.read_part(part, "periods", Options(is_header=is_header))
    frame.attrs = {}
    return frame.set_axis(frame.columns.tolist(), axis="columns").reset_index(drop=True)


def _table(source: Source, contents: Mapping[str, str], name: str) -> pd.DataFrame:
    frame, kinds = _read(source, name), contents[TABLE + name].split()
    for header, kind in zip(frame.columns.tolist(), kinds, strict=True):
        frame[header] = _as(frame[header], kind)
    return frame


def _as(cells: "pd.Series[Any]", kind: str) -> "pd.Series[Any]":
    if kind == "numbers":
        return cells.astype(float)
    if kind == "flags":
        return cells.astype(str).str.casefold().isin(["true", "1"])
    labels = typed(pd.DataFrame({"label": mapped(cells, identity)}), {"label": kind})["label"]
    return pd.Series(labels.tolist(), dtype=None if len(labels) else object)


def _problem(source: Source, contents: Mapping[str, str]) -> Problem:
    stems = {
        name if source.is_workbook else f"{name}.csv": name.removeprefix(PROBLEM)
        for name in tables_in(contents)
        if name.startswith(PROBLEM)
    }
    for name in stems.keys() - source.parts.keys():
        raise KeyError(f"there is no {quoted(name)}")
    own = Source(source.path, None, lambda _: stems)
    return Problem(**read_arguments(own, Options(), (), None))


def _with_labels_of(problem: Problem, frame: pd.DataFrame) -> pd.DataFrame:
    """The table with the problem's own labels, whose types a file may not be able to hold."""
    cells = compiled_of(problem).tables.cells
    keys: dict[str, Any] = dict.fromkeys(NODE_LABELS, cells.directory) | dict(cells.keys)
    for name, key in (keys | {"arrival": keys["period"]}).items():
        if name in frame and ((at := key.find(frame[name].tolist())) >= 0).all():
            frame[name] = key.index[at]
    return frame


def _policy(source: Source, contents: Mapping[str, str]) -> Policy:
    problem = _problem(source, contents)
    profit, error, bound = (
        float(contents[n] or "nan") for n in ("expected_profit", "error", "bound")
    )
    targets, service = (
        _with_labels_of(problem, _table(source, contents, name)) for name in ("targets", "service")
    )
    corrections = tuple(map(int, contents["corrections"].split()))
    seed = int(contents["seed"])
    return Policy(profit, error, bound, problem, seed, targets, service, corrections)


def _backtest(source: Source, contents: Mapping[str, str]) -> Backtest:
    problem = _problem(source, contents)
    summary, periods, flows = (
        _with_labels_of(problem, _table(source, contents, name))
        for name in ("summary", "periods", "flows")
    )
    summary = remarked(summary.set_index("policy"), contents["note"] or None)
    return Backtest(problem, summary, periods, flows)


def _state(source: Source, contents: Mapping[str, str]) -> State:
    tables = {name: _table(source, contents, name) for name in tables_in(contents)}
    return State(tables.pop("period")["period"].tolist()[0], **tables)


_LOADERS: dict[str, Callable[[Source, Mapping[str, str]], Saved]] = {
    "backtest": _backtest,
    "policy": _policy,
    "state": _state,
}
