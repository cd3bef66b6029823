"""Restricted models and warm starts, on problems large enough to set them off."""

from itertools import permutations

import pandas as pd
import pytest

import transship
from benchmarks import chains, peers, workloads
from tests.helpers import network, outcome
from tests.methods.forcing import forced, solve_watching, whole
from tests.oracle import best_objective
from tests.wide_problems import FEATURES, random_problem
from transship._engines import lemon
from transship._methods.column_generation import pricing
from transship._solving.solve import solve_problem
from transship._solving.solvers import solver_for


@pytest.mark.slow
@pytest.mark.parametrize("variant", workloads.VARIANTS[:-1])
@pytest.mark.parametrize(("kind", "scale"), [("dense", 0.15), ("history", 0.05)])
def test_a_large_problem_is_solved_through_small_ones(kind, scale, variant):
    tables = workloads.tables(kind, variant, scale=scale)
    problem, expected = transship.Problem(**tables), peers.lemon(tables)
    for solver in ("cbc", "network"):
        plan, seen = solve_watching(problem, solver)
        assert plan.expected_profit == pytest.approx(expected, rel=1e-9)
        assert plan.statistics["method"] == "column generation"
        assert (
            max(len(program.cost) for program in seen) < (len(plan.routes) + len(plan.segments)) / 3
        )


@pytest.mark.slow
@pytest.mark.parametrize("surplus", ["ship", "keep"])
def test_estimated_duals_and_renumbering_change_no_optimum(surplus, monkeypatch):
    monkeypatch.setattr(lemon, "_MANY_VERTICES", 0)
    problem = transship.Problem(**workloads.tables("road", "tight", scale=0.012), surplus=surplus)
    expected = outcome(problem, "simplex")
    plan, seen = solve_watching(problem, "cbc", estimate_from=0)
    assert seen[0].guess is not None
    assert [plan.expected_profit, outcome(problem, "network")] == pytest.approx([expected] * 2)


@pytest.mark.slow
@pytest.mark.parametrize("vertices", [2**18, 2**24])
def test_the_coarse_whole_costs_of_a_huge_network_are_refined(vertices, monkeypatch):
    """The more vertices a path can have, the fewer digits LEMON has for each cost."""
    problem = transship.Problem(**workloads.tables("road", scale=0.012))
    monkeypatch.setattr(lemon, "_LONGEST_PATH", lemon._LONGEST_PATH * 240 / vertices)
    assert outcome(problem, "network") == pytest.approx(outcome(problem, "simplex"), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["cbc", "network"])
def test_a_first_restricted_model_may_be_infeasible(solver, caplog):
    """Each of 60 sinks needs a unit from each of 60 sources, so every route is needed."""
    pairs = pd.MultiIndex.from_product([range(60), range(60, 120)])
    costs = pd.DataFrame({"cost": [a * b % 7 for a, b in pairs], "capacity": 1}, pairs)
    problem = transship.Problem(costs, pd.Series(60, range(60)), pd.Series(60, range(60, 120)))
    with caplog.at_level("DEBUG", "transship"):
        plan, seen = solve_watching(problem, solver, restrict_from=0)
    assert "Step: phase one" in caplog.messages
    assert len(seen[0].cost) < len(costs)
    assert plan.expected_profit == -costs["cost"].sum()


@pytest.mark.slow
def test_a_shortlist_takes_routes_that_end_at_the_root():
    """Losses and salvage start a search for endless profit, in which sales are routes too."""
    shops = range(60)
    demands = [(j, day, 2 + 4 * (j % 2 == day)) for j in shops for day in (0, 1)]
    problem = transship.Problem(
        pd.DataFrame({"origin": "dairy", "destination": shops, "cost": 2, "gain": 0.8}),
        {"dairy": 300},
        pd.DataFrame(demands, columns=["node", "scenario", "quantity"]),
        pd.DataFrame({"node": shops, "price": 9, "salvage": 0.5}),
        recourse=pd.DataFrame(permutations(shops, 2), columns=["origin", "destination"]).assign(
            cost=1
        ),
        scenarios="scenario",
        surplus="keep",
    )
    # Of 300 sent, 240 arrive and are sold. On each day, 30 shops pass 2 units on.
    assert forced(problem, "highs", restrict_from=0) == pytest.approx(240 * 9 - 300 * 2 - 30 * 2)


@pytest.mark.slow
def test_the_shortest_lists_of_routes_find_the_oracles_optimum(monkeypatch):
    """Gains, limits, products and recourse all meet the shortlist here."""
    for name, value in {"_DENSE": 0, "_AT_FIRST": 1, "_PER_ROUND": 1}.items():
        monkeypatch.setattr(pricing, name, value)
    for seed in range(25):
        tables = random_problem(seed, FEATURES)
        found = forced(transship.Problem(**tables), "highs", restrict_from=0)
        assert found == pytest.approx(best_objective(tables), rel=1e-7, abs=1e-6), seed


def test_a_small_problem_is_solved_whole_and_once(paper):
    assert [len(program.cost) for program in solve_watching(paper, "cbc")[1]] == [18 + 5]


def test_closed_routes_cost_no_rounds():
    """So it is once the routes with a fixed cost are chosen."""
    size = range(60)
    routes = [(f"s{i}", j, 1 + 8 * (i == j), {"capacity": int(i == j)}) for i in size for j in size]
    problem = network(routes, {f"s{i}": 1 for i in size}, dict.fromkeys(size, 1))
    rounds = []
    solver = solver_for("cbc").with_engine(restrict_from=0, on_round=lambda *_: rounds.append(1))
    assert (solve_problem(problem, solver).expected_profit, len(rounds)) == (-9 * 60, 1)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["plain", "tight", "slack"])
@pytest.mark.parametrize(("kind", "scale"), [("products", 0.04), ("periods", 0.12)])
def test_a_chain_is_solved_through_a_working_set(kind, scale, variant):
    problem = transship.Problem(**chains.tables(kind, variant, scale=scale))
    plan, seen = solve_watching(problem, "highs", estimate_from=0)
    assert plan.objective == pytest.approx(whole(problem), rel=1e-9)
    assert len(seen[0].cost) < (len(plan.routes) + len(plan.segments)) / 2
    assert plan.statistics["method"] == "sifting"


@pytest.mark.slow
def test_estimated_duals_find_the_oracles_optimum():
    features = set(FEATURES) - {
        "recourse",
        "shelf",
        "risk",
        "limits",
        "fixed_cost",
        "node_fixed_cost",
    }
    for seed in range(400, 425):
        tables = random_problem(seed, features)
        found = forced(transship.Problem(**tables), "highs", estimate_from=0, restrict_from=0)
        assert found == pytest.approx(best_objective(tables), rel=1e-7, abs=1e-7), seed
