"""Each column of the model, on a case small enough for hand arithmetic."""

import numpy as np
import pandas as pd
import pulp
import pytest

import transship
from tests.helpers import DATA, network, shipped

COIN = {10: 0.5, 20: 0.5}
CASES = {
    "thirds": (
        network(
            [("i", "j", 1), ("j", "k", 11), ("k", "l", 21)], {"i": 1}, dict.fromkeys("jkl", 1 / 3)
        ),
        -46 / 3,
    ),
    "a prohibition forces two dear routes": (
        network(
            [("a", "c", 1), ("a", "d", 100), ("b", "c", 100), ("b", "d", np.inf)],
            {"a": 10, "b": 10},
            {"c": 10, "d": 10},
        ),
        -2000,
    ),
    "a limited loop earns 2": (
        network([("a", "b", -1, {"capacity": 1}), ("b", "a", -1, {"capacity": 1})], {}, {}),
        2,
    ),
    "a loop moves more than the supply: 2×50 − 3": (
        network(
            [("s", "a", 3), ("a", "b", -3, {"capacity": 50}), ("b", "a", 1)], {"s": 1}, {"a": 1}
        ),
        97,
    ),
    "a minimum of 4 at cost 5, and 6 at cost 1": (
        network([("a", "b", 1), ("a", "b", 5, {"minimum": 4})], {"a": 10}, {"b": 10}),
        -26,
    ),
    "6 through the hub at 2.5, and 4 direct at 9": (
        network(
            [("a", "h", 1), ("h", "b", 1), ("a", "b", 9)],
            {"a": 10},
            {"b": 10},
            throughput={"h": 6},
            transshipment_cost={"h": 0.5},
        ),
        -51,
    ),
    "a source pays only for what passes through it: 3 + 8 + 3×2": (
        network(
            [("a", "b", 1), ("b", "c", 1)], {"a": 3, "b": 5}, {"c": 8}, transshipment_cost={"b": 2}
        ),
        -17,
    ),
    "the second ten earn 5 and cost 6, so 10×(10 − 6)": (
        network(
            [("a", "b", 2)],
            {"a": 30},
            {"b": COIN},
            surplus="keep",
            price={"b": 10},
            unit_cost={"a": 4},
        ),
        40,
    ),
    "salvage: 150 + 4×5 − 20×6, and 10 kept at 1": (
        network(
            [("a", "b", 6)],
            {"a": 30},
            {"b": COIN},
            surplus="keep",
            price={"b": 10},
            salvage={"a": 1, "b": 4},
        ),
        60,
    ),
    "shortage: 10×3 shipped and 5×4 lost": (
        network([("a", "b", 3)], {"a": 30}, {"b": COIN}, surplus="keep", shortage_cost={"b": 4}),
        -50,
    ),
    "a service level buys units at a loss: 150 − 120": (
        network(
            [("a", "b", 6)],
            {"a": 30},
            {"b": COIN},
            surplus="keep",
            price={"b": 10},
            service_level={"b": 0.6},
        ),
        30,
    ),
    "stores rebalance: 2×100 − 8": (
        network(
            [("a", "b", 1), ("b", "a", 1)],
            {"a": 18, "b": 2},
            {"a": COIN, "b": COIN},
            price={"a": 10, "b": 10},
        ),
        192,
    ),
    "a level of probability 0 makes room: 50 − 8": (
        network([("a", "b", 1)], {"a": 8}, {"b": {5: 1, 9: 0}}, price={"b": 10}),
        42,
    ),
    "Dantzig's canning problem (1963, chapter 3.3)": (
        network(
            [
                (plant, market, 0.09 * miles)
                for plant, row in {"Seattle": [2.5, 1.7, 1.8], "San Diego": [2.5, 1.8, 1.4]}.items()
                for market, miles in zip(["New York", "Chicago", "Topeka"], row, strict=True)
            ],
            {"Seattle": 350, "San Diego": 600},
            {"New York": 325, "Chicago": 300, "Topeka": 275},
            surplus="keep",
        ),
        -153.675,
    ),
}


@pytest.mark.parametrize(("problem", "profit"), CASES.values(), ids=CASES)
def test_every_solver_reaches_the_known_optimum(problem, profit, solver):
    plan = transship.solve(problem, solver)
    assert plan.expected_profit == pytest.approx(profit, rel=1e-12)
    assert plan.breakdown.sum() == pytest.approx(profit, rel=1e-12)


def test_parallel_routes_stay_two_rows(solver):
    routes = [
        ("A", "B", 1, {"capacity": 5, "mode": "rail"}),
        ("A", "B", 3, {"capacity": 10, "mode": "road"}),
    ]
    plan = transship.solve(network(routes, {"A": 8}, {"B": 8}), solver)
    assert plan.expected_profit == -14
    assert plan.flows.set_index("mode")["quantity"].to_dict() == {"rail": 5, "road": 3}


