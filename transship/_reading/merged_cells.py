"""A workbook stores a merged cell's value once, and leaves blanks in the rest of its range."""

import re
from typing import Any

from transship._errors import InputError
from transship._reading.layout import Layout

_RANGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
# Merged over two rows, one of these could hold for each, or for both together.
_AMOUNTS = frozenset({"capacity", "minimum", "fixed_cost", "supply", "quantity"})


def merged_ranges(sheet: Any) -> list[str]:
    """Such as "A2:A4". openpyxl skips them in its fast, read-only mode."""
    with sheet._get_source() as source:
        return [found.decode() for found in _RANGE.findall(source.read())]


def fill_merged(place: str, rows: list[list[Any]], ranges: list[str], layout: Layout) -> None:
    """Give each cell under the header the value that the user sees in it."""
    from openpyxl.utils import range_boundaries

    for name in ranges:
        left, top, right, bottom = (int(end or 0) - 1 for end in range_boundaries(name))
        if not layout.header_row < top < len(rows) or left >= len(rows[top]):
            continue
        value, meaning = rows[top][left], layout.meanings.get(left)
        if meaning in _AMOUNTS and value is not None and bottom > top:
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
