"""From a frame, Series or dict as the user has it to a ``Table`` whose columns are known."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._tables.cells import as_numbers
from transship._tables.columns import NEEDED, OPTIONAL, RANGES, mentions, plain, recognise
from transship._tables.faults import Faults
from transship._tables.table import SOURCE, Table
from transship._text import did_you_mean, listing, nearest, quoted

MOST_ROWS = 50_000_000
_ELSEWHERE = {
    "capacity": "Call a node's limit 'throughput', or put a route's limit in 'costs'.",
    "cost": "Call it 'unit_cost' or 'transshipment_cost', or put a route's cost in 'costs'.",
    "fixedcost": "Only routes have a fixed cost; put it in 'costs'.",
    "supply": "Put it in 'supplies'.",
    "demand": "Put it in 'demands'.",
}


def as_frame(kind: str, data: object) -> pd.DataFrame:
    """The data as a frame whose named index levels have become columns."""
    if isinstance(data, Mapping) and kind != "costs" and NEEDED[kind][-1] not in data:
        data = pd.Series(data)
    if isinstance(data, pd.Series):
        data = series_as_frame(kind, data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"Table {kind!r} is a {type(data).__name__}. Give a pandas DataFrame with the "
            f"columns {listing([repr(column) for column in NEEDED[kind]])}.",
            table=kind,
        )
    if data.columns.nlevels > 1:
        data = _with_one_header(kind, data)
    if len(data) > MOST_ROWS:
        raise InputError(
            f"Table {kind!r} has {len(data):,} rows, and the limit is {MOST_ROWS:,}. "
            "Leave out routes that cannot pay, or use fewer demand levels.",
            table=kind,
        )
    return _with_keys_as_columns(kind, data)


def series_as_frame(kind: str, values: "pd.Series[Any]") -> pd.DataFrame:
    """Unless its name says otherwise, a Series holds the table's main number."""
    known = recognise(kind, (values.name,)).keys() - {"node"}
    return values.to_frame(values.name if known else NEEDED[kind][-1])


def open_table(kind: str, data: object, faults: Faults) -> Table:
    """Find the columns of a ``kind`` table, and record the missing and the misspelt."""
    frame = as_frame(kind, data)
    headers = tuple(frame.columns.tolist())
    found = recognise(kind, headers)
    table = Table(kind, frame, {column: at[0] for column, at in found.items()}, faults)
    for column, at in found.items():
        if len(at) > 1:
            rivals = listing([quoted(headers[position]) for position in at])
            table.header_fault(
                headers[at[1]], f"columns {rivals} could each be {column!r}. Rename all but one."
            )
    used = {position for at in found.values() for position in at}
    others = [header for at, header in enumerate(headers) if at not in used]
    for column in NEEDED[kind]:
        if column not in found:
            table.header_fault(column, _missing(column, others, headers))
    for header in others:
        if reason := _suspect(table, header):
            table.header_fault(header, f"column {quoted(header)} would be ignored. {reason}")
        elif meant := _mentioned(table, header):
            table.warn(f"column {quoted(header)} is not used. If it is {meant!r}, call it so.")
    return table


def _with_one_header(kind: str, frame: pd.DataFrame) -> pd.DataFrame:
    """``unstack`` and ``pivot_table`` put the name of the values above a matrix's columns."""
    if frame.columns.nlevels == 2 and frame.columns.get_level_values(0).nunique() == 1:
        return frame.droplevel(0, axis="columns")
    raise InputError(
        f"Table {kind!r} has several rows of headers. Give each column one name.", table=kind
    )


def _with_keys_as_columns(kind: str, frame: pd.DataFrame) -> pd.DataFrame:
    index = frame.index
    if isinstance(index, pd.RangeIndex) and index.name is None and kind == "costs":
        return frame
    found = recognise(kind, tuple(frame.columns.tolist()))
    missing = [column for column in NEEDED[kind] if column not in found]
    names = list(index.names)
    # An index called "node" comes before a column that is only a synonym, such as "region".
    only_in_index = set(map(plain, filter(None, names))).difference(map(plain, frame.columns))
    if not missing and only_in_index.isdisjoint(NEEDED[kind]):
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
        if counts_rows or missing != list(NEEDED[kind][: index.nlevels]):
            return frame
        names = list(missing)
    keyed = frame.rename_axis(names).reset_index(allow_duplicates=True)
    return keyed.set_axis(index.to_flat_index())


def _missing(column: str, others: Sequence[Hashable], headers: tuple[Hashable, ...]) -> str:
    close = nearest(column, others)
    if close is not None:
        return f"column {quoted(close)} is not known.{did_you_mean(column, [column])} Rename it."
    present = listing([quoted(header) for header in headers], most=8) or "no columns"
    return f"there is no column {column!r}; it has {present}. Add or rename one."


def _mentioned(table: Table, header: Hashable) -> str | None:
    """The absent column that an unknown one is named after, if its cells would fit."""
    for column in OPTIONAL[table.kind]:
        if column not in table and mentions(header, column):
            cells = next(cells for name, cells in table.frame.items() if name == header)
            if column not in RANGES or not np.isnan(as_numbers(cells)[0]).all():
                return column
    return None


def _suspect(table: Table, header: Hashable) -> str | None:
    """Why an unknown column is probably meant for the model."""
    if table.kind in ("supplies", "demands", "nodes") and plain(header) in _ELSEWHERE:
        return f"{_ELSEWHERE[plain(header)]} If it is only a note, give it another name."
    absent = [column for column in OPTIONAL[table.kind] if column not in table]
    if close := nearest(plain(header), absent, cutoff=0.8):
        return f"Did you mean {close!r}? If it is only a note, give it a less similar name."
    return None