def test_the_summary_says_when_keeping_would_pay(paper_plan, solver):
    problem = network([("a", "b", 6)], {"a": 15}, {"b": COIN}, price={"b": 10})
    assert "surplus='keep'" in repr(transship.solve(problem, solver))
    assert "keep" not in repr(paper_plan)


def test_an_empty_source_without_routes_is_worth_its_salvage(solver):
    problem = network(
        [("b", "a", 2.5)], {"a": 0}, {"b": 8}, surplus="keep", price={"b": 10}, salvage={"a": 1}
    )
    assert transship.solve(problem, solver).sources.loc["a", "marginal_value"] == 1


def test_the_aircraft_allocation_reaches_its_published_optimum():
    plan = transship.solve(transship.read(DATA / "aircraft"))
    assert plan.expected_profit == pytest.approx(-1566.042189, abs=1e-6)


def test_cost_and_capacity_count_units_sent():
    problem = network(
        [("a", "b", 2, {"gain": 0.8, "capacity": 10})], {"a": 99}, {"b": 8}, surplus="keep"
    )
    plan = transship.solve(problem)
    assert (plan.expected_profit, shipped(plan)) == (
        pytest.approx(-20),
        {("a", "b"): pytest.approx(10)},
    )


def charged(fixed_cost):
    routes = [("a", "b", 1, {"fixed_cost": fixed_cost, "capacity": 1e9}), ("a", "b", 5)]
    return network(routes, {"a": 20}, {"b": 10}, surplus="keep")


@pytest.mark.parametrize("solver", ["cbc", pulp.HiGHS(msg=False)])
@pytest.mark.parametrize(("fixed_cost", "cost", "worth"), [(1000, 50, 5), (39, 49, 1)])
def test_a_fixed_cost_is_paid_in_full_or_not_at_all(solver, fixed_cost, cost, worth):
    plan = transship.solve(charged(fixed_cost), solver)
    assert (plan.expected_profit, plan.status) == (-cost, "optimal")
    assert plan.deliveries.loc["b", "marginal_value"] == worth


def test_m_is_the_flow_that_can_occur():
    model = transship.build_model(charged(1000))
    rows = model.lp.constraints()
    assert sorted(coefficient for _, coefficient in list(rows)[-1].items()) == [-10, 1]


def test_a_negative_cost_beside_roomy_capacities_leaves_m_small():
    routes = [
        ("a", "b", -1, {"fixed_cost": 3}),
        ("b", "a", 2, {"capacity": 1e12}),
        ("a", "b", 1, {"capacity": 1e12}),
    ]
    problem = network(routes, {"a": 2}, {"b": 2})
    assert transship.solve(problem).expected_profit == -1
    model = transship.build_model(problem)
    assert min(c for row in model.lp.constraints() for _, c in row.items()) == -2


@pytest.mark.slow
def test_a_search_that_is_cut_short_gives_a_feasible_plan_and_its_gap():
    rng, size = np.random.default_rng(1), 35
    pairs = pd.MultiIndex.from_product([range(size), range(size, 2 * size)])
    costs = pd.DataFrame({"cost": 0.0, "fixed_cost": rng.integers(200, 800, size * size)}, pairs)
    amounts = rng.integers(10, 90, size)
    problem = transship.Problem(
        costs,
        pd.Series(amounts),
        pd.Series(rng.permutation(amounts + 3), pairs.levels[1]).sub(4),
        surplus="keep",
    )
    plan = transship.solve(problem, time_limit=1)
    assert plan.status == "feasible"
    assert 0 < plan.gap < 1
    assert transship.evaluate(problem, plan.flows).expected_profit == plan.expected_profit


@pytest.mark.parametrize("solver", ["simplex", "network"])
@pytest.mark.parametrize("feature", ["gain", "fixed_cost"])
def test_a_solver_refuses_what_it_lacks_by_name(solver, feature):
    problem = network([("a", "b", 1, {feature: 2})], {"a": 1}, {"b": 1}, surplus="keep")
    with pytest.raises(transship.SolverError, match=f"'{feature}'.*cbc"):
        transship.solve(problem, solver)


def test_the_simplex_survives_heavy_degeneracy():
    """An assignment with costs i×j is least when paired in opposite order."""
    size = 12
    costs = pd.DataFrame(np.outer(range(size), range(size)), columns=range(size, 2 * size))
    problem = transship.Problem(costs, pd.Series(1, costs.index), pd.Series(1, costs.columns))
    least = sum(i * (size - 1 - i) for i in range(size))
    assert transship.solve(problem, "simplex").expected_profit == -least
