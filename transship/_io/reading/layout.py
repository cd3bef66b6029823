"""Find the table among a sheet's titles and margins, and what each column means.

Only the first rows are looked at. The layout says which columns hold numbers, so that the rest of
the file can be read at speed.
"""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from transship._errors import InputError
from transship._io.reading.options import Options
from transship._schema.columns import BOUNDS, NODE_TABLES, REQUIRED, exact_columns
from transship._schema.headers import KNOWN_WORDS, is_unnamed, plain, recognise
from transship._tables.costs import is_matrix
from transship._tables.demand.forecasts import forecast_columns
from transship._tables.parsing.nature import Nature, nature_of
from transship._tables.parsing.opening import find_parts
from transship._tables.parsing.table import Reading

# The header must be among this many rows.
SAMPLE_ROWS = 100

_CORNER = "first column"
_MOST_TEXT_COLUMNS = 5  # Before the costs of a matrix, as a region before its plants.

Row = Sequence[Any]
_ORIGIN_WORDS = frozenset(
    {"from", "origin", "source", "plant", "factory", "factories", "von", "de"}
)
_DESTINATION_WORDS = frozenset(
    {"to", "destination", "sink", "market", "warehouse", "customer", "nach", "vers"}
)
_MOST_MARGIN = 10  # The columns that are searched for a banner.


class EmptyTableError(InputError):
    """A file or sheet without a single cell, which only an optional table may be."""


class UnfitTableError(InputError):
    """A table that is named like one of ours, but has other columns, and so is the user's own."""


@dataclass(frozen=True)
class Layout:
    """``meanings`` holds our name for each column that we know, by position."""

    header_row: int
    headers: list[Any]
    meanings: dict[int, str]
    is_matrix: bool = False
    reading: Reading = field(default_factory=Reading)
    labels: Collection[int] = ()  # Further columns whose text must stay text, such as keys.

    @property
    def numeric(self) -> dict[int, str]:
        return {at: meaning for at, meaning in self.meanings.items() if meaning in BOUNDS}


def trimmed(cell: Any) -> Any:
    """A cell without surrounding spaces, or None if it is blank."""
    return (cell.strip() or None) if isinstance(cell, str) else cell


def _is_blank(cell: object) -> bool:
    return trimmed(cell) is None


def find_layout(
    place: str, kind: str, rows: Sequence[Row], options: Options, money: Collection[int] = ()
) -> Layout:
    """The layout that the first rows show. ``money`` are the columns shown with a currency."""
    if all(_is_blank(cell) for row in rows for cell in row):
        raise EmptyTableError(f"{place} is empty. Give it a header row and data.", table=kind)
    score, header_row = best_header(kind, rows, options)
    if options.is_header:
        headers = _headers(options.renamed(kind, rows[header_row]), skip_margin=True)
        matrix = kind == "recourse" and is_matrix(headers)
        return layout_under(header_row, kind, rows, options, is_matrix=matrix)
    if kind == "costs" and score < len(REQUIRED[kind]) and (bare := _without_banners(rows)):
        rows = bare
        score, header_row = best_header(kind, rows, options)
    # A node may be called "Depot", which does not make its row the header.
    if (
        header_row
        and score < max(len(REQUIRED[kind]), 2)
        and any(map(_is_amount, rows[header_row]))
    ):
        header_row = min(header_row, _first_full_row(rows))
    best = options.renamed(kind, rows[header_row])
    matrix = kind == "costs" and is_matrix(_headers(best, skip_margin=True))
    if matrix or not score:
        header_row = _first_full_row(rows)
    if matrix and header_row and _lacks_corner(*rows[header_row - 1 : header_row + 1]):
        header_row -= 1
        rows = [["", *row] if at == header_row else row for at, row in enumerate(rows)]
    return layout_under(header_row, kind, rows, options, is_matrix=matrix, money=money)


def layout_under(
    header_row: int,
    kind: str,
    rows: Sequence[Row],
    options: Options,
    *,
    is_matrix: bool,
    money: Collection[int] = (),
) -> Layout:
    """The layout of a table whose header is known."""
    given, body = _headers(rows[header_row]), rows[header_row + 1 :]
    headers = options.renamed(kind, given)
    if options.is_header and not options.is_header(headers):
        raise UnfitTableError(f"Table {kind!r} has other columns.", table=kind)
    said = {
        new: old
        for new, old in zip(headers, given, strict=True)
        if new != old or options.columns.get(old) == old
    }
    labels = [at for at, h in enumerate(headers) if h in said or options.is_key(kind, h)]
    exact = _exact_numbers(kind, headers, options)
    if is_matrix:
        meanings = _matrix_meanings(headers, body, options) | exact
        return Layout(header_row, headers, meanings, True, Reading(headers=said), labels)
    found = recognise(kind, tuple(headers))
    # A Series or an indexed frame, as pandas saves it, has its keys under empty headers.
    keys = [column for column in REQUIRED[kind] if column not in found and column not in BOUNDS]
    first = min((at[0] for at in found.values()), default=0)
    if keys and (start := first - len(keys)) >= 0:
        for at, column in enumerate(keys, start):
            if is_unnamed(headers[at]):
                headers[at] = column
    natures = {}
    for at in range(len(headers)) if kind in NODE_TABLES else ():
        nature = nature_of(given[at], [row[at] for row in body if at < len(row)])
        natures[at] = Nature.MONEY if at in money and nature.is_numeric else nature
    meanings = _meanings(kind, headers, natures, options) | exact
    by_header: dict[Hashable, str] = {headers[at]: nature.value for at, nature in natures.items()}
    return Layout(header_row, headers, meanings, False, Reading(by_header, said), labels)


