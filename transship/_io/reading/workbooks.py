"""The cells of a sheet, from whichever kind of workbook.

A cell that holds an error, or a formula without a value, must not pass for a blank: in a cost
matrix that would close a route. openpyxl, which reads .xlsx, tells them apart. calamine, which
reads .ods and .xls, does not, so those files are searched for such cells beforehand.
"""

import io
import posixpath
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from transship._errors import InputError, TransshipError
from transship._io.reading import file_sizes
from transship._io.reading.file_sizes import check_size, count_in
from transship._io.reading.layout import SAMPLE_ROWS
from transship._optional import require
from transship._text import quoted

_XLSX = (".xlsx", ".xlsm")
WORKBOOKS = (*_XLSX, ".ods", ".xls")

# The top, left, bottom and right of some cells, counted from 0.
Range = tuple[int, int, int, int]
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F)_")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
# Programs that cannot calculate save nothing or 0, and leave one of these marks.
_PENDING = re.compile(
    rb"""(fullCalcOnLoad|forceFullCalc)=["'](1|true)|calcMode=["']manual|calcCompleted=["'][0f]"""
)
# In a number format, "[$-407]" is only a language, and "_€" a gap as wide as the sign.
_CURRENCY_FORMAT = re.compile(r"(?<![\[_])\$|\[\$[^-\]]|(?<!_)[£¥€₹₽₩]")
# The strict form of the standard differs from the usual one in its namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_SHORTEST_CELL = len("<c><v>1</v></c>")
# In .xls: the record that starts a sheet; and those of an error, and of a formula whose result
# is an error (2) or was left empty (3). See [MS-XLS] 2.4.21, 2.4.24 and 2.4.127.
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"
_XLS_BROKEN = re.compile(
    rb"\x05\x02\x08\x00(?P<error>...\x00)...\x01"
    rb"|\x06\x00..(?P<formula>...\x00)..(?P<result>[\x02\x03])\x00.\x00\x00\x00\xff\xff",
    re.DOTALL,
)
Marks = dict[tuple[int, int], "Broken"]


@dataclass(frozen=True)
class Broken:
    """A cell without a value, which must not pass for a blank or a zero."""

    reason: str


_UNCALCULATED = Broken(
    "its formula has no saved value. Open the workbook in a spreadsheet, set its calculation to "
    "automatic, and save it."
)
_FAILED = Broken("the cell holds an error. Correct its formula.")


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: list[list[Any]] = field(default_factory=list)
    merged: list[Range] = field(default_factory=list)
    money: set[int] = field(default_factory=set)  # The columns that are shown with a currency.


@contextmanager
def damage_explained(path: Path, form: str = "a workbook") -> Iterator[None]:
    """A damaged file can fail anywhere in the libraries that unpack and parse it."""
    try:
        yield
    except (TransshipError, PermissionError, MemoryError):
        raise
    except BaseException as error:
        # Code in Rust panics with an error that is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path.name} cannot be read as {form} ({error}). Open it in the program that made "
            "it, and save it again without a password."
        ) from error


def sheet_names(path: Path) -> list[str]:
    suffix = path.suffix.lower()
    with damage_explained(path):
        if suffix in _XLSX:
            with zipfile.ZipFile(path) as archive:
                return list(_sheet_parts(archive))
        if suffix == ".ods" and zipfile.is_zipfile(path):
            return list(dict.fromkeys(name for name, _ in _ods_rows(path)))
        with _in_calamine(path) as book:
            return _worksheets(book)


def read_cells(path: Path, name: str, place: str) -> Sheet:
    """One sheet, without its last empty rows. ``place`` is what errors call it."""
    with damage_explained(path):
        sheet = (_xlsx_cells if path.suffix.lower() in _XLSX else _other_cells)(path, name, place)
    while sheet.rows and all(cell is None for cell in sheet.rows[-1]):
        sheet.rows.pop()
    return sheet


