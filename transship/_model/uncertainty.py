"""What is uncertain: the demand at each node, its joint scenarios, and how bad outcomes count."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from transship._arrays import Floats, Mask, changes, running_total, total_by
from transship._tables.records import Levels, Scenarios
from transship._tolerances import PROBABILITY_TOLERANCE


@dataclass(frozen=True)
class Risk:
    """The objective gives the weight ``aversion`` to CVaR, and the rest to the mean profit.

    Conditional value at risk (CVaR) is the mean profit of the worst ``tail`` of the outcomes.
    """

    aversion: float = 0.0
    tail: float = 1.0

    def weights(self, probability: Floats, shares: Floats) -> Floats:
        """Each outcome's weight in the objective, given its share of the tail."""
        return probability + self.aversion * (shares - probability)


NEUTRAL = Risk()


@dataclass(frozen=True, eq=False)
class Demand:
    """The distribution of each node's demand, and the bounds that it sets on deliveries Y_j."""

    levels: Levels
    least_delivery: Floats  # By node.
    priced: bool = True  # False in Problem P1, where every demand is met in full.
    uncapped: Mask | None = None  # The sinks that may be sent more than their largest demand.
    scenarios: Scenarios | None = None  # The joint outcomes behind ``levels``, where known.
    risk: Risk = NEUTRAL  # Only a network with a second stage can be averse.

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
    def mean(self) -> Floats:
        levels = self.levels
        return total_by(levels.node, levels.quantity * levels.probability, len(self.least_delivery))

    @cached_property
    def largest(self) -> Floats:
        return self.largest_quantity(np.roll(self.first_level, -1))

    @cached_property
    def most_delivery(self) -> Floats:
        """Each node's largest listed quantity, unless it may be sent any amount."""
        if self.uncapped is None:
            return self.largest
        return np.where(self.uncapped, np.inf, self.largest)

    def largest_quantity(self, chosen: Mask) -> Floats:
        """Each node's largest quantity among the ``chosen`` levels, or 0."""
        largest = np.zeros(len(self.least_delivery))
        np.maximum.at(largest, self.levels.node[chosen], self.levels.quantity[chosen])
        return largest

    def with_service_levels(self, wanted: Floats) -> Self:
        """The variant whose least deliveries meet these levels; without prices, all demand."""
        if not self.priced:
            covered = self.levels.probability > 0
        elif wanted.any():
            risk = 1 - wanted + PROBABILITY_TOLERANCE * np.minimum(wanted, 1 - wanted)
            covered = self.chance_of_sale > risk[self.levels.node]
        else:
            return self
        return replace(self, least_delivery=self.largest_quantity(covered))


def tail_shares(profit: Floats, probability: Floats, tail: float) -> Floats:
    """Each outcome's share of the worst ``tail``. The one at its edge counts in part."""
    order = np.argsort(profit, kind="stable")
    shares = np.empty(len(profit))
    shares[order] = np.diff(np.cumsum(probability[order]).clip(max=tail), prepend=0)
    return np.asarray(shares / shares.sum())


def cvar(profit: Floats, probability: Floats, tail: float) -> float:
    """The mean profit of the worst ``tail`` of the outcomes."""
    return float(tail_shares(profit, probability, tail) @ profit)
