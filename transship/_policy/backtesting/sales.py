"""Read recorded sales: the demand of each period that is replayed, and the history before it."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, decimals_of, total_by
from transship._demand.forecasting.history import open_sales
from transship._errors import InputError
from transship._policy.state import point_name
from transship._tables.demand.scenarios import units_sold
from transship._tables.demand.subtotals import without_subtotals
from transship._tables.in_transit import are_comparable
from transship._tables.keys import Cells, Key, as_day, meanings
from transship._tables.parsing.labels import label_index
from transship._tables.parsing.shapes import in_pandas
from transship._tables.parsing.table import SOURCE, Table
from transship._text import counted, quoted
from transship._tolerances import RETURNS_TOLERANCE


@dataclass(frozen=True, eq=False)
class Recorded:
    """Matrices are by period and point. The ``past`` periods come first, and then the problem's."""

    cells: Cells
    labels: "pd.Index[Any]"
    past: int
    quantity: Floats
    sold_out: Mask
    has_begun: Mask  # From the point's first row on.

    @property
    def demand(self) -> Floats:
        """That of the problem's periods."""
        return self.quantity[self.past :]

    def before(self, at: int) -> pd.DataFrame:
        """A fresh table of the sales before the problem's period ``at``."""
        when, point = np.nonzero(self.has_begun[: self.past + at])
        columns = self.cells.columns(point * self.cells.shape[2]) | {"period": self.labels[when]}
        sold = {"quantity": self.quantity[when, point], "sold_out": self.sold_out[when, point]}
        return pd.DataFrame(columns | sold)


def read_recorded(sales: object, cells: Cells) -> Recorded:
    """Rows of one point and period are summed. Those after the last period are left out."""
    table, periods = without_subtotals(_opened(sales, cells), cells.directory), cells.keys["period"]
    point = cells.directory.locate(table, "node") * cells.shape[1]
    if "product" in cells.keys and "product" in table:
        table.names("product")  # None may be blank.
        point = point + cells.keys["product"].locate(table)
    elif cells.shape[1] > 1:
        table.header_error("product", "there is no column 'product'. Say which one each row is.")
    cut = table.flags("sold_out") if "sold_out" in table else np.zeros(len(table), dtype=bool)
    when, labels = _periods_of_rows(table, periods)
    sold, past = units_sold(table), len(labels) - len(periods)
    if len(empty := np.setdiff1d(np.arange(past, len(labels)), when)):
        others = f", nor for {len(empty) - 1:,} more" * (len(empty) > 1)
        table.fail(
            table.header("period"),
            f"there is no row for the period {quoted(as_day(labels[empty[0]]))}{others}. Replay "
            "only periods that have been recorded; if nothing was sold, add a row that says 0.",
        )
    shape, kept = (len(labels), len(cells) // len(periods)), when < len(labels)
    total, rows, cuts = (
        total_by((when * shape[1] + point)[kept], values[kept], shape[0] * shape[1]).reshape(shape)
        for values in (sold, np.ones(len(sold)), cut.astype(float))
    )
    if (decimals := decimals_of(sold[kept])) is not None:
        total = total.round(decimals)
    if len(returns := np.argwhere(total < -RETURNS_TOLERANCE)):
        table.warn(
            f"returns exceed sales in {counted(len(returns), 'period')}, first at node "
            f"{point_name(cells, returns[0, 1])} in {quoted(as_day(labels[returns[0, 0]]))}. "
            "Demand is taken as 0 there. Book returns in the period of their sale."
        )
    return Recorded(
        cells, label_index(labels), past, total.clip(min=0), cuts > 0, rows.cumsum(axis=0) > 0
    )


def _opened(sales: object, cells: Cells) -> Table:
    """The columns may go by their usual names, or by those of the problem's keys."""
    sales = in_pandas(sales)
    if not isinstance(sales, pd.DataFrame | pd.Series) or sales.empty:
        what = "empty" if hasattr(sales, "empty") else f"a {type(sales).__name__}"
        raise InputError(
            f"Table 'sales' is {what}. Give a DataFrame of 'node', 'period' and 'quantity'.",
            table="sales",
        )
    frame = sales.to_frame(sales.name or "quantity") if isinstance(sales, pd.Series) else sales
    own = {key.column: name for name, key in cells.keys.items() if key.column and name not in frame}
    frame = frame.rename(columns=own)
    frame.attrs = {SOURCE: "Table 'sales'"} | sales.attrs
    return open_sales(frame, None)


def _periods_of_rows(table: Table, periods: Key) -> tuple[Ints, list[Hashable]]:
    """Each row's place among the past periods and then the problem's, and the labels of all those.

    A row after the last period gets a place beyond them.
    """
    names, count = table.names("period"), len(periods)
    spelled, found = names.spellings, periods.find(names.spellings)
    readings = [
        meanings([*periods.directory.labels, *spelled], month_first=order)
        for order in (False, True)
    ]
    # 1/6/2025 is read in the order under which more of the sales fall into the problem's periods.
    meant = max(readings, key=lambda own: len({*own[:count]} & {*own[count:]}))
    own, theirs = meant[:count], meant[count:]
    is_rising = all(are_comparable(own[0], other) for other in own) and own == sorted(own)
    others = [
        at for at in np.flatnonzero(found < 0) if is_rising and are_comparable(own[0], theirs[at])
    ]
    earlier = {theirs[at]: spelled[at] for at in others if theirs[at] < own[0]}
    place = {meaning: at for at, meaning in enumerate(sorted(earlier))}
    found = np.where(found < 0, -1, found + len(place))
    for at in others:
        found[at] = place.get(theirs[at], len(place) + count if theirs[at] > own[-1] else -1)
    when = np.append(found, 0)[names.codes]
    table.reject(
        when < 0,
        "period",
        lambda row: (
            f"{quoted(as_day(spelled[names.codes[row]]))} is none of the problem's periods, nor "
            "plainly before or after them. Sum the sales into those periods, and name all by dates "
            "or by rising numbers."
        ),
    )
    table.findings.raise_any()
    # A policy can compare the history's periods with its own only if they are of one type.
    first = periods.directory.labels[0]
    past = [_like(first, meaning, earlier[meaning]) for meaning in place]
    return when, [*past, *periods.directory.labels]


def _like(label: Hashable, meaning: Any, spelling: Hashable) -> Hashable:
    """A past period, written as the problem's ``label`` is where that can be done."""
    if isinstance(meaning, pd.Timestamp):
        if isinstance(label, pd.Period):
            return pd.Period(meaning, label.freqstr)
        if isinstance(label, datetime | np.datetime64):
            return meaning
        if isinstance(label, date):
            return meaning.date()
        return spelling if isinstance(spelling, str) else str(as_day(meaning))
    return meaning if isinstance(meaning, int) and not isinstance(label, str) else spelling
