"""Read the levels of a rule: a number, a mapping or a Series, or a table by node and period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats
from transship._errors import InputError
from transship._policy.state import point_name
from transship._policy.system.periods import System
from transship._schema.columns import LARGEST_NUMBER, Bounds
from transship._schema.headers import positions_named, recognise
from transship._tables.keys import BLANK, Cells
from transship._tables.parsing.cells import is_number
from transship._tables.parsing.shapes import in_pandas
from transship._tables.parsing.table import SOURCE, Findings, Table
from transship._text import quoted

# The headers under which a table may have each argument.
_UPPER = ("order_up_to", "maximum", "max", "level", "quantity")
HEADERS = {
    "levels": _UPPER,
    "maximums": _UPPER,
    "minimums": ("reorder_point", "minimum", "min", "level", "quantity"),
}


def as_levels(name: str, data: Any) -> float | pd.DataFrame:
    """The argument ``name`` as a number, or as a table of the rule's own."""
    data = in_pandas(data)
    if is_number(data) and abs(data) <= LARGEST_NUMBER:
        return float(data)
    if isinstance(data, Mapping):
        data = pd.Series([*data.values()], pd.Index([*data]), dtype=object)
    if isinstance(data, pd.Series):
        usual = ("node", "product", "period")
        names = [own or usual[min(at, 2)] for at, own in enumerate(data.index.names)]
        names = names if "node" in recognise("nodes", tuple(names)) else ["node", *names[1:]]
        frame = data.index.to_frame(index=False).set_axis(names, axis="columns")
        return frame.assign(level=data.array).set_axis(data.index.to_flat_index().rename(None))
    if isinstance(data, pd.DataFrame):
        indexed = [level for level in data.index.names if level is not None and level not in data]
        frame = pd.DataFrame(data.reset_index(indexed) if indexed else data, copy=True)
        frame.attrs = {SOURCE: data.attrs[SOURCE]} if SOURCE in data.attrs else {}
        return frame
    raise InputError(
        f"{name}={quoted(data)} is not allowed. Give a number, a mapping or a Series by node, or a "
        f"table with the columns 'node' and {HEADERS[name][0]!r}."
    )


def read_levels(name: str, data: float | pd.DataFrame, cells: Cells, system: System) -> Floats:
    """By period and point. A blank product or period stands for all, and the fuller row wins."""
    keeps = system.over_time("can_hold").any(axis=0) | system.sells
    if not isinstance(data, pd.DataFrame):
        return np.tile(data * keeps, (len(system), 1))
    table = _opened(name, data, cells)
    node = cells.directory.locate(table, "node")
    product, period = (
        cells.keys[key].locate(table) if key in cells.keys else np.full(len(table), BLANK)
        for key in ("product", "period")
    )
    level = table.numbers("level", needed=True, allowed=Bounds("a number of units"))
    table.findings.raise_any()
    twice = pd.MultiIndex.from_arrays([node, product, period]).duplicated()
    table.reject(twice, "node", "an earlier row has its level already. Keep one of them.")
    table.findings.raise_any()
    found: Floats = np.full(cells.shape, np.nan)
    for by_product, by_period in ((False, False), (False, True), (True, False), (True, True)):
        rows = ((product != BLANK) == by_product) & ((period != BLANK) == by_period)
        products = product[rows, None, None] if by_product else np.arange(cells.shape[1])[:, None]
        periods = period[rows, None, None] if by_period else np.arange(cells.shape[2])
        found[node[rows, None, None], products, periods] = level[rows, None, None]
    found = found.reshape(system.size, -1).T
    lacking = np.zeros(system.size, dtype=bool)
    for at, own in enumerate(system.periods):
        lanes = own.lanes
        needs_stock = (system.sells | (keeps & system.sends))[lanes.destination]
        needs_stock &= system.sells[lanes.destination] | (lanes.lead_time > 0)
        lacking[lanes.destination[needs_stock & np.isnan(found[at, lanes.destination])]] = True
    if lacking.any():
        others = f" and {lacking.sum() - 1:,} more" * int(lacking.sum() > 1)
        table.warn(
            f"a level is missing for {point_name(cells, int(lacking.argmax()))}{others}, and is "
            "taken as 0. Give one for each node and period."
        )
    return np.nan_to_num(found)


def _opened(name: str, frame: pd.DataFrame, cells: Cells) -> Table:
    headers = tuple(frame.columns.tolist())
    found = {
        "node": recognise("nodes", headers).get("node", ()),
        "level": positions_named(headers, *HEADERS[name]),
    } | {key: positions_named(headers, own.column, key) for key, own in cells.keys.items()}
    table = Table(name, frame, {part: at[0] for part, at in found.items() if at}, Findings())
    for part, header in (("node", "node"), ("level", HEADERS[name][0])):
        if part not in table:
            table.fail(header, f"there is no column {header!r}. Add it, or rename the one meant.")
    return table
