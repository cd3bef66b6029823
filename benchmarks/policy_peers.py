"""A simulator and two rules for `season` and `replenish`, in NumPy. They use no `transship`.

A depot serves each store in one week, and may have a supplier. Weeks count from 0, and arrays have
a row for each path of demand.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize_scalar


@dataclass(frozen=True)
class Stock:
    """The start of a week, before its arrivals."""

    depot: np.ndarray
    bought: np.ndarray  # On its way to the depot, by week of arrival.
    shelf: np.ndarray  # By store, like the next.
    road: np.ndarray  # Sent last week.


# From a week and its stock to what each store is sent, and what is bought.
Rule = Callable[[int, Stock], tuple[np.ndarray, np.ndarray]]


class Chain:
    """A workload's tables as arrays."""

    def __init__(self, tables: dict[str, Any]) -> None:
        routes, nodes = tables["costs"].set_index("destination"), tables["nodes"].set_index("node")
        self.weeks, self.names = pd.Index(tables["periods"]), routes.index.drop("depot", "ignore")
        self.depot, stores = nodes.loc["depot"], nodes.loc[self.names]
        self.cost = routes.loc[self.names, "cost"].to_numpy()
        self.price, self.holding, self.salvage, self.opening = (
            stores[["price", "holding_cost", "salvage", "initial_stock"]].to_numpy().T
        )
        self.supply, self.lead_time, self.buying_cost = 0.0, 0, 0.0
        self.on_order = np.zeros(len(self.weeks))
        if "depot" in routes.index:
            supplier, trunk = tables["supplies"].iloc[0], routes.loc["depot"]
            self.supply, self.lead_time = supplier["supply"], int(trunk["lead_time"])
            self.buying_cost = supplier["unit_cost"] + trunk["cost"]
            coming = tables["in_transit"]
            self.on_order[self.weeks.get_indexer(coming["arrival"])] = coming["quantity"]
        levels = tables["demands"]
        units = np.arange(levels["quantity"].max() + 1)
        self.chance = np.zeros((len(self.weeks), len(self.names), len(units)))
        at = self.weeks.get_indexer(levels["period"]), self.names.get_indexer(levels["node"])
        self.chance[*at, levels["quantity"]] = levels["probability"]
        self.mean = self.chance @ units
        self.variance = self.chance @ units**2 - self.mean**2

    def draw(self, paths: int, seed: int) -> np.ndarray:
        """Demand by path, week and store."""
        shares = np.random.default_rng(seed).random((paths, *self.mean.shape, 1))
        return (shares > self.chance.cumsum(axis=2)[..., :-1]).sum(axis=3)

    def replay(self, rule: Rule, demand: np.ndarray) -> np.ndarray:
        """The profit on each path. A shipment that cannot be made is an error."""
        paths, last = len(demand), len(self.weeks) - 1
        depot, profit = np.full(paths, self.depot["initial_stock"]), np.zeros(paths)
        shelf, bought = np.tile(self.opening, (paths, 1)), np.tile(self.on_order, (paths, 1))
        road = np.zeros_like(shelf)
        for week in range(last + 1):
            sent, order = rule(week, Stock(depot, bought, shelf, road))
            depot = depot + bought[:, week] - sent.sum(axis=1)
            if min(depot.min(), sent.min(), order.min(), self.supply - order.max()) < -1e-6:
                raise ValueError(f"The shipments of week {self.weeks[week]} cannot be made.")
            if week + self.lead_time <= last:
                bought[:, week + self.lead_time] += order
            sold = np.minimum(shelf + road, demand[:, week])
            shelf, road = shelf + road - sold, sent
            profit += sold @ self.price - sent @ self.cost - order * self.buying_cost
            profit -= shelf @ self.holding + depot * self.depot["holding_cost"]
        return profit + shelf @ self.salvage + depot * self.depot["salvage"]


