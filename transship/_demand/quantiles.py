"""Demand from a forecast that gives a few quantiles for each node."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._schema.columns import NODE_ATTRIBUTES
from transship._schema.headers import recognise
from transship._tables.demand.forecasts import is_statistic, quantile_columns, quantile_levels
from transship._tables.demand.levels import check_level_count
from transship._tables.demand.periods import periods_by_meaning
from transship._tables.parsing.labels import label_index, own_nodes
from transship._tables.parsing.opening import position_of
from transship._tables.parsing.shapes import as_frame, in_pandas
from transship._tables.parsing.table import Findings, Table
from transship._text import quoted

# What StatsForecast and AutoGluon call the thing that is forecast.
_SERIES = ("unique_id", "item_id")


def from_quantiles(
    frame: pd.DataFrame,
    *,
    node: Hashable = "node",
    period: Hashable = None,
    levels: int | None = None,
) -> pd.DataFrame:
    """A distribution that passes through each node's forecast quantiles.

    Demand is uniform between neighbouring quantiles. Each tail continues the line through the
    two quantiles nearest to it, out to probability 0 or 1; what falls below zero goes to zero.

    Parameters
    ----------
    frame
        A row per node and a column per quantile, such as ``0.1``, ``"p50"``, ``"q0.9"``,
        ``"95%"`` or ``"ETS-lo-80"``. Node attributes are carried along.
    node
        The column or index level that names the nodes.
    period
        The column or index level that tells a node's forecasts apart. The result then has a
        distribution for each, and a column ``period``.
    levels
        The steps of equal probability, 100 by default. A quantile inside a step splits it.
    """
    check_level_count(levels)
    table = _open(in_pandas(frame), node, period)
    keys, names = {"node": own_nodes(table)[1]}, table.names("node")
    columns = {"node": label_index(names.spellings)[names.codes]}
    if period is not None:
        periods = periods_by_meaning(table, "period", clock_is_meant=True)
        table.findings.raise_any()
        keys["period"], columns["period"] = periods.codes, periods.labels[periods.codes]
    table.reject(
        pd.DataFrame(keys).duplicated().to_numpy(),
        "node",
        "this node has a row above too. Give one forecast for each node, or name the column "
        "that tells them apart with period=.",
    )
    found = quantile_levels(table, levels)
    row = found.node
    return pd.DataFrame(
        {name: labels[row] for name, labels in columns.items()}
        | {"quantity": found.quantity, "probability": found.probability}
        | {name: table.cells(name).array[row] for name in NODE_ATTRIBUTES if name in table}
    )


def _open(frame: object, node: Hashable, period: Hashable) -> Table:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError("Give a DataFrame with a row per node and a column per quantile.")
    given = [*frame.columns, *frame.index.names]
    if node == "node" and "node" not in recognise("nodes", tuple(given)):
        node = next((name for name in _SERIES if name in given), node)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if wanted := [name for name in levels if name in (node, period)]:
        frame = frame.reset_index(wanted)
    if node == "node":
        frame = _with_nodes(as_frame("nodes", frame))
    found = recognise("nodes", tuple(frame.columns.tolist()))
    positions = {column: at[0] for column, at in found.items()}
    if node != "node":
        positions["node"] = position_of("quantiles", frame, "node", node)
    if period is not None:
        positions["period"] = position_of("quantiles", frame, "period", period)
    return Table("quantiles", frame, positions, Findings())


def _with_nodes(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that only counts the rows names the nodes if no column could."""
    headers = tuple(frame.columns.tolist())
    if "node" in (known := recognise("nodes", headers)):
        return frame
    others = np.delete(np.arange(len(headers)), quantile_columns(headers))
    only_counts = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if only_counts and sum(not is_statistic(headers[at]) for at in others) > len(known):
        raise InputError(
            f"Table 'quantiles' has no column 'node' among {', '.join(map(quoted, headers))}. "
            "Name the one that holds the nodes with node=.",
            table="quantiles",
            column="node",
        )
    return frame.assign(node=frame.index.to_flat_index())
