"""Find the columns of a table that are about time, by their headers or by what they hold."""

import re
from typing import Any

import pandas as pd

from transship._schema.headers import words_of
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.dates import meaning_of
from transship._tables.parsing.nature import Nature, nature_at
from transship._tables.parsing.table import Table

_MONTH = re.compile(r"\b(months?|mon|mo|mth|mnth|mm|m|monat|mois|mes|mese)\b")
_CALENDAR = re.compile(
    r"\b(date|day|weekday|dow|week|wk|fw|kw|cw|woche|semaine|semana|quarter|qtr|season|year|yr|"
    r"period)\b"
)


def calendar_columns(table: Table) -> list[int]:
    """The positions of the unused columns that are about time, by header or by content."""
    return [
        at
        for at in table.unused()
        if nature_at(table.frame, at) is Nature.DATES
        or _CALENDAR.search(words_of(table.headers[at]))
        or holds_months(table, at)
        or _holds_years(table, at)
    ]


def holds_months(table: Table, at: int) -> bool:
    if _MONTH.search(words_of(table.headers[at])):
        return True
    sample = table.frame.iloc[:50, at].dropna().tolist()
    return bool(sample) and all(meaning_of(cell).form.startswith("month") for cell in sample)


def _holds_years(table: Table, at: int) -> bool:
    return nature_at(table.frame, at) is Nature.COUNTS and counts_within(
        table.frame.iloc[:, at], 1990, 2100
    )


def counts_within(cells: "pd.Series[Any]", least: int, most: int) -> bool:
    """True if every cell is a whole number from ``least`` to ``most``."""
    keys = (meaning_of(cell).key for cell in distinct_cells(cells)[1])
    return all(isinstance(key, int) and least <= key <= most for key in keys)
