"""From a frame, Series or dict as the user has it to a ``Table`` whose columns are known."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._sizes import check_size
from transship._tables.calendar_columns import calendar_columns
from transship._tables.cells import as_numbers
from transship._tables.columns import (
    NEEDED,
    NODE_TABLES,
    OPTIONAL,
    RANGES,
    mentions,
    plain,
    recognise,
    words_of,
)
from transship._tables.faults import Faults
from transship._tables.foreign_frames import in_pandas
from transship._tables.nature import Nature, nature_at, nature_of
from transship._tables.parts import find_parts
from transship._tables.table import SOURCE, Table, reading_of
from transship._tables.unused import advice, advice_over_time, belongs_elsewhere, likely_part
from transship._text import did_you_mean, listing, nearest, quoted

MOST_ROWS = 50_000_000
_UNITS_OR_MONEY = frozenset({"sales", "amount"})
_UNITS = re.compile(
    r"\b(qty|quantit\w+|units|pieces|pcs|items|cases|volume|count|sold|ordered|orders|cartons|"
    r"boxes|packs|pallets|kg|tonnes|menge|anzahl|st(ü|ue)ck\w*|absatz|cantidad|unidades)\b"
)


def check_rows(place: str, count: int, unit: str = "rows", bytes_each: int = 0) -> None:
    remedy = "Leave out routes that cannot pay, or use fewer demand levels."
    check_size(f"{place} has", count, unit, remedy, most=MOST_ROWS, bytes_each=bytes_each)


def as_frame(kind: str, data: object) -> pd.DataFrame:
    """The data as a frame whose named index levels have become columns."""
    data = in_pandas(data)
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
    check_rows(f"Table {kind!r}", len(data))
    return _with_keys_as_columns(kind, data)


def series_as_frame(kind: str, values: "pd.Series[Any]") -> pd.DataFrame:
    """Unless its name says otherwise, a Series holds the table's main number."""
    known = recognise(kind, (values.name,)).keys() - {"node"}
    return values.to_frame(values.name if known else NEEDED[kind][-1])


def open_table(
    kind: str, data: object, faults: Faults, further: Mapping[str, bool] | None = None
) -> Table:
    """Find the columns of a ``kind`` table, and record the missing and the misspelt.

    ``further`` has the columns that the wider model reads itself, and whether each was there.
    """
    frame, further = as_frame(kind, data), further or {}
    headers = tuple(frame.columns.tolist())
    found = find_parts(kind, headers, partial(nature_at, frame))
    table = Table(kind, frame, {column: at[0] for column, at in found.items()}, faults)
    for column, positions in found.items():
        if len(rivals := [headers[at] for at in positions]) > 1:
            choice = table.how_to_say({rivals[0]: column})
            table.header_fault(
                rivals[1],
                f"columns {listing(list(map(quoted, rivals)))} could each be {column!r}. Rename "
                f"all but one, or choose, as with {choice}.",
            )
    used = {position for at in found.values() for position in at}
    others = [at for at in range(len(headers)) if at not in used]
    for column in (missing := [column for column in NEEDED[kind] if column not in found]):
        table.header_fault(column, _missing(table, column, [headers[at] for at in others]))
    if kind in NODE_TABLES and kind != "nodes" and NEEDED[kind][-1] in table:
        check_units(table, NEEDED[kind][-1])
    for at in others:
        reason = _misspelt(headers[at], [name for name in further if not further[name]], 0.85)
        remedy = advice_over_time(headers[at], further) if further and not reason else None
        if remedy and nature_at(frame, at).is_numeric:
            table.warn(f"column {quoted(headers[at])} is not used. {remedy}")
        elif reason := reason or _suspect(table, headers[at]):
            reason = f"column {quoted(headers[at])} would be ignored. {reason}"
            table.header_fault(headers[at], reason)
        elif not missing and (remedy := _if_meant(table, at)):
            table.warn(f"column {quoted(headers[at])} is not used. {remedy}")
    return table


def position_of(kind: str, frame: pd.DataFrame, argument: str, name: Hashable) -> int:
    """Where the column is that an argument names."""
    headers = frame.columns.tolist()
    if name not in headers:
        choices = listing(list(map(quoted, headers)), most=8, last="or")
        raise InputError(
            f"Table {kind!r} has no column {quoted(name)}.{did_you_mean(name, headers)} "
            f"Set {argument}= to {choices}.",
            table=kind,
            column=name,
        )
    return headers.index(name)


