"""Past sales as a pivot table shows them: a column for each store, or for each period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._reading.options import Options
from transship._tables.calendar_columns import calendar_columns
from transship._tables.cells import distinct_cells
from transship._tables.columns import NODE_ATTRIBUTES, recognise
from transship._tables.dates import TEXT, meaning_of
from transship._tables.faults import Faults
from transship._tables.labels import Directory
from transship._tables.nature import Nature, nature_at
from transship._tables.table import SOURCE, Table, reading_of, with_reading
from transship._tables.totals import names_a_total
from transship._text import quoted


def as_long(
    frame: pd.DataFrame, places: Directory, options: Options, faults: Faults
) -> pd.DataFrame:
    """A row for each store and period, if the frame has a column for each of either."""
    headers = frame.columns.tolist()
    found = {part: at[0] for part, at in recognise("history", tuple(headers)).items()}
    if "quantity" in found and places.find([headers[found["quantity"]]])[0] < 0:
        return frame
    kept = {at for part, at in found.items() if part in (*NODE_ATTRIBUTES, "period", "year")}
    first, *rest = [at for at, header in enumerate(headers) if not options.is_product(header)] or [
        0
    ]
    amounts = [
        at
        for at in rest
        if at not in kept and nature_at(frame, at) not in (Nature.LABELS, Nature.DATES)
    ]
    table = Table("history", frame, {}, faults)
    is_store = places.find(headers) >= 0
    periods = [at for at in amounts if meaning_of(headers[at]).form != TEXT]
    lists_stores = "node" in found and found["node"] not in amounts
    if not lists_stores and "period" not in found and len(frame):
        labels = [at for at in (first, *rest) if at not in amounts]
        lists_stores = any(holds_nodes(frame, at, places) for at in labels)
        if lists_stores and is_store[amounts].any():
            return frame  # Both ways fit, so the user is asked for the columns.
    if lists_stores and len(periods) > 1:
        for at in sorted(set(amounts).difference(periods)):
            if not names_a_total(headers[at]):
                table.warn(f"column {quoted(headers[at])} is no period, so it is left out.")
        return _stacked(frame, periods, "period", {})
    if not lists_stores and is_store[amounts].any():
        times = set(calendar_columns(table))
        stores = [at for at in amounts if is_store[at] or at not in times]
        if "period" in found or any(nature_at(frame, at) is Nature.DATES for at in times):
            return _stacked(frame, stores, "node", {})
        if not is_store[first] or first in times:
            return _stacked(frame, stores, "node", {first: "period"})
        # With nothing but stores, each row is a period.
        return _stacked(frame.assign(period=range(1, len(frame) + 1)), [first, *stores], "node", {})
    return frame


def holds_nodes(frame: pd.DataFrame, at: int, places: Directory) -> bool:
    """True if most of a column's labels are places that have routes."""
    labels = [cell for cell in distinct_cells(frame.iloc[:, at])[1] if not names_a_total(cell)]
    return bool(labels) and bool((places.find(labels) >= 0).mean() > 0.5)


def _stacked(
    frame: pd.DataFrame, columns: list[int], key: str, parts: dict[int, str]
) -> pd.DataFrame:
    """A pivot table leaves a blank where nothing was sold."""
    headers, reading = frame.columns.tolist(), reading_of(frame)
    others = sorted(set(range(len(headers))).difference(columns))
    long = frame.iloc[np.repeat(np.arange(len(frame)), len(columns)), others]
    long = long.set_axis([parts.get(at, headers[at]) for at in others], axis="columns")
    sold = frame.iloc[:, columns].to_numpy().ravel()
    labels = np.fromiter((headers[at] for at in columns), dtype=object)
    long = long.assign(
        **{key: np.tile(labels, len(frame))}, quantity=np.where(pd.isna(sold), 0, sold)
    )
    for at in (at for at in columns if nature_at(frame, at) is Nature.MONEY):
        raise InputError(
            f"{frame.attrs[SOURCE]}: column {quoted(headers[at])} holds money, not units. Give the "
            "units sold.",
            table="history",
            column=headers[at],
        )
    said = {part: headers[at] for at, part in parts.items()} | {key: None, "quantity": None}
    shape = f"a column for each {key}"
    return with_reading(long, replace(reading, headers={**reading.headers, **said}, shape=shape))
