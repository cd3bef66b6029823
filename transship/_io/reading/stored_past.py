"""The past periods that are stored beside a problem's distributions.

A problem from a history is written as format 1, whose ``demands`` are distributions. Its table
``scenarios``, which the first release passes over, keeps what sold together.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from transship._io.reading.labels import typed
from transship._tables.demand.scenarios import History
from transship._tables.parsing.cells import as_numbers, distinct_cells, mapped
from transship._tables.parsing.labels import identity, label_index

COLUMNS = ["scenario", "node", "quantity"]


def is_stored_past(headers: Sequence[Any]) -> bool:
    return list(headers) == COLUMNS


def history_behind(demands: pd.DataFrame, past: pd.DataFrame) -> History | None:
    """None unless the past sales give just these distributions, which may have been edited."""
    if list(demands) != ["node", "quantity", "probability"] or past.isna().any(axis=None):
        return None
    for kind in ("integers", "dates"):
        past = typed(past, {"scenario": kind})
    codes, labels = distinct_cells(past["scenario"])
    stated = _levels(demands, as_numbers(demands["probability"])[0])
    found = _levels(past, np.ones(len(past)) / max(len(labels), 1))
    if stated.shape != found.shape or not stated.index.equals(found.index):
        return None
    if not np.allclose(stated, found, rtol=1e-12, atol=0):
        return None
    return History(
        past[["node", "quantity"]].assign(period=codes), len(labels), label_index(labels)
    )


def _levels(frame: pd.DataFrame, probability: Any) -> "pd.Series[float]":
    """The chance of each quantity above 0, by node. A level of 0 takes what is left."""
    quantity = as_numbers(frame["quantity"])[0]
    keys = [mapped(frame["node"], identity).to_numpy(), quantity]
    chance = pd.Series(probability).groupby(keys, dropna=False).sum()
    return chance[chance.index.get_level_values(1) != 0]
