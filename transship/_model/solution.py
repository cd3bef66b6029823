"""What every solver returns: decisions, and the prices that prove them best."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from transship._arrays import Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """``quantity`` is by open route, ``tolls`` by limit, and the rest by node."""

    quantity: Floats  # x_ij.
    drawn: Floats  # The supply that is not kept.
    delivered: Floats  # Y_j.
    arrival_worth: Floats  # −v_j: the worth of a unit that has reached the node.
    departure_worth: Floats  # u_i: the worth of a unit that is ready to leave it.
    tolls: Floats | None = None  # The worth of a unit of room in each limit; None if all are 0.
    later: "Later | None" = None

    @property
    def has_prices(self) -> bool:
        return not np.isnan(self.departure_worth).any()

    def without_prices(self) -> Self:
        """The decisions alone, for when time ran out before any prices could prove them best."""
        unknown, later = np.full(len(self.drawn), np.nan), self.later
        return replace(
            self,
            arrival_worth=unknown,
            departure_worth=unknown,
            tolls=None if self.tolls is None else self.tolls * np.nan,
            later=later and Later(later.solution, later.weights * np.nan, later.worth * np.nan),
        )


@dataclass(frozen=True, eq=False)
class Later:
    """What happens in the second stage, and the prices that tie it to the first."""

    solution: Solution  # Of all the scenarios' networks, each under its own prices.
    weights: Floats  # By scenario: its probability, as risk aversion reweights it.
    worth: Floats  # By scenario and sink: what a unit there adds to the objective.