def check_units(table: Table, column: str) -> None:
    """Money is no quantity, though a report may head both with "Sales"."""
    frame, at = table.frame, table.positions[column]
    header = frame.columns[at]
    if header == column and (table.kind != "history" or header in reading_of(frame).headers):
        return
    nature = nature_at(frame, at)
    is_vague, is_money = plain(header) in _UNITS_OR_MONEY, nature is Nature.MONEY
    if not (is_vague or is_money):
        return
    natures = {frame.columns[other]: nature_at(frame, other) for other in table.unused()}
    counts = [
        name for name in natures if natures[name].is_numeric and _UNITS.search(words_of(name))
    ]
    if nature is not Nature.COUNTS:  # Beside cents, any whole numbers may be the units.
        times = frame.columns[calendar_columns(table)]
        counts += [name for name in natures if natures[name] is Nature.COUNTS and name not in times]
    remedy = (
        f"If {quoted(counts[0])} holds the units, give {table.how_to_say({counts[0]: column})}."
        if counts
        else f"Give units; or, to use it all the same, {table.how_to_say({header: column})}."
    )
    is_called_units = header == column or _UNITS.search(words_of(header))
    if is_money and (nature_of(header, [1]) is Nature.MONEY or not is_called_units):
        table.header_fault(header, f"column {quoted(header)} holds money, not units. {remedy}")
    elif is_money or counts or (table.kind == "history" and _has_cents(table.cells(column))):
        table.warn(f"column {quoted(header)} is read as units, but may be money. {remedy}")


def _has_cents(cells: "pd.Series[Any]") -> bool:
    """True if the first numbers have at most two decimals, and most are no tenths or quarters."""
    cents = as_numbers(cells.iloc[:200])[0].clip(-1e12, 1e12) * 100
    is_whole = np.abs(cents - cents.round()) < 1e-6
    is_odd = (cents.round() % 10 > 0) & (cents.round() % 25 > 0)
    return bool(is_whole.all() and 2 * is_odd.sum() > len(cents))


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


def _missing(table: Table, column: str, others: Sequence[Hashable]) -> str:
    close = nearest(column, others)
    remedy = "Rename it" if close is not None else "Add or rename one"
    if SOURCE in table.frame.attrs and nature_of("", others[-1:]).is_numeric:
        remedy = "If that is a row of data, put a row of headers above it"
    elif others and SOURCE in table.frame.attrs:
        remedy += f", or give columns={{{'HEADER' if close is None else close!r}: {column!r}}}"
    if close is not None:
        return f"column {quoted(close)} is not known.{did_you_mean(column, [column])} {remedy}."
    said = reading_of(table.frame).headers
    headers = [quoted(said.get(header) or header) for header in table.frame.columns]
    present = listing(headers, most=8) or "no columns"
    return f"there is no column {column!r}; it has {present}. {remedy}."


def _if_meant(table: Table, at: int) -> str | None:
    """What to do about an unused column that is named like a part, if its cells would fit."""
    header = table.headers[at]
    named = (name for name in OPTIONAL[table.kind] if name not in table and mentions(header, name))
    # A price may be one that is paid, so the hints know better.
    named = (name for name in named if name != "price")
    part = likely_part(table.kind, header)
    if (part := next(named, part)) is None or part in ("period", "year"):
        return None
    if part in RANGES and not nature_at(table.frame, at).is_numeric:
        return None
    return advice(table.kind, header, part, is_taken=part in table)


def _suspect(table: Table, header: Hashable) -> str | None:
    """Why an unknown column is probably meant for the model."""
    if remedy := belongs_elsewhere(table.kind, header):
        return f"{remedy} If it is only a note, give it another name."
    return _misspelt(header, [name for name in OPTIONAL[table.kind] if name not in table], 0.8)


def _misspelt(header: Hashable, absent: Sequence[str], cutoff: float) -> str | None:
    if absent and (close := nearest(plain(header), absent, cutoff)):
        return f"Did you mean {close!r}? If it is only a note, give it a less similar name."
    return None
