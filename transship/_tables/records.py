"""The arrays that checked tables are made of, and that a network is made of too."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any, Self

import numpy as np
import pandas as pd

from transship._arrays import Columns, Floats, Ints, Mask
from transship._schema.columns import RULES
from transship._sizes import check_size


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

    @classmethod
    def between(
        cls, origin: Ints, destination: Ints, cost: Floats, capacity: Floats | float = np.inf
    ) -> Self:
        """Routes without a minimum, a gain or a fixed cost."""
        rest = (np.broadcast_to(value, len(origin)) for value in (capacity, 0.0, 1.0, 0.0))
        return cls(origin, destination, cost, *rest)

    @property
    def limited(self) -> Mask:
        """The routes that have a capacity, a minimum or a fixed cost."""
        return (self.capacity < np.inf) | (self.minimum > 0) | (self.fixed_cost > 0)


NO_ROUTES = Routes.between(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))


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
        check_size(
            "The outcomes have",
            len(self) * int(chosen.sum()),
            "pairs of a scenario and a sink",
            "Use fewer scenarios, or plan sinks that share nothing apart.",
            bytes_each=50,  # Callers work out sales and leftovers in further such matrices.
        )
        demand, at = np.zeros((len(self), chosen.sum())), chosen[self.node]
        demand[self.scenario[at], (np.cumsum(chosen) - 1)[self.node[at]]] = self.quantity[at]
        return demand


@dataclass(frozen=True, eq=False)
class Rules(Columns):
    """One entry per limit. ``most_used`` holds for all the limits of one ``group`` together."""

    capacity: Floats
    minimum: Floats
    fixed_cost: Floats
    minimum_if_used: Floats
    vehicle_size: Floats
    vehicle_cost: Floats
    most_used: Floats
    multiple_of: Floats  # 0 where there is none.
    group: Ints

    @classmethod
    def of(cls, count: int, group: Ints | int = 0, /, **given: Floats) -> Self:
        """The rules that are ``given``, with NaN for a blank, and no others."""
        values = {name: np.full(count, given.get(name, nan), dtype=float) for name in RULES}
        filled = {name: np.where(np.isnan(v), RULES[name].blank, v) for name, v in values.items()}
        return cls(**filled, group=np.full(count, group, dtype=np.intp))

    @property
    def bounded(self) -> Mask:
        """The limits that are a row of the linear program."""
        return (self.capacity < inf) | (self.minimum > 0)

    @property
    def has_indicator(self) -> Mask:
        """The limits that need a binary variable, which says whether anything is sent."""
        return (self.fixed_cost > 0) | (self.minimum_if_used > 0) | (self.most_used < inf)

    @property
    def by_vehicle(self) -> Mask:
        """The limits for which a whole number of vehicles is chosen."""
        return self.vehicle_cost > 0

    @property
    def by_case(self) -> Mask:
        """The limits for which a whole number of cases is chosen."""
        return self.multiple_of > 0

    @property
    def has_integer(self) -> Mask:
        return self.has_indicator | self.by_vehicle | self.by_case
