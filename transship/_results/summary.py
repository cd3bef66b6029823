"""The short summary of a plan, for a terminal and for a notebook."""

from dataclasses import dataclass
from html import escape
from typing import Any
from unicodedata import combining, east_asian_width

import pandas as pd

from transship._tables.keys import as_day
from transship._text import counted, figure, printable

_MOST_FLOWS = 10


@dataclass(frozen=True, eq=False)
class Summary:
    headline: str
    breakdown: "pd.Series[float]"
    flows: pd.DataFrame
    notes: list[str]
    has_keys: bool = False
    may_ship_more: bool = False

    def text(self, most: int = _MOST_FLOWS) -> str:
        title, shown = self._shipments(most)
        table = text_table(shown) if len(shown) else ""
        return "\n".join(filter(None, [self.headline, self._items(), title, table, *self.notes]))

    def html(self) -> str:
        title, shown = self._shipments(_MOST_FLOWS)
        table = readable(shown).to_html(index=False, border=0) if len(shown) else ""
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return (
            f'<div class="tex2jax_ignore"><p><b>{escape(self.headline)}</b><br>{self._items()}</p>'
            f"<p>{title}</p>{table}{notes}</div>"
        )

    def _items(self) -> str:
        items = self.breakdown[self.breakdown != 0].items()
        return ", ".join(f"{item_name(item)} {figure(amount)}" for item, amount in items)

    def _shipments(self, most: int) -> tuple[str, pd.DataFrame]:
        title, ends = f"Shipments on {counted(len(self.flows), 'route')}", ["origin", "destination"]
        if self.has_keys:  # A route has a row for each product and period.
            routes = counted(len(self.flows[ends].drop_duplicates()), "route")
            title = f"{counted(len(self.flows), 'shipment')} on {routes}"
        if self.flows.empty:
            return f"Nothing is shipped{' before demand is seen' * self.may_ship_more}.", self.flows
        if len(self.flows) <= most:
            return f"{title}:", self.flows
        return f"{title}, the {most} largest:", self.flows.nlargest(most, "quantity")


def item_name(item: object) -> str:
    """An item of the breakdown, in plain words."""
    return str(item).replace("_", " ")


def readable(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with every cell and header as harmless text."""

    def show(cell: Any) -> str:
        if pd.isna(cell) is True:
            return ""
        return figure(cell) if isinstance(cell, float) else printable(as_day(cell))

    return frame.astype(object).map(show).rename(columns=printable)


def text_table(frame: pd.DataFrame) -> str:
    """Numbers align right, and text left."""
    columns = []
    for (_, cells), (header, shown) in zip(frame.items(), readable(frame).items(), strict=True):
        lines = [str(header), *shown]
        widths = [*map(_width, lines)]
        widest = max(widths)
        gaps = [" " * (widest - width) for width in widths]
        is_number = cells.infer_objects().dtype.kind in "iuf"
        columns.append([*map(str.__add__, *((gaps, lines) if is_number else (lines, gaps)))])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _width(text: str) -> int:
    """The columns that text takes in a terminal, where a Chinese character takes two."""
    if text.isascii():
        return len(text)
    return sum(1 + (east_asian_width(c) in "WF") for c in text if not combining(c))
