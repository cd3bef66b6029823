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

    @property
    def _note(self) -> str:
        """A note about one column is silent once that column is gone."""
        about = self.attrs.get("note_about")
        shown = self.columns if isinstance(self, pd.DataFrame) else [getattr(self, "name", None)]
        return str(self.attrs.get("note", "")) if about is None or about in shown else ""

    def __repr__(self) -> str:
        return "\n".join(filter(None, [super().__repr__(), self._note]))


class RemarkedSeries(_Remarked, pd.Series):
    """A Series that prints its note."""


class RemarkedFrame(_Remarked, pd.DataFrame):
    """A DataFrame that prints its note."""

    def __getitem__(self, key: Any) -> Any:
        """The column that the note is about takes it along. Any other is a plain Series."""
        part = super().__getitem__(key)
        is_about = isinstance(key, str) and key == self.attrs.get("note_about")
        return remarked(part, self.attrs["note"], about=key) if is_about else part

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()  # type: ignore[misc]
        return table and f"{table}<p>{escape(self._note)}</p>"


def remarked(table: Table, note: str | None, *, about: str | None = None) -> Table:
    """The table with a note, perhaps ``about`` one column; or as it is, for None."""
    if note is None:
        return table
    noted: Any = RemarkedFrame(table) if isinstance(table, pd.DataFrame) else RemarkedSeries(table)
    noted.attrs |= {"note": note} | ({"note_about": about} if about else {})
    return noted  # type: ignore[no-any-return]
