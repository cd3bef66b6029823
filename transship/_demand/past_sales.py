"""Demand from past sales."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from transship._arrays import Ints, total_by
from transship._errors import InputError
from transship._tables.cells import as_numbers
from transship._tables.columns import plain, recognise
from transship._tables.faults import Faults
from transship._tables.frames import levels_frame
from transship._tables.headers import as_frame
from transship._tables.history import check_level_count, compressed, history_levels
from transship._tables.labels import Directory
from transship._tables.table import Table
from transship._tables.totals import is_total, without_total_row
from transship._text import did_you_mean, listing, quoted


def from_history(
    frame: pd.DataFrame,
    *,
    node: Hashable = "node",
    quantity: Hashable = "quantity",
    period: Hashable | list[Hashable] = None,
    levels: int | None = None,
) -> pd.DataFrame:
    """The exact empirical distribution of each node's past sales.

    Parameters
    ----------
    frame
        One row per observation.
    node, quantity
        The names of the columns that say where, and how much.
    period
        The name of a column of weeks or dates, or a list of columns that make a period together.
        A column ``year`` joins it, unless it holds dates. Rows of one node and period are summed,
        and a period of the frame in which a node has no row counts as zero demand there.
    levels
        The most levels for one node. Neighbouring quantities merge, and the mean is kept.
    """
    check_level_count(levels)
    parts = period if isinstance(period, list) else [] if period is None else [period]
    wanted = {"node": node, "quantity": quantity}
    wanted |= {f"period {at}" if at else "period": name for at, name in enumerate(parts)}
    table = without_total_row(_open(frame, wanted), "node")
    names = table.names("node")
    table.faults.raise_any()
    directory = Directory([], {}).plus(names.spellings)
    position = directory.find(names.spellings)[names.codes]
    found = history_levels(table, position, directory)
    _warn_of_totals(table, position, directory)
    _warn_of_twins(table, directory)
    return levels_frame(found if levels is None else compressed(found, levels), directory)


def _open(data: object, wanted: dict[str, Hashable]) -> Table:
    is_named = isinstance(data, pd.Series) and data.name == wanted["quantity"]
    frame = as_frame("history", pd.DataFrame(data) if is_named else data)  # type: ignore[call-overload]
    levels = (name for name in frame.index.names if name not in frame)
    if indexed := [name for name in levels if name in wanted.values() or plain(name) == "year"]:
        frame = frame.reset_index(indexed).set_axis(frame.index.to_flat_index())
    if frame.empty:
        raise InputError("Table 'history' is empty. Give some past sales.", table="history")
    headers = frame.columns.tolist()
    usual = recognise("history", tuple(headers))
    positions = {"year": usual["year"][0]} if "year" in usual else {}
    for column, name in wanted.items():
        if name in headers:
            positions[column] = headers.index(name)
        elif name == column and len(usual.get(column, ())) == 1:
            positions[column] = usual[column][0]
        else:
            choices = listing(list(map(quoted, headers)), most=8, last="or")
            raise InputError(
                f"Table 'history' has no column {quoted(name)}.{did_you_mean(name, headers)} "
                f"Set {column.split()[0]}= to {choices}.",
                table="history",
                column=name,
            )
    return Table("history", frame, positions, Faults())


def _warn_of_twins(table: Table, directory: Directory) -> None:
    """Only ``costs`` can say whether two such labels are one node."""
    first: dict[str, str] = {}
    for label in directory.positions:
        if (twin := first.setdefault(label.casefold(), label)) != label:
            table.warn(
                f"{quoted(twin)} and {quoted(label)} are kept apart. Spell one node one way."
            )


def _warn_of_totals(table: Table, node: Ints, directory: Directory) -> None:
    """Sales reports often hold a line for the whole company among those of its parts."""
    sold = total_by(node, as_numbers(table.cells("quantity"))[0], len(directory))
    for at in np.flatnonzero(sold >= 0.3 * sold.sum()):
        label = directory.labels[at]
        if len(directory) > 2 and (is_total(label) or "total" in plain(label)):
            table.warn(f"node {quoted(label)} looks like a total of the others. If so, drop it.")
