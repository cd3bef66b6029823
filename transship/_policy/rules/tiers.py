"""Who orders from whom, when each point orders for itself."""

from dataclasses import dataclass

import numpy as np
import scipy

from transship._arrays import Floats, Ints, Mask, changes, place_in_run
from transship._policy.system.periods import Lanes, System


@dataclass(frozen=True, eq=False)
class Tiers:
    """Arrays are by point. Its *usual* lane is the one that brings a unit at the least cost."""

    height: Ints  # The most lanes between it and a point that supplies no other.
    supplier: Ints  # The origin of its usual lane, or -1.
    lead_time: Ints  # That lane's, like the next.
    gain: Floats
    unit_cost: Floats  # Of a unit that has come by the usual lanes.
    rank: list[Ints]  # By period and lane: 0 for a first choice, and -1 if it is never used.

    def passed_up(self, amounts: Floats, power: int = 1) -> Floats:
        """By period and point: its own amount, and those of all that it usually supplies.

        ``power`` is 2 for variances.
        """
        total = amounts.copy()
        for height in range(self.height.max()):
            own = np.flatnonzero((self.height == height) & (self.supplier >= 0))
            np.add.at(total.T, self.supplier[own], (total[:, own] / self.gain[own] ** power).T)
        return total


def tiers_in(system: System) -> Tiers:
    """A point asks its cheapest supplier first, and of two such the faster."""
    lanes, size = Lanes.stack([period.lanes for period in system.periods]), system.size
    has_supply = system.over_time("supply") > 0
    has_stock = system.initial_stock + system.in_transit.sum(axis=0) > 0
    is_used = _leads_onward(system, lanes, has_supply.any(axis=0), has_stock)
    used = lanes.take(is_used)
    height = np.zeros(size, dtype=np.intp)
    while (height[used.origin] <= height[used.destination]).any():
        np.maximum.at(height, used.origin, height[used.destination] + 1)

    cost = np.where(has_supply, system.over_time("draw_cost"), np.inf).min(axis=0)
    for tier in range(height.max(), -1, -1):
        into = used.take(height[used.destination] == tier)
        np.minimum.at(cost, into.destination, (cost[into.origin] + into.cost) / into.gain)
        cost[(height == tier) & np.isinf(cost) & has_stock] = 0  # It is paid for.
    landed = (cost[lanes.origin] + lanes.cost) / lanes.gain
    is_used &= np.isfinite(landed)

    order = np.lexsort((lanes.lead_time, landed, lanes.destination))
    order = order[is_used[order]]
    usual = lanes.take(order[changes(lanes.destination[order])])
    supplier, lead_time, gain = np.full(size, -1), np.zeros(size, dtype=np.intp), np.ones(size)
    supplier[usual.destination], gain[usual.destination] = usual.origin, usual.gain
    lead_time[usual.destination] = usual.lead_time

    counts = [len(period.lanes) for period in system.periods]
    when, rank = np.arange(len(system)).repeat(counts), np.full(len(lanes), -1)
    order = order[np.argsort(when[order], kind="stable")]
    rank[order] = (
        place_in_run(changes((when * size + lanes.destination)[order])) if len(order) else 0
    )
    ranks = np.split(rank, np.cumsum(counts)[:-1])
    return Tiers(height, supplier, lead_time, gain, np.where(np.isinf(cost), 0, cost), ranks)


def _leads_onward(system: System, lanes: Lanes, has_supply: Mask, has_stock: Mask) -> Mask:
    """On a circle, only lanes that lead away from the supply, or stores would raid each other."""
    shape = (system.size, system.size)
    ends = (lanes.origin.astype(np.int32), lanes.destination.astype(np.int32))
    graph = scipy.sparse.csr_array((np.ones(len(lanes)), ends), shape)
    hops = np.full(system.size, np.inf)
    for start in (has_supply, has_stock & ~system.sells):
        if (start := start & np.isinf(hops)).any():
            found = scipy.sparse.csgraph.dijkstra(
                graph, indices=np.flatnonzero(start), unweighted=True, min_only=True
            )
            hops = np.where(np.isinf(hops), found, hops)
    place, circle = (
        2 * hops + system.sells,
        scipy.sparse.csgraph.connected_components(graph, connection="strong")[1],
    )
    is_on_circle = circle[lanes.origin] == circle[lanes.destination]
    return np.asarray(~is_on_circle | (place[lanes.origin] < place[lanes.destination]))
