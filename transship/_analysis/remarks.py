"""Tables that print a remark under themselves, so that a figure never shows without its premise.

They are pandas objects in every other way, and the remark is their ``attrs["note"]``.
"""

from html import escape
from typing import Any, TypeVar

import pandas as pd

Table = TypeVar("Table", pd.DataFrame, "pd.Series[float]")


class _Remarked:
    attrs: dict[Any, Any]

    @property
    def _constructor(self) -> type:
        return type(self)

    def __repr__(self) -> str:
        return "\n".join(filter(None, [super().__repr__(), self.attrs.get("note")]))


class RemarkedSeries(_Remarked, pd.Series):
    """A Series that prints its note."""


class RemarkedFrame(_Remarked, pd.DataFrame):
    """A DataFrame that prints its note."""

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()  # type: ignore[misc]
        return table and f"{table}<p>{escape(self.attrs.get('note', ''))}</p>"


def remarked(table: Table, note: str | None) -> Table:
    """The table with a note; or as it is, for None."""
    if note is None:
        return table
    noted: Any = RemarkedFrame(table) if isinstance(table, pd.DataFrame) else RemarkedSeries(table)
    noted.attrs["note"] = note
    return noted  # type: ignore[no-any-return]
