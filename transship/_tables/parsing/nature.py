"""What a column holds, judged once from its header and its cells together.

A header alone misleads: "Sales" may be units or money, and dates stand under any name. So the
rules that give columns their parts, and those that doubt them, all ask for a column's nature.
"""

import datetime
import numbers
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from enum import Enum
from functools import lru_cache

import pandas as pd

from transship._schema.headers import words_of
from transship._tables.parsing.cells import PROHIBITED_MARKS
from transship._tables.parsing.dates import meaning_of, meanings_of
from transship._tables.parsing.table import reading_of
from transship._tables.parsing.totals import names_a_total

CURRENCY = re.compile(
    r"(?:US|[ACR]|NZ|HK)?[$£¥€₹₽₩₺₪₫฿¤]|EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|"
    r"zł|Kč|kr\.?|Rs\.?|Fr\."
)
BLANKS = ("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NULL", "null", "None", "<NA>")

_SAMPLE = 200
_WRITTEN_NUMBER = re.compile(
    r"[-−+('\s]*([.,]?\d[\d.,'’\s]*(e[+-]?\d+)?|inf(inity)?|unlimited)[%)\s-]*", re.IGNORECASE
)
_DATE_HEADER = re.compile(r"date\b|datum|fecha|timestamp|\b(time|ts|epoch|created)\b")
_MONEY_HEADER = re.compile(
    r"[$£¥€₹₽₩]|\b(eur|euros?|usd|dollars?|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|pln|revenues?|"
    r"turnover|takings|income|profit|margin|spend|value|umsatz|betrag)\b"
)


class Nature(Enum):
    EMPTY = "nothing"
    LABELS = "labels"
    DATES = "dates"
    MONEY = "money"
    COUNTS = "whole numbers"
    NUMBERS = "numbers"

    @property
    def is_numeric(self) -> bool:
        return self in (Nature.MONEY, Nature.COUNTS, Nature.NUMBERS)


def nature_of(header: Hashable, cells: Sequence[object]) -> Nature:
    """The nature of most of the cells, so that one slip does not change it."""
    if _DATE_HEADER.search(words_of(header)):  # Only there is 45663 a spreadsheet's day.
        pairs = zip(cells, meanings_of(cells, as_dates=True), strict=True)
        cells = [meaning.days[0] or cell for cell, meaning in pairs]
    votes = Counter(map(_nature_of_cell, cells))
    numeric = sum(count for nature, count in votes.items() if nature.is_numeric)
    most = max(numeric, votes[Nature.DATES], votes[Nature.LABELS])
    if most == 0:
        return Nature.EMPTY
    if votes[Nature.DATES] == most:
        return Nature.DATES
    if numeric < most:
        return Nature.LABELS
    if votes[Nature.MONEY] or _names_money(header):
        return Nature.MONEY
    return Nature.NUMBERS if votes[Nature.NUMBERS] else Nature.COUNTS


def nature_at(frame: pd.DataFrame, at: int) -> Nature:
    """The nature of a frame's column. That of a file was judged before its signs were taken off."""
    header = frame.columns[at]
    if (nature := Nature(reading_of(frame).natures.get(header, Nature.EMPTY))) is not Nature.EMPTY:
        return nature
    cells = frame.iloc[:, at].dropna()
    return nature_of(header, cells.iloc[:: len(cells) // _SAMPLE + 1].tolist())


@lru_cache(maxsize=4096)
def _names_money(header: Hashable) -> bool:
    text = str(header)
    # Alone, "value" is what programs call any column of numbers.
    spelled = f"{words_of(text)} {text.casefold()}"
    return text.strip().casefold() != "value" and _MONEY_HEADER.search(spelled) is not None


def _nature_of_cell(cell: object) -> Nature:
    if isinstance(cell, datetime.date | pd.Period):
        return Nature.DATES
    if isinstance(cell, bool):
        return Nature.LABELS
    if isinstance(cell, str | numbers.Number):
        return _nature_of_text(str(cell).strip()[:80].removesuffix(".0"))
    return Nature.LABELS if isinstance(cell, tuple) else Nature.EMPTY


@lru_cache(maxsize=2**14)
def _nature_of_text(text: str) -> Nature:
    if text.isdecimal() and len(text) != 8:
        return Nature.COUNTS
    if text in BLANKS or text.casefold() in PROHIBITED_MARKS or names_a_total(text):
        return Nature.EMPTY
    if meaning_of(text).is_dated and not re.fullmatch(r"\d+,\d+", text):
        return Nature.DATES
    bare, signs = CURRENCY.subn("", text, count=1)
    if not _WRITTEN_NUMBER.fullmatch(bare):
        return Nature.LABELS
    return Nature.MONEY if signs else Nature.COUNTS if text.isdecimal() else Nature.NUMBERS
