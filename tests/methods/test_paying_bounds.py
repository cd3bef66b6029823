"""The bound on a route that follows from what its last unit would earn."""

import numpy as np
import pandas as pd
import pytest

import transship
from transship._methods.integer_search.big_m import paying_bounds
from transship._problem import compiled_of


def shop(**changes):
    """The steps up to 10, 20, 30 and 40 earn 8, 6, 4 and 2 a unit. A unit is bought for 1."""
    routes = [("plant", "hub", 1), ("hub", "shop", 3), ("plant", "shop", 3), ("far", "shop", 8)]
    tables = {
        "costs": pd.DataFrame(routes, columns=["origin", "destination", "cost"]),
        "supplies": pd.DataFrame({"node": ["plant", "far"], "supply": 20, "unit_cost": 1}),
        "demands": pd.DataFrame(
            {"node": "shop", "quantity": [10, 20, 30, 40], "probability": 0.25}
        ),
        "nodes": pd.DataFrame({"node": ["shop"], "price": 8}),
        "surplus": "keep",
    }
    return transship.Problem(**tables | changes)


def bounds(problem):
    network = compiled_of(problem).network
    routes = transship.solve(problem).routes
    names = zip(routes["origin"], routes["destination"], strict=True)
    return dict(zip(names, paying_bounds(network), strict=True))


def test_a_route_carries_only_the_units_that_earn_its_cost():
    """Landed, a unit costs 5 through the hub, 4 directly, which ties, and 9 from far away."""
    expected = {("plant", "hub"): np.inf, ("hub", "shop"): 20, ("plant", "shop"): 30}
    assert bounds(shop()) == pytest.approx(expected | {("far", "shop"): 0})


def test_a_service_level_may_ask_for_units_that_do_not_pay():
    nodes = pd.DataFrame({"node": ["shop"], "price": 8, "service_level": 0.5})
    assert bounds(shop(nodes=nodes))["far", "shop"] == pytest.approx(20)


def test_supply_that_must_ship_gives_no_bound():
    assert set(bounds(shop(surplus="ship")).values()) == {np.inf}
