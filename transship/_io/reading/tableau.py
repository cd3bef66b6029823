"""The textbook tableau: a cost matrix whose last column is the supply and last row the demand."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._schema.headers import words_of
from transship._tables.costs import is_matrix
from transship._tables.parsing.cells import as_numbers
from transship._tables.parsing.labels import identity
from transship._tables.parsing.nature import Nature, nature_at
from transship._tables.parsing.table import SOURCE, Findings, Reading, Table, with_reading
from transship._tables.parsing.totals import is_total
from transship._text import quoted

SUPPLY = {"supply", "supplies", "capacity", "available", "availability", "stock", "output"}
DEMAND = {"demand", "demands", "requirement", "requirements", "required", "need", "orders"}


def split_tableau(costs: pd.DataFrame, missing: Collection[str]) -> dict[str, pd.DataFrame]:
    """``costs`` without its margins, and those of the ``missing`` tables that they hold."""
    if min(costs.shape) < 2 or not is_matrix(tuple(costs.columns.tolist())):
        return {}
    headers, labels = costs.columns.tolist(), costs.iloc[:, 0].tolist()
    column = last_named(headers, SUPPLY) if "supplies" in missing else None
    row = last_named(labels, DEMAND) if "demands" in missing else None
    if len(missing) == 2 and column is row is None:
        _refuse_transposed(costs, headers, labels)
    if len(missing) == 2 and None in (column, row) and _has_corner(costs):
        column, row = len(headers) - 1, len(labels) - 1
        Table("costs", costs, {}, Findings()).warn(
            f"column {quoted(headers[column])} is read as the supplies, and row "
            f"{quoted(labels[row])} as the demands. If so, call them 'Supply' and 'Demand'."
        )
    rows, columns = _inside(costs, labels, row), _inside(costs, headers, column)[1:]
    origins, destinations = [labels[at] for at in rows], [headers[at] for at in columns]
    tables = {"costs": costs.iloc[rows, [0, *columns]]}
    if column is not None:
        frame = pd.DataFrame({"node": origins, "supply": costs.iloc[rows, column]})
        tables["supplies"] = _margin(
            costs, frame, destinations, f"column {quoted(headers[column])}"
        )
    if row is not None:
        sinks = [at for at in columns if nature_at(costs, at) is not Nature.LABELS]
        amounts = {
            "node": [headers[at] for at in sinks],
            "quantity": costs.iloc[row, sinks].tolist(),
        }
        frame = pd.DataFrame(amounts, [costs.index[row]] * len(sinks))
        tables["demands"] = _margin(costs, frame, origins, f"row {quoted(labels[row])}")
    return tables


def _inside(costs: pd.DataFrame, labels: Sequence[Hashable], margin: int | None) -> list[int]:
    """The rows or the columns but the margin, and any totals that follow it."""
    after = () if margin is None else range(margin + 1, len(labels))
    totals = [at for at in after if is_total(labels[at])]
    for at in totals:
        Table("costs", costs, {}, Findings()).warn(f"{quoted(labels[at])} is left out as a total.")
    return [at for at in range(len(labels)) if at != margin and at not in totals]


def _refuse_transposed(costs: pd.DataFrame, headers: list[Any], labels: list[Any]) -> None:
    column, row = last_named(headers, DEMAND), last_named(labels, SUPPLY)
    if column and row:
        raise InputError(
            f"{costs.attrs[SOURCE]} has {quoted(headers[column])} as a column and "
            f"{quoted(labels[row])} as a row. Transpose it, so that each origin has a row.",
            table="costs",
        )


def last_named(labels: Sequence[Hashable], words: set[str]) -> int | None:
    named = [at for at, label in enumerate(labels) if words.intersection(words_of(label).split())]
    return max(named, default=0) or None


def _has_corner(costs: pd.DataFrame) -> bool:
    """Where the margins meet there is no route, but a blank or a total."""
    supply, demand = as_numbers(costs.iloc[:, -1])[0], as_numbers(costs.iloc[-1, 1:])[0]
    if np.isnan(supply[:-1]).any() or np.isnan(demand[:-1]).any():
        return False
    is_diagonal = identity(costs.iat[-1, 0]) == identity(costs.columns[-1])
    totals = (supply[:-1].sum(), demand[:-1].sum())
    return bool(supply[-1] in totals or (np.isnan(supply[-1]) and not is_diagonal))


def _margin(
    costs: pd.DataFrame, frame: pd.DataFrame, across: Sequence[object], line: str
) -> pd.DataFrame:
    """A hub, which is both a row and a column, may leave its amount blank."""
    is_hub = frame["node"].map(identity).isin(set(map(identity, across)))
    frame = frame[~(is_hub & frame.iloc[:, 1].isna())].copy()
    frame.attrs = dict(costs.attrs)
    unnamed = dict.fromkeys(frame.columns)
    return with_reading(frame, Reading(headers=unnamed, shape=f"the tableau's {line}"))
