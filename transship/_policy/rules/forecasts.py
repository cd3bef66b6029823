"""The rest of a system's horizon, with the demand that a forecaster now expects."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._model.uncertainty import Demand
from transship._policy.system.dynamics import Inventory
from transship._policy.system.periods import System
from transship._tables.demand.forecasts import with_levels
from transship._tables.demand.levels import read_levels
from transship._tables.keys import BLANK, Cells
from transship._tables.parsing.opening import open_table
from transship._tables.parsing.shapes import as_pandas
from transship._tables.parsing.table import Findings
from transship._tables.records import Levels

Forecaster: TypeAlias = Callable[[pd.DataFrame, list[Hashable]], Any]


def system_from(
    system: System,
    cells: Cells,
    at: int,
    inventory: Inventory,
    forecast: Forecaster,
    history: pd.DataFrame | None,
    count: int,
) -> System:
    """The periods from ``at`` on, which open with ``inventory``. The first ``count`` are forecast.

    Where the forecast is silent, or there is no history yet, the problem's own demand stands.
    """
    periods = system.periods[at:]
    if history is not None and len(history):
        labels = cells.keys["period"].directory.labels[at : at + count]
        levels, when = _read(forecast(history.copy(), labels), cells)
        for ahead, period in enumerate(periods[:count]):
            parts = [levels.take(when == at + ahead)]
            for others in (levels.take(when == BLANK), period.demand.levels):
                known = np.concatenate([part.node for part in parts])
                parts.append(others.take(~np.isin(others.node, known)))
            own = Levels.stack(parts)
            demand = Demand(own.take(np.argsort(own.node, kind="stable")), np.zeros(system.size))
            periods[ahead] = replace(period, demand=demand, joint=None)
    due = np.zeros((len(periods), system.size))
    due[: inventory.due.shape[1]] = inventory.due[0, : len(periods)]
    return System(periods, system.keep, inventory.stock[0], inventory.backorders[0], due)


def _read(data: object, cells: Cells) -> tuple[Levels, Ints]:
    """A ``demands`` table as levels by point, and the period of each, which may be blank."""
    data = as_pandas("demands", data)
    data = with_levels(data) if isinstance(data, pd.DataFrame) else data
    table = open_table(
        "demands", data, Findings(), {n: key.column for n, key in cells.keys.items()}
    )
    products, count = cells.shape[1:]
    if products > 1 and "product" not in table:
        table.header_error("product", "the forecast names no product. Add a column 'product'.")
    table.findings.raise_any()
    node, when = cells.directory.locate(table, "node"), cells.keys["period"].locate(table)
    product = np.zeros(len(table), dtype=np.intp)
    if products > 1:
        table.names("product")  # None may be blank.
        product = cells.keys["product"].locate(table)
    table.findings.raise_any()

    def name(entry: int) -> str:
        point, period = divmod(entry, count + 1)
        return cells.directory.name(point // products) + cells.suffix(point % products, period - 1)

    levels = read_levels(table, (node * products + product) * (count + 1) + when + 1, name)
    table.findings.raise_any()
    levels = levels.take(levels.probability > 0)
    point, period = np.divmod(levels.node, count + 1)
    return replace(levels, node=point), period - 1
