"""Numbers as people write them: 1.234,5 or $1,234.50 or 30%.

A cell is read under both decimal marks. Most cells fit only one, and so settle the mark for
those, such as 1,234, that fit both.
"""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._schema.columns import BOUNDS, REQUIRED, Bounds
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.nature import BLANKS, CURRENCY
from transship._text import quoted

# The currencies that a sign may stand for.
_CODES = {
    "$": "USD CAD AUD US$ C$ A$ R$ NZ$ HK$",
    "US$": "USD",
    "C$": "CAD",
    "A$": "AUD",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "₹": "INR",
    "Rs": "INR",
    "kr": "SEK NOK DKK",
    "Fr": "CHF",
    "zł": "PLN",
}
_SIGNED = re.compile(r"\((?P<owed>.+)\)|-\s*(?P<before>.+)|(?P<after>.+)-|\+?(?P<plus>.+)")
_FRACTION = re.compile(r"(\d{1,15})/([1-9]\d{0,14})")
_FORMS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '’])(\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"([{mark}](?P<part>\d*))?(?P<power>[eE][+-]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class _Column:
    """A column's distinct cells, and each one's value under the marks that it fits."""

    meaning: str
    cells: "pd.Series[Any]"
    codes: Any
    distinct: list[Any]
    readings: list[dict[str, float]]

    def witnesses(self) -> dict[str, int]:
        """For each mark, the first cell that fits it alone."""
        lone = [(*reading, at) for at, reading in enumerate(self.readings) if len(reading) == 1]
        return dict(reversed(lone))  # type: ignore[arg-type]


def read_numbers(
    place: str,
    columns: Sequence[tuple[str, "pd.Series[Any]"]],
    *,
    decimal: str | None,
    points_are_decimal: bool,
) -> list["pd.Series[Any]"]:
    """Convert a file's numeric columns, given with their meanings.

    What is no number stays as it is, for the checks that frames go through too.
    """
    parsed = [_parse(meaning, cells) for meaning, cells in columns]
    _check_one_currency(place, parsed)
    # Coordinates are often pasted in from elsewhere, so they say nothing of other columns.
    own = (column for column in parsed if column.meaning not in REQUIRED["places"])
    in_file = {decimal} if decimal else {mark for column in own for mark in column.witnesses()}
    converted = []
    for column in parsed:
        marks = set(column.witnesses()) or in_file
        _check_one_mark(place, column)
        values = [
            _value(place, column, at, marks, points_are_decimal)
            for at in range(len(column.distinct))
        ]
        dtype = float if all(isinstance(value, float) for value in values) else object
        cells = np.fromiter([*values, np.nan], dtype=dtype)[column.codes]
        converted.append(pd.Series(cells, column.cells.index, name=column.cells.name))
    return converted


def _parse(meaning: str, cells: "pd.Series[Any]") -> _Column:
    codes, distinct = distinct_cells(cells)
    readings = [_readings(c, BOUNDS[meaning]) if isinstance(c, str) else {} for c in distinct]
    return _Column(meaning, cells, codes, distinct, readings)


def _check_one_currency(place: str, columns: Sequence[_Column]) -> None:
    first, possible = None, set[str]()
    for column in columns:
        for at, reading in enumerate(column.readings):
            if reading and (sign := CURRENCY.search(column.distinct[at])):
                name = sign[0].rstrip(".")
                meanings = {name, *_CODES.get(name, "").split()}
                first, possible = first or name, possible & meanings if first else meanings
                if not possible:
                    why = f"is in another currency than the file's {first}. Convert it."
                    raise _error(place, column, at, why)


def _readings(cell: str, bounds: Bounds) -> dict[str, float]:
    """The cell's number under each decimal mark that it fits."""
    text = unicodedata.normalize("NFKC", cell).strip().removeprefix("'").replace("−", "-")
    text, currencies = CURRENCY.subn("", text, count=1)
    text, shift = text.strip(), 0
    if currencies and text in ("-", "–"):  # The accounting format's zero.
        return dict.fromkeys(_FORMS, 0.0)
    if bounds.percent:
        if fraction := _FRACTION.fullmatch(text):
            return dict.fromkeys(_FORMS, int(fraction[1]) / int(fraction[2]))
        if text.endswith("%"):
            text, shift = text[:-1], -2
    if not (signed := _SIGNED.fullmatch(text)):
        return {}
    sign, digits = "" if signed["plus"] else "-", signed[signed.lastgroup or 0].strip()
    readings, has_thousands = {}, bounds.most >= 1000
    for mark, form in _FORMS.items():
        parts = form.fullmatch(digits)
        if parts and (parts["whole"] or parts["part"]) and (has_thousands or not parts["gap"]):
            whole = parts["whole"].replace(parts["gap"] or " ", "")
            number = f"{sign}{whole}.{parts['part'] or 0}{parts['power'] or ''}"
            readings[mark] = float(Decimal(number).scaleb(shift) if shift else number)
    return readings


def _check_one_mark(place: str, column: _Column) -> None:
    witnesses = column.witnesses()
    if len(witnesses) > 1:
        first, second = sorted(witnesses.values())
        why = f"has another decimal mark than {quoted(column.distinct[first])}. Use one mark."
        raise _error(place, column, second, why)


def _value(
    place: str, column: _Column, at: int, marks: set[str], points_are_decimal: bool
) -> object:
    """A cell's value, where ``marks`` are the decimal marks that its column or file shows."""
    cell, readings = column.distinct[at], column.readings[at]
    if not readings:
        if isinstance(cell, str):
            return np.nan if cell.strip() in BLANKS else cell
        return float(cell) if type(cell) is int else cell
    if len(values := set(readings.values())) == 1:
        return values.pop()
    if len(marks) == 1:
        return readings[next(iter(marks))]
    if points_are_decimal and not marks and "." in cell:
        return readings["."]
    raise _error(
        place,
        column,
        at,
        f"is ambiguous: it could be {readings['.']:.15g} or {readings[',']:.15g}, and no other "
        "number in the file settles it. Give the decimal mark with decimal='.' or decimal=',' "
        "(--decimal on the command line).",
    )


def _error(place: str, column: _Column, at: int, why: str) -> InputError:
    row = int(column.cells.index[int(np.argmax(column.codes == at))])
    return cell_error(place, row, column.cells.name, f"{quoted(column.distinct[at])} {why}")


def cell_error(
    place: str, row: int, header: Hashable, why: str, table: str | None = None
) -> InputError:
    message = f"{place}, row {row}, column {quoted(header)}: {why}"
    return InputError(message, table=table, row=row, column=header)
