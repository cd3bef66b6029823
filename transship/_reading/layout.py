"""Find the table among a sheet's titles and margins, and what each column means."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from transship._errors import InputError
from transship._tables.columns import KNOWN_WORDS, NEEDED, RANGES, is_unnamed, plain, recognise
from transship._tables.costs import is_matrix

# The header must be among this many rows.
SAMPLE_ROWS = 100

Row = Sequence[Any]


@dataclass(frozen=True)
class Layout:
    """``meanings`` holds our name for each column that we know, by position."""

    header_row: int
    headers: list[Any]
    meanings: dict[int, str]
    is_matrix: bool = False

    @property
    def numeric(self) -> dict[int, str]:
        return {at: meaning for at, meaning in self.meanings.items() if meaning in RANGES}


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def find_layout(place: str, kind: str, rows: Sequence[Row], by: str | None = None) -> Layout:
    """The layout that the first rows show. ``by`` names a column of products."""
    if all(is_blank(cell) for row in rows for cell in row):
        raise InputError(f"{place} is empty. Give it a header row and data.", table=kind)
    scores = [known_columns(kind, row) for row in rows]
    header_row = scores.index(max(scores))
    matrix = kind == "costs" and is_matrix(_headers(rows[header_row], skip_margin=True))
    if matrix or not max(scores):
        header_row = _first_full_row(rows)
    headers = list(_headers(rows[header_row]))
    if matrix:
        return Layout(
            header_row, headers, _matrix_meanings(headers, rows[header_row + 1 :], by), True
        )
    found = recognise(kind, tuple(headers))
    meanings = {at: column for column, positions in found.items() for at in positions}
    # A Series or an indexed frame, as pandas saves it, has its keys under empty headers.
    keys = [column for column in NEEDED[kind] if column not in found and column not in RANGES]
    if keys and (start := min(meanings, default=0) - len(keys)) >= 0:
        for at, column in enumerate(keys, start):
            if is_unnamed(headers[at]):
                headers[at] = meanings[at] = column
    return Layout(header_row, headers, meanings)


def known_columns(kind: str, row: Row) -> int:
    """How many of the columns that a ``kind`` table needs could be named in a row."""
    names = (cell for cell in row if isinstance(cell, str) and not cell[:1].isdigit())
    found = recognise(kind, tuple(name for name in names if plain(name) in KNOWN_WORDS))
    # A title such as "Supply" alone in its row is no header.
    if not found or (len(_filled(row)) < 2 and kind != "nodes"):
        return 0
    return sum(column in found for column in NEEDED[kind])


def _headers(row: Row, *, skip_margin: bool = False) -> tuple[Any, ...]:
    cells = tuple("" if is_blank(c) else c.strip() if isinstance(c, str) else c for c in row)
    return cells[min(_filled(row), default=0) :] if skip_margin and not _has_corner(row) else cells


def _has_corner(row: Row) -> bool:
    """False where the first filled cell is itself a known header."""
    return "origin" not in recognise("costs", tuple(row[at] for at in _filled(row)[:1]))


def _filled(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if not is_blank(cell)]


def _first_full_row(rows: Sequence[Row]) -> int:
    """The first row that spans the data below it without a gap, as a header does."""
    filled = [_filled(row) for row in rows]
    left = Counter(cells[0] for cells in filled if cells).most_common(1)[0][0]
    # A lone cell further out is a note.
    uses = Counter(at for cells in filled for at in cells)
    right = max([at for at, count in uses.items() if count > 1 and at > left] or uses)
    reach = [len([at for at in cells if at > left]) for cells in filled]
    spanning = (at for at, count in enumerate(reach) if count >= right - left)
    return next(spanning, reach.index(max(reach)))


def _matrix_meanings(headers: list[Any], body: Sequence[Row], by: str | None) -> dict[int, str]:
    used = sorted({at for row in (headers, *body) for at in _filled(row) if at < len(headers)})
    used = [at for at in used if by is None or str(headers[at]).casefold() != by.casefold()]
    # A saved pandas index comes before the origins' own column.
    if len(used) > 2 and is_unnamed(headers[used[0]]) and _counts_rows(used[0], used[1], body):
        used.pop(0)
    named = [at for at in used if plain(headers[at]) in ("origin", "from")]
    return dict.fromkeys(used, "cost") | dict.fromkeys((named or used)[:1], "origin")


def _counts_rows(at: int, following: int, body: Sequence[Row]) -> bool:
    rows = [row for row in body if len(row) > following and _filled(row)]
    names_follow = all(
        len(str(row[following])) > 1 and str(row[following])[0].isalpha() for row in rows
    )
    return names_follow and all(str(row[at]).strip().isdigit() for row in rows)
