"""Past sales as a pivot table shows them: a column for each store, or for each period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._io.reading.options import Options
from transship._schema.headers import recognise
from transship._tables.parsing.cells import as_numbers, distinct_cells
from transship._tables.parsing.dates import TEXT, meaning_of
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.nature import Nature, calendar_columns, nature_at
from transship._tables.parsing.shapes import check_rows
from transship._tables.parsing.table import SOURCE, Findings, Table, reading_of, with_reading
from transship._tables.parsing.totals import names_a_total
from transship._text import quoted

# The weeks still to come are often there already.
_BLANK = "has no sales at all, so it is left out, with any like it. If nothing sold, give a 0."


def as_long(
    frame: pd.DataFrame, places: Directory, options: Options, findings: Findings
) -> pd.DataFrame:
    """A row for each store and period, if the frame has a column for each of either."""
    headers, table = frame.columns.tolist(), Table("history", frame, {}, findings)
    found = {part: at[0] for part, at in recognise("history", tuple(headers)).items()}
    is_store = places.find(headers) >= 0
    if "quantity" in found and not is_store[found["quantity"]]:
        return frame
    columns = [at for at, header in enumerate(headers) if not options.is_product(header)]
    taken = {at for part, at in found.items() if part not in ("node", "quantity")}
    amounts = [
        at
        for at in columns
        if at not in taken
        and (at != columns[0] or is_store[at])
        and nature_at(frame, at) not in (Nature.LABELS, Nature.DATES)
    ]
    for at in (found[part] for part in ("year", "period") if part in found):
        if _is_sum(frame, at, amounts):
            table.warn(f"column {quoted(headers[at])} is the sum of the others, so it is left out.")
            rest = [other for other in range(len(headers)) if other != at]
            return as_long(frame.iloc[:, rest], places, options, findings)
    labels = [at for at in columns if at not in amounts and at not in taken]
    is_named, has_stores = found.get("node") in labels, is_store[amounts].any()
    lists_stores = "period" not in found and any(holds_nodes(frame, at, places) for at in labels)
    if is_named or (lists_stores and not has_stores):
        return _by_period(table, amounts)
    # Where both ways fit, the user is asked for the columns.
    if has_stores and not lists_stores:
        times = calendar_columns(table)
        stores = [at for at in amounts if is_store[at] or at not in times]
        is_dated = "period" in found or any(nature_at(frame, at) is Nature.DATES for at in times)
        when = [at for at in (*times, *labels) if at not in stores]
        return _by_store(table, stores, [] if is_dated else when[:1] or None)
    return frame


def _is_sum(frame: pd.DataFrame, at: int, amounts: list[int]) -> bool:
    """After the months, "Year" is their total; and so is "Week" after the days."""
    if len(amounts) < 2 or at < amounts[-1] or frame.empty:
        return False
    total = sum(np.nan_to_num(as_numbers(frame.iloc[:, other])[0]) for other in amounts)
    return bool(np.allclose(as_numbers(frame.iloc[:, at])[0], total, rtol=1e-3))


def _by_period(table: Table, amounts: list[int]) -> pd.DataFrame:
    frame, headers = table.frame, table.frame.columns
    periods = [at for at in amounts if meaning_of(headers[at]).form != TEXT]
    if len(periods) < 2:
        return frame
    for at in amounts:
        if at not in periods and not names_a_total(headers[at]):
            table.warn(f"column {quoted(headers[at])} is no period, so it is left out.")
    if blank := [at for at in periods if frame.iloc[:, at].isna().all()]:
        table.warn(f"period {quoted(headers[blank[0]])} {_BLANK}")
    return _stacked(frame, [at for at in periods if at not in blank], "period", {})


def _by_store(table: Table, stores: list[int], period: list[int] | None) -> pd.DataFrame:
    """``period`` is the column to be called so, if one must be. With None, each row is a period."""
    frame = table.frame
    if (blank := frame.iloc[:, stores].isna().all(axis=1).to_numpy()).any():
        table.warn(f"row {frame.index[blank][0]} {_BLANK}")
        frame = frame[~blank]
    if period is None:
        frame = frame.assign(period=range(1, len(frame) + 1))
    return _stacked(frame, stores, "node", dict.fromkeys(period or (), "period"))


def holds_nodes(frame: pd.DataFrame, at: int, places: Directory) -> bool:
    """True if most of a column's labels are places that have routes."""
    labels = [cell for cell in distinct_cells(frame.iloc[:, at])[1] if not names_a_total(cell)]
    return bool(labels) and bool((places.find(labels) >= 0).mean() > 0.5)


def _stacked(
    frame: pd.DataFrame, columns: list[int], key: str, parts: dict[int, str]
) -> pd.DataFrame:
    """A pivot table leaves a blank where nothing was sold."""
    headers, reading = frame.columns.tolist(), reading_of(frame)
    check_rows(frame.attrs[SOURCE], len(frame) * len(columns), "cells")
    others = sorted(set(range(len(headers))).difference(columns))
    long = frame.iloc[np.repeat(np.arange(len(frame)), len(columns)), others]
    long = long.set_axis([parts.get(at, headers[at]) for at in others], axis="columns")
    sold = frame.iloc[:, columns].to_numpy().ravel()
    labels = np.fromiter((headers[at] for at in columns), dtype=object)
    long = long.assign(
        **{key: np.tile(labels, len(frame))}, quantity=np.where(pd.isna(sold), 0, sold)
    )
    for at in (at for at in columns if nature_at(frame, at) is Nature.MONEY):
        raise InputError(
            f"{frame.attrs[SOURCE]}: column {quoted(headers[at])} holds money, not units. Give the "
            "units sold.",
            table="history",
            column=headers[at],
        )
    said = {part: headers[at] for at, part in parts.items()} | {key: None, "quantity": None}
    shape = f"a column for each {key}"
    return with_reading(long, replace(reading, headers={**reading.headers, **said}, shape=shape))
