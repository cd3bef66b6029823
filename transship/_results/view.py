"""A solution read by cell: what each node does with each product in each period.

It puts together the ways back of the translations in ``_compile``, which fold the auxiliary nodes
into the cells that they serve.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transship._arrays import Floats, Ints, total_by
from transship._compile import recourse
from transship._compile.chain import Compiled
from transship._compile.legend import Legend, Role, RoleFlows
from transship._compile.stock import owners_of_leftover, stock_held
from transship._compile.transshipment import transshipped
from transship._model.accounts import Accounts, sales_outcomes
from transship._model.network import Network
from transship._model.solution import Solution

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
class ResultView:
    """Arrays are by cell. Where a figure depends on the scenario, it is the mean."""

    compiled: Compiled
    solution: Solution
    accounts: Accounts

    @property
    def network(self) -> Network:
        return self.compiled.network

    @property
    def legend(self) -> Legend:
        return self.compiled.legend

    @cached_property
    def flows(self) -> RoleFlows:
        return RoleFlows(self.network, self.legend, self.solution)

    @property
    def sent(self) -> Floats:
        """By shipment."""
        return self.solution.quantity[: len(self.legend.row)]

    @cached_property
    def stores(self) -> Ints:
        return recourse.stores(self.flows)

    @cached_property
    def unit_cost(self) -> Floats:
        return recourse.unit_costs(self.flows)

    @cached_property
    def drawn_first(self) -> Floats:
        return recourse.drawn_first(self.flows)

    @cached_property
    def drawn(self) -> Floats:
        return recourse.drawn_in_all(self.flows, self.accounts.leftover)

    @cached_property
    def transshipped(self) -> Floats:
        return transshipped(self.flows, self.drawn_first)

    @cached_property
    def stock(self) -> Floats:
        return stock_held(self.flows)

    @cached_property
    def leftover(self) -> Floats:
        """What is salvaged unsold. A store that holds stock has that only after the last period."""
        owner = owners_of_leftover(self.flows)
        return total_by(owner, self.accounts.leftover, len(owner) + 1)[: len(self.legend.cells)]

    @cached_property
    def items(self) -> dict[str, float]:
        """The accounts' items, with the costs of auxiliary routes under their own names."""
        legend, (second_routes, moved) = self.legend, self.flows.recourse
        items = dict(self.accounts.items)
        if len(legend.role) == len(legend.row) and self.network.stage is None:
            return items | ({"holding_cost": 0.0} if "period" in legend.cells.keys else {})
        first = total_by(legend.role, self.network.routes.cost * self.solution.quantity, len(Role))
        second = total_by(legend.recourse_role, second_routes.cost * moved, len(Role))
        items |= {"route_cost": -first[Role.SHIPPING], "recourse_cost": -second[Role.SHIPPING]}
        for role, item in _ITEMS.items():
            items[item] = items.get(item, 0.0) - first[role] - second[role]
        absent = {
            "holding_cost": "period" not in legend.cells.keys,
            "recourse_cost": not len(legend.recourse_row),
        }
        return {item: float(amount) + 0.0 for item, amount in items.items() if not absent.get(item)}

    @cached_property
    def sales(self) -> Sales | None:
        """What happens in each scenario, where the problem has scenarios."""
        network, solution = self.network, self.solution
        if network.demand.scenarios is None:
            return None
        sinks = np.flatnonzero(network.nodes.is_sink)
        demand = network.demand.scenarios.demand_at(network.nodes.is_sink)
        stock = solution.delivered[sinks]
        if solution.recourse is not None:
            stock = solution.recourse.solution.delivered.reshape(demand.shape)
        sold, outcomes = np.minimum(stock, demand), self.accounts.outcomes
        left = stock - sold
        if outcomes is None:
            outcomes = sales_outcomes(network, self.accounts, demand, sold, left)
        store = owners_of_leftover(self.flows)[sinks]
        outlets = np.flatnonzero((store != sinks) & (store < len(self.legend.cells)))
        left[:, np.searchsorted(sinks, store[outlets])] += left[:, outlets]
        own = np.searchsorted(sinks, self.stores)
        return Sales(demand[:, own], sold[:, own], left[:, own], outcomes[:, 0])
