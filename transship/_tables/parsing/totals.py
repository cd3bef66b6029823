"""Recognise the totals that people put under and beside a table, which are no nodes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from transship._schema.columns import LARGEST_NUMBER
from transship._tables.parsing.cells import as_numbers
from transship._tables.parsing.table import Table
from transship._text import quoted
from transship._tolerances import SHOWN_TOTAL_TOLERANCE

_TOTAL = re.compile(
    r"((grand|sub)\W?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt(summe)?|σ|合计|合計)"  # noqa: RUF001
    r"(\W+(supply|demand|costs?|général))?\W*"
)
# A quick test, which nearly all labels fail.
_ANY_TOTAL = re.compile("tota|s[uo]m|gesamt|all|ytd|ergebnis|[σ合]", re.IGNORECASE)
_ALONE = (["all"], ["overall"], ["ytd"], ["ergebnis"], ["gesamtergebnis"])


def is_total(label: object) -> bool:
    """True for a label that can only be a total, such as "Grand total"."""
    return isinstance(label, str) and _TOTAL.fullmatch(label.strip().casefold()) is not None


def names_a_total(label: object) -> bool:
    """Also "Leeds Total" and "All", which are totals only where the numbers bear it out."""
    if not isinstance(label, str) or len(label) > 200 or not _ANY_TOTAL.search(label):
        return False
    if is_total(label):
        return True
    words = re.findall(r"[^\W\d_]{3,}|[合计計σ]+", label.casefold())
    # Beside a year, "Sum" is more likely the summer.
    return any(is_total(word) and word != "sum" for word in words) or words in _ALONE


def adds_up(cells: "pd.Series[Any]") -> bool:
    """True if the last cell is the sum of the others, as a spreadsheet would add them."""
    values = as_numbers(cells)[0].clip(min=-LARGEST_NUMBER)
    above = values[:-1][np.isfinite(values[:-1])]
    return len(above) > 0 and bool(
        np.isclose(above.sum(), values[-1], SHOWN_TOTAL_TOLERANCE, atol=0)
    )


def without_total_row(table: Table, column: str) -> Table:
    """Leave out a last row that is labelled as a total in ``column``, and is one."""
    frame = table.frame
    if len(frame) < 2 or not is_total(label := frame.iat[-1, table.positions[column]]):
        return table
    if not any(adds_up(cells) for _, cells in frame.items()):
        return table
    table.warn(f"row {quoted(label)} is the sum of the rows above it, so it is left out.")
    return table.rows(np.arange(len(frame)) < len(frame) - 1)
