"""Seeded synthetic problems, as the tables that `transship.Problem` takes.

dense    1,000 nodes, all pairs but 5% (about 950,000 routes), 20 demand levels a sink
history  500 nodes, 8 neighbours each, 1,000 demand levels a sink
road     20,000 nodes, 8 neighbours each (about 180,000 routes), 10 demand levels a sink
small    40 nodes, 8 neighbours each, 10 demand levels a sink: one product of a catalogue

These are for policies, and run over 13 weeks:

season     one purchase at a depot is shared out among 100 stores
replenish  a supplier, a depot and 50 stores, with lead times and promotions
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import cKDTree

Tables = dict[str, pd.DataFrame]

SHAPES = {  # nodes, sources, demand levels
    "dense": (1_000, 50, 20),
    "history": (500, 10, 1_000),
    "road": (20_000, 200, 10),
    "small": (40, 3, 10),
}
VARIANTS = ("plain", "clustered", "tight", "scarce", "abundant", "tenfold")
_SUPPLY_SHARE = {"scarce": 0.3, "abundant": 1.4}
_WEEKS = list(range(1, 14))


def tables(kind: str, variant: str = "plain", *, scale: float = 1.0, seed: int = 0) -> Tables:
    """The workload `kind`, with `scale` times its usual number of nodes.

    The variants have sites in clusters, tight capacities, 30% or 140% of mean demand as supply
    in place of 95%, or ten times the routes (for history, the levels).
    """
    rng = np.random.default_rng(seed)
    size, sources, levels = SHAPES[kind]
    if variant == "tenfold":
        scale *= {"dense": 10**0.5, "history": 1}.get(kind, 10)
        levels *= 10 if kind == "history" else 1
    size, sources = int(size * scale), max(2, int(sources * scale))
    sinks = size - sources
    names = np.array([f"site {i}" for i in range(size)], dtype=object)
    place = rng.random((size, 2)) * 1000
    if variant == "clustered":
        place = place[rng.integers(0, 12, size)] + rng.normal(0, 45, (size, 2))

    tail, head = _routes(kind, variant, place, rng)
    distance = np.hypot(*(place[tail] - place[head]).T)
    cost = (0.2 + 0.02 * distance) * rng.uniform(0.8, 1.4, len(tail))
    costs = pd.DataFrame({"origin": names[tail], "destination": names[head], "cost": cost.round(4)})

    mean = rng.lognormal(4, 0.6, sinks)
    quantity = rng.gamma(6, mean[:, None] / 6, (sinks, levels))
    share = rng.dirichlet(np.full(sources, 12))
    supply = (_SUPPLY_SHARE.get(variant, 0.95) * mean.sum() * share).round()
    price = np.r_[np.full(sources, np.nan), rng.uniform(15, 30, sinks).round(2)]
    handling = rng.uniform(0.05, 0.4, size).round(2)
    if variant == "tight":
        usual = supply.max() / (50 if kind == "dense" else 4)
        costs["capacity"] = (usual * rng.uniform(0.5, 1.5, len(tail))).round()
    return {
        "costs": costs,
        "supplies": pd.DataFrame({"node": names[:sources], "supply": supply}),
        "demands": pd.DataFrame(
            {
                "node": np.repeat(names[sources:], levels),
                "quantity": quantity.round(2).ravel(),
                "probability": 1 / levels,
            }
        ),
        "nodes": pd.DataFrame({"node": names, "price": price, "transshipment_cost": handling}),
    }


def catalogue(products: int) -> Tables:
    """The tables of many `small` problems, with a column `product`."""
    parts = [tables("small", seed=seed) for seed in range(products)]
    return {
        name: pd.concat(
            [part[name].assign(product=at) for at, part in enumerate(parts)], ignore_index=True
        )
        for name in parts[0]
    }


def season(scale: float = 1.0, seed: int = 0) -> dict[str, Any]:
    """Demand rises and falls, and the depot has 90% of its mean. `scale` multiplies the stores."""
    names, usual, routes = _stores(np.random.default_rng(seed), int(100 * scale))
    mean = np.outer(0.5 + np.sin(np.array(_WEEKS) * np.pi / 14), usual)
    stores = pd.DataFrame({"node": names, "price": 20.0, "holding_cost": 0.3, "salvage": 2.0})
    stores["initial_stock"] = np.ceil(2 * mean[0])
    depot = pd.DataFrame({"node": ["depot"], "holding_cost": 0.05, "salvage": 3.0})
    depot["initial_stock"] = round(0.9 * mean.sum())
    return {
        "costs": routes,
        "supplies": pd.DataFrame({"node": ["depot"], "supply": 0.0}),
        "demands": _counts(mean, names),
        "nodes": pd.concat([depot, stores], ignore_index=True),
        "periods": _WEEKS,
        "surplus": "keep",
    }


def replenish(scale: float = 1.0, seed: int = 0) -> dict[str, Any]:
    """The supplier cannot keep up with a promotion, so stock has to be built before it."""
    names, usual, routes = _stores(np.random.default_rng(seed), int(50 * scale))
    mean = np.outer([1, 1, 1, 1, 1, 2.2, 0.7, 1, 1, 1.8, 1.8, 0.7, 1], usual)
    weekly = round(usual.sum())
    stores = pd.DataFrame({"node": names, "price": 14.0, "holding_cost": 0.4, "salvage": 6.0})
    stores["initial_stock"] = np.ceil(1.5 * usual)
    depot = pd.DataFrame({"node": ["depot"], "holding_cost": 0.15, "salvage": 6.5})
    depot["initial_stock"] = round(1.3 * weekly)
    trunk = {"origin": "supplier", "destination": "depot", "lead_time": 2, "cost": 0.2}
    supplier = {"node": "supplier", "supply": round(1.35 * weekly), "unit_cost": 8.0}
    return {
        "costs": pd.concat([pd.DataFrame([trunk]), routes], ignore_index=True),
        "supplies": pd.DataFrame([supplier]),
        "demands": _counts(mean, names),
        "nodes": pd.concat([depot, stores], ignore_index=True),
        "in_transit": pd.DataFrame({"destination": ["depot"], "arrival": 2, "quantity": weekly}),
        "periods": _WEEKS,
        "surplus": "keep",
    }


def weekly_sales(series: int, weeks: int, seed: int = 0) -> pd.DataFrame:
    """Sales with a yearly season, many of them slow, by `node` and `period` from 1."""
    rng, periods = np.random.default_rng(seed), np.arange(1, weeks + 1)
    mean = np.outer(1 + 0.3 * np.sin(periods * 2 * np.pi / 52), rng.lognormal(0.3, 1, series))
    keys = {"period": periods, "node": [f"store {i}" for i in range(series)]}
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    return table.assign(quantity=rng.negative_binomial(mean, 0.5).ravel())


def _stores(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """Their names, their usual demand in a week, and their routes from the depot."""
    names = np.array([f"store {i}" for i in range(count)], dtype=object)
    usual, cost = rng.lognormal(1.3, 0.7, count), rng.uniform(0.3, 1, count).round(2)
    routes = pd.DataFrame({"origin": "depot", "destination": names, "lead_time": 1, "cost": cost})
    return names, usual, routes


def _counts(mean: np.ndarray, stores: np.ndarray) -> pd.DataFrame:
    """Negative binomial demand with twice its mean as variance, cut at the 99.9% quantile."""
    law = stats.nbinom(mean[..., None], 0.5)
    largest = law.ppf(0.999)
    units = np.arange(int(largest.max()) + 1)
    chance = law.pmf(units) * (units <= largest)
    week, store, quantity = np.nonzero(units <= largest)
    keys = {"period": np.array(_WEEKS)[week], "node": stores[store], "quantity": quantity}
    chance /= chance.sum(axis=2, keepdims=True)
    return pd.DataFrame(keys | {"probability": chance[week, store, quantity]})


def _routes(
    kind: str, variant: str, place: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    size = len(place)
    if kind == "dense":
        return np.nonzero(~np.eye(size, dtype=bool) & (rng.random((size, size)) > 0.05))
    near = cKDTree(place).query(place, 9)[1][:, 1:].ravel()
    own = np.repeat(np.arange(size), 8)
    if variant == "clustered":  # A ring through some of the sites keeps the clusters connected.
        ring = np.arange(0, size, 8)
        own, near = np.r_[own, ring], np.r_[near, np.roll(ring, 1)]
    return np.divmod(np.unique(np.r_[own * size + near, near * size + own]), size)
