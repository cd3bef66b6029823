"""Small synthetic chains, with their optimum and a replay that share no code with the package.

A chain is a dict of plain Python: ``routes``, ``nodes``, ``demand`` and the number of ``periods``.
"""

import itertools
import math
import random
from collections import defaultdict

import pandas as pd
from scipy.optimize import linprog
from scipy.sparse import dok_array

import transship

SHAPES = {
    "one store": [("Mill", "A")],
    "depot": [("Mill", "Hub"), ("Hub", "A"), ("Hub", "B")],
    "three tiers": [("Mill", "Port"), ("Port", "Hub"), ("Hub", "A")],
    "two suppliers": [("Mill", "A"), ("Works", "A")],
    "direct too": [("Mill", "Hub"), ("Hub", "A"), ("Hub", "B"), ("Mill", "B")],
    "neighbours": [("Mill", "A"), ("Mill", "B"), ("A", "B"), ("B", "A")],
}


def random_chain(seed, periods=None):
    rng = random.Random(seed)
    pairs = [*SHAPES.values()][seed % len(SHAPES)]
    names = [*dict.fromkeys(name for pair in pairs for name in pair)]
    stores, waits = [name for name in names if name in "AB"], rng.random() < 0.3
    periods = periods or 6 - 2 * len(stores) + (len(stores) - 1)
    nodes = {}
    for name in names:
        if name in ("Mill", "Works"):
            nodes[name] = {"supply": rng.choice([9, 14, 40]), "unit_cost": rng.choice([2, 3])}
            continue
        nodes[name] = {"holding_cost": rng.choice([0.1, 0.3]), "initial_stock": rng.randrange(12)}
        nodes[name]["salvage"] = rng.choice([0, 1])
        if name in stores:
            nodes[name] |= {"holding_cost": rng.choice([0.4, 1]), "price": rng.choice([8, 12])}
            nodes[name] |= {"shortage_cost": rng.choice([0, 2])} | (
                {"backorder_cost": 2} if waits else {}
            )
            if rng.random() < 0.25:
                nodes[name] |= {"storage": 12}
    routes = [
        (
            a,
            b,
            rng.choice([0.2, 0.5, 1]),
            rng.choice([0, 1, 1, 2]),
            rng.choice([7, math.inf, math.inf]),
        )
        for a, b in pairs
    ]
    levels = 3 if len(stores) == 1 else 2
    demand = {
        (store, period): dict(
            zip(
                rng.sample(range(10), levels),
                [[0.3, 0.7], [0.2, 0.5, 0.3]][levels - 2],
                strict=True,
            )
        )
        for store in stores
        for period in range(periods)
    }
    return {"routes": routes, "nodes": nodes, "demand": demand, "periods": periods}


def problem_of(chain):
    nodes = pd.DataFrame([{"node": name} | values for name, values in chain["nodes"].items()])
    rows = [(*key, *level) for key, law in chain["demand"].items() for level in law.items()]
    return transship.Problem(
        pd.DataFrame(
            chain["routes"], columns=["origin", "destination", "cost", "lead_time", "capacity"]
        ),
        nodes.set_index("node")["supply"].dropna(),
        pd.DataFrame(rows, columns=["node", "period", "quantity", "probability"]),
        nodes.drop(columns="supply"),
        periods=range(chain["periods"]),
        surplus="keep",
        unmet="wait" if "backorder_cost" in nodes else "lost",
    )


def outcomes(chain, period):
    """Each joint demand of a period, by store, and its probability."""
    laws = {store: law for (store, when), law in chain["demand"].items() if when == period}
    for levels in itertools.product(*(law.items() for law in laws.values())):
        yield (
            dict(zip(laws, (quantity for quantity, _ in levels), strict=True)),
            math.prod(p for _, p in levels),
        )


