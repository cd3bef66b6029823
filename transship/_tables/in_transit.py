"""Goods in transit: what is paid for and on its way, and the period from which it is on hand."""

from collections.abc import Hashable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._errors import InputError
from transship._tables.keys import BLANK, Cells, Key, as_day, meanings
from transship._tables.parsing.labels import label_index
from transship._tables.parsing.opening import open_table
from transship._tables.parsing.shapes import as_pandas
from transship._tables.parsing.table import Findings, Table
from transship._tables.parsing.totals import without_total_row
from transship._text import counted, figure, quoted

_UNKNOWN, _BEFORE = -1, -2  # The positions of arrivals that fall into no period, nor after them.


@dataclass(frozen=True, eq=False)
class InTransit:
    """One entry per row. Late rows stay, since a variant may have a longer horizon."""

    cells: Cells
    node: Ints
    product: Ints
    period: Ints  # One past the last for what arrives later.
    quantity: Floats
    arrival: list[Hashable]  # The period's label; after the last, the user's own.
    extras: pd.DataFrame | None

    def by_cell(self) -> Floats:
        """What arrives in each cell."""
        in_time = self.period < self.cells.shape[2]
        cell = self.cells.number(self.node, self.product, self.period)
        return total_by(cell[in_time], self.quantity[in_time], len(self.cells))

    def frame(self) -> pd.DataFrame:
        columns: dict[str, Any] = {"destination": self.cells.directory.index[self.node]}
        if "product" in self.cells.keys:
            columns["product"] = self.cells.keys["product"].index[self.product]
        columns |= {"arrival": label_index(self.arrival), "quantity": self.quantity}
        frame = pd.DataFrame(columns)
        if self.extras is None:
            return frame
        return frame.join(self.extras.rename(columns={name: f"{name}_given" for name in columns}))


def check_in_transit(data: object, cells: Cells, first: int = 0) -> InTransit | None:
    """Any such table, checked against a problem's nodes, products and periods; None if empty.

    Nothing may arrive before the period at the position ``first``.
    """
    table = open_in_transit(data, cells, Findings())
    return None if table is None else read_in_transit(table, cells, first)


def open_in_transit(data: object, cells: Cells, findings: Findings) -> Table | None:
    """Find the columns. A table without rows is as good as none."""
    if isinstance(data := as_pandas("in_transit", data), Mapping) and "quantity" in data:
        data = pd.DataFrame([data]) if np.ndim(data["quantity"]) == 0 else data
    if data is None or (isinstance(data, Sized) and not len(data)):
        return None
    if "period" not in cells.keys:
        raise InputError(
            "in_transit= needs periods=, which say when the goods arrive. In a single period, add "
            "them to the supply.",
            table="in_transit",
        )
    products = {name: key.column for name, key in cells.keys.items() if name == "product"}
    table = open_table("in_transit", data, findings, products)
    if products and "product" not in table:
        name = quoted(products["product"] or "product")
        table.header_error("product", f"there is no column {name}. Say which product each row is.")
    findings.raise_any()
    return without_total_row(table, "destination")


def read_in_transit(table: Table, cells: Cells, first: int = 0) -> InTransit:
    """Check the cells of an opened table."""
    node, product = cells.directory.locate(table, "destination"), np.zeros(len(table), np.intp)
    if "product" in cells.keys:
        table.names("product")  # None may be blank.
        product = cells.keys["product"].locate(table)
    quantity = table.numbers("quantity", needed=True)
    period, arrival = _arrivals(table, cells.keys["period"], first)
    table.findings.raise_any()
    if (late := (period == cells.shape[2]) & (quantity > 0)).any():
        last = quoted(as_day(cells.keys["period"].directory.labels[-1]))
        table.warn(
            f"what arrives after the last period, {last}, is left out: "
            f"{figure(quantity[late].sum())} in {counted(int(late.sum()), 'row')}."
        )
    return InTransit(cells, node, product, period, quantity, arrival, table.extras())


def _arrivals(table: Table, periods: Key, first: int) -> tuple[Ints, list[Hashable]]:
    """The position and the label of each row's period of arrival."""
    names, labels = table.names("arrival"), periods.directory.labels
    spelled, found = names.spellings, periods.find(names.spellings)
    if (unknown := found < 0).any():
        # 1/6/2025 counts only where its two readings agree, or the other dates settle the order.
        one, other = (_placed(labels, spelled, month_first=order) for order in (False, True))
        fits = [np.count_nonzero(placed[~unknown] == found[~unknown]) for placed in (one, other)]
        agreed = np.where(one == other, one, _UNKNOWN)
        placed = one if fits[0] > fits[1] else other if fits[1] > fits[0] else agreed
        found = np.where(unknown, placed, found)
    period, given = np.append(found, BLANK)[names.codes], names.codes >= 0
    table.reject(
        given & (period == _UNKNOWN),
        "arrival",
        lambda at: periods.unknown(spelled[names.codes[at]]),
    )
    table.reject(
        (period < first) & (period != _UNKNOWN),
        "arrival",
        lambda at: (
            f"{quoted(as_day(spelled[names.codes[at]]))} is in the past, before the period "
            f"{quoted(as_day(labels[first]))}. Count what has come as stock, or give the period "
            "in which it is now due."
        ),
    )
    table.findings.raise_any()
    if len(between := np.flatnonzero(unknown & (found < len(labels)))):
        date, period_of = (
            quoted(as_day(d)) for d in (spelled[between[0]], labels[found[between[0]]])
        )
        table.warn(
            f"an arrival between two periods is on hand from the later one, so {date} counts as "
            f"{period_of}."
        )
    shown = [
        labels[at] if at < len(labels) else own for at, own in zip(found, spelled, strict=True)
    ]
    return period, [shown[code] for code in names.codes.tolist()]


def _placed(periods: list[Hashable], labels: list[Hashable], *, month_first: bool) -> Ints:
    """Where dates or numbers fall among rising periods: in the first that is not earlier."""
    meant = meanings([*periods, *labels], month_first=month_first)
    own, found = meant[: len(periods)], np.full(len(labels), _UNKNOWN)
    if not all(are_comparable(own[0], other) for other in own) or own != sorted(own):
        return found
    for at, meaning in enumerate(meant[len(periods) :]):
        if are_comparable(own[0], meaning):
            day = meaning if isinstance(meaning, int | tuple) else _on_the_day(meaning, own)
            found[at] = _BEFORE if day < own[0] else sum(start < day for start in own)
    return found


def _on_the_day(moment: pd.Timestamp, periods: list[pd.Timestamp]) -> pd.Timestamp:
    """The time of day counts only if the periods have one."""
    return moment.normalize() if all(start == start.normalize() for start in periods) else moment


def are_comparable(one: object, other: object) -> bool:
    """True for two dates, two whole numbers, or two labels of one series, such as P1 and P2."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        words = [[part if isinstance(part, str) else 0 for part in own] for own in (one, other)]
        return words[0] == words[1] and 0 in words[0]
    return any(isinstance(one, kind) and isinstance(other, kind) for kind in (int, pd.Timestamp))