def _exact_numbers(kind: str, headers: list[Any], options: Options) -> dict[int, str]:
    """The columns of numbers that go by their name alone. A limit's measure is read like a size."""
    features = [*options.keys, *["wait"] * options.wait]
    names = exact_columns("nodes" if kind == "history" else kind, features)
    spelled = dict.fromkeys(options.measures, "size") | {plain(n): n for n in names if n in BOUNDS}
    return {at: spelled[plain(h)] for at, h in enumerate(headers) if plain(h) in spelled}


def _meanings(
    kind: str, headers: list[Any], natures: dict[int, Nature], options: Options
) -> dict[int, str]:
    """The part of each column, as far as it takes to read its cells."""
    named = [at for at, header in enumerate(headers) if header != ""]
    # The corner of a table is often left empty, above its labels.
    labels = (Nature.LABELS, Nature.DATES)
    corner = named[0] - 1 if named else -1
    is_filled = natures.get(corner, Nature.EMPTY) is not Nature.EMPTY
    has_labels = any(natures.get(at) in labels for at in named)
    known = recognise(kind, tuple(headers))
    is_dated = kind == "history" and natures.get(corner) is Nature.DATES
    if is_filled and "period" not in known and (is_dated or not (has_labels or "node" in known)):
        headers[corner] = _CORNER
        named.insert(0, corner)
    named = [at for at in named if not options.is_key(kind, headers[at])]
    found = find_parts(kind, tuple(headers[at] for at in named), lambda at: natures[named[at]])
    meanings = {named[at]: part for part, positions in found.items() for at in positions}
    amounts: list[int] = []
    if kind == "demands":
        amounts = forecast_columns(tuple(headers))
    elif kind == "history" and "quantity" not in found:  # A column for each store or period.
        # Whole numbers in the first column may be labels, and need no converting if they are not.
        named = [at for at in named if at != named[0] or natures[at] is not Nature.COUNTS]
        amounts = [at for at in named if natures[at] not in labels and at not in meanings]
    return meanings | dict.fromkeys(amounts, "quantity")


def best_header(kind: str, rows: Sequence[Row], options: Options) -> tuple[int, int]:
    """The most needed columns that a row could name, and the first row that does."""
    if test := options.is_header:
        # A title such as "Products" or "Capacity" may pass too, but it spans no data.
        fitting = [n for n, row in enumerate(rows) if test(options.renamed(kind, _headers(row)))]
        widths = [len(_filled(rows[number])) for number in fitting]
        return (max(widths), fitting[widths.index(max(widths))]) if fitting else (0, 0)
    best = (0, 0)
    for number, row in enumerate(rows):
        if (score := _known_columns(kind, row, options)) > best[0]:
            best = (score, number)
        if score == len(REQUIRED[kind]):
            break
    return best


def _known_columns(kind: str, row: Row, options: Options) -> int:
    """How many of the columns that a ``kind`` table needs could be named in a row."""
    cells = options.renamed(kind, row)
    names = (cell for cell in cells if isinstance(cell, str) and not cell[:1].isdigit())
    found = recognise(kind, tuple(name for name in names if plain(name) in KNOWN_WORDS))
    # A title such as "Supply" alone in its row is no header.
    if not found or (len(_filled(row)) < 2 and kind != "nodes"):
        return 0
    return sum(column in found for column in REQUIRED[kind])


def _is_amount(cell: object) -> bool:
    """True for a number, and for what may stand in place of one, such as "n/a" or "#REF!"."""
    if _is_blank(cell):
        return False
    return nature_of("", [cell]) is not Nature.LABELS or re.search(r"\d|^#.", str(cell)) is not None


def _headers(row: Row, *, skip_margin: bool = False) -> tuple[Any, ...]:
    """A row as headers. ``skip_margin`` drops the blanks before a list's first header."""
    cells = tuple("" if _is_blank(cell) else trimmed(cell) for cell in row)
    return cells[min(_filled(row), default=0) :] if skip_margin and not _has_corner(row) else cells


