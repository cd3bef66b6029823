"""The state that a policy is asked about: what is on hand, on its way and owed."""

from collections.abc import Hashable, Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, total_by
from transship._errors import InputError
from transship._policy.system.dynamics import Inventory
from transship._policy.system.periods import System
from transship._tables.in_transit import check_in_transit
from transship._tables.keys import BLANK, Cells, as_day
from transship._tables.parsing.opening import KeyColumns, open_table
from transship._tables.parsing.shapes import as_pandas
from transship._tables.parsing.table import Findings


@dataclass(frozen=True, eq=False)
class State:
    """The start of a period, before its arrivals.

    Attributes
    ----------
    period
        One of the problem's periods.
    stock, backorders
        Units by node: a mapping, a Series, or a table of ``node`` and ``quantity``. With products,
        the keys are (node, product), and a table has a column for them. What is missing is 0.
    in_transit
        A table of ``destination``, ``arrival`` and ``quantity``, as for ``Problem``.
    history
        In a back-test, the sales before this period.
    """

    period: Hashable
    stock: Any = None
    in_transit: Any = None
    backorders: Any = None
    history: pd.DataFrame | None = field(default=None, repr=False)


def read_state(state: object, cells: Cells, system: System) -> tuple[int, Inventory]:
    """The period's number, and the state as arrays. One that cannot be is an ``InputError``."""
    if not isinstance(state, State):
        raise InputError(
            f"Expected a State, not a {type(state).__name__}. Make one with "
            "transship.State(period, stock=..., in_transit=...)."
        )
    periods = cells.keys["period"]
    if not isinstance(state.period, Hashable) or (at := int(periods.find([state.period])[0])) < 0:
        raise InputError(f"The state's period {periods.unknown(as_day(state.period))}")
    stock, waiting = (
        by_point(kind, getattr(state, kind), cells) for kind in ("stock", "backorders")
    )
    if (
        (wrong := (waiting > 0) & ~system.over_time("waits").any(axis=0)).any()
        if waiting.any()
        else False
    ):
        raise InputError(
            f"The state has back-orders at {point_name(cells, int(wrong.argmax()))}, where "
            "customers do not wait. Give the problem unmet='wait' and the node a 'backorder_cost', "
            "or leave them out.",
            table="backorders",
        )
    due = np.zeros((0, system.size))
    if (coming := check_in_transit(state.in_transit, cells, at)) is not None:
        due = coming.by_cell().reshape(system.size, -1).T[at:]
    return at, Inventory.of(system, stock, waiting, due)


def state_of(
    cells: Cells, at: int, inventory: Inventory, history: pd.DataFrame | None = None
) -> State:
    """The way back, for the first path of ``inventory``."""
    points, periods = (
        Cells(cells.directory, {k: key for k, key in cells.keys.items() if k == "product"}),
        cells.keys["period"],
    )
    index = points.index(np.arange(len(points)))
    ahead, point = np.nonzero(inventory.due[0, : len(periods) - at])
    columns = points.columns(point)
    coming = {"destination": columns.pop("node")} | columns | {"arrival": periods.index[at + ahead]}
    return State(
        periods.directory.labels[at],
        pd.Series(inventory.stock[0], index, name="stock", copy=True),
        pd.DataFrame(coming | {"quantity": inventory.due[0, ahead, point]}),
        pd.Series(inventory.backorders[0], index, name="backorders", copy=True),
        history,
    )


def point_name(cells: Cells, point: int) -> str:
    """A point as messages write it, such as ``'Leeds' (product 'tea')``."""
    node, product = divmod(point, cells.shape[1])
    return cells.directory.name(node) + cells.suffix(product, BLANK)


def by_point(kind: str, data: Any, cells: Cells) -> Floats:
    """The state's ``stock`` or ``backorders``. Rows for one point are summed."""
    size, products = len(cells) // cells.shape[2], cells.keys.get("product")
    if data is None or (isinstance(data, Sized) and not len(data)):
        return np.zeros(size)
    keys = {"product": products.column} if products else {}
    table = open_table(
        kind, as_table(kind, as_pandas(kind, data), keys), Findings(familiar=[kind]), keys
    )
    if products and len(products) > 1 and "product" not in table:
        table.header_error(
            "product",
            "it names no product. Give (node, product) as each key, or a column 'product'.",
        )
    table.findings.raise_any()
    node, quantity = cells.directory.locate(table, "node"), table.numbers(kind, needed=True)
    product = (
        products.locate(table) if products and "product" in table else np.zeros(len(table), np.intp)
    )
    table.findings.raise_any()
    table.reject(product == BLANK, "product", "the cell is blank. Name the product.")
    table.findings.raise_any()
    return total_by(node * cells.shape[1] + product, quantity, size)


def as_table(kind: str, data: Any, keys: KeyColumns) -> Any:
    """A mapping or a Series as a frame, whose rows errors name by their keys."""
    if not isinstance(data, Mapping | pd.Series):
        return data
    labels = (
        data.index if isinstance(data, pd.Series) else pd.Index([*data], tupleize_cols=bool(keys))
    )
    if any(name in ("product", *keys.values()) for name in labels.names if name):
        return pd.Series(data).rename(kind)
    names = ["node", *keys][: labels.nlevels]
    columns = {name: labels.get_level_values(level) for level, name in enumerate(names)}
    values = data.array if isinstance(data, pd.Series) else [*data.values()]
    return pd.DataFrame(columns | {kind: values}, labels.to_flat_index().rename(None))
