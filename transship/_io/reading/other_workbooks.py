"""The sheets of .ods and .xls workbooks, through calamine.

calamine gives a blank for an error and for a formula without a value. In a cost matrix that
would close a route, so the file is searched for such cells beforehand.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from transship._io.reading import file_sizes
from transship._io.reading.file_sizes import check_size
from transship._io.reading.sheet import FAILED, UNCALCULATED, Broken, Sheet
from transship._optional import require

# In .xls: the record that starts a sheet; and those of an error, and of a formula whose result
# is an error (2) or was left empty (3). See [MS-XLS] 2.4.21, 2.4.24 and 2.4.127.
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"
_XLS_BROKEN = re.compile(
    rb"\x05\x02\x08\x00(?P<error>...\x00)...\x01"
    rb"|\x06\x00..(?P<formula>...\x00)..(?P<result>[\x02\x03])\x00.\x00\x00\x00\xff\xff",
    re.DOTALL,
)

Marks = dict[tuple[int, int], Broken]


def sheet_names(path: Path) -> list[str]:
    if zipfile.is_zipfile(path) and path.suffix.lower() == ".ods":
        return list(dict.fromkeys(name for name, _ in _ods_rows(path)))
    with _opened(path) as book:
        return list(book.sheet_names)


def read_cells(path: Path, name: str, place: str) -> Sheet:
    sheet = Sheet()
    is_ods = path.suffix.lower() == ".ods"
    broken = _survey_ods(path, name, sheet) if is_ods else {}
    with _opened(path) as book:
        cells = book.get_sheet_by_name(name)
        if not is_ods:
            broken = _survey_xls(path.read_bytes(), book.sheet_names.index(name))
            sheet.merged.extend((*start, *end) for start, end in cells.merged_cell_ranges or ())
        rows = cells.to_python(skip_empty_area=False) if cells.start is not None else []
    sheet.rows.extend([_value(cell) for cell in row] for row in rows)
    for (number, at), mark in broken.items():
        check_size(place, (number + 1) * (at + 1), file_sizes.MOST_SHEET_CELLS, "cells")
        sheet.rows.extend([] for _ in range(number + 1 - len(sheet.rows)))
        row = sheet.rows[number]
        row.extend([None] * (at + 1 - len(row)))
        if is_ods or row[at] is None:
            row[at] = mark
    return sheet


def _opened(path: Path) -> Any:
    calamine = require("python_calamine", extra="excel", purpose=f"Reading {path.name}")
    check_size(path.name, path.stat().st_size, file_sizes.MOST_UNPACKED_BYTES, "bytes")
    return calamine.CalamineWorkbook.from_path(path)


def _value(cell: Any) -> Any:
    """calamine has no whole numbers, and store 7 is not store 7.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return None if cell == "" else cell


def _survey_xls(raw: bytes, number: int) -> Marks:
    records = b"".join(raw.split(_XLS_SHEET)[number + 1 : number + 2])
    return {
        struct.unpack("<HH", found["error"] or found["formula"]): (
            UNCALCULATED if found["result"] == b"\x03" else FAILED
        )
        for found in _XLS_BROKEN.finditer(records)
    }


def _survey_ods(path: Path, name: str, sheet: Sheet) -> Marks:
    """Also note the merged cells and the money in ``sheet``."""
    broken: Marks = {}
    for number, at, cell in (c for title, row in _ods_rows(path) if title == name for c in row):
        if cell.get("value-type") == "error":
            broken[number, at] = FAILED
        elif "formula" in cell and not cell.keys() & {"value", "string-value", "date-value", "p"}:
            broken[number, at] = UNCALCULATED
        if "currency" in cell:
            sheet.money.add(at)
        high, wide = (int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if high * wide > 1:
            sheet.merged.append((number, at, number + high - 1, at + wide - 1))
    return broken


def _ods_rows(path: Path) -> Iterator[tuple[str, list[tuple[int, int, dict[str, str]]]]]:
    """Each row's sheet, and the place and attributes of its filled cells.

    A few bytes can repeat a cell a billion times, and calamine unpacks all sheets at once. So
    every sheet is held to the limit.
    """
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as stream:
        size = archive.getinfo("content.xml").file_size
        check_size(f"{path.name}, unpacked,", size, file_sizes.MOST_UNPACKED_BYTES, "bytes")
        name, number, widest = "", 0, 0
        for event, element in ElementTree.iterparse(stream, ("start", "end")):
            if event == "start" and element.tag.endswith("}table"):
                name, number, widest = _attributes(element)["name"], 0, 0
                yield name, []
            elif event == "end" and element.tag.endswith("}table-row"):
                filled, at = [], 0
                for cell in element:
                    attributes = _attributes(cell)
                    start, at = at, at + int(attributes.get("number-columns-repeated", 1))
                    if attributes.keys() & {"value-type", "formula", "p"}:
                        filled.append((number, start, attributes))
                        widest = max(widest, at)
                number += int(_attributes(element).get("number-rows-repeated", 1))
                if filled:
                    check_size(path.name, number * widest, file_sizes.MOST_SHEET_CELLS, "cells")
                element.clear()
                yield name, filled


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """By their names without a namespace. "p" marks a cell that shows text."""
    found = {key.rpartition("}")[2]: value for key, value in element.items()}
    return found | {"p": ""} if len(element) and element[-1].tag.endswith("}p") else found
