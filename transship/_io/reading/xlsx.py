"""The sheets of an .xlsx workbook, through openpyxl, which tells a formula from its value."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from transship._io.reading import file_sizes
from transship._io.reading.file_sizes import check_size, count_in
from transship._io.reading.layout import SAMPLE_ROWS
from transship._io.reading.sheet import UNCALCULATED, Broken, Range, Sheet
from transship._optional import require
from transship._text import quoted

_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F)_")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
# Programs that cannot calculate save nothing or 0, and leave one of these marks.
_PENDING = re.compile(
    rb"""(fullCalcOnLoad|forceFullCalc)=["'](1|true)|calcMode=["']manual|calcCompleted=["'][0f]"""
)
# In a number format, "[$-407]" is only a language.
_CURRENCY_FORMAT = re.compile(r"(?<!\[)\$|\[\$[^-\]]|[£¥€₹₽₩]")
# The strict form of the standard differs from the usual one in its namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_SHORTEST_CELL = len("<c><v>1</v></c>")


def sheet_names(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return list(_sheet_parts(archive))


def read_cells(path: Path, name: str, place: str) -> Sheet:
    """The sheet is read a second time only if it has formulas."""
    with zipfile.ZipFile(path) as archive:
        _check_sizes(archive, path, name, place)
        book_text = archive.read(_book_part(archive))
        source = _as_usual(archive) if _STRICT.search(book_text) else path.read_bytes()
    sheet, formulas, widest = Sheet(), [], 0
    rows = sheet.rows
    with _opened(source, name, values=False) as cells:
        for row in cells.iter_rows():
            formulas += [(len(rows), at) for at, cell in enumerate(row) if cell.data_type == "f"]
            if len(rows) < SAMPLE_ROWS:
                sheet.money.update(at for at, cell in enumerate(row) if _is_money(cell))
            values = list(map(_value, row))
            while values and values[-1] is None:
                values.pop()
            rows.append(values)
            widest = max(widest, len(values))
            if values:
                check_size(place, len(rows) * widest, file_sizes.MOST_SHEET_CELLS, "cells")
        sheet.merged.extend(_merged_ranges(cells))
    if formulas:
        with _opened(source, name, values=True) as cells:
            saved = list(cells.iter_rows())
        pending = _PENDING.search(book_text) is not None
        for number, at in formulas:
            cell = saved[number][at]
            missing = cell.value is None and cell.data_type == "n"
            rows[number][at] = (
                UNCALCULATED if missing or (pending and cell.value in (0, "0")) else _value(cell)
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
def _opened(source: bytes, name: str, *, values: bool) -> Iterator[Any]:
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


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return Broken(f"the cell holds the error {quoted(cell.value)}. Correct its formula.")
    if isinstance(cell.value, str) and "_x00" in cell.value:
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), cell.value)
    return cell.value
