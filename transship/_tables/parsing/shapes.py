"""Turn every shape in which Python may hold a table into a pandas frame with a column per key."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._optional import require
from transship._schema.columns import REQUIRED
from transship._schema.headers import plain, recognise
from transship._sizes import check_size
from transship._tables.parsing.table import SOURCE
from transship._text import listing

MOST_ROWS = 50_000_000
_LIBRARIES = frozenset({"polars", "pyarrow", "narwhals", "duckdb", "_duckdb", "modin", "cudf"})


def check_rows(place: str, count: int, unit: str = "rows", bytes_each: int = 0) -> None:
    """Refuse a table that is too large, before it is built."""
    remedy = "Leave out routes that cannot pay, or use fewer demand levels."
    check_size(f"{place} has", count, unit, remedy, most=MOST_ROWS, bytes_each=bytes_each)


def as_frames(tables: Mapping[str, object]) -> dict[str, object]:
    """The tables, by name, in the shapes that ``open_table`` and ``read_costs`` take."""
    frames = {kind: as_pandas(kind, data) for kind, data in tables.items()}
    if _is_array(frames.get("costs")):
        frames |= _from_arrays(*(frames.get(kind) for kind in ("costs", "supplies", "demands")))
    return frames


def as_pandas(kind: str, data: object) -> object:
    """One table, if it is of another library, a list of records, or a dict of routes."""
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if not isinstance(data, Mapping) or not REQUIRED.get(kind):
        return in_pandas(data)
    named = recognise(kind, tuple(data)) if len(data) < 100 else {}
    if len(named) > 1 and REQUIRED[kind][0] in named and any(map(_is_array, data.values())):
        try:
            return pd.DataFrame(dict(data))
        except ValueError as error:
            raise InputError(f"Table {kind!r}: {error}.", table=kind) from None
    return _routes(data) if kind == "costs" else data


def in_pandas(data: Any) -> Any:
    """A DataFrame, if ``data`` is another library's table; else ``data`` as it is."""
    if type(data).__module__.partition(".")[0] not in _LIBRARIES:
        return data
    purpose = f"Reading a {type(data).__name__}"
    narwhals = require("narwhals", extra="arrow", purpose=purpose)
    require("pyarrow", extra="arrow", purpose=purpose)
    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    return frame.to_pandas() if isinstance(frame, narwhals.DataFrame) else data


def as_frame(kind: str, data: object) -> pd.DataFrame:
    """The data as a frame whose named index levels have become columns."""
    data = in_pandas(data)
    if isinstance(data, Mapping) and kind != "costs" and REQUIRED[kind][-1] not in data:
        data = pd.Series(data)
    if isinstance(data, pd.Series):
        data = series_as_frame(kind, data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"Table {kind!r} is a {type(data).__name__}. Give a pandas DataFrame with the "
            f"columns {listing([repr(column) for column in REQUIRED[kind]])}.",
            table=kind,
        )
    if data.columns.nlevels > 1:
        data = _with_one_header(kind, data)
    check_rows(f"Table {kind!r}", len(data))
    return _with_keys_as_columns(kind, data)


def series_as_frame(kind: str, values: "pd.Series[Any]") -> pd.DataFrame:
    """Unless its name says otherwise, a Series holds the table's main number."""
    known = recognise(kind, (values.name,)).keys() - {"node"}
    return values.to_frame(values.name if known else REQUIRED[kind][-1])


def _with_one_header(kind: str, frame: pd.DataFrame) -> pd.DataFrame:
    """``unstack`` and ``pivot_table`` put the name of the values above a matrix's columns."""
    if frame.columns.nlevels == 2 and frame.columns.get_level_values(0).nunique() == 1:
        return frame.droplevel(0, axis="columns")
    raise InputError(
        f"Table {kind!r} has several rows of headers. Give each column one name.", table=kind
    )


