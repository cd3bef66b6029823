"""Closing and opening a row of ``costs``, with and without keys and limits."""

import numpy as np
import pandas as pd
import pytest

import transship
from transship._analysis import resolving

NEUTRAL = {
    "paper": {},
    "product": {"products": ["p"]},
    "period": {"periods": [1]},
    "limit": {"limits": pd.DataFrame({"capacity": [1e6]})},
}


def two_shops(**options):
    """The mill serves A at 1 and B at 6. Passing through A costs 2, and A → B, at 1, is closed."""
    routes = [("Mill", "A", 1, False), ("Mill", "B", 6, False), ("A", "B", 1, True)]
    return transship.Problem(
        pd.DataFrame(routes, columns=["origin", "destination", "cost", "prohibited"]),
        {"Mill": 20},
        pd.DataFrame({"node": ["A", "B"], "quantity": [3, 4], "price": 10}),
        pd.DataFrame({"node": ["A"], "transshipment_cost": 2}),
        surplus="keep",
        **options,
    )


@pytest.mark.parametrize("neutral", NEUTRAL)
def test_a_neutral_feature_adds_no_solve_and_leaves_each_a_plain_flow(neutral, monkeypatch):
    plan, solved, solve = transship.solve(two_shops(**NEUTRAL[neutral])), [], resolving.solved_again

    def spy(network, *rest):
        solved.append(network.is_flow)
        return solve(network, *rest)

    monkeypatch.setattr(resolving, "solved_again", spy)
    assert transship.route_closures(plan)["loss"].tolist() == [3 * 9, 4 * 4]
    found = transship.route_openings(plan).iloc[0]
    assert found[["break_even_cost", "benefit"]].tolist() == pytest.approx([6 - 1 - 2, 4 * 2])
    assert solved == [True] * 3


def test_a_limit_that_the_plan_leaves_slack_still_holds_in_a_variant():
    """By way of A, B's 4 units would count twice, and make 11. Only 2 more fit under 9."""
    plan = transship.solve(two_shops(limits=pd.DataFrame({"capacity": [9]})))
    assert transship.route_openings(plan)["benefit"][0] == pytest.approx(2 * 2)


def test_a_loop_that_most_used_blocks_is_not_called_unlimited():
    """A → B → A would earn 1 a unit, but only one of those two routes may be used."""
    routes = [("S", "A", 1, None), ("A", "B", 1, "ferry"), ("B", "A", -2, "ferry")]
    costs = pd.DataFrame(routes, columns=["origin", "destination", "cost", "mode"])
    problem = transship.Problem(costs, {"S": 5}, {"B": 5}, prohibited=[("B", "A")])
    assert transship.route_openings(transship.solve(problem))["benefit"][0] == np.inf
    one = pd.DataFrame({"origin": ["each"], "mode": "ferry", "most_used": 1})
    plan = transship.solve(problem.replace(limits=one))
    with pytest.warns(transship.InputWarning, match="unless 'limits' close a route"):
        assert np.isnan(transship.route_openings(plan)["benefit"][0])


@pytest.mark.parametrize(("destination", "loss"), [("B", np.inf), ("each", 4 * 4)])
def test_a_limits_minimum_lapses_only_if_the_closed_route_made_that_limit(destination, loss):
    limits = pd.DataFrame({"destination": [destination], "minimum": 1})
    found = transship.route_closures(transship.solve(two_shops(limits=limits)))
    assert found["loss"].iloc[-1] == loss
