"""A checked problem as NumPy arrays, in which a node is a position."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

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
from transship._model.limits import NO_LIMITS, Limits
from transship._tables.records import Levels, Routes, Scenarios
from transship._tolerances import PROBABILITY_TOLERANCE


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
class SecondStage:
    """What can be done with the deliveries once demand is seen, and how outcomes are weighed.

    Its routes join sinks, and each belongs to one scenario.
    """

    routes: Routes
    scenario: Ints
    carries_over: (
        Mask  # The nodes that salvage nothing: what they do not sell takes their one route.
    )
    unlimited: Mask  # The nodes at which any amount can still be drawn.
    risk_aversion: float
    tail: float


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
    stage: SecondStage | None = None  # Where it is given, it values deliveries in place of levels.
    limits: Limits = NO_LIMITS
    must_ship: Mask | None = None  # The sources that must ship all they have, even under ``keep``.
    uncapped: Mask | None = None  # The sinks that may be sent more than their largest demand.

    @cached_property
    def every_limit(self) -> Limits:
        """``limits``, and after them the routes' fixed costs. The model knows no other kind."""
        if not len(charged := np.flatnonzero(self.routes.fixed_cost)):
            return self.limits
        own = Limits.of_routes(charged, fixed_cost=self.routes.fixed_cost[charged])
        return Limits.stack([self.limits, own])

    @cached_property
    def may_keep(self) -> Mask:
        """The sources whose supply is an upper bound."""
        optional = self.nodes.is_source & self.keep
        return optional if self.must_ship is None else optional & ~self.must_ship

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
    def largest_demand(self) -> Floats:
        return self.largest_quantity(np.roll(self.first_level, -1))

    @cached_property
    def most_delivery(self) -> Floats:
        """Each node's largest listed quantity, unless it has room for any amount."""
        if self.uncapped is None:
            return self.largest_demand
        return np.where(self.uncapped, np.inf, self.largest_demand)

    @cached_property
    def least_delivery(self) -> Floats:
        """The smallest delivery that meets each node's service level."""
        if not self.priced:
            return self.largest_quantity(self.levels.probability > 0)
        if not self.nodes.service_level.any():
            return np.zeros(len(self.nodes))
        wanted = self.nodes.service_level
        risk = 1 - wanted + PROBABILITY_TOLERANCE * np.minimum(wanted, 1 - wanted)
        return self.largest_quantity(self.chance_of_sale > risk[self.levels.node])

    @cached_property
    def volume(self) -> float:
        """About the most stock that goes from sources to sinks, gains aside."""
        supply = self.nodes.supply
        stored = 0.0 if self.uncapped is None else supply[~self.may_keep].sum()
        return float(min(supply.sum(), max(self.largest_demand.sum(), stored)))

    @cached_property
    def decimals(self) -> int | None:
        """The decimals of the quantities. A minimum-cost flow needs no more."""
        if not self.is_flow:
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

    @property
    def has_integers(self) -> bool:
        """True if some decisions are whole numbers: yes or no, or a count of vehicles."""
        return self.every_limit.has_integers

    @property
    def is_flow(self) -> bool:
        """True for a plain minimum-cost flow, once any choices are made."""
        rules = self.limits.rules
        has_rows = rules.bounded | rules.by_vehicle | (rules.minimum_if_used > 0)
        return not (self.has_gains or self.stage or has_rows.any())

    @property
    def beyond_flows(self) -> list[str]:
        """The features, by name, that make this more than a minimum-cost flow."""
        rules, stage = self.every_limit.rules, self.stage
        used = {
            "'gain'": self.has_gains,
            "'fixed_cost'": rules.fixed_cost.any(),
            "'minimum_if_used'": rules.minimum_if_used.any(),
            "'vehicle_cost'": rules.by_vehicle.any(),
            "'most_used'": (rules.most_used < np.inf).any(),
            "a 'capacity', 'minimum', 'throughput' or 'storage' that routes or products share": (
                rules.bounded.any()
            ),
            "'recourse'": stage and len(stage.routes) and not stage.carries_over.any(),
            "stock that stays on the shelf ('holding_cost')": stage and stage.carries_over.any(),
            "'risk_aversion'": stage and stage.risk_aversion,
        }
        return [name for name, is_used in used.items() if is_used]

    def with_routes(self, routes: Routes, limits: Limits | None = None) -> Self:
        """A variant with other routes, which keeps what is already known of its demand."""
        variant = replace(self, routes=routes, limits=self.limits if limits is None else limits)
        bounds = ("least_delivery", "largest_demand", "most_delivery")
        for name in ("first_level", "chance_of_sale", "mean_demand", *bounds):
            vars(variant)[name] = getattr(self, name)
        return variant

    def with_demand(self, demand: Floats) -> Self:
        """The variant in which each sink's demand is known, and its delivery bounded as before."""
        sinks = np.flatnonzero(self.nodes.is_sink)
        most = self.largest_demand[sinks]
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
