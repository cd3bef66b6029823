"""Which row of the node tables holds for each cell.

A row's scope is its node, its product or a blank, and its period or a blank. The node tables are
checked scope by scope, and then the most specific scope wins in each cell. Without keys, a scope
is simply a node.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask
from transship._tables.keys import BLANK, Cells

NONE = -1  # No scope. Like a blank, it indexes a spare last slot.


@dataclass(frozen=True, eq=False)
class Scopes:
    """One entry per scope. The first are the nodes, with both keys blank."""

    cells: Cells
    node: Ints
    product: Ints
    period: Ints

    def __len__(self) -> int:
        return len(self.node)

    def name(self, scope: int) -> str:
        """A scope as messages write it, such as ``'Leeds' (product 'tea')``."""
        suffix = self.cells.suffix(self.product[scope], self.period[scope])
        return self.cells.directory.name(self.node[scope]) + suffix

    def columns(self, scopes: Ints) -> dict[str, Any]:
        keys = self.cells.key_columns(self.product[scopes], self.period[scopes])
        return {"node": self.cells.directory.index[self.node[scopes]]} | keys

    def winners(self, present: Mask, clash: Callable[[Ints, Ints], None]) -> Ints:
        """By cell, the most specific of the scopes that are ``present``.

        ``clash`` is shown the pairs of a product's and a period's scope that meet in some cell.
        """
        if not self.cells.keys:
            return np.where(present, self.node, NONE)
        grid = self._grid_of(present)
        both, product, period = grid[:, :-1, :-1], grid[:, :-1, -1:], grid[:, -1:, :-1]
        if (meet := (both == NONE) & (product != NONE) & (period != NONE)).any():
            clash(*(np.broadcast_to(scope, meet.shape)[meet] for scope in (product, period)))
        return _first(both, product, period, grid[:, -1:, -1:]).ravel()

    def beside(self, values: Floats) -> tuple[Floats, Floats]:
        """By cell: what the product's own scopes say, and what those of all products say."""
        grid, shape = self._grid_of(~np.isnan(values)), self.cells.shape
        own, shared = (_first(part[..., :-1], part[..., -1:]) for part in np.split(grid, [-1], 1))
        spare = np.append(values, np.nan)
        return spare[own].ravel(), np.broadcast_to(spare[shared], shape).ravel()

    def _grid_of(self, present: Mask) -> Ints:
        nodes, products, periods = self.cells.shape
        grid, at = np.full((nodes, products + 1, periods + 1), NONE), np.flatnonzero(present)
        grid[self.node[at], self.product[at], self.period[at]] = at
        return grid


def scopes_of(
    cells: Cells, tables: Sequence[tuple[Ints, Mapping[str, Ints]]]
) -> tuple[Scopes, list[Ints]]:
    """The scopes in some tables' nodes and keys, and the scope of each of their rows."""
    nodes, products, periods = cells.shape
    each, blank = np.arange(nodes), np.full(nodes, BLANK)
    if not cells.keys:
        return Scopes(cells, each, blank, blank), [node for node, _ in tables]
    shape = (nodes, products + 1, periods + 1)
    slots = [
        np.ravel_multi_index(
            (node, keys.get("product", BLANK) - BLANK, keys.get("period", BLANK) - BLANK), shape
        )
        for node, keys in [(each, {}), *tables]
    ]
    scope, distinct = pd.factorize(np.concatenate(slots))
    node, product, period = np.unravel_index(distinct, shape)
    by_table = np.split(scope, np.cumsum([*map(len, slots)]))[1:-1]
    return Scopes(cells, node, product + BLANK, period + BLANK), by_table


def _first(*choices: Ints) -> Ints:
    chosen = choices[0]
    for choice in choices[1:]:
        chosen = np.where(chosen == NONE, choice, chosen)
    return chosen
