"""From a file of past sales to a ``History`` whose rows are plain sales in known periods.

The periods are those of the whole file, so they are settled here, before any product is split off.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._errors import InputError
from transship._io.reading.options import Options
from transship._io.reading.wide_history import as_long, holds_nodes
from transship._schema.columns import NODE_ATTRIBUTES
from transship._schema.headers import key_named, plain, recognise
from transship._tables.demand.periods import (
    period_columns,
    read_periods,
    warn_of_no_period,
    warn_of_period,
)
from transship._tables.demand.scenarios import History
from transship._tables.demand.subtotals import without_subtotals
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.nature import Nature, nature_at
from transship._tables.parsing.opening import open_table
from transship._tables.parsing.table import Findings, Table, reading_of, with_reading
from transship._text import quoted


def history_of(frame: pd.DataFrame, places: Directory, options: Options) -> History:
    """``places`` are the nodes that have routes."""
    findings = Findings()
    frame = _with_parts_named(as_long(frame, places, options, findings), places, options)
    table = open_table("history", frame, findings)
    findings.raise_any()
    table = without_subtotals(_with_keys(table, options), places)
    series = _series(table)
    table = _without_varying_attributes(_without_false_period(table, series), series)
    if "product" not in table:
        _warn_of_products(table)
    if "period" not in table:
        if options.every:
            raise InputError(
                f"{table.place} has no column of dates, which every= needs. Name it, as with "
                "columns={'Invoiced': 'period'}.",
                table="history",
            )
        warn_of_no_period(table, series, dates_only=False)
        return History(_plain_frame(table, None))
    periods = read_periods(table, options.every)
    if "product" in table:  # A row without a period fails only its own product.
        spoilt = set(table.frame.index[periods.codes < 0])
        findings.errors[:] = [fault for fault in findings.errors if fault.row not in spoilt]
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
        plain(headers[at]) in ("name", "id") and not holds_nodes(frame, at, places)
        for at in found.get("node", ())
    ):
        fitting["node"] = [at for at in free if holds_nodes(frame, at, places)]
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
            table.warn(
                f"column {quoted(table.header(column))} varies within a node, so it is not used. "
                "Give each node one value in the table 'nodes'."
            )
            table = _without(table, column)
    return table


def _without(table: Table, column: str) -> Table:
    return replace(table, positions={k: at for k, at in table.positions.items() if k != column})


def _warn_of_products(table: Table) -> None:
    for at in table.unused():
        header = table.frame.columns[at]
        if key_named(header) == "product" and len(distinct_cells(table.frame.iloc[:, at])[1]) > 1:
            table.warn(
                f"column {quoted(header)} names several products, which are taken as one. "
                f"To plan them together, give products={str(header)!r}; to plan each alone, use "
                "read_many, or --by on the command line."
            )


def _plain_frame(table: Table, period: Ints | None) -> pd.DataFrame:
    """Only the columns that play a part, under our names, so that nothing is doubted twice."""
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
    return with_reading(
        frame,
        replace(
            reading,
            headers=said,
            unused=tuple(headers[table.unused()]),
            remarks=(*reading.remarks, *table.findings.warnings),
        ),
    )
