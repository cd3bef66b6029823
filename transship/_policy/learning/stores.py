"""The dynamic program of a store that loses the sales that it cannot serve.

Its best order depends on when the goods on the road will arrive, and not only on their sum (Zipkin
2008). So the state is the stock on hand and each order that is due. Where that is too large, the
program pretends that orders take fewer periods, its *depth*, and the periods before those are
bridged by the exact distribution of the stock. Seeing more can only help, so its value is a bound.
Stores whose arrays have one size are solved together.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from transship._arrays import Floats, Ints, Mask
from transship._policy.learning.lattice import (
    Gains,
    after_orders,
    interpolated,
    on_lattice,
    rounded_up,
    shifted,
)
from transship._policy.learning.mean_plan import MeanPlan
from transship._policy.learning.terms import Terms, stock_floors
from transship._policy.system.dynamics import Inventory
from transship._policy.system.periods import Period, System, storage_of
from transship._runtime.deadlines import time_to
from transship._tolerances import PROBABILITY_TOLERANCE, QUANTITY_TOLERANCE

# Up to so many levels of stock, whole units are counted one by one. Else there are fewer, coarser.
_MOST_UNITS, _COARSE_LEVELS = 192, 64
# The entries that the programs of all stores may work out, and those that they may keep.
_MOST_WORK, _MOST_KEPT = 6e8, 2.4e7
# The chances of a demand that is too high for the lattice, and for a first try of orders.
_RARE, _COMMON = 1e-3, 0.15
_FEW_STORES = 8


@dataclass(frozen=True, eq=False)
class Stores:
    """Stores with one lead time and one size of lattice. Arrays are by period, store and level."""

    points: Ints
    step: Floats
    lead_time: int
    depth: int
    orders: int  # The sizes of order that are tried, from 0 steps.
    demand: Floats  # Its probabilities.
    carries: Mask  # By period and store.
    reward: Floats  # What a period earns, less the price of all its demand.
    # By period: the value from then on. With a depth, that is before ordering, and there is a
    # further axis for each order that is due later. Without one, it is after ordering.
    values: list[Floats]
    is_cramped: Mask  # By store: it might want a larger order than is tried.

    def leftover(self, at: int) -> Floats:
        """By store: the matrix of probabilities from the stock on hand to what is carried over."""
        size, demand = self.demand.shape[2], self.demand[at]
        padded = np.concatenate([demand[:, ::-1], np.zeros((len(demand), size - 1))], axis=1)
        matrix = (
            sliding_window_view(padded, size, axis=1)[:, ::-1] * self.carries[at, :, None, None]
        )
        matrix[:, :, 0] = 1 - matrix[:, :, 1:].sum(axis=2)
        return np.asarray(matrix)

    def stocks(self, at: int, inventory: Inventory, count: int) -> Iterator[Floats]:
        """By store and path: the distribution of the stock now, and in ``count`` more periods."""
        due = inventory.due[:, :, self.points].transpose(1, 2, 0) / self.step[:, None]
        levels = np.arange(self.demand.shape[2])
        place = (inventory.stock[:, self.points].T / self.step[:, None] + due[0]).clip(
            max=levels[-1]
        )
        yield (stock := np.maximum(1 - np.abs(levels - place[:, :, None]), 0))
        for ahead in range(1, count + 1):
            stock = stock @ self.leftover(at + ahead - 1)
            yield (stock := shifted(stock, due[ahead]) if due[ahead].any() else stock)

    def uncounted(self, at: int, inventory: Inventory) -> Floats:
        """By store and path, in steps: the stock that ``order_values`` leaves out.

        That is what passes the top of the lattice, and what is due together with a new order. It
        serves as a part of that order would.
        """
        due = inventory.due[:, :, self.points].transpose(1, 2, 0) / self.step[:, None]
        level, top = (
            inventory.stock[:, self.points].T / self.step[:, None],
            self.demand.shape[2] - 1,
        )
        beyond = np.zeros(level.shape)
        for ahead in range(self.lead_time):
            level, carries = level + due[ahead], self.carries[at + ahead, :, None]
            beyond = (beyond + (level - top).clip(min=0)) * carries
            mean = self.demand[at + ahead] @ np.arange(top + 1)
            level = (level.clip(max=top) - mean[:, None]).clip(min=0) * carries
        last = due[self.lead_time] if self.lead_time else (level + due[0] - top).clip(min=0)
        return np.asarray(beyond + last)

    def order_values(self, at: int, inventory: Inventory) -> Floats:
        """By store, path and order: what is earned from the period in which the depth begins."""
        bridged = self.lead_time - self.depth
        *_, stock = self.stocks(at, inventory, bridged)
        if not self.depth:
            return stock @ after_orders(self.values[at], self.orders)
        start = at + bridged
        now, left = stock @ self.reward[start, :, :, None], stock @ self.leftover(start)
        if self.depth == 1:
            return now + left @ after_orders(self.values[start + 1], self.orders)
        due = (
            inventory.due[:, bridged + 1 : self.lead_time, self.points].transpose(1, 2, 0)
            / self.step[:, None]
        )
        # Later arrivals are counted in whole steps, and what that leaves over comes with the first.
        later = np.floor(due[1:] + QUANTITY_TOLERANCE).astype(np.intp).clip(max=self.orders - 1)
        stock = shifted(left, (due.sum(axis=0) - later.sum(axis=0)).clip(min=0))
        values, store = (
            np.moveaxis(self.values[start + 1], 1, -2),
            np.arange(len(self.points))[:, None],
        )
        return np.asarray(now + (stock[:, :, None] @ values[(store, *later)])[:, :, 0])

    def opening_value(self, inventory: Inventory, terms: Terms) -> Floats:
        """By store: the best that it can earn on these terms, less the price of all its demand."""
        if self.lead_time >= len(self.reward):  # Nothing can arrive, so nothing is said.
            return np.full(len(self.points), np.inf)
        bridged = self.lead_time - self.depth
        stocks = zip(range(bridged), self.stocks(0, inventory, bridged), strict=False)
        earlier = sum((stock[:, 0] * self.reward[at]).sum(axis=1) for at, stock in stocks)
        best = self.order_values(0, inventory)[:, 0] - terms.take(self.points).cost(
            0, self.step, self.orders
        )
        return np.asarray(earlier + best.max(axis=1))


def only_sell(system: System) -> Mask:
    """The stores: the points that only buy and sell, and that lose what they cannot serve."""
    does_more = (system.over_time("waits") | (system.over_time("supply") > 0)).any(axis=0)
    return np.asarray(system.sells & ~system.sends & ~does_more)


def solve_stores(
    system: System,
    plan: MeanPlan,
    terms: Terms,
    points: Ints,
    lead_time: Ints,
    deadline: float,
) -> list[Stores]:
    """The programs of some stores. One that wants the largest order on offer is offered more."""
    mean, high = system.mean_demand.T[points], _high_demand(system, _RARE)[points]
    batch = terms.take(points).largest_batch(mean)
    there = (system.initial_stock + system.in_transit.sum(axis=0))[points]
    highest = (
        np.max(
            [
                high + lead_time[points] * mean.max(axis=1),
                there,
                plan.left.max(axis=0)[points] + high,
            ],
            axis=0,
        )
        + batch
    )
    highest += stock_floors(system).max(axis=0)[points]
    step = np.where(highest > 0, highest, 1) / (_COARSE_LEVELS - 2)
    if system.is_whole:
        step = np.where(highest < _MOST_UNITS - 1, 1, np.ceil(step))
    variety = 2 if len(points) > _FEW_STORES else 8
    levels = rounded_up(highest / step + 2, variety)
    # Without a pipeline, one order may have to fill the whole store.
    is_aiming = system.over_time("service_level").any(axis=0)[points]
    order = np.where(
        (lead_time[points] > 1) & ~is_aiming, _high_demand(system, _COMMON)[points], high
    )
    order += batch + stock_floors(system).max(axis=0)[points]
    orders = np.minimum(
        rounded_up(np.maximum(order, terms.planned[points].max(axis=1)) / step + 2, variety), levels
    )
    sizes, solved = np.c_[lead_time[points], levels, orders], []
    pending = np.ones(len(points), dtype=bool)
    while pending.any():
        time_to(deadline)
        lead, size, count = sizes[pending.argmax()].tolist()
        chosen = np.flatnonzero(pending & (sizes == (lead, size, count)).all(axis=1))
        depth = _depth(lead, size, count, len(points) * len(system))
        stores = _solve(system, terms, points[chosen], step[chosen], lead, depth, size, count)
        if (
            stores.is_cramped.any() and count < size
        ):  # Then these try larger orders, and the rest again.
            sizes[chosen[stores.is_cramped], 2] = min(
                int(rounded_up(np.array(1.2 * count), variety)), size
            )
        else:
            solved.append(stores)
            pending[chosen] = False
    return solved


def _high_demand(system: System, risk: float) -> Floats:
    """By point: the largest demand of any period that comes with more than this chance."""
    demands = (period.demand for period in system.periods)
    return np.asarray(
        np.max(
            [demand.largest_quantity(demand.chance_of_sale > risk) for demand in demands], axis=0
        )
    )


def _depth(lead_time: int, levels: int, orders: int, programs: int) -> int:
    """The longest lead time that so many periods of stores can afford to count in full."""
    states = min(_MOST_WORK / orders, _MOST_KEPT) / programs / levels
    return min(lead_time, 1 + int(np.log(max(states, 1)) / np.log(orders)))


def _solve(
    system: System,
    terms: Terms,
    points: Ints,
    step: Floats,
    lead_time: int,
    depth: int,
    size: int,
    orders: int,
) -> Stores:
    """Backward induction."""
    own, count, stock = terms.take(points), len(points), step[:, None] * np.arange(size)
    demand = np.array([demand_chances(period, points, step, size) for period in system.periods])
    left = step[:, None] * (demand.cumsum(axis=2).cumsum(axis=2) - demand.cumsum(axis=2))
    short = system.mean_demand[:, points, None] - stock + left
    fitting = np.array([(storage_of(p) + p.least_demand)[points, None] for p in system.periods])
    reward = own.leftover_value.T[:, :, None] * left - own.unmet_cost.T[:, :, None] * short
    reward -= system.penalty * np.maximum(stock - fitting, 0)
    later = np.zeros((count, size, *[orders] * max(depth - 1, 0)))
    values, is_cramped = [later] * (len(system) + 1), np.zeros(count, dtype=bool)
    stores = Stores(
        points,
        step,
        lead_time,
        depth,
        orders,
        demand,
        system.over_time("carries")[:, points],
        reward,
        values,
        is_cramped,
    )
    for at in reversed(range(len(system))):
        if depth:
            table = after_orders(later, orders)
            table = (stores.leftover(at) @ table.reshape(count, size, -1)).reshape(table.shape)
        else:
            values[at] = reward[at] + (stores.leftover(at) @ later[:, :, None])[:, :, 0]
            table = after_orders(values[at], orders)
        # The order that arrives ``depth`` periods from now was placed a lead time before that.
        if (placed := at + depth - lead_time) < 0:
            break
        cost = own.cost(placed, step, orders)
        table = table - cost.reshape(count, *[1] * (table.ndim - 2), orders)
        later = table.max(axis=-1)
        # An empty store orders the most. A fixed cost can hide a better order behind a worse one.
        empty = table.reshape(count, -1, orders)[:, 0]
        largest = np.take_along_axis(
            empty, orders - 1 - np.isfinite(empty)[:, ::-1].argmax(axis=1)[:, None], 1
        )[:, 0]
        beyond = own.capacity[:, placed] > step * (orders - 1)
        margin = own.fixed_cost[:, placed] + own.vehicle_cost[:, placed] - system.tie
        is_cramped |= beyond & (
            largest + margin > np.where(np.arange(orders) < orders - 1, empty, -np.inf).max(axis=1)
        )
        if depth:
            values[at] = later = later + reward[at].reshape(count, size, *[1] * (depth - 1))
    return stores


def demand_chances(period: Period, points: Ints, step: Floats, size: int) -> Floats:
    levels = period.demand.levels.take(np.isin(period.demand.levels.node, points))
    owner = np.searchsorted(points, levels.node)
    chances = on_lattice(
        owner, levels.quantity / step[owner], levels.probability, (len(points), size)
    )
    chances[np.bincount(owner, minlength=len(points)) == 0, 0] = 1
    return chances


def store_gains(stores: Stores, prices: Floats, at: int, inventory: Inventory) -> Gains:
    """What each order of each store gains, in each state."""
    quantity = stores.step[:, None, None] * np.arange(stores.orders)
    values = stores.order_values(at, inventory)
    if (there := stores.uncounted(at, inventory)).any():
        start = there[:, :, None].clip(max=stores.orders)  # From there on the values are straight.
        values = interpolated(values, start + np.arange(stores.orders))
    table = (
        values
        - values[:, :, :1]
        - prices[at + stores.lead_time, stores.points, None, None] * quantity
    )
    return Gains(stores.points, stores.step, table.transpose(1, 0, 2))


def least_orders(
    stores: Stores, system: System, floors: Floats, at: int, inventory: Inventory
) -> Floats:
    """By path and store: the least order that meets its service level and its floor on stock."""
    arrival = at + stores.lead_time
    service, floor = (
        system.periods[arrival].points.service_level[stores.points],
        floors[arrival, stores.points],
    )
    if not (service.any() or floor.any()):
        return np.zeros((len(inventory), len(stores.points)))
    *_, stock = stores.stocks(at, inventory, stores.lead_time)
    covered = stores.demand[arrival].cumsum(axis=1)
    left = stores.step[:, None] * (covered.cumsum(axis=1) - covered)
    wanted = ((covered, service - PROBABILITY_TOLERANCE), (left, floor * (1 - QUANTITY_TOLERANCE)))
    misses = [
        stock @ after_orders(reached, stores.orders) < aim[:, None, None] for reached, aim in wanted
    ]
    steps = (misses[0] | misses[1]).sum(axis=2)
    if stores.lead_time:  # What is due with the order is already in ``stock``, up to its top.
        with_order = inventory.due[:, stores.lead_time, stores.points].T / stores.step[:, None]
        steps = (steps - stores.uncounted(at, inventory) + with_order).clip(min=0)
    return np.asarray(steps.T * stores.step)
