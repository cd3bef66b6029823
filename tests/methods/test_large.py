"""Restricted models and warm starts, on problems large enough to set them off."""

import pandas as pd
import pytest

import transship
from benchmarks import peers, workloads
from tests.helpers import network, outcome
from transship._engines import lemon
from transship._solving.solve import solve_problem
from transship._solving.solvers import solver_for


def solve_watching(problem, solver, **tuning):
    """The plan, and each program that the engine was given."""
    solver, seen = solver_for(solver), []

    def run(program, *rest):
        seen.append(program)
        return solver.engine.run(program, *rest)

    return solve_problem(problem, solver.with_engine(run=run, **tuning)), seen


@pytest.mark.parametrize("variant", workloads.VARIANTS[:-1])
@pytest.mark.parametrize(("kind", "scale"), [("dense", 0.15), ("history", 0.05)])
def test_a_large_problem_is_solved_through_small_ones(kind, scale, variant):
    tables = workloads.tables(kind, variant, scale=scale)
    problem, expected = transship.Problem(**tables), peers.lemon(tables)
    for solver in ("cbc", "network"):
        plan, seen = solve_watching(problem, solver)
        assert plan.expected_profit == pytest.approx(expected, rel=1e-9)
        assert (
            max(len(program.cost) for program in seen) < (len(plan.routes) + len(plan.segments)) / 3
        )


@pytest.mark.parametrize("surplus", ["ship", "keep"])
def test_estimated_prices_and_renumbering_change_no_optimum(surplus, monkeypatch):
    monkeypatch.setattr(lemon, "_MANY_VERTICES", 0)
    problem = transship.Problem(**workloads.tables("road", "tight", scale=0.012), surplus=surplus)
    expected = outcome(problem, "simplex")
    plan, seen = solve_watching(problem, "cbc", estimate_from=0)
    assert seen[0].guess is not None
    assert [plan.expected_profit, outcome(problem, "network")] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("vertices", [2**18, 2**24])
def test_the_coarse_whole_costs_of_a_huge_network_are_refined(vertices, monkeypatch):
    """The more vertices a path can have, the fewer digits LEMON has for each cost."""
    problem = transship.Problem(**workloads.tables("road", scale=0.012))
    monkeypatch.setattr(lemon, "_LONGEST_PATH", lemon._LONGEST_PATH * 240 / vertices)
    assert outcome(problem, "network") == pytest.approx(outcome(problem, "simplex"), rel=1e-12)


@pytest.mark.parametrize("solver", ["cbc", "network"])
def test_a_first_restricted_model_may_be_infeasible(solver):
    """Each of 60 sinks needs a unit from each of 60 sources, so every route is needed."""
    pairs = pd.MultiIndex.from_product([range(60), range(60, 120)])
    costs = pd.DataFrame({"cost": [a * b % 7 for a, b in pairs], "capacity": 1}, pairs)
    problem = transship.Problem(costs, pd.Series(60, range(60)), pd.Series(60, range(60, 120)))
    plan, seen = solve_watching(problem, solver, restrict_from=0)
    assert len(seen[0].cost) < len(costs)
    assert plan.expected_profit == -costs["cost"].sum()


def test_a_small_problem_is_solved_whole_and_once(paper):
    assert [len(program.cost) for program in solve_watching(paper, "cbc")[1]] == [18 + 5]


def test_routes_without_room_cost_no_rounds():
    """So it is once the routes with a fixed cost are chosen."""
    size = range(60)
    routes = [(f"s{i}", j, 1 + 8 * (i == j), {"capacity": int(i == j)}) for i in size for j in size]
    problem = network(routes, {f"s{i}": 1 for i in size}, dict.fromkeys(size, 1))
    rounds = []
    solver = solver_for("cbc").with_engine(restrict_from=0, on_round=lambda: rounds.append(1))
    assert (solve_problem(problem, solver).expected_profit, len(rounds)) == (-9 * 60, 1)
