"""What holds in each cell, once the most specific rows of the node tables have won."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transship._arrays import Floats, Ints, Mask, spans
from transship._keyed.layers import BESIDE, NONE
from transship._keyed.sizes import refuse_size
from transship._keyed.stated import Blame, Stated
from transship._tables.columns import NODE_ATTRIBUTES
from transship._tables.keys import BLANK
from transship._tables.network import Levels, Nodes, Scenarios
from transship._text import figure

# A row without a product gives these per unit of space.
_BY_SPACE = ("transshipment_cost", "holding_cost")


@dataclass(frozen=True, eq=False)
class CellValues:
    stated: Stated
    winner: dict[str, Ints]  # For each column, by cell: the layer that gives it.
    demand: Ints  # By cell: the layer whose rows of ``demands`` hold.

    def given(self, column: str) -> Mask:
        return np.not_equal(self.winner.get(column, np.full(len(self.demand), NONE)), NONE)

    def __getitem__(self, column: str) -> Floats:
        """A column by cell and per unit, with its default where nothing is given."""
        default = NODE_ATTRIBUTES[column].default if column in NODE_ATTRIBUTES else 0.0
        if column not in self.winner:
            return np.full(len(self.demand), default)
        layer, cells = self.winner[column], self.stated.cells
        values: Floats = np.append(self.stated.values[column], default)[layer]
        if column in _BY_SPACE and "product" in cells.keys:
            size = cells.sizes[cells.split(np.arange(len(cells)))[1]]
            values *= np.where(self.stated.layers.product[layer] == BLANK, size, 1)
        return values

    @property
    def has_price(self) -> Mask:
        return self.given("price") | self.given("shortage_cost")

    @cached_property
    def nodes(self) -> Nodes:
        attributes = {name: self[name] for name in NODE_ATTRIBUTES}
        return Nodes(self.given("supply"), self.demand != NONE, self["supply"], **attributes)

    @cached_property
    def levels(self) -> Levels:
        levels = self.stated.levels
        cell, at = self._copies(levels.node, "demand levels")
        return replace(levels.take(at), node=cell)

    @cached_property
    def scenarios(self) -> Scenarios | None:
        if (sales := self.stated.sales) is None or not self.stated.cells.keys:
            return sales
        cell, at = self._copies(sales.node, "demands in scenarios")
        return replace(sales, node=cell, scenario=sales.scenario[at], quantity=sales.quantity[at])

    @cached_property
    def can_hold(self) -> Mask:
        return self.given("holding_cost") | self.given("storage")

    @cached_property
    def on_shelf(self) -> Mask:
        """The cells, in all periods, of the stores that hold stock and have uncertain demand."""
        uncertain = np.bincount(self.levels.node, minlength=len(self.demand)) > 1
        return self.ever(self.can_hold) & self.ever(uncertain)

    def ever(self, cells: Mask) -> Mask:
        """The cells whose node and product are among ``cells`` in some period."""
        periods = self.stated.cells.shape[2]
        return np.repeat(cells.reshape(-1, periods).any(axis=1), periods)

    def _copies(self, layer: Ints, what: str) -> tuple[Ints, Ints]:
        """For entries that are sorted by layer: each cell that copies one, and which one."""
        count = np.append(np.bincount(layer, minlength=len(self.stated.layers)), 0)
        refuse_size(int(count[self.demand].sum()), what)
        return spans((np.cumsum(count) - count)[self.demand], count[self.demand])


def cell_values(stated: Stated, blame: Blame) -> CellValues:
    winner = {column: _winners(stated, blame, column) for column in stated.values}
    return CellValues(stated, winner, _demand_layers(stated, blame))


def _winners(stated: Stated, blame: Blame, column: str) -> Ints:
    layers, values = stated.layers, stated.values[column]

    def clash(product: Ints, period: Ints) -> None:
        differ = values[product] != values[period]
        if differ.any() and column not in BESIDE:
            one, other = product[differ][0], period[differ][0]
            why = (
                f"node {layers[one]} has the {column} {figure(values[one])}, and {layers[other]} "
                f"has {figure(values[other])}. Add a row that names both product and period."
            )
            blame.fault(one, column, why)

    return layers.winners(~np.isnan(values), clash)


def _demand_layers(stated: Stated, blame: Blame) -> Ints:
    layers, rows = stated.layers, stated.sales or stated.levels
    second = stated.levels.probability if stated.sales is None else stated.sales.scenario
    start = np.searchsorted(rows.node, np.arange(len(layers) + 1))

    def clash(product: Ints, period: Ints) -> None:
        for pair in np.unique([product, period], axis=1).T:
            one, other = (slice(*start[layer : layer + 2]) for layer in pair)
            if not all(np.array_equal(v[one], v[other]) for v in (rows.quantity, second)):
                why = (
                    f"node {layers[pair[0]]} has another demand than {layers[pair[1]]}. "
                    "Add rows that name both product and period."
                )
                blame.fault(pair[0], "quantity", why)

    return layers.winners(np.diff(start) > 0, clash)
