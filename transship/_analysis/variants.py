"""A problem of the wider model with one row of ``costs`` closed or opened.

There a row makes many routes, counts in limits, and may close other rows. So each variant is made
from the tables, as the user would make it. In the paper's problem a row is one route of the
network, which is much quicker to change.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._compile.chain import Compiled
from transship._errors import InputWarning
from transship._problem import Problem, compiled_of
from transship._tables.keys import BLANK


def rows_are_routes(compiled: Compiled) -> bool:
    """True if each row of ``costs`` is one route of the network, and has no other effect."""
    return compiled.tables.has_plain_routes and compiled.network.stage is None


def row_keys(compiled: Compiled, rows: Ints) -> dict[str, Any]:
    """The product and the period that some rows name. Rows past the listed ones name none."""
    keyed = compiled.listed
    at = rows.clip(max=len(keyed.product))
    named = (np.append(key, BLANK)[at] for key in (keyed.product, keyed.when))
    return compiled.legend.cells.key_columns(*named)


def sent_by_row(compiled: Compiled, quantity: Floats, *, as_charged: bool = False) -> Floats:
    """Each row's total in units; or ``as_charged``, in what its cost is per: units or space."""
    legend = compiled.legend
    sent = quantity[: len(legend.row)]
    if as_charged:
        product = legend.cells.split(compiled.network.routes.destination[: len(sent)])[1]
        is_shared = compiled.listed.product[legend.row] == BLANK
        sent = sent * np.where(is_shared, legend.cells.sizes[product], 1)
    return total_by(legend.row, sent, len(compiled.listed.prohibited))


@dataclass(frozen=True, eq=False)
class Variants:
    problem: Problem

    def without(self, row: int) -> Compiled:
        """The row carries nothing, and closes no other row."""
        return self._with_costs(self._closed(row))

    def offering(self, row: int, **columns: Any) -> Compiled:
        """The row is open, with other values in some ``columns``, and stands last."""
        offer = self._costs.reindex([row]).assign(**columns, prohibited=False)
        return self._with_costs(pd.concat([self._closed(row), offer], ignore_index=True))

    @cached_property
    def _costs(self) -> pd.DataFrame:
        costs = self.problem.costs
        return costs.astype({name: object for name in self._keys if name in costs})

    @property
    def _keys(self) -> list[str]:
        return [*compiled_of(self.problem).legend.cells.keys]

    def _closed(self, row: int) -> pd.DataFrame:
        costs = self._costs.copy()
        if row < len(costs):
            costs.loc[row, "prohibited"] = True
            costs.loc[row, [name for name in self._keys if name in costs]] = None
        return costs

    def _with_costs(self, costs: pd.DataFrame) -> Compiled:
        # The frames say what ``prohibited=`` closes, and the keys no longer hang on ``costs``.
        kept = {name: getattr(self.problem, name) for name in ("products", "periods", "recourse")}
        return compiled_of(self.problem.replace(costs=costs, prohibited=(), **kept))


@contextmanager
def variants_of(problem: Problem) -> Iterator[Variants]:
    """The user has seen the tables' warnings once, and is spared them for each variant."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield Variants(problem)