def replayed(chain, policy):
    """The policy's exact expected profit, over every path. Its shipments must all be possible."""
    nodes, last = chain["nodes"], chain["periods"] - 1
    routes = {(a, b): rest for a, b, *rest in chain["routes"]}

    def onward(period, stock, waiting, coming):
        if period > last:
            return 0.0
        due = pd.DataFrame(coming, columns=["destination", "arrival", "quantity"])
        flows = policy.decide(transship.State(period, stock, due, waiting))
        stock, coming, profit = defaultdict(float, stock), [*coming], 0.0
        for origin, destination, quantity in flows[
            ["origin", "destination", "quantity"]
        ].to_numpy():
            cost, lead_time, capacity = routes[origin, destination]
            assert quantity == round(quantity) <= capacity
            profit, stock[origin] = profit - cost * quantity, stock[origin] - quantity
            coming.append((destination, period + lead_time, quantity))
        for destination, _, quantity in (each for each in coming if each[1] == period):
            stock[destination] += quantity
        for name, node in nodes.items():
            assert -stock[name] <= node.get("supply", 0)
            profit += min(stock[name], 0) * node.get("unit_cost", 0)
        for demand, chance in outcomes(chain, period):
            left, owed = {}, {}
            for name, node in nodes.items():
                wanted, there = demand.get(name, 0) + waiting.get(name, 0), max(stock[name], 0)
                sold = min(wanted, there)
                left[name], short, waits = there - sold, wanted - sold, "backorder_cost" in node
                assert left[name] <= node.get("storage", math.inf)
                owed[name] = short * waits
                profit += chance * (
                    sold * node.get("price", 0)
                    + left[name]
                    * (node.get("salvage", 0) * (period == last) - node.get("holding_cost", 0))
                    - short
                    * (
                        node.get("backorder_cost", 0)
                        + node.get("shortage_cost", 0) * (period == last or not waits)
                    )
                )
            profit += chance * onward(
                period + 1, left, owed, [each for each in coming if each[1] > period]
            )
        return profit

    return onward(0, {name: node.get("initial_stock", 0) for name, node in nodes.items()}, {}, [])


def tree_optimum(chain):
    """One linear program over the whole tree of demands, with a variable for every event."""

    nodes, last = chain["nodes"], chain["periods"] - 1
    profits, bounds, equations = [], [], []

    def variable(profit, most=math.inf):
        profits.append(profit), bounds.append((0, most))
        return len(profits) - 1

    def branch(period, weight, stock, waiting, coming):
        """``stock`` and ``waiting`` have a variable by node, and ``coming`` by shipment."""
        balance, coming = {name: defaultdict(float) for name in nodes}, [*coming]
        for origin, destination, cost, lead_time, capacity in chain["routes"]:
            if period + lead_time <= last:
                balance[origin][sent := variable(-weight * cost, capacity)] -= 1
                coming.append((destination, period + lead_time, sent))
        for destination, _, sent in (each for each in coming if each[1] == period):
            balance[destination][sent] += 1
        on_hand = {name: variable(0) for name in nodes}
        for name, node in nodes.items():
            terms = balance[name] | {on_hand[name]: -1} | ({stock[name]: 1} if period else {})
            terms[variable(-weight * node.get("unit_cost", 0), node.get("supply", 0))] = 1
            equations.append((terms, 0 if period else -node.get("initial_stock", 0)))
        for demand, chance in outcomes(chain, period):
            left, owed, share = {}, {}, weight * chance
            for name, node in nodes.items():
                waits, most = (
                    "backorder_cost" in node,
                    node.get("storage", math.inf) if "holding_cost" in node else 0,
                )
                left[name] = variable(
                    share
                    * (node.get("salvage", 0) * (period == last) - node.get("holding_cost", 0)),
                    most,
                )
                sold = variable(share * node.get("price", 0))
                short = variable(
                    -share
                    * (
                        node.get("backorder_cost", 0)
                        + node.get("shortage_cost", 0) * (period == last or not waits)
                    )
                )
                equations.append(({on_hand[name]: 1, sold: -1, left[name]: -1}, 0))
                equations.append(
                    (
                        {sold: 1, short: 1} | ({waiting[name]: -1} if name in waiting else {}),
                        demand.get(name, 0),
                    )
                )
                owed |= {name: short} if waits else {}
            if period < last:
                branch(period + 1, share, left, owed, coming)

    branch(0, 1.0, {}, {}, [])
    matrix = dok_array((len(equations), len(profits)))
    for row, (terms, _) in enumerate(equations):
        for column, coefficient in terms.items():
            matrix[row, column] = coefficient
    found = linprog(
        [-profit for profit in profits],
        A_eq=matrix,
        b_eq=[side for _, side in equations],
        bounds=bounds,
    )
    assert found.status == 0
    return -found.fun