def _with_keys_as_columns(kind: str, frame: pd.DataFrame) -> pd.DataFrame:
    """An index becomes columns where it holds the nodes, or the ends of the routes."""
    index = frame.index
    if isinstance(index, pd.RangeIndex) and index.name is None and kind == "costs":
        return frame
    found = recognise(kind, tuple(frame.columns.tolist()))
    missing = [column for column in REQUIRED[kind] if column not in found]
    names = list(index.names)
    # An index called "node" comes before a column that is only a synonym, such as "region".
    in_index = [plain(name) for name in names if name and plain(name) in REQUIRED[kind]]
    if not missing and all(name in map(plain, frame.columns) for name in in_index):
        return frame
    if kind == "costs" and index.nlevels == 1 and missing not in ([], ["origin"]):
        return frame  # A matrix.
    if named := recognise(kind, tuple(names)):
        if names.count(None) == len(rest := [key for key in missing if key not in named]) == 1:
            names[names.index(None)] = rest[0]
    else:
        # An index without a telling name holds the keys, unless it only counts the rows.
        counts_rows = SOURCE in frame.attrs or (
            isinstance(index, pd.RangeIndex) and len(found) < frame.shape[1]
        )
        if counts_rows or missing != list(REQUIRED[kind][: index.nlevels]):
            return frame
        names = list(missing)
    keyed = frame.rename_axis(names).reset_index(allow_duplicates=True)
    return keyed.set_axis(index.to_flat_index())


def _routes(costs: Mapping[Any, Any]) -> pd.DataFrame:
    """{origin: {destination: cost}} or {(origin, destination): cost}. A blank is no route."""
    if all(isinstance(key, tuple) and len(key) == 2 for key in costs) and not any(
        isinstance(value, Mapping | pd.Series) and "cost" not in value for value in costs.values()
    ):
        entries = list(costs.items())
    elif all(isinstance(row, Mapping | pd.Series) for row in costs.values()):
        entries = [((a, b), cost) for a, row in costs.items() for b, cost in row.items()]
    else:
        raise InputError(
            "Table 'costs' is a dict of no known form. Give {origin: {destination: cost}}, "
            "{(origin, destination): cost}, or a DataFrame.",
            table="costs",
        )
    records = [
        {"origin": origin, "destination": destination}
        | (dict(value) if isinstance(value, Mapping) else {"cost": value})
        for (origin, destination), value in entries
    ]
    frame = pd.DataFrame(records, columns=None if records else REQUIRED["costs"])
    if "cost" in frame:
        frame["cost"] = frame["cost"].where(frame["cost"].notna(), np.inf)
    return frame.set_axis(pd.Index([pair for pair, _ in entries], tupleize_cols=False))


def _from_arrays(costs: Any, supplies: Any, demands: Any) -> dict[str, object]:
    """The transportation problem as textbooks give it, with nothing labelled."""
    if not (_is_array(supplies) and _is_array(demands)):
        raise InputError(
            f"Table 'costs' is a {type(costs).__name__}, which has no labels. Give a DataFrame, or "
            "give supplies and demands as plain lists too.",
            table="costs",
        )
    check_rows("Table 'costs'", len(supplies) * len(demands), "cells")
    matrix = costs if isinstance(costs, np.ndarray) else np.array(costs, dtype=object)
    if matrix.shape != (len(supplies), len(demands)):
        raise InputError(
            f"Table 'costs' has the shape {matrix.shape}. Give a row for each of the "
            f"{len(supplies):,} supplies, and a column for each of the {len(demands):,} demands.",
            table="costs",
        )
    sources = pd.Index([f"source {at}" for at in range(len(supplies))])
    sinks = pd.Index([f"sink {at}" for at in range(len(demands))])
    return {
        "costs": pd.DataFrame(matrix, sources, sinks),
        "supplies": pd.Series(list(supplies), sources),
        "demands": pd.Series(list(demands), sinks),
    }


def _is_array(data: object) -> bool:
    return isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim > 0)
