"""Read a CSV file: find its delimiter and its header, and split its rows."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from transship._errors import InputError, InputWarning
from transship._io.reading.csv_body import cells_of_many_lines, split_cells, texts_in
from transship._io.reading.file_sizes import check_lines
from transship._io.reading.layout import SAMPLE_ROWS, Layout, best_header, find_layout
from transship._io.reading.options import Options
from transship._io.reading.tidy import tidy
from transship._tables.parsing.cells import mapped
from transship._text import quoted

# The comma comes last, since the others are seldom inside a cell.
_DELIMITERS = ("\t", ";", "|", ",")
_NUMBER = re.compile(r"[-\d.,]+")
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
# Text that a spreadsheet would run as a formula gets an apostrophe, and loses it on the way in.
FORMULA = re.compile(r"'*\s*[=+\-@]")


@dataclass(frozen=True)
class _Sample:
    """The first rows under one delimiter, and the byte at which each ends."""

    delimiter: str
    rows: list[list[str]]
    ends: list[int]


def read_csv(place: str, text: bytes, kind: str, options: Options) -> pd.DataFrame:
    """The table in a file of UTF-8 text."""
    delimiters = [d for d in _DELIMITERS if d.encode() in text] or [_DELIMITERS[0]]
    if declared := _DECLARED.match(text):
        # A spreadsheet hides this line, so rows are counted from the next.
        delimiters, text = [declared[1].decode("latin-1")], text[declared.end() :]
    sample = max((_sample(text, d) for d in delimiters), key=lambda s: _fit(kind, s.rows, options))
    if options.is_header and sample.delimiter.encode() in text and sample.rows:
        header = sample.rows[best_header(kind, sample.rows, options)[1]]
        # In a list of one column, a semicolon is part of a label.
        sample = sample if len(header) > 1 else _sample(text, ",")
    rows = [[_unguarded(cell) for cell in row] for row in sample.rows]
    layout = find_layout(place, kind, rows, options)
    amounts = sum(meaning in ("cost", "quantity") for meaning in layout.numeric.values())
    if amounts > 1:  # A matrix, or sales with a column for each store or period.
        check_lines(place, text, amounts)
    is_plain = sample.delimiter == ","
    body = None
    if is_plain and options.decimal != ",":
        with suppress(ValueError):  # Some number is not in the form that pandas knows.
            body = _body(place, text, sample, layout, floats=True)
    if body is None:
        body = _body(place, text, sample, layout, floats=False)
    return tidy(place, body, layout, options, points_are_decimal=is_plain)


def _sample(text: bytes, delimiter: str) -> _Sample:
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    lines = list(itertools.islice(stream, SAMPLE_ROWS))
    ends = list(itertools.accumulate(len(line.encode()) for line in lines))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    sample = _Sample(delimiter, [], [])
    with suppress(csv.Error):  # An endless cell: this is not the delimiter.
        for row in reader:
            sample.rows.append(row)
            sample.ends.append(ends[reader.line_num - 1])
    return sample


def _fit(kind: str, rows: list[list[str]], options: Options) -> tuple[int, int]:
    """How well a delimiter fits: the headers that it finds, and the rows of one width."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return best_header(kind, rows, options)[0], max(widths.values(), default=0)


def _body(
    place: str, text: bytes, sample: _Sample, layout: Layout, *, floats: bool
) -> pd.DataFrame:
    first_row, named = layout.header_row + 2, len(layout.headers)
    width = max(named, *map(len, sample.rows[layout.header_row :]))
    start, numeric = sample.ends[layout.header_row], layout.numeric if floats else {}
    try:
        body = split_cells(text, start, sample.delimiter, width, numeric)
    except pd.errors.ParserError as error:
        if line := re.search(r"in line (\d+)", str(error)):
            raise _too_long(place, first_row + int(line[1]) - 1, sample.delimiter) from None
        opening = re.search(r"at row (\d+)", str(error))
        where = f", row {first_row + int(opening[1])}" if opening else ""
        raise InputError(f"{place}{where}: a quotation mark is never closed. Close it.") from None
    body.index = pd.RangeIndex(first_row, first_row + len(body))
    if width > named and (beyond := body.iloc[:, named:].notna().any(axis=1)).any():
        raise _too_long(place, first_row + int(beyond.argmax()), sample.delimiter)
    texts = texts_in(body)
    _warn_of_lost_cells(place, body, cells_of_many_lines(texts), sample, layout)
    for at, cells in texts.items():
        if any(cell.startswith("'") for cell in cells):
            body[at] = mapped(body[at], _unguarded)
    return body


def _warn_of_lost_cells(
    place: str, body: pd.DataFrame, long_cells: list[str], sample: _Sample, layout: Layout
) -> None:
    """Two slips of typing that leave a valid file: stray quotation marks, and a short row."""
    width, doubts = len(layout.headers), []
    for cell in long_cells:
        lines = (line.split(sample.delimiter) for line in cell.splitlines()[1:])
        if any(len(line) >= max(width, 2) and any(map(_NUMBER.fullmatch, line)) for line in lines):
            row = body.index[(body == cell).any(axis=1)][0]
            doubts.append(f"row {row}: the quoted cell {quoted(cell)} seems to hold further rows.")
            break  # Only the first doubt is told, and finding a row reads the whole table.
    if layout.is_matrix:
        rows = enumerate(sample.rows[layout.header_row :], layout.header_row + 1)
        doubts += [
            f"row {number}: it is shorter than the header, so its last routes are prohibited."
            for number, row in rows
            if any(row[1:]) and len(row) <= max(layout.meanings, default=0)
        ]
    if doubts:
        warnings.warn(f"{place}, {doubts[0]} Check it.", InputWarning, stacklevel=2)


def _too_long(place: str, row: int, delimiter: str) -> InputError:
    return InputError(
        f"{place}, row {row}: it has more cells than the header. Put quotation marks round a "
        f"name or number that holds {delimiter!r}, or give every column a name.",
        row=row,
    )


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
