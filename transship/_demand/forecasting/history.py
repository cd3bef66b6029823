"""Read past sales into a matrix of series by period. A series is a node, or a node's product."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, decimals_of, total_by
from transship._demand.forecasting.timeline import timeline
from transship._demand.past_sales import open_history, warn_of_totals, warn_of_twins
from transship._errors import InputError
from transship._schema.headers import key_named, positions_named, recognise
from transship._sizes import check_size
from transship._tables.demand.periods import read_periods, warn_of_period
from transship._tables.demand.scenarios import units_sold
from transship._tables.demand.subtotals import without_subtotals
from transship._tables.keys import as_day
from transship._tables.parsing.labels import Directory, own_nodes
from transship._tables.parsing.nature import Nature, check_units, nature_at
from transship._tables.parsing.opening import one_of
from transship._tables.parsing.shapes import as_frame
from transship._tables.parsing.table import Table
from transship._text import counted, quoted
from transship._tolerances import RETURNS_TOLERANCE

_MOST_CELLS = 50_000_000
_HOLE_CHANCE = 1e-4  # That no series sells anything. One series alone never makes it this small.
_MOST_HOLES = 1 / 8  # As a share of the periods: less than a day a week.


@dataclass(frozen=True, eq=False)
class Sales:
    """Past sales by series and period, without gaps between the periods."""

    series: pd.DataFrame  # The labels: ``node``, and perhaps ``product``.
    product: Ints  # By series.
    quantity: Floats
    recorded: Mask  # From the series' first row on, but for holes in the export.
    sold_out: Mask
    horizons: Ints  # By coming period: 1 for the one that follows the history.
    season: int | None  # The season's length, where the calendar gives it.


def read_sales(history: object, coming: Sequence[Hashable], sold_out: Hashable) -> Sales:
    """Check a history, and sum its rows. A period was sold out if any of its rows was."""
    table = without_subtotals(open_sales(history, sold_out))
    nodes, node = own_nodes(table)
    products, product = _products(table)
    series, pairs = pd.factorize(node * len(products) + product)
    periods = read_periods(table, gaps_are_meant=True)
    cut = table.flags("sold_out") if "sold_out" in table else np.zeros(len(table), dtype=bool)
    sold = units_sold(table)
    warn_of_period(table, series, periods.codes, stated=table.header("period") == "period")
    warn_of_totals(table, node, nodes)
    warn_of_twins(table, nodes)
    table.findings.raise_any()

    line = timeline(periods.labels.tolist(), coming)
    shape = len(pairs), int(line.past.max()) + 1
    check_size(
        f"From its first period to its last, {shape[1]:,} in all, the history has",
        shape[0] * shape[1],
        "pairs of a series and a period",
        "Look for a mistyped period, or forecast fewer series at once.",
        most=_MOST_CELLS,
        bytes_each=300,
    )
    cell = series * shape[1] + line.past[periods.codes]
    total, rows, cuts = (
        total_by(cell, values, shape[0] * shape[1])
        for values in (sold, np.ones(len(sold)), cut.astype(float))
    )
    if (decimals := decimals_of(sold)) is not None:
        total = total.round(decimals)
    if (is_return := total < -RETURNS_TOLERANCE).any():
        row = int(is_return[cell].argmax())
        table.warn(
            f"returns exceed sales in {counted(int(is_return.sum()), 'period')}, first at node "
            f"{nodes.name(node[row])} in {quoted(as_day(periods.labels[periods.codes[row]]))}. "
            "Demand is taken as 0 there. Book returns in the period of their sale."
        )
    if len(blind := np.flatnonzero((rows - cuts).reshape(shape).sum(axis=1) == 0)):
        table.warn(
            f"every row of {len(blind):,} of the series was sold out, first at node "
            f"{nodes.name(pairs[blind[0]] // len(products))}. Demand there may be far above the "
            "forecast."
        )
    node, product = np.divmod(pairs, len(products))
    labels = pd.DataFrame({"node": nodes.index[node], "product": products.index[product]})
    return Sales(
        labels if "product" in table else labels[["node"]],
        product,
        total.clip(min=0).reshape(shape),
        _recorded(rows.reshape(shape) > 0),
        cuts.reshape(shape) > 0,
        line.coming - (shape[1] - 1),
        line.season,
    )


def _recorded(has_row: Mask) -> Mask:
    """The periods in which no row means no sales.

    A few periods with no row at all, among series that seldom lack one, are holes in the export.
    Many are days on which the shops are closed.
    """
    begun, is_empty = has_row.cumsum(axis=1) > 0, ~has_row.any(axis=0)
    lacking, periods = ((mask & ~is_empty).sum(axis=1) for mask in (begun & ~has_row, begun))
    log_chance = np.log((lacking + 1) / (periods + 2)) @ begun
    is_hole = is_empty & (log_chance < np.log(_HOLE_CHANCE)) & (is_empty.mean() < _MOST_HOLES)
    return np.asarray(begun & ~is_hole)


def open_sales(history: object, sold_out: Hashable) -> Table:
    """Find the columns, by their usual names. They may be levels of the index."""
    if isinstance(history, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(history)
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        history = frame.reset_index(levels) if levels else history
    table = open_history(
        as_frame("history", history), {} if sold_out is None else {"sold_out": sold_out}
    )
    found = dict(recognise("history", table.headers))
    free = [at for at in table.unused() if not any(at in rivals for rivals in found.values())]
    found.setdefault(
        "period", tuple(at for at in free if nature_at(table.frame, at) is Nature.DATES)
    )
    found["product"] = positions_named(table.headers, "product") or tuple(
        at for at in free if key_named(table.headers[at]) == "product"
    )
    if sold_out is None:
        found["sold_out"] = positions_named(table.headers, "sold_out")
    for part in ("node", "period", "quantity"):
        if not found.get(part):
            raise InputError(
                f"{table.place} has no column {part!r}. Past sales need 'node', 'period' and "
                "'quantity': add the column, or rename the one that holds it.",
                table="history",
                column=part,
            )
    positions = {part: one_of(table, rivals, part) for part, rivals in found.items() if rivals}
    table = replace(table, positions={**positions, **table.positions})
    if table.header("quantity") != "quantity":
        check_units(table, "quantity")
    table.findings.raise_any()
    return table


def _products(table: Table) -> tuple[Directory, Ints]:
    """The products, and each row's position among them. Without the column there is one."""
    if "product" not in table:
        return Directory.of([""]), np.zeros(len(table), dtype=np.intp)
    names = table.names("product")
    table.findings.raise_any()
    directory = Directory.of(names.spellings)
    return directory, directory.find(names.spellings)[names.codes]