def _xlsx_cells(path: Path, name: str, place: str) -> Sheet:
    """The sheet is read a second time only if it has formulas."""
    with zipfile.ZipFile(path) as archive:
        _check_sizes(archive, path, name, place)
        book_text = archive.read(_book_part(archive))
        source = _as_usual(archive) if _STRICT.search(book_text) else path.read_bytes()
    sheet, formulas, widest = Sheet(), [], 0
    rows = sheet.rows
    with _in_openpyxl(source, name, values=False) as cells:
        for row in cells.iter_rows():
            formulas += [(len(rows), at) for at, cell in enumerate(row) if cell.data_type == "f"]
            if len(rows) < SAMPLE_ROWS:
                sheet.money.update(at for at, cell in enumerate(row) if _is_money(cell))
            values = list(map(_xlsx_value, row))
            while values and values[-1] is None:
                values.pop()
            rows.append(values)
            widest = max(widest, len(values))
            if values:
                check_size(place, len(rows) * widest, file_sizes.MOST_SHEET_CELLS, "cells")
        sheet.merged.extend(_merged_ranges(cells))
    if formulas:
        with _in_openpyxl(source, name, values=True) as cells:
            saved = list(cells.iter_rows())
        pending = _PENDING.search(book_text) is not None
        for number, at in formulas:
            cell = saved[number][at]
            missing = cell.value is None and cell.data_type == "n"
            rows[number][at] = (
                _UNCALCULATED
                if missing or (pending and cell.value in (0, "0"))
                else _xlsx_value(cell)
            )
    return sheet


def _book_part(archive: zipfile.ZipFile) -> str:
    return _related(archive, "", "officeDocument").popitem()[1]


def _related(archive: zipfile.ZipFile, part: str, kind: str) -> dict[str, str]:
    """The parts of one kind that ``part`` refers to, by the identifier of the reference."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: posixpath.normpath(
            posixpath.join("/", folder, link.attrib["Target"])
        ).lstrip("/")
        for link in links
        if link.attrib["Type"].endswith(f"/{kind}")
    }


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's part of the archive. openpyxl would parse them all to list them."""
    book = _book_part(archive)
    size = archive.getinfo(book).file_size
    check_size("The workbook, unpacked,", size, file_sizes.MOST_UNPACKED_BYTES, "bytes")
    parts = _related(archive, book, "worksheet")
    return {
        sheet.attrib["name"]: parts[link]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and link in parts
    }


def _check_sizes(archive: zipfile.ZipFile, path: Path, name: str, place: str) -> None:
    unpacked = sum(part.file_size for part in archive.infolist())
    check_size(f"{path.name}, unpacked,", unpacked, file_sizes.MOST_UNPACKED_BYTES, "bytes")
    part, most = archive.getinfo(_sheet_parts(archive)[name]), file_sizes.MOST_SHEET_CELLS
    if part.file_size > most * _SHORTEST_CELL:
        with archive.open(part) as stream:
            check_size(place, count_in(stream, place, b"</c>", most), most, "cells")


def _as_usual(archive: zipfile.ZipFile) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            usual = rb"http://schemas.openxmlformats.org/\1/2006/"
            copy.writestr(name, _STRICT.sub(usual, archive.read(name)))
    return packed.getvalue()


@contextmanager
def _in_openpyxl(source: bytes, name: str, *, values: bool) -> Iterator[Any]:
    """A sheet, with the saved ``values`` of its formulas or else the formulas themselves."""
    openpyxl = require("openpyxl", extra="excel", purpose="Reading a workbook")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Of styles that it skips.
        book = openpyxl.load_workbook(io.BytesIO(source), read_only=True, data_only=values)
        with closing(book):
            sheet = book[name]
            sheet.reset_dimensions()  # Some programs state too small a range.
            _restore_strings(sheet, book._archive)
            yield sheet


