"""Which row of the node tables holds for each cell.

A layer is a node with a product or a blank, and a period or a blank. The node tables are checked
by layer just as the paper's are by node, and then the most specific layer wins in each cell.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask
from transship._tables.keys import BLANK, Cells
from transship._tables.labels import Directory
from transship._text import quoted

NONE = -1  # No layer. Like a blank, it indexes a spare last slot.
# A product's value and that of all products hold beside each other, so that neither wins.
BESIDE = ("throughput", "storage", "fixed_cost")


@dataclass(frozen=True, eq=False)
class Layers:
    """One entry per layer. The first are the nodes, with both keys blank."""

    cells: Cells
    node: Ints
    product: Ints
    period: Ints

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, layer: int) -> "_Label":
        suffix = self.cells.suffix(self.product[layer], self.period[layer])
        return _Label(quoted(self.cells.directory.labels[self.node[layer]]) + suffix)

    @property
    def directory(self) -> Directory:
        """The layers as the nodes of a check, whose messages then name the keys too."""
        return Directory(cast(list[Any], self), {})

    def columns(self, layers: Ints) -> dict[str, Any]:
        keys = self.cells.key_columns(self.product[layers], self.period[layers])
        return {"node": self.cells.directory.index[self.node[layers]]} | keys

    def winners(self, present: Mask, clash: Callable[[Ints, Ints], None]) -> Ints:
        """By cell, the most specific of the layers that are ``present``.

        ``clash`` is shown the pairs of a product's and a period's layer that meet in some cell.
        """
        grid = self._grid_of(present)
        both, product, period = grid[:, :-1, :-1], grid[:, :-1, -1:], grid[:, -1:, :-1]
        if (meet := (both == NONE) & (product != NONE) & (period != NONE)).any():
            clash(*(np.broadcast_to(layer, meet.shape)[meet] for layer in (product, period)))
        return _first(both, product, period, grid[:, -1:, -1:]).ravel()

    def beside(self, values: Floats) -> tuple[Floats, Floats]:
        """By cell: what the product's own layers say, and what those of all products say."""
        grid, shape = self._grid_of(~np.isnan(values)), self.cells.shape
        own, shared = (_first(part[..., :-1], part[..., -1:]) for part in np.split(grid, [-1], 1))
        spare = np.append(values, np.nan)
        return spare[own].ravel(), np.broadcast_to(spare[shared], shape).ravel()

    def _grid_of(self, present: Mask) -> Ints:
        nodes, products, periods = self.cells.shape
        grid, at = np.full((nodes, products + 1, periods + 1), NONE), np.flatnonzero(present)
        grid[self.node[at], self.product[at], self.period[at]] = at
        return grid


def layers_of(cells: Cells, tables: Sequence[tuple[Ints, Ints, Ints]]) -> tuple[Layers, list[Ints]]:
    """The layers in some tables' node, product and period, and the layer of each of their rows."""
    nodes, products, periods = cells.shape
    each, blank = np.arange(nodes), np.full(nodes, BLANK)
    if not cells.keys:
        return Layers(cells, each, blank, blank), [node for node, _, _ in tables]
    shape = (nodes, products + 1, periods + 1)
    slots = [
        np.ravel_multi_index((node, product - BLANK, period - BLANK), shape)
        for node, product, period in [(each, blank, blank), *tables]
    ]
    layer, distinct = pd.factorize(np.concatenate(slots))
    node, product, period = np.unravel_index(distinct, shape)
    by_table = np.split(layer, np.cumsum([*map(len, slots)]))[1:-1]
    return Layers(cells, node, product + BLANK, period + BLANK), by_table


def _first(*choices: Ints) -> Ints:
    chosen = choices[0]
    for choice in choices[1:]:
        chosen = np.where(chosen == NONE, choice, chosen)
    return chosen


class _Label(str):
    """Text that a message shows as it is, since it holds its own quotes."""

    __slots__ = ()
    __repr__ = str.__str__
