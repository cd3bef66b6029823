"""A solution read by cell: what each node does with each product in each period.

The annexes of the wider model are folded back into the cells that they serve.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transship._arrays import Floats, Ints, Mask, total_by
from transship._model.accounts import Accounts, sales_outcomes
from transship._model.solution import Solution
from transship._tables.checked import Checked
from transship._tables.legend import Legend, Role
from transship._tables.network import NO_ROUTES, Network, Routes

# The item of the breakdown to which each role's cost belongs.
_ITEMS = {
    Role.PASSING: "transshipment_cost",
    Role.HOLDING: "holding_cost",
    Role.DRAWING: "unit_cost",
}


@dataclass(frozen=True, eq=False)
class Sales:
    """Matrices of scenario by store, and each scenario's profit."""

    demand: Floats
    sold: Floats
    leftover: Floats
    profit: Floats


@dataclass(frozen=True, eq=False)
class Books:
    """Arrays are by cell. Where a figure depends on the scenario, it is the mean."""

    checked: Checked
    solution: Solution
    accounts: Accounts

    @property
    def network(self) -> Network:
        return self.checked.network

    @property
    def legend(self) -> Legend:
        return self.checked.legend

    @property
    def sent(self) -> Floats:
        """By shipment."""
        return self.solution.quantity[: len(self.legend.row)]

    @cached_property
    def stores(self) -> Ints:
        """The cells that can be delivered to: those with demand, and those that hold stock back."""
        legend, size = self.legend, len(self.legend.cells)
        is_sink = self.network.nodes.is_sink[:size]
        if self.network.stage is None:
            return np.flatnonzero(is_sink)
        shipments = self.network.routes.destination[: len(legend.row)]
        reached = (
            np.bincount(
                np.r_[shipments, self._later[0].destination[: len(legend.later_row)]],
                minlength=size,
            )
            > 0
        )
        return np.flatnonzero(is_sink & (legend.has_demand | reached | ~self._has_reserve))

    @cached_property
    def unit_cost(self) -> Floats:
        routes, cost = self.network.routes, self.network.nodes.unit_cost[self.legend.supplier]
        drawing = self.legend.role == Role.DRAWING
        cost[self.legend.cell[routes.origin[drawing]]] = routes.cost[drawing]
        return cost

    @cached_property
    def drawn_first(self) -> Floats:
        """The supply that is drawn before demand is seen."""
        own = self.solution.drawn[self.legend.supplier]
        return np.where(self._has_reserve, self._first(Role.DRAWING), own)

    @cached_property
    def drawn(self) -> Floats:
        drawn = self.drawn_first + self._afterwards(Role.DRAWING)
        # Free supply that is drawn only to lie at its source is as good as kept.
        idle = self._has_reserve & (self.unit_cost == 0)
        idle[self.stores] = False
        return (drawn - np.where(idle, self.accounts.leftover[: len(drawn)], 0)).clip(min=0)

    @cached_property
    def transshipped(self) -> Floats:
        departures = self._first(Role.SHIPPING)
        passed = np.maximum(departures - self.drawn_first, 0)
        return np.where(passed > 1e-12 * departures, passed, 0)  # Sums have rounding.

    @cached_property
    def stock(self) -> Floats:
        """What is held at the end of the period."""
        return self._first(Role.HOLDING) + self._afterwards(Role.HOLDING)

    @cached_property
    def leftover(self) -> Floats:
        """What is salvaged unsold. A shelf has that only after the last period."""
        return total_by(self._store_of, self.accounts.leftover, len(self._store_of) + 1)[
            : len(self.legend.cells)
        ]

    @cached_property
    def items(self) -> dict[str, float]:
        """The accounts' items, with the annexes' routes under their own names."""
        legend, (later, moved) = self.legend, self._later
        items = dict(self.accounts.items)
        if len(legend.role) == len(legend.row) and self.network.stage is None:
            return items | ({"holding_cost": 0.0} if "period" in legend.cells.keys else {})
        first = total_by(legend.role, self.network.routes.cost * self.solution.quantity, len(Role))
        second = total_by(legend.later_role, later.cost * moved, len(Role))
        items |= {"route_cost": -first[Role.SHIPPING], "recourse_cost": -second[Role.SHIPPING]}
        for role, item in _ITEMS.items():
            items[item] = items.get(item, 0.0) - first[role] - second[role]
        absent = {
            "holding_cost": "period" not in legend.cells.keys,
            "recourse_cost": not len(legend.later_row),
        }
        return {item: float(amount) + 0.0 for item, amount in items.items() if not absent.get(item)}

    @cached_property
    def sales(self) -> Sales | None:
        """What happens in each scenario, where the problem has scenarios."""
        network, solution = self.network, self.solution
        if network.scenarios is None:
            return None
        sinks = np.flatnonzero(network.nodes.is_sink)
        demand = network.scenarios.demand_at(network.nodes.is_sink)
        stock = solution.delivered[sinks]
        if solution.later is not None:
            stock = solution.later.solution.delivered.reshape(demand.shape)
        sold, outcomes = np.minimum(stock, demand), self.accounts.outcomes
        left = stock - sold
        if outcomes is None:
            outcomes = sales_outcomes(network, self.accounts, demand, sold, left)
        store = self._store_of[sinks]
        outlets = np.flatnonzero((store != sinks) & (store < len(self.legend.cells)))
        left[:, np.searchsorted(sinks, store[outlets])] += left[:, outlets]
        own = np.searchsorted(sinks, self.stores)
        return Sales(demand[:, own], sold[:, own], left[:, own], outcomes[:, 0])

    @cached_property
    def _has_reserve(self) -> Mask:
        reserves = self.network.routes.origin[self.legend.role == Role.DRAWING]
        return np.isin(self.legend.supplier, reserves)

    @cached_property
    def _store_of(self) -> Ints:
        """By node: the cell whose leftover it has; for other annexes, a number past all nodes."""
        cell, size = self.legend.cell, len(self.legend.cells)
        counts = np.arange(len(cell)) < size
        counts[self._later[0].destination[self.legend.later_role == Role.HOLDING]] = True
        return np.where(counts, cell, len(cell))

    @cached_property
    def _later(self) -> tuple[Routes, Floats]:
        """The second stage's routes, and each one's quantity times its probability."""
        stage, scenarios, later = self.network.stage, self.network.scenarios, self.solution.later
        if stage is None or scenarios is None or later is None:
            return NO_ROUTES, np.zeros(0)
        return stage.routes, later.solution.quantity * scenarios.probability[stage.scenario]

    def _first(self, role: Role) -> Floats:
        return self._leaving(self.network.routes, self.solution.quantity, self.legend.role == role)

    def _afterwards(self, role: Role) -> Floats:
        return self._leaving(*self._later, self.legend.later_role == role)

    def _leaving(self, routes: Routes, quantity: Floats, chosen: Mask) -> Floats:
        cell = self.legend.cell[routes.origin[chosen]]
        return total_by(cell, quantity[chosen], len(self.legend.cells))