def order_up_to(chain: Chain, z: float, last_z: float, depot_z: float, last_depot_z: float) -> Rule:
    """A store orders up to two weeks' mean demand plus z deviations, and z moves near the end.

    The depot does the same for the whole chain, over its own lead time as well.
    """
    stores = _levels(chain.mean, chain.variance, 2, z, last_z)
    totals = (values.sum(axis=1, keepdims=True) for values in (chain.mean, chain.variance))
    echelon = _levels(*totals, chain.lead_time + 2, depot_z, last_depot_z)

    def rule(week: int, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
        at_stores = stock.shelf + stock.road
        position = stock.depot + stock.bought[:, week:].sum(axis=1) + at_stores.sum(axis=1)
        sent = _rationed((stores[week] - at_stores).clip(min=0), week, stock)
        return sent, (echelon[week] - position).clip(0, chain.supply)

    return rule


def tuned_order_up_to(chain: Chain, demand: np.ndarray) -> Rule:
    """The best on these paths, of a grid over the four numbers."""
    stores = [np.arange(0, 3.1, 0.5), np.arange(-1, 1.6, 0.5)]
    depot = [[0, 2, 4, 6, 9], [-2, -1, 0, 1, 2]] if chain.supply else [[0], [0]]
    rules = (order_up_to(chain, *numbers) for numbers in product(*stores, *depot))
    return max(rules, key=lambda rule: chain.replay(rule, demand).mean())


def lagrangian(chain: Chain) -> tuple[Rule, float]:
    """For a depot without a supplier: the rule, and a bound on the profit of every policy.

    With a price on the depot's stock, each store is a dynamic program of its own. The rule orders
    as the stores would at the price that gives the least bound.
    """
    price = minimize_scalar(
        lambda price: _at_price(chain, price)[0],
        bounds=(0, chain.price.max()),
        options={"xatol": 0.01},
    ).x
    bound, orders = _at_price(chain, price)

    def rule(week: int, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
        units = (stock.shelf + stock.road).astype(int)
        wanted = orders[week, np.arange(len(chain.names)), units]
        return _rationed(wanted, week, stock), np.zeros(len(units))

    return rule, bound


def _at_price(chain: Chain, price: float) -> tuple[float, np.ndarray]:
    """The bound, and the best order by week, store and stock after the week's arrivals."""
    weeks, stores, levels = chain.chance.shape
    units = np.arange(2 * levels + int(chain.opening.max()))
    # What a unit earns if it stays at the depot from each week on.
    staying = price + chain.depot["salvage"] - chain.depot["holding_cost"] * np.arange(weeks, 0, -1)
    left = (units[:, None] - np.arange(levels)).clip(min=0)
    value, orders = np.outer(chain.salvage, units), np.zeros((weeks, stores, len(units)), int)
    for week in reversed(range(weeks)):
        moves = np.zeros((stores, len(units), len(units)))  # From a stock to what is left of it.
        for demand in range(levels):
            moves[:, units, left[:, demand]] += chain.chance[week, :, demand, None]
        # An order beyond a week's largest demand could wait at the depot, where that costs less.
        choices = 1 if week == weeks - 1 else levels
        padded = np.pad(value, [(0, 0), (0, choices - 1)])
        later = moves @ sliding_window_view(padded, choices, axis=1).copy()
        later -= np.outer(chain.cost + staying[week], np.arange(choices))[:, None]
        later[:, units[:, None] + np.arange(choices) >= len(units)] = -np.inf
        kept = moves @ units
        value = chain.price[:, None] * (units - kept) - chain.holding[:, None] * kept
        value, orders[week] = value + later.max(axis=2), later.argmax(axis=2)
    of_stores = value[np.arange(stores), chain.opening.astype(int)].sum()
    return of_stores + chain.depot["initial_stock"] * staying[0], orders


def _levels(
    mean: np.ndarray, variance: np.ndarray, cover: int, z: float, last_z: float
) -> np.ndarray:
    """By week and column. The level is 0 where an order would come too late to sell."""
    total, spread = (
        sliding_window_view(values, cover, axis=0).sum(axis=2) for values in (mean, variance)
    )
    deviations = np.interp(np.arange(len(total))[::-1], [0, 3], [last_z, z])[:, None]
    return np.pad((total + deviations * spread**0.5).round(), [(0, cover - 1), (0, 0)])


def _rationed(wanted: np.ndarray, week: int, stock: Stock) -> np.ndarray:
    """In proportion and in whole units, where the depot has too little."""
    running = wanted.cumsum(axis=1)
    total, there = running[:, -1:], (stock.depot + stock.bought[:, week])[:, None]
    return np.diff(running * np.minimum(total, there) // total.clip(min=1), axis=1, prepend=0)
