"""A problem without a plan is explained, whichever solver ran."""

import pickle

import numpy as np
import pandas as pd
import pulp
import pytest

import transship
from tests.helpers import network


def explanation(problem, solver):
    with pytest.raises(transship.InfeasibleError) as caught:
        transship.solve(problem, solver)
    return pickle.loads(pickle.dumps(caught.value))


def test_a_full_route_is_named(solver):
    routes = [(1, 2, 1, {"capacity": 7}), (2, 3, 1, {"capacity": 5}), (2, 4, 1, {"capacity": 4})]
    error = explanation(network(routes, {1: 7}, {3: 2, 4: 5}), solver)
    assert (error.nodes, error.routes, error.shortfall) == ([4], [(2, 4)], 1)
    assert "node 4 is short by 1, because 2 → 4 is full" in str(error)


def test_only_the_prohibited_route_that_would_help_is_suggested(solver):
    routes = [("a", "c", 1), ("b", "d", 1), ("a", "d", np.inf), ("b", "c", np.inf)]
    error = explanation(network(routes, {"a": 9, "b": 2}, {"c": 3, "d": 5}, surplus="keep"), solver)
    assert (error.nodes, error.openings, error.shortfall) == (["d"], [("a", "d")], 3)
    assert "pen a → d" in str(error)


def test_stranded_supply_points_to_keep(solver):
    error = explanation(network([("a", "b", 1)], {"a": 9}, {"b": 5}), solver)
    assert (error.nodes, error.shortfall) == (["a"], 4)
    assert "surplus='keep'" in str(error)


@pytest.mark.slow
def test_a_throughput_is_named(solver):
    problem = network([("a", "h", 1), ("h", "b", 1)], {"a": 9}, {"b": 9}, throughput={"h": 6})
    assert "short by 3, because h is at its throughput" in str(explanation(problem, solver))


def test_a_service_level_is_named(solver):
    problem = network(
        [("a", "b", 1)],
        {"a": 12},
        {"b": {10: 0.5, 20: 0.5}},
        price={"b": 9},
        service_level={"b": 0.9},
    )
    error = explanation(problem, solver)
    assert (error.nodes, error.shortfall) == (["b"], 8)
    assert "service level" in str(error)


def test_a_tiny_shortfall_beside_a_large_flow_is_still_one(solver):
    error = explanation(network([("a", "b", 1)], {"a": 1e9}, {"b": 1e9 + 1}), solver)
    assert error.shortfall == 1


@pytest.mark.parametrize("more", [{"gain": 0.5}, {"fixed_cost": 2, "capacity": 4}])
def test_gains_and_fixed_costs_are_explained_too(more):
    error = explanation(network([("a", "b", 1, more)], {"a": 8}, {"b": 6}, surplus="keep"), "cbc")
    assert (error.nodes, error.shortfall) == (["b"], pytest.approx(2))


def test_an_unlimited_profitable_loop_is_named(solver):
    routes = [("s", "a", 1), ("a", "b", -1), ("b", "a", -1)]
    with pytest.raises(transship.UnboundedError, match=r"a → b → a|b → a → b") as caught:
        transship.solve(network(routes, {"s": 1}, {"a": 1}), solver)
    assert sorted(caught.value.cycle) == ["a", "b"]


def test_a_loop_that_only_rounding_makes_negative_is_no_error(solver):
    routes = [("a", "b", 0.3), ("b", "c", -0.1), ("c", "a", -0.2)]
    plan = transship.solve(network(routes, {"a": 1}, {"b": 1}), solver)
    assert plan.expected_profit == pytest.approx(-0.3)


@pytest.mark.slow
def test_a_solvers_own_gap_does_not_overstate_the_shortfall():
    """Supply equals demand, and no shops add up to 47. But 17 + 29, 22 + 28 and 26 + 28 lack 1."""
    pytest.importorskip("highspy")
    problem = transship.Problem(
        {(source, shop): 1 for source in "ABC" for shop in range(6)},
        {"A": 47, "B": 50, "C": 53},
        dict(enumerate([22, 28, 26, 17, 28, 29])),
        limits=pd.DataFrame({"origin": "each", "destination": range(6), "most_used": 1}),
        surplus="keep",
    )
    with pytest.raises(transship.InfeasibleError) as caught:
        transship.solve(problem, pulp.HiGHS(msg=False, gapRel=0.9))
    assert caught.value.shortfall == pytest.approx(1)
