"""Turn past sales into each node's empirical demand distribution."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, changes, decimals_of, running_total, total_by
from transship._errors import InputError
from transship._tables.cells import as_numbers
from transship._tables.labels import Directory
from transship._tables.levels import sorted_levels
from transship._tables.network import Levels, Scenarios
from transship._tables.periods import Periods, read_periods
from transship._tables.table import LARGEST_NUMBER, Table
from transship._text import figure, quoted


@dataclass(frozen=True, eq=False)
class History:
    """Past sales that stand in for ``demands``.

    ``periods`` counts those of the whole file, of which ``frame`` may be one product's part.
    Where their ``labels`` are given, the frame's periods are positions among them.
    """

    frame: pd.DataFrame
    periods: int = 0
    labels: "pd.Index[Any] | None" = None

    def periods_of(self, table: Table) -> Periods | None:
        if "period" not in table:
            return None
        if self.labels is None:
            found = read_periods(table)
            unnamed = pd.RangeIndex(self.periods)
            return found if len(found.labels) >= self.periods else Periods(found.codes, unnamed)
        codes = table.cells("period").to_numpy()
        table.reject(codes < 0, "period", "this is no period. Correct it, or delete the row.")
        return Periods(codes, self.labels)


def history_levels(
    table: Table, node: Ints, directory: Directory, periods: Periods | None
) -> tuple[Levels, Scenarios | None]:
    """Each observation is equally likely. With periods, each is one joint outcome."""
    sold = units_sold(table)
    if periods is not None:
        table.faults.raise_any()
        scenarios = _by_period(table, node, periods, sold, directory)
        return _margins(scenarios), scenarios
    table.reject(
        sold < 0,
        "quantity",
        lambda row: (
            f"{figure(sold[row])} is negative, like a return. Name a column of periods, so that "
            "returns are set against sales, or leave returns out."
        ),
    )
    table.faults.raise_any()
    counted = sorted_levels(node, sold + 0.0, np.ones(len(node)))
    share = counted.probability / np.bincount(node)[counted.node]
    return Levels(counted.node, counted.quantity, share), None


def units_sold(table: Table) -> Floats:
    sold, unreadable = as_numbers(table.cells("quantity"))
    table.reject(
        ~(np.abs(sold) <= LARGEST_NUMBER),
        "quantity",
        lambda row: (
            "the cell is blank. Give the units sold, or delete the row."
            if np.isnan(sold[row]) and not unreadable[row]
            else f"{quoted(table.cells('quantity').iloc[row])} is not allowed. Give the units sold."
        ),
    )
    return sold


def check_level_count(levels: object) -> None:
    is_count = isinstance(levels, numbers.Integral) and not isinstance(levels, bool)
    if levels is not None and not (is_count and 1 <= int(levels) <= 1_000_000):  # type: ignore[call-overload]
        raise InputError(
            f"levels={quoted(levels)} is not allowed. Give a whole number from 1 to 1,000,000."
        )


def compressed(levels: Levels, most: int) -> Levels:
    """At most ``most`` levels a node: runs of about equal probability, each at its own mean."""
    node, first = levels.node, changes(levels.node)
    middle = running_total(levels.probability, first) - levels.probability / 2
    run = np.minimum(middle * most, most - 1).astype(np.intp)
    starts = np.flatnonzero(first | changes(run) | (np.bincount(node) <= most)[node])
    if len(starts) == len(levels):
        return levels
    probability = np.add.reduceat(levels.probability, starts)
    mean = np.add.reduceat(levels.quantity * levels.probability, starts) / probability
    alone = np.diff(starts, append=len(levels)) == 1
    return Levels(node[starts], np.where(alone, levels.quantity[starts], mean), probability)


def _by_period(
    table: Table, node: Ints, periods: Periods, sold: Floats, directory: Directory
) -> Scenarios:
    count = len(periods.labels)
    cell, cells = _numbered(node * count + periods.codes)
    total = total_by(cell, sold, len(cells))
    if (decimals := decimals_of(sold)) is not None:
        total = total.round(decimals) + 0.0  # Or 0.3 − 0.1 − 0.2 would be a return.
    table.reject(
        (total[cell] < 0) & (sold < 0),
        "quantity",
        lambda row: (
            f"returns exceed sales at node {quoted(directory.labels[node[row]])} in period "
            f"{quoted(period_name(periods.labels[periods.codes[row]]))}, for a negative total of "
            f"{figure(total[cell[row]])}. Book returns in the period of their sale, or leave "
            "them out."
        ),
    )
    table.faults.raise_any()
    owner, period = np.divmod(cells, max(count, 1))
    return Scenarios(periods.labels, np.ones(count) / max(count, 1), owner, period, total)


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """As ``pd.factorize``. Most nodes sell in most periods, and then counting beats hashing."""
    if keys.max(initial=0) > 4 * len(keys):
        return pd.factorize(keys)
    is_used = np.bincount(keys) > 0
    return (np.cumsum(is_used) - 1)[keys], np.flatnonzero(is_used)


def period_name(label: object) -> object:
    """A period as messages show it: a date without its midnight."""
    return str(label).removesuffix(" 00:00:00") if isinstance(label, pd.Timestamp) else label


def _margins(scenarios: Scenarios) -> Levels:
    """Each node's own distribution. In a period without its row, a node sold nothing."""
    seen, count = np.bincount(scenarios.node), len(scenarios)
    idle = np.flatnonzero((seen > 0) & (seen < count))
    counted = sorted_levels(
        np.r_[scenarios.node, idle],
        np.r_[scenarios.quantity, np.zeros(len(idle))],
        np.r_[np.ones(len(scenarios.node)), count - seen[idle]],
    )
    return Levels(counted.node, counted.quantity, counted.probability / max(count, 1))
