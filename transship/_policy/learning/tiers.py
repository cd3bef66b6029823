"""Who supplies whom in the mean plan, and so what belongs to each point's echelon."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from transship._arrays import Floats, Ints, changes, ratio, total_by
from transship._policy.learning.mean_plan import MeanPlan
from transship._policy.system.dynamics import Inventory, a_period_later, ship, sums_by
from transship._policy.system.periods import Lanes, System, even_shares

DRAWS = 1024  # Of each period's demand, for its sum over an echelon.


@dataclass(frozen=True, eq=False)
class Tiers:
    """One entry per pair of a point and its supplier, sorted by supplier. There are no circles."""

    supplier: Ints
    customer: Ints
    share: Floats  # Of the customer's supply.
    tier: Ints  # By point: the length of the longest chain of customers below it.
    within: "scipy.sparse.csr_array"  # Entry [i, j] is the share of point j that is in i's echelon.

    def pairs_of(self, supplier: int) -> Ints:
        return np.arange(*np.searchsorted(self.supplier, [supplier, supplier + 1]))

    def positions(self, own: Floats, least: Floats, most: Floats) -> Floats:
        """By path and point: its ``own`` position and those below it, each within bounds."""
        total = own.copy()
        for tier in range(1, self.tier.max(initial=0) + 1):
            pairs = np.flatnonzero(self.tier[self.supplier] == tier)
            counted = total[:, self.customer[pairs]].clip(least[pairs], most[pairs])
            total += sums_by(self.supplier[pairs], counted * self.share[pairs], own.shape[1])
        return total


def tiers_in(system: System, plan: MeanPlan) -> Tiers:
    lanes = Lanes.stack([period.lanes for period in system.periods])
    size, sent, price = system.size, np.concatenate(plan.sent), np.concatenate(plan.lane_prices)
    # A point that needs nothing in the plan would turn to its cheapest lane.
    order = np.lexsort((price, lanes.destination))
    cheapest = order[changes(lanes.destination[order])]
    sent[cheapest] += total_by(lanes.destination, sent, size)[lanes.destination[cheapest]] <= 0
    used, sent = lanes.take(sent > 0), sent[sent > 0]
    share = sent / total_by(used.destination, sent * used.gain, size)[used.destination]
    ends, shape = np.array([used.origin, used.destination]), (size, size)
    circle = scipy.sparse.csgraph.connected_components(
        scipy.sparse.csr_array((share, tuple(ends)), shape), connection="strong"
    )[1]
    onward = circle[used.origin] != circle[used.destination]
    shares = scipy.sparse.csr_array((share[onward], tuple(ends[:, onward])), shape)
    below = within = scipy.sparse.eye_array(size, format="csr")
    tier = np.zeros(size, dtype=np.intp)
    while (below := shares @ below).nnz:
        within, tier = within + below, tier + (np.diff(below.indptr) > 0)
    pairs = shares.tocoo()
    return Tiers(
        pairs.row.astype(np.intp),
        pairs.col.astype(np.intp),
        pairs.data,
        tier,
        scipy.sparse.csr_array(within),
    )


def planned_states(system: System, plan: MeanPlan) -> Iterator[Inventory]:
    """The mean plan's state at the start of each period."""
    state = Inventory.opening(system)
    for at, period in enumerate(system.periods):
        yield state
        due = a_period_later(ship(system, at, state, plan.sent[at][None]).due)
        state = Inventory(
            plan.left[at, None] * period.points.carries,
            plan.short[at, None] * period.points.waits,
            due,
        )


def depletion(
    system: System, plan: MeanPlan, within: "scipy.sparse.csr_array", rng: np.random.Generator
) -> Floats:
    """By period, draw and echelon: what it sells, less what it draws from a supply of its own."""
    draws, shares, served = [], even_shares(rng, DRAWS, system.size), served_shares(system, plan)
    for at, period in enumerate(system.periods):
        sold = period.draw_demand(shares) * served[at]
        draws.append(((sold - plan.drawn[at]) @ within.T).clip(min=0))
    return np.array(draws)


def served_shares(system: System, plan: MeanPlan) -> Floats:
    """By period and point: the share of demand that the plan serves, sooner or later."""
    return np.asarray(1 - ratio(plan.short * ~system.over_time("waits"), system.mean_demand))
