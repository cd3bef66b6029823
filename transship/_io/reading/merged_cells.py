"""A workbook stores a merged cell's value once, and leaves blanks in the rest of its range."""

from typing import Any

from transship._errors import InputError
from transship._io.reading.layout import Layout
from transship._io.reading.sheet import Range

# Merged over two rows, one of these could hold for each, or for both together.
_AMOUNTS = frozenset({"capacity", "minimum", "fixed_cost", "supply", "quantity"})


def fill_merged(place: str, rows: list[list[Any]], ranges: list[Range], layout: Layout) -> None:
    """Give each cell under the header the value that the user sees in it."""
    for top, left, bottom, right in ranges:
        if not layout.header_row < top < len(rows) or left >= len(rows[top]):
            continue
        value, meaning = rows[top][left], layout.meanings.get(left)
        if meaning in _AMOUNTS and value is not None and bottom > top:
            name = f"{_letters(left)}{top + 1}:{_letters(right)}{bottom + 1}"
            raise InputError(
                f"{place}, cells {name}: they are merged, and one {meaning} cannot be shared. "
                "Unmerge them, and give each its own.",
                row=top + 1,
                column=layout.headers[left],
            )
        # Text across several columns is a note, and only a matrix's costs spread sideways.
        stop = (
            min(right + 1, len(rows[top])) if layout.is_matrix and meaning == "cost" else left + 1
        )
        for row in rows[top : bottom + 1]:
            row[left:stop] = [value] * (stop - left)


def _letters(column: int) -> str:
    """A spreadsheet's name for a column that is counted from 0."""
    higher, last = divmod(column, 26)
    return (_letters(higher - 1) if higher > 0 else "") + chr(ord("A") + last)
