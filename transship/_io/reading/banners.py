"""The "From" beside a cost matrix and the "To" above it, which are neither nodes nor headers."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from transship._schema.headers import plain
from transship._tables.parsing.nature import Nature, nature_of

ORIGIN_WORDS = frozenset({"from", "origin", "source", "plant", "factory", "factories", "von", "de"})
_DESTINATION_WORDS = frozenset(
    {"to", "destination", "sink", "market", "warehouse", "customer", "nach", "vers"}
)

_MOST_MARGIN = 10


def without_banners(rows: Sequence[Sequence[Any]]) -> list[list[Any]] | None:
    """The rows with their banners blank; None if they have none."""
    first_cells = (cell for row in rows for cell in row[:_MOST_MARGIN])
    if not any(
        _says(cell, ORIGIN_WORDS) or _says(cell, _DESTINATION_WORDS) for cell in first_cells
    ):
        return None
    width = max(map(len, rows))
    cells = [[_text(cell) for cell in row] + [None] * (width - len(row)) for row in rows]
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


def _text(cell: Any) -> Any:
    return (cell.strip() or None) if isinstance(cell, str) else cell


def _says(cell: object, words: frozenset[str]) -> bool:
    return (
        isinstance(cell, str) and not cell[:1].isdigit() and plain(cell).removesuffix("s") in words
    )


def _is_top_banner(top: Sequence[Any], headers: Sequence[Any]) -> bool:
    start = next((at for at, cell in enumerate(top) if _says(cell, _DESTINATION_WORDS)), None)
    if start is None:
        return False
    # A header row has a name above each cell, and an origin under "From".
    pairs = zip(top[start + 1 :], headers[start + 1 :], strict=True)
    spans = any(a in (None, top[start]) and b is not None for a, b in pairs)
    stacked = [at for at in range(len(top)) if top[at] is not None and headers[at] is not None]
    return spans and all(
        _says(top[at], _DESTINATION_WORDS) or _says(headers[at], ORIGIN_WORDS) for at in stacked
    )


def _is_side_banner(column: Sequence[Any], following: Sequence[Any]) -> bool:
    words = [cell for cell in column if cell is not None]
    return (
        len(set(words)) == 1
        and _says(words[0], ORIGIN_WORDS)
        and len(words) <= sum(cell is not None for cell in following)
        and nature_of("", following) is Nature.LABELS
    )
