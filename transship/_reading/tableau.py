"""The textbook tableau: a cost matrix whose last column is the supply and last row the demand."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from transship._tables.cells import as_numbers
from transship._tables.columns import words_of
from transship._tables.costs import is_matrix
from transship._tables.faults import Faults
from transship._tables.labels import identity
from transship._tables.table import Reading, Table, with_reading
from transship._text import quoted

_SUPPLY = {"supply", "supplies", "capacity", "available", "availability", "stock", "output"}
_DEMAND = {"demand", "demands", "requirement", "requirements", "required", "need", "orders"}


def split_tableau(costs: pd.DataFrame, missing: Collection[str]) -> dict[str, pd.DataFrame]:
    """``costs`` without its margins, and those of the ``missing`` tables that they hold."""
    if min(costs.shape) < 2 or not is_matrix(tuple(costs.columns.tolist())):
        return {}
    column, row = costs.columns[-1], costs.iat[-1, 0]
    has_supply = "supplies" in missing and not _SUPPLY.isdisjoint(words_of(column).split())
    has_demand = "demands" in missing and not _DEMAND.isdisjoint(words_of(row).split())
    if len(missing) == 2 and not (has_supply and has_demand) and _has_corner(costs):
        if not (has_supply or has_demand):
            Table("costs", costs, {}, Faults()).warn(
                f"column {quoted(column)} is read as the supplies, and row {quoted(row)} as the "
                "demands. If so, call them 'Supply' and 'Demand'."
            )
        has_supply = has_demand = True
    matrix = costs.iloc[: len(costs) - has_demand, : costs.shape[1] - has_supply]
    origins, destinations = matrix.iloc[:, 0].tolist(), matrix.columns[1:].tolist()
    tables = {"costs": matrix}
    if has_supply:
        amounts = {"node": origins, "supply": costs.iloc[: len(matrix), -1]}
        tables["supplies"] = _margin(costs, pd.DataFrame(amounts), destinations, "column", column)
    if has_demand:
        amounts = {"node": destinations, "quantity": costs.iloc[-1, 1 : matrix.shape[1]].tolist()}
        frame = pd.DataFrame(amounts, [costs.index[-1]] * len(destinations))
        tables["demands"] = _margin(costs, frame, origins, "row", row)
    return tables


def _has_corner(costs: pd.DataFrame) -> bool:
    """Where the margins meet there is no route, but a blank or a total."""
    supply, demand = as_numbers(costs.iloc[:, -1])[0], as_numbers(costs.iloc[-1, 1:])[0]
    if np.isnan(supply[:-1]).any() or np.isnan(demand[:-1]).any():
        return False
    is_diagonal = identity(costs.iat[-1, 0]) == identity(costs.columns[-1])
    totals = (supply[:-1].sum(), demand[:-1].sum())
    return bool(supply[-1] in totals or (np.isnan(supply[-1]) and not is_diagonal))


def _margin(
    costs: pd.DataFrame, frame: pd.DataFrame, across: Sequence[object], line: str, label: object
) -> pd.DataFrame:
    """A hub is both a row and a column, and may leave its amount blank."""
    is_hub = frame["node"].map(identity).isin(set(map(identity, across)))
    frame = frame[~(is_hub & frame.iloc[:, 1].isna())].copy()
    frame.attrs = dict(costs.attrs)
    unnamed = dict.fromkeys(frame.columns)
    return with_reading(frame, Reading(headers=unnamed, shape=f"the last {line}, {quoted(label)}"))
