"""Check that a column of quantities holds units, and not money."""

import re
from typing import Any

import numpy as np
import pandas as pd

from transship._schema.headers import plain, words_of
from transship._tables.parsing.cells import as_numbers
from transship._tables.parsing.nature import Nature, nature_at, nature_of
from transship._tables.parsing.table import Table, reading_of
from transship._tables.parsing.time_columns import calendar_columns
from transship._text import quoted

_UNITS_OR_MONEY = frozenset({"sales", "amount"})
_UNITS = re.compile(
    r"\b(qty|quantit\w+|units|pieces|pcs|items|cases|volume|count|sold|ordered|orders|cartons|"
    r"boxes|packs|pallets|kg|tonnes|menge|anzahl|st(ü|ue)ck\w*|absatz|cantidad|unidades)\b"
)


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
        table.header_error(header, f"column {quoted(header)} holds money, not units. {remedy}")
    elif is_money or counts or (table.kind == "history" and _has_cents(table.cells(column))):
        table.warn(f"column {quoted(header)} is read as units, but may be money. {remedy}")


def _has_cents(cells: "pd.Series[Any]") -> bool:
    """True if the first numbers have at most two decimals, and most are no tenths or quarters."""
    cents = as_numbers(cells.iloc[:200])[0].clip(-1e12, 1e12) * 100
    is_whole = np.abs(cents - cents.round()) < 1e-6
    is_odd = (cents.round() % 10 > 0) & (cents.round() % 25 > 0)
    return bool(is_whole.all() and 2 * is_odd.sum() > len(cents))
