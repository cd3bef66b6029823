"""A checked problem as NumPy arrays, in which a node is a position."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from transship._arrays import (
    Columns,
    Floats,
    Ints,
    Mask,
    changes,
    decimals_of,
    running_total,
    total_by,
    typical,
)

# How far a node's probabilities may miss a total of 1, or a service level.
PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Routes(Columns):
    """One entry per route; ``cost`` is the paper's c_ij."""

    origin: Ints
    destination: Ints
    cost: Floats
    capacity: Floats
    minimum: Floats
    gain: Floats
    fixed_cost: Floats


@dataclass(frozen=True, eq=False)
class Nodes(Columns):
    """One entry per node: the paper's a_i (``supply``), s_j (``price``) and l_i."""

    is_source: Mask
    is_sink: Mask
    supply: Floats
    price: Floats
    transshipment_cost: Floats
    shortage_cost: Floats
    salvage: Floats
    unit_cost: Floats
    throughput: Floats
    service_level: Floats
    latitude: Floats
    longitude: Floats


@dataclass(frozen=True, eq=False)
class Levels(Columns):
    """One entry per demand level, sorted by node and quantity: the paper's b_hj and p_hj."""

    node: Ints
    quantity: Floats
    probability: Floats


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Joint outcomes of demand. A node with no entry in a scenario has no demand there."""

    labels: "pd.Index[Any]"  # By scenario, as is ``probability``.
    probability: Floats
    node: Ints  # By entry, as are the next two. No node has two entries in one scenario.
    scenario: Ints
    quantity: Floats

    def __len__(self) -> int:
        return len(self.probability)

    def demand_at(self, chosen: Mask) -> Floats:
        """A matrix of scenario by ``chosen`` node."""
        demand, at = np.zeros((len(self), chosen.sum())), chosen[self.node]
        demand[self.scenario[at], (np.cumsum(chosen) - 1)[self.node[at]]] = self.quantity[at]
        return demand


@dataclass(frozen=True, eq=False)
class Network:
    """The nodes, the open routes and the demand levels of a problem."""

    nodes: Nodes
    routes: Routes
    levels: Levels
    keep: bool  # Supply is an upper bound, not an amount that must be shipped.
    priced: bool  # False in Problem P1, where every demand is met in full.
    cost_scale: float = 0.0  # The typical cost, where a plan has shown the estimate to be wrong.
    scenarios: Scenarios | None = None  # The joint outcomes behind ``levels``, where known.

    @cached_property
    def first_level(self) -> Mask:
        """True at each sink's lowest level."""
        return changes(self.levels.node)

    @cached_property
    def chance_of_sale(self) -> Floats:
        """The paper's π_hj = P(b_j ≥ b_hj) for each level."""
        # Summing from the top keeps rare tails accurate; 1 - cdf would cancel.
        tail = running_total(self.levels.probability[::-1], changes(self.levels.node[::-1]))[::-1]
        return np.where(self.first_level, 1.0, np.minimum(tail, 1.0))

    @cached_property
    def mean_demand(self) -> Floats:
        levels = self.levels
        return total_by(levels.node, levels.quantity * levels.probability, len(self.nodes))

    @cached_property
    def most_delivery(self) -> Floats:
        """Each node's largest listed quantity."""
        return self.largest_quantity(np.roll(self.first_level, -1))

    @cached_property
    def least_delivery(self) -> Floats:
        """The smallest delivery that meets each node's service level."""
        if not self.priced:
            return self.most_delivery
        if not self.nodes.service_level.any():
            return np.zeros(len(self.nodes))
        wanted = self.nodes.service_level
        risk = 1 - wanted + PROBABILITY_TOLERANCE * np.minimum(wanted, 1 - wanted)
        return self.largest_quantity(self.chance_of_sale > risk[self.levels.node])

    @cached_property
    def volume(self) -> float:
        """The most stock that can go from sources to sinks, gains aside."""
        return float(min(self.nodes.supply.sum(), self.most_delivery.sum()))

    @cached_property
    def decimals(self) -> int | None:
        """The decimals of the quantities. Without gains, an optimal plan needs no more."""
        if self.has_gains:
            return None
        nodes, routes = self.nodes, self.routes
        return decimals_of(
            nodes.supply, nodes.throughput, self.levels.quantity, routes.capacity, routes.minimum
        )

    @cached_property
    def typical_cost(self) -> float:
        """The size of a money amount per unit, against which rounding is judged."""
        return self.cost_scale or typical(self.routes.cost, *self.node_costs)

    @property
    def node_costs(self) -> list[Floats]:
        """Every amount of money per unit that belongs to a node."""
        names = ("transshipment_cost", "price", "shortage_cost", "salvage", "unit_cost")
        return [getattr(self.nodes, name) for name in names]

    @cached_property
    def has_gains(self) -> bool:
        return bool((self.routes.gain != 1).any())

    @cached_property
    def has_fixed_costs(self) -> bool:
        return bool(self.routes.fixed_cost.any())

    @property
    def beyond_flows(self) -> list[str]:
        """The features, by name, that make this more than a minimum-cost flow."""
        used = {"'gain'": self.has_gains, "'fixed_cost'": self.has_fixed_costs}
        return [name for name, is_used in used.items() if is_used]

    def with_routes(self, routes: Routes) -> Self:
        """A variant with other routes, which keeps what is already known of its demand."""
        variant = replace(self, routes=routes)
        bounds = ("least_delivery", "most_delivery")
        for name in ("first_level", "chance_of_sale", "mean_demand", *bounds):
            vars(variant)[name] = getattr(self, name)
        return variant

    def with_routes_chosen(self, used: Mask) -> Self:
        """The linear problem that is left once the routes with a fixed cost are chosen."""
        routes = self.routes
        capacity = np.where(used | (routes.fixed_cost == 0), routes.capacity, 0.0)
        free = np.zeros(len(routes))
        return self.with_routes(replace(routes, capacity=capacity, fixed_cost=free))

    def with_demand(self, demand: Floats) -> Self:
        """The variant in which each sink's demand is known, and its delivery bounded as before."""
        sinks = np.flatnonzero(self.nodes.is_sink)
        most = self.most_delivery[sinks]
        quantity = np.column_stack([np.minimum(demand, most), self.least_delivery[sinks], most])
        order = np.argsort(quantity, axis=1, kind="stable")
        quantity = np.take_along_axis(quantity, order, axis=1)
        levels = Levels(np.repeat(sinks, 3), quantity.ravel(), (order == 0).ravel().astype(float))
        variant = replace(self, levels=levels)
        vars(variant)["least_delivery"] = self.least_delivery
        return variant

    def largest_quantity(self, chosen: Mask) -> Floats:
        """Each node's largest quantity among the ``chosen`` levels, or 0."""
        largest = np.zeros(len(self.nodes))
        np.maximum.at(largest, self.levels.node[chosen], self.levels.quantity[chosen])
        return largest