def _restore_strings(sheet: Any, archive: zipfile.ZipFile) -> None:
    """openpyxl cuts "x005F_" out of every text, though only "_x005F_" is an escape."""
    from openpyxl.cell.text import Text

    for part in _related(archive, _book_part(archive), "sharedStrings").values():
        if part in archive.namelist() and b"x005F_" in (xml := archive.read(part)):
            items: Any = ElementTree.fromstring(xml).iterfind("{*}si")
            sheet._shared_strings = [getattr(Text.from_tree(item), "content", "") for item in items]


def _merged_ranges(sheet: Any) -> Iterator[Range]:
    """openpyxl skips them in its fast, read-only mode."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        for name in _MERGED.findall(source.read()):
            left, top, right, bottom = (int(e or 0) - 1 for e in range_boundaries(name.decode()))
            yield top, left, bottom, right


def _is_money(cell: Any) -> bool:
    is_filled = cell.data_type in "nf" and cell.value is not None
    return is_filled and _CURRENCY_FORMAT.search(cell.number_format or "") is not None


def _xlsx_value(cell: Any) -> Any:
    if cell.data_type == "e":
        return Broken(f"the cell holds the error {quoted(cell.value)}. Correct its formula.")
    if isinstance(cell.value, str) and "_x00" in cell.value:
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), cell.value)
    return cell.value


def _other_cells(path: Path, name: str, place: str) -> Sheet:
    sheet = Sheet()
    is_ods = path.suffix.lower() == ".ods"
    broken = _survey_ods(path, name, sheet) if is_ods else {}
    with _in_calamine(path) as book:
        cells = book.get_sheet_by_name(name)
        if not is_ods:
            broken = _survey_xls(path.read_bytes(), _worksheets(book).index(name))
            sheet.merged.extend((*start, *end) for start, end in cells.merged_cell_ranges or ())
        rows = cells.to_python(skip_empty_area=False) if cells.start is not None else []
    sheet.rows.extend([_other_value(cell) for cell in row] for row in rows)
    for (number, at), mark in broken.items():
        check_size(place, (number + 1) * (at + 1), file_sizes.MOST_SHEET_CELLS, "cells")
        sheet.rows.extend([] for _ in range(number + 1 - len(sheet.rows)))
        row = sheet.rows[number]
        row.extend([None] * (at + 1 - len(row)))
        if is_ods or row[at] is None:
            row[at] = mark
    return sheet


def _in_calamine(path: Path) -> Any:
    calamine = require("python_calamine", extra="excel", purpose=f"Reading {path.name}")
    check_size(path.name, path.stat().st_size, file_sizes.MOST_UNPACKED_BYTES, "bytes")
    return calamine.CalamineWorkbook.from_path(path)


def _worksheets(book: Any) -> list[str]:
    """The sheets that hold cells, and not a chart or macros."""
    return [sheet.name for sheet in book.sheets_metadata if str(sheet.typ).endswith("WorkSheet")]


def _other_value(cell: Any) -> Any:
    """calamine has no whole numbers, and store 7 is not store 7.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return None if cell == "" else cell


def _survey_xls(raw: bytes, number: int) -> Marks:
    """The broken cells of an .xls workbook's sheet, by row and column."""
    records = b"".join(raw.split(_XLS_SHEET)[number + 1 : number + 2])
    return {
        struct.unpack("<HH", found["error"] or found["formula"]): (
            _UNCALCULATED if found["result"] == b"\x03" else _FAILED
        )
        for found in _XLS_BROKEN.finditer(records)
    }


def _survey_ods(path: Path, name: str, sheet: Sheet) -> Marks:
    """Also note the merged cells and the money in ``sheet``."""
    broken: Marks = {}
    for number, at, cell in (c for title, row in _ods_rows(path) if title == name for c in row):
        if cell.get("value-type") == "error":
            broken[number, at] = _FAILED
        elif "formula" in cell and not cell.keys() & {"value", "string-value", "date-value", "p"}:
            broken[number, at] = _UNCALCULATED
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
