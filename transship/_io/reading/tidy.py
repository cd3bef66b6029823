"""From the cells under a header to the frame that a ``Problem`` takes."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputWarning
from transship._io.reading.layout import Layout
from transship._io.reading.numbers import read_numbers
from transship._io.reading.options import Options
from transship._schema.headers import is_unnamed
from transship._tables.parsing.cells import distinct_cells, mapped
from transship._tables.parsing.table import with_reading

# As Python writes a number, so that codes such as 007, 1.10 and 12e3 stay text.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.0|\.\d*[1-9])?(e[+-]\d\d+)?", re.ASCII)


def tidy(
    place: str,
    body: pd.DataFrame,
    layout: Layout,
    options: Options,
    *,
    points_are_decimal: bool = False,
) -> pd.DataFrame:
    """``body`` has columns 0, 1, 2, ..., and the user's row numbers as its index."""
    headers, numeric = dict(enumerate(layout.headers)), layout.numeric
    columns = {
        at: (cells if cells.dtype == float else _trimmed(cells)).rename(headers.get(at, ""))
        for at, (_, cells) in enumerate(body.items())
    }
    written = [at for at in numeric if columns[at].dtype != float]
    converted = read_numbers(
        place,
        [(numeric[at], columns[at]) for at in written],
        decimal=options.decimal,
        points_are_decimal=points_are_decimal,
    )
    columns |= zip(written, converted, strict=True)
    kept, remarks = {}, list[str]()
    # A matrix has its origins first.
    for at in sorted(columns, key=lambda at: layout.meanings.get(at) != "origin"):
        cells = columns[at]
        if at in layout.meanings:
            kept[at] = cells
        elif not is_unnamed(cells.name):
            kept[at] = cells if at in layout.labels else _as_given(cells)
        elif at > min(layout.meanings, default=0) and cells.notna().any():
            remarks.append(f"{place}: column {at + 1} has no name, so it is left out.")
    frame = _without_empty_rows(place, pd.DataFrame(kept, body.index, copy=False), remarks)
    frame.columns = pd.Index([c.name for c in kept.values()], dtype=object, tupleize_cols=False)
    if frame.empty:
        remarks.append(f"{place} has no rows under its header.")
    for remark in remarks:
        warnings.warn(remark, InputWarning, stacklevel=2)
    return with_reading(frame, replace(layout.reading, remarks=tuple(remarks)), place)


def _trimmed(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """The cells without surrounding spaces, and missing where they are blank."""

    def trim(cell: object) -> object:
        return (cell.strip() or None) if isinstance(cell, str) else cell

    if isinstance(cells.dtype, pd.CategoricalDtype):
        words = cells.cat.categories.tolist()
        if words == list(map(trim, words)):
            return cells
    return mapped(cells, trim)


def _as_given(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """One of the user's own columns, as numbers only where that loses nothing."""
    if all(_PLAIN_NUMBER.fullmatch(str(cell)) for cell in distinct_cells(cells)[1]):
        return pd.to_numeric(cells.astype(object))
    return cells.astype(object).infer_objects()


def _without_empty_rows(place: str, frame: pd.DataFrame, remarks: list[str]) -> pd.DataFrame:
    """Also without a note under the table: lone cells after an empty row."""
    if frame.empty or frame.iloc[:, 0].notna().all():
        return frame
    filled = frame.notna().to_numpy().sum(axis=1)
    last = len(filled) - int(np.argmax(filled[::-1] > 1))
    gaps = np.flatnonzero(filled[last:] == 0)
    if len(gaps) and len(notes := np.flatnonzero(filled[(end := last + gaps[0]) :])):
        start = frame.index[end + notes[0]]
        remarks.append(f"{place}: the text from row {start} on is taken as a note.")
        filled[end:] = 0
    return frame.iloc[np.flatnonzero(filled)]