def _has_corner(row: Row) -> bool:
    """False where the first filled cell is itself a known header."""
    return "origin" not in recognise("costs", tuple(row[at] for at in _filled(row)[:1]))


def _lacks_corner(above: Row, first: Row) -> bool:
    """True if ``above`` names the numbers of ``first``, but starts a cell early, as R writes it."""
    if _filled(above) != [*range(len(first) - 1)] or len(first) < 3 or _is_blank(first[0]):
        return False
    is_data = all(map(_is_amount, first[1:])) and not _says(first[0], _ORIGIN_WORDS)
    return is_data and not any(map(_is_amount, above))


def _filled(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if not _is_blank(cell)]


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


def _matrix_meanings(headers: list[Any], body: Sequence[Row], options: Options) -> dict[int, str]:
    """The column of origins, and the costs in all the others."""
    used = sorted({at for row in (headers, *body) for at in _filled(row) if at < len(headers)})
    used = [at for at in used if not options.is_key("costs", headers[at])]
    # A saved pandas index comes before the origins' own column.
    if len(used) > 2 and is_unnamed(headers[used[0]]) and _counts_rows(used[0], used[1], body):
        used.pop(0)
    named = [at for at in used if plain(headers[at]) in ("origin", "from")] or [
        at
        for at in used[:_MOST_TEXT_COLUMNS]
        if plain(headers[at]) in _ORIGIN_WORDS
        and nature_of("", [row[at] for row in body if at < len(row)]) is Nature.LABELS
    ]
    return dict.fromkeys(used, "cost") | dict.fromkeys((named or used)[:1], "origin")


def _counts_rows(at: int, following: int, body: Sequence[Row]) -> bool:
    """True if a column holds only whole numbers, and the following one names."""
    rows = [row for row in body if len(row) > following and not all(map(_is_blank, row))]
    names_follow = all(
        len(str(row[following])) > 1 and str(row[following])[0].isalpha() for row in rows
    )
    return names_follow and all(str(row[at]).strip().isdigit() for row in rows)


def _without_banners(rows: Sequence[Sequence[Any]]) -> list[list[Any]] | None:
    """The rows without the "From" beside a cost matrix and the "To" above it; None if neither."""
    first_cells = (cell for row in rows for cell in row[:_MOST_MARGIN])
    if not any(
        _says(cell, _ORIGIN_WORDS) or _says(cell, _DESTINATION_WORDS) for cell in first_cells
    ):
        return None
    width = max(map(len, rows))
    cells = [[trimmed(cell) for cell in row] + [None] * (width - len(row)) for row in rows]
    filled = [row for row in cells if any(cell is not None for cell in row)]
    for top, headers in pairwise(filled[:4]):
        if _is_top_banner(top, headers):
            # A textbook writes "Supply" beside "To", a row above the other headers.
            kept = [None if _says(cell, _DESTINATION_WORDS) else cell for cell in top]
            headers[:] = [a if b is None else b for a, b in zip(kept, headers, strict=True)]
            top[:] = [None] * width
            break
    side = next((at for at in range(width - 2) if any(row[at] is not None for row in cells)), None)
    if side is not None and _is_side_banner(
        *([row[at] for row in cells] for at in (side, side + 1))
    ):
        for row in cells:
            row[side] = None
    for row, given in zip(cells, rows, strict=True):
        while len(row) > len(given) and row[-1] is None:
            row.pop()
    return cells


def _says(cell: object, words: frozenset[str]) -> bool:
    return (
        isinstance(cell, str) and not cell[:1].isdigit() and plain(cell).removesuffix("s") in words
    )


def _is_top_banner(top: Sequence[Any], headers: Sequence[Any]) -> bool:
    """True if the row ``top`` is a "To" that spans the headers under it."""
    start = next((at for at, cell in enumerate(top) if _says(cell, _DESTINATION_WORDS)), None)
    if start is None:
        return False
    # A header row has a name above each cell, and an origin under "From".
    pairs = zip(top[start + 1 :], headers[start + 1 :], strict=True)
    spans = any(a in (None, top[start]) and b is not None for a, b in pairs)
    stacked = [at for at in range(len(top)) if top[at] is not None and headers[at] is not None]
    return spans and all(
        _says(top[at], _DESTINATION_WORDS) or _says(headers[at], _ORIGIN_WORDS) for at in stacked
    )


def _is_side_banner(column: Sequence[Any], following: Sequence[Any]) -> bool:
    words = [cell for cell in column if cell is not None]
    return (
        len(set(words)) == 1
        and _says(words[0], _ORIGIN_WORDS)
        and len(words) <= sum(cell is not None for cell in following)
        and nature_of("", following) is Nature.LABELS
    )
