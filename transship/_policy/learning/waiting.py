"""The best that a store with back-orders can earn on its own, for the bound.

Its inventory position is all that it needs to know. The mean plan already comes close to this,
unless orders have fixed costs or lots, which it ignores.
"""

import numpy as np

from transship._arrays import Floats
from transship._policy.learning.lattice import after_orders, expected
from transship._policy.learning.stores import demand_chances
from transship._policy.learning.terms import Terms
from transship._policy.system.periods import System

_MOST_LEVELS = 1_000


def waiting_value(system: System, terms: Terms, point: int, lead_time: int) -> float:
    """Less the price of all its demand, and in whole units. Infinite if they are too many."""
    own, step = terms.take(np.array([point])), np.ones(1)
    largest = max(period.demand.largest[point] for period in system.periods)
    opening = (
        system.initial_stock[point]
        - system.initial_backorders[point]
        + system.in_transit[:, point].cumsum()
    )
    batch = np.ceil(own.largest_batch(system.mean_demand.T[[point]])[0])
    levels = np.arange(
        min(-largest - batch, opening[0]), max((lead_time + 1) * largest + batch, opening[-1]) + 2
    )
    if len(levels) > _MOST_LEVELS:
        return np.inf
    chances = [
        demand_chances(period, np.array([point]), step, int(largest) + 2)[0]
        for period in system.periods
    ]

    def earned(start: int, at: int) -> Floats:
        """By position in the period ``start``: what is earned in ``at``, if no more arrives."""
        closing = own.leftover_value[0, at] * levels.clip(min=0) + own.unmet_cost[
            0, at
        ] * levels.clip(max=0)
        return expected(closing, chances[start : at + 1])

    value = np.zeros(len(levels))
    for at in reversed(range(len(system) - lead_time)):
        after = earned(at, at + lead_time) + expected(value, chances[at : at + 1])
        value = (
            after_orders(after[None], len(levels))[0] - own.cost(at, step, len(levels))[0]
        ).max(axis=1)
    before = sum(
        np.interp(opening[at], levels, earned(0, at)) for at in range(min(lead_time, len(system)))
    )
    return float(before + np.interp(opening[-1], levels, value))
