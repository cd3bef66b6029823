"""Turn past sales into each node's empirical demand distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._tables.demand.levels import sorted_levels
from transship._tables.demand.periods import Periods, read_periods
from transship._tables.demand.scenarios import marginal_levels, summed_sales, units_sold
from transship._tables.parsing.labels import NodeNames
from transship._tables.parsing.table import Table
from transship._tables.records import Levels, Scenarios
from transship._text import figure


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
    table: Table, node: Ints, names: NodeNames, periods: Periods | None
) -> tuple[Levels, Scenarios | None]:
    """Each observation is equally likely. With periods, each is one joint outcome."""
    if periods is not None:
        chance = np.ones(count := len(periods.labels)) / max(count, 1)
        sales = summed_sales(table, node, names, periods.codes, periods.labels, chance)
        return marginal_levels(sales), sales
    sold = units_sold(table)
    table.reject(
        sold < 0,
        "quantity",
        lambda row: (
            f"{figure(sold[row])} is negative, like a return. Name a column of periods, so that "
            "returns are set against sales, or leave returns out."
        ),
    )
    table.findings.raise_any()
    counted = sorted_levels(node, sold + 0.0, np.ones(len(node)))
    share = counted.probability / np.bincount(node)[counted.node]
    return Levels(counted.node, counted.quantity, share), None
