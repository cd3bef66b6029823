"""Small synthetic problems with whole-number decisions, and their optima by enumeration.

The enumeration shares nothing with the library, and asks no solver to search: it settles one rule
after another in every possible way, and solves a linear program for each.
"""

from dataclasses import dataclass
from itertools import product
from math import ceil, inf

import numpy as np
import pandas as pd
from scipy.optimize import milp

import transship

FIRST_WITH_CASES = 1000


@dataclass(frozen=True)
class Case:
    """Plants meet known demands, directly or through a hub, and keep what is left."""

    routes: list  # Of (origin, destination, cost).
    supplies: dict
    demands: dict
    limits: list  # Rows of the table `limits`.

    def problem(self):
        costs = pd.DataFrame(self.routes, columns=["origin", "destination", "cost"])
        limits = pd.DataFrame(self.limits)
        return transship.Problem(costs, self.supplies, self.demands, limits=limits, surplus="keep")

    def picked(self, origin=None, destination=None, **_):
        """1 for each route that has these ends, and 0 for the others."""
        fits = [origin in (None, a) and destination in (None, b) for a, b, _ in self.routes]
        return np.array(fits, dtype=float)


def random_case(seed):
    """Two to five rules, each a site, a least lot, whole vehicles or a single source.

    From ``FIRST_WITH_CASES`` on, one or two more ask for whole cases.
    """
    rng = np.random.default_rng(seed)

    def between(least, most):
        return int(rng.integers(least, most + 1))

    def one_of(items):
        return items[rng.integers(len(items))]

    plants, stores = "ABCD"[: between(2, 4)], "WXYZ"[: between(2, 4)]
    needed = {(one_of(plants), store) for store in stores}
    needed |= {(plant, one_of(stores)) for plant in plants}
    pairs = [pair for pair in product(plants, stores) if pair in needed or rng.random() < 0.75]
    if rng.random() < 0.3:
        pairs += [*product(plants, "H"), *product("H", stores)]
    demands = {store: between(5, 60) for store in stores}
    total = sum(demands.values())
    supplies = {plant: between(total // len(plants), total) for plant in plants}

    limits = {}
    for _ in range(between(2, 5)):
        origin, destination = one_of(pairs)
        lane = {"origin": origin, "destination": destination}
        picks = one_of([lane, {"origin": origin}])
        row = one_of(
            [
                {"origin": origin, "fixed_cost": between(20, 400)},
                lane | {"fixed_cost": between(5, 150)},
                lane | {"minimum_if_used": between(5, 40)},
                picks | {"minimum_if_used": between(5, 60), "capacity": between(60, 90)},
                picks | {"vehicle_size": between(7, 40), "vehicle_cost": between(5, 90)},
                {"origin": "each", "destination": one_of(stores), "most_used": 1},
            ]
        )
        limits[row["origin"], row.get("destination")] = row
    for _ in range(between(1, 2) if seed >= FIRST_WITH_CASES else 0):
        origin, destination = one_of(pairs)
        row = one_of([{"origin": origin, "destination": destination}, {"origin": origin}])
        row |= {"multiple_of": between(6, 24)}
        row |= one_of([{}, {"minimum_if_used": between(5, 40)}, {"fixed_cost": between(5, 150)}])
        limits[origin, row.get("destination"), "cases"] = row
    routes = [(*pair, between(1, 9)) for pair in pairs]
    return Case(routes, supplies, demands, list(limits.values()))


def least_cost(case):
    """The cost of the best plan, or inf if there is none."""
    rows = [(case.picked(origin=plant), 0, supply) for plant, supply in case.supplies.items()]
    rows += [(case.picked(destination=store), need, need) for store, need in case.demands.items()]
    rows += [(case.picked(origin="H") - case.picked(destination="H"), 0, 0)]
    return _least(case, rows, 0, [_options(case, limit) for limit in case.limits], inf)


def _options(case, limit):
    """Each way to settle a rule, as a row (weights, least, most) and what it costs."""
    if "most_used" in limit:
        store = limit["destination"]
        origins = [origin for origin, destination, _ in case.routes if destination == store]
        return [((case.picked(origin, store), case.demands[store], inf), 0) for origin in origins]
    total = case.picked(**limit)
    if size := limit.get("vehicle_size"):
        counts = range(ceil(sum(case.demands.values()) / size) + 1)
        return [((total, (n - 1) * size, n * size), n * limit["vehicle_cost"]) for n in counts]
    if size := limit.get("multiple_of"):
        loads = range(0, sum(case.demands.values()) + 1, size)
        loads = [load for load in loads if load == 0 or load >= limit.get("minimum_if_used", 0)]
        return [((total, load, load), limit.get("fixed_cost", 0) * (load > 0)) for load in loads]
    used = (total, limit.get("minimum_if_used", 0), limit.get("capacity", inf))
    return [((total, 0, 0), 0), (used, limit.get("fixed_cost", 0))]


def _least(case, rows, charges, open_rules, best):
    """The least cost over all ways to settle the open rules, or ``best`` if that is no more."""
    weights, least, most = map(np.array, zip(*rows, strict=True))
    result = milp([cost for *_, cost in case.routes], constraints=(weights, least, most))
    assert result.success or "infeasible" in result.message, result.message
    # Settling more rules can only add to the cost.
    if not result.success or result.fun + charges >= best:
        return best
    if not open_rules:
        return result.fun + charges
    for row, charge in open_rules[0]:
        if result.fun + charges + charge < best:
            best = _least(case, [*rows, row], charges + charge, open_rules[1:], best)
    return best
