"""From a file of past sales to a ``History`` whose rows are plain sales in known periods.

The file may be a pivot table, with a column for each store or period. The periods are those of the
whole file, so they are settled here, before any product is split off.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._errors import InputError
from transship._io.reading.options import Options
from transship._io.reading.settings import typed
from transship._schema.columns import NODE_ATTRIBUTES
from transship._schema.headers import plain, recognise
from transship._tables.demand.periods import (
    period_columns,
    read_periods,
    warn_of_no_period,
    warn_of_period,
)
from transship._tables.demand.scenarios import History
from transship._tables.demand.subtotals import without_subtotals
from transship._tables.parsing.cells import as_numbers, distinct_cells, mapped
from transship._tables.parsing.dates import TEXT, meaning_of
from transship._tables.parsing.labels import Directory, identity, label_index
from transship._tables.parsing.nature import Nature, calendar_columns, nature_at
from transship._tables.parsing.opening import open_table
from transship._tables.parsing.shapes import check_rows
from transship._tables.parsing.table import SOURCE, Findings, Table, reading_of, with_reading
from transship._tables.parsing.totals import names_a_total
from transship._tables.unused import DROPPED, unused_in
from transship._text import quoted
from transship._tolerances import SHOWN_TOTAL_TOLERANCE, STORED_PROBABILITY_TOLERANCE

# The weeks still to come are often there already.
_BLANK = "has no sales at all, so it is left out, with any like it. If nothing sold, give a 0."


def history_of(frame: pd.DataFrame, places: Directory, options: Options) -> History:
    """``places`` are the nodes that have routes."""
    findings = Findings()
    if options.by is None and (given := Table("history", frame, {}, findings)).starts_with_words():
        given.cell_error(0, given.headers[-1], "the row holds no number. Give the sales.")
        findings.raise_any()
    frame = _with_parts_named(_as_long(frame, places, options, findings), places, options)
    table = open_table("history", frame, findings)
    findings.raise_any()
    table = without_subtotals(_with_keys(table, options), places)
    series = _series(table)
    table = _without_varying_attributes(_without_false_period(table, series), series)
    if "period" not in table:
        if options.every:
            raise InputError(
                f"{table.place} has no column of dates, which every= needs. Name it, as with "
                "columns={'Invoiced': 'period'}.",
                table="history",
            )
        warn_of_no_period(table, series, dates_only=False)
        return History(_plain_frame(table, None))
    periods = read_periods(table, options.every, gaps_are_meant=options.forecasts)
    if "product" in table:  # A row without a period fails only its own product.
        spoilt = set(table.frame.index[periods.codes < 0])
        findings.errors[:] = [error for error in findings.errors if error.row not in spoilt]
    is_stated = table.frame.columns[table.positions["period"]] == "period"
    warn_of_period(table, series, periods.codes, stated=is_stated)
    findings.raise_any()
    return History(_plain_frame(table, periods.codes), len(periods.labels), periods.labels)


def _with_parts_named(frame: pd.DataFrame, places: Directory, options: Options) -> pd.DataFrame:
    """The stores are the column that holds them, and ``every`` is about the column of dates."""
    headers, reading = frame.columns.tolist(), reading_of(frame)
    found = recognise("history", tuple(headers))
    taken = {at for positions in found.values() for at in positions}
    free = [
        at for at, name in enumerate(headers) if at not in taken and not options.is_product(name)
    ]
    fitting = {}
    # "Name" or "ID" may as well be that of a product.
    if all(
        plain(headers[at]) in ("name", "id") and not _holds_nodes(frame, at, places)
        for at in found.get("node", ())
    ):
        fitting["node"] = [at for at in free if _holds_nodes(frame, at, places)]
    if options.every and "period" in found and "period" not in headers:
        dated = [at for at in (*found["period"], *free) if nature_at(frame, at) is Nature.DATES]
        fitting["period"] = [] if found["period"][0] in dated else dated
    parts = {at[0]: part for part, at in fitting.items() if len(at) == 1}
    named = frame.set_axis([parts.get(at, name) for at, name in enumerate(headers)], axis="columns")
    said = {part: headers[at] for at, part in parts.items()}
    return with_reading(named, replace(reading, headers={**reading.headers, **said}))


def _with_keys(table: Table, options: Options) -> Table:
    """The table with its products, and the further parts of its period."""
    keys = {}
    for at in reversed(table.unused()):
        header = table.frame.columns[at]
        if options.is_product(header):
            keys["product"] = at
        elif options.forecasts and plain(header) == "soldout":
            keys["sold_out"] = at
        elif header in reading_of(table.frame).headers and str(header).startswith("period "):
            keys[header] = at
    return replace(table, positions={**table.positions, **dict(sorted(keys.items()))})


def _series(table: Table) -> Ints:
    """A number for each node, or for each product at each node."""
    series = np.zeros(len(table), dtype=np.intp)
    for column in ("node", *["product"] * ("product" in table)):
        codes, labels = distinct_cells(table.cells(column))
        series = series * (len(labels) + 1) + codes + 1
    return series


def _without_false_period(table: Table, series: Ints) -> Table:
    """The day on which a store opened, or the file was made, is the same in all of its rows."""
    if "period" not in table or "period" in recognise("history", tuple(table.frame.columns)):
        return table
    rows = table.cells("period").groupby(series)
    if rows.nunique().max() > 1 or rows.size().max() < 2:
        return table
    header = table.header("period")
    table.warn(
        f"no node has two dates in column {quoted(header)}, so it is not taken as the period. "
        f"If it is, give {table.how_to_say({header: 'period'})}."
    )
    return _without(table, "period")


def _without_varying_attributes(table: Table, series: Ints) -> Table:
    """Past sales often list the price of the day, which is no attribute of the node."""
    for column in NODE_ATTRIBUTES:
        if column in table and table.cells(column).groupby(series).nunique().max() > 1:
            table = _without(table, column)
    return table


def _without(table: Table, column: str) -> Table:
    return replace(table, positions={k: at for k, at in table.positions.items() if k != column})


def _plain_frame(table: Table, period: Ints | None) -> pd.DataFrame:
    """Only the columns that play a part, under our names, so that nothing is warned of twice."""
    reading, headers = reading_of(table.frame), table.frame.columns
    when = period_columns(table) + ["year"] * ("year" in table)
    parts = {part: at for part, at in table.positions.items() if part not in when}
    names = [headers[at] if part == "product" else part for part, at in parts.items()]
    frame = table.frame.iloc[:, list(parts.values())].set_axis(names, axis="columns")
    said = {
        part: reading.headers.get(headers[at], headers[at]) for part, at in table.positions.items()
    }
    if period is not None:
        frame = frame.assign(period=period)
        if len(when) > 1:
            said["period"] = " + ".join(str(table.header(part)) for part in when)
    frame.attrs[DROPPED] = {str(header): remedy for header, remedy in unused_in(table, {})}
    return with_reading(
        frame,
        replace(
            reading,
            headers=said,
            unused=tuple(headers[table.unused()]),
            remarks=(*reading.remarks, *table.findings.warnings),
        ),
    )


def _as_long(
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
            return _as_long(frame.iloc[:, rest], places, options, findings)
    labels = [at for at in columns if at not in amounts and at not in taken]
    is_named, has_stores = found.get("node") in labels, is_store[amounts].any()
    lists_stores = "period" not in found and any(_holds_nodes(frame, at, places) for at in labels)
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
    return bool(np.allclose(as_numbers(frame.iloc[:, at])[0], total, rtol=SHOWN_TOTAL_TOLERANCE))


def _by_period(table: Table, amounts: list[int]) -> pd.DataFrame:
    """A row for each store and period, from a column for each period."""
    frame, headers = table.frame, table.frame.columns
    periods = [at for at in amounts if meaning_of(headers[at]).form != TEXT]
    if len(periods) < 2:
        return frame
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


def _holds_nodes(frame: pd.DataFrame, at: int, places: Directory) -> bool:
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


def history_behind(demands: pd.DataFrame, past: pd.DataFrame) -> History | None:
    """The history that is stored beside ``demands``; None if they have been edited since.

    A problem from a history is written as format 1, whose ``demands`` are distributions. Its table
    ``scenarios``, which the first release passes over, keeps what sold together.
    """
    if list(demands) != ["node", "quantity", "probability"] or past.isna().any(axis=None):
        return None
    for kind in ("integers", "dates"):
        past = typed(past, {"scenario": kind})
    codes, labels = distinct_cells(past["scenario"])
    stated = _levels(demands, as_numbers(demands["probability"])[0])
    found = _levels(past, np.ones(len(past)) / max(len(labels), 1))
    if stated.shape != found.shape or not stated.index.equals(found.index):
        return None
    if not np.allclose(stated, found, rtol=STORED_PROBABILITY_TOLERANCE, atol=0):
        return None
    return History(
        past[["node", "quantity"]].assign(period=codes), len(labels), label_index(labels)
    )


def _levels(frame: pd.DataFrame, probability: Any) -> "pd.Series[float]":
    """The chance of each quantity above 0, by node. A level of 0 takes what is left."""
    quantity = as_numbers(frame["quantity"])[0]
    keys = [mapped(frame["node"], identity).to_numpy(), quantity]
    chance = pd.Series(probability).groupby(keys, dropna=False).sum()
    return chance[chance.index.get_level_values(1) != 0]
