"""Read the sheets of an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from transship._errors import InputError, TransshipError
from transship._optional import require
from transship._reading.file_sizes import MOST_SHEET_CELLS, MOST_UNPACKED_BYTES, check_size
from transship._reading.layout import SAMPLE_ROWS, find_layout
from transship._reading.merged_cells import fill_merged, merged_ranges
from transship._reading.tidy import tidy
from transship._text import quoted

_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-F])_")
_UNCALCULATED = "its formula has no saved value. Open the workbook in a spreadsheet and save it."


@dataclass(frozen=True)
class _Broken:
    """A cell without a value, which must not pass for a blank or a zero."""

    reason: str


def sheet_names(path: Path) -> list[str]:
    with _opened(path, values=True) as book:
        return [sheet.title for sheet in book.worksheets]


def read_sheet(
    path: Path, name: str, kind: str, *, by: str | None, decimal: str | None
) -> pd.DataFrame:
    place = f"Sheet {quoted(name)}"
    rows, ranges = _cells(path, name, place)
    layout = find_layout(place, kind, rows[:SAMPLE_ROWS], by)
    width = max(map(len, rows))
    rows = [row + [None] * (width - len(row)) for row in rows]
    fill_merged(place, rows, ranges, layout)
    for number, row in enumerate(rows[layout.header_row :], layout.header_row + 1):
        for at, cell in enumerate(row):
            if isinstance(cell, _Broken):
                if at in layout.meanings:
                    header = layout.headers[at] if number > layout.header_row + 1 else at + 1
                    raise InputError(
                        f"{place}, row {number}, column {quoted(header)}: {cell.reason}",
                        table=kind,
                        row=number,
                        column=header,
                    )
                row[at] = None
    body = pd.DataFrame(rows[layout.header_row :], dtype=object).iloc[1:]
    body.index += layout.header_row + 1
    return tidy(place, body, layout, by=by, decimal=decimal)


def _cells(path: Path, name: str, place: str) -> tuple[list[list[Any]], list[str]]:
    """The sheet's values and merged ranges. It is read a second time only if it has formulas."""
    rows: list[list[Any]] = []
    formulas, widest = [], 0
    with _opened(path, values=False) as book:
        for row in _rows(book, name):
            formulas += [(len(rows), at) for at, cell in enumerate(row) if cell.data_type == "f"]
            values = list(map(_value, row))
            while values and values[-1] is None:
                values.pop()
            rows.append(values)
            if values:
                widest = max(widest, len(values))
                check_size(place, len(rows) * widest, MOST_SHEET_CELLS, "cells")
        ranges = merged_ranges(book[name])
    while rows and not rows[-1]:
        rows.pop()
    if formulas:
        with _opened(path, values=True) as book:
            saved = list(_rows(book, name))
        # Programs that cannot calculate save nothing or 0, and ask the spreadsheet to do it.
        with zipfile.ZipFile(path) as archive:
            parts = [part for part in archive.namelist() if part.endswith("/workbook.xml")]
            pending = any(b'fullCalcOnLoad="1"' in archive.read(part) for part in parts)
        for number, at in formulas:
            cell = saved[number][at]
            missing = cell.data_type == "n" and (cell.value is None or (pending and not cell.value))
            rows[number][at] = _Broken(_UNCALCULATED) if missing else _value(cell)
    return rows, ranges


def _rows(book: Any, name: str) -> Iterator[Any]:
    sheet = book[name]
    sheet.reset_dimensions()  # Some programs state too small a range.
    yield from sheet.iter_rows()


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return _Broken(f"the cell holds the error {quoted(cell.value)}. Correct its formula.")
    if isinstance(cell.value, str) and "_x00" in cell.value:
        return _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), cell.value)
    return cell.value


@contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    openpyxl = require("openpyxl", extra="excel", purpose="Reading a workbook")
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        check_size(f"{path.name}, unpacked,", unpacked, MOST_UNPACKED_BYTES, "bytes")
        with warnings.catch_warnings(), path.open("rb") as stream:
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles that it skips.
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=values)) as book:
                yield book
    except (TransshipError, PermissionError):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip and XML readers.
        raise InputError(
            f"{path.name} cannot be read as a workbook ({error}). Open it in a spreadsheet, and "
            "save it as .xlsx without a password."
        ) from error
