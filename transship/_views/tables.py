"""A frame as a page shows it: cells of text, which ``templates/tables.js`` sorts and filters."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._views.words import label, numbers, signed

_MOST_ROWS = 10_000  # The rest are left to the workbook.
_LABELS = ("node", "origin", "destination", "product", "period", "arrival", "scenario")
_SHARES = ("fill_rate", "service_level", "probability")


@dataclass(frozen=True)
class Table:
    headers: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    count: int  # Of the frame's rows, which may be more.


def table_of(
    frame: pd.DataFrame,
    headers: Mapping[Any, str] | None = None,
    *,
    changes: Collection[Hashable] = (),
) -> Table:
    """The first rows, without the columns that are blank. ``changes`` show their sign."""
    chosen, headers = frame.head(_MOST_ROWS).dropna(axis="columns", how="all"), headers or {}
    titles, numeric, columns = [], [], []
    for name, cells in chosen.items():
        titles.append(headers.get(name) or title(name))
        numeric.append(cells.dtype.kind == "f" and name not in _LABELS)
        if numeric[-1]:
            texts = numbers(cells, share=name in _SHARES and titles[-1] != name)
            columns.append([*map(signed, texts)] if name in changes else texts)
        else:
            columns.append(["" if pd.isna(cell) is True else label(cell) for cell in cells])
    return Table(titles, numeric, list(zip(*columns, strict=True)), len(frame))


def title(name: object) -> str:
    """A column's name as a header."""
    text = label(name).replace("_", " ")
    return text[:1].upper() + text[1:]


def largest_first(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    return frame.sort_values(column, ascending=False, kind="stable")


def without_idle(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Blank out 0 and infinity in ``columns``, where they mean that there is no such thing."""
    return frame.replace({name: {0: np.nan, np.inf: np.nan} for name in columns if name in frame})
