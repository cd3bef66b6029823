"""``solver="auto"`` takes the fastest solver that is installed and able."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import transship
from transship._engines.engine import Infeasible, Unbounded
from transship._solving import solvers


def test_a_network_goes_to_lemon_and_the_rest_to_highs(paper):
    assert transship.solve(paper, "auto").solver == "network"
    assert transship.solve(paper, "Auto").expected_profit == pytest.approx(109)
    assert transship.solve(transship.build_model(paper), "auto").solver == "highs"
    lossy = paper.replace(
        costs=transship.solve(paper).routes[["origin", "destination", "cost"]].assign(gain=0.9)
    )
    assert transship.solve(lossy, "auto").solver == "highs"


def test_a_search_goes_to_cbc(paper):
    costs = transship.solve(paper).routes[["origin", "destination", "cost"]]
    assert transship.solve(paper.replace(costs=costs.assign(fixed_cost=1)), "auto").solver == "cbc"


def test_without_the_optional_engines_it_is_cbc(paper, monkeypatch):
    monkeypatch.setattr(solvers, "has_lemon", lambda: False)
    assert transship.solve(paper, "auto").solver == "highs"
    monkeypatch.setattr(solvers, "find_spec", lambda name: None)
    assert transship.solve(paper, "auto").solver == "cbc"


def test_cbc_stands_in_where_highs_gives_up(paper, monkeypatch):
    def give_up(*arguments):
        raise transship.SolverError("HiGHS gave up.")

    engine = replace(solvers.highs(), run=give_up)
    monkeypatch.setattr(solvers, "highs", lambda: engine)
    model = transship.build_model(paper)
    assert transship.solve(model, "auto").expected_profit == pytest.approx(109)
    with pytest.raises(transship.SolverError, match="gave up"):
        transship.solve(model, "highs")


def test_batches_and_analysis_take_it(paper):
    assert transship.solve_many({"a": paper}, solver="auto")["a"].solver == "network"
    assert transship.cross_check(paper, "auto").agree


@pytest.mark.parametrize("verdict", [Infeasible, Unbounded])
def test_cbc_stands_in_where_highs_wrongly_finds_no_optimum(paper, monkeypatch, verdict):
    engine = replace(solvers.highs(), run=mock.Mock(side_effect=verdict))
    monkeypatch.setattr(solvers, "highs", lambda: engine)
    model = transship.build_model(paper)
    assert transship.solve(model, "auto").expected_profit == pytest.approx(109)


def rare_scenarios_and_a_huge_price(seed, with_recourse=False):
    rng = np.random.default_rng(seed)
    stores, count = [f"s{i}" for i in range(rng.integers(2, 6))], rng.integers(3, 12)
    chance = np.where(np.arange(count) < rng.integers(1, count), 1e-7, 1)
    price = np.r_[1.9e8, rng.integers(5, 20, len(stores))[1:]]
    costs = {"origin": "d", "destination": stores, "cost": rng.integers(1, 5, len(stores))}
    supplies = {"d": rng.integers(10, 40 * len(stores))}
    demands = [(store, k, rng.integers(0, 40)) for store in stores for k in range(count)]
    pairs = [(a, b, 2) for a in stores for b in stores if a != b]
    recourse = pd.DataFrame(pairs, columns=["origin", "destination", "cost"])
    return transship.Problem(
        pd.DataFrame(costs),
        supplies,
        pd.DataFrame(demands, columns=["node", "scenario", "quantity"]),
        pd.DataFrame({"node": stores, "price": price}),
        scenarios=pd.DataFrame({"scenario": range(count), "probability": chance / chance.sum()}),
        recourse=recourse if with_recourse else None,
        surplus="keep",
        risk_aversion=rng.choice([0.3, 1]),
        tail=rng.choice([0.01, 0.3]),
    )


@pytest.mark.parametrize("seed", [42, 68, 72])
def test_problems_in_which_highs_1_16_finds_no_optimum_are_solved(seed):
    problem = rare_scenarios_and_a_huge_price(seed)
    expected = transship.solve(problem, "cbc").objective
    assert transship.solve(problem, "auto").objective == pytest.approx(expected)


@pytest.mark.slow
def test_a_problem_on_which_highs_1_16_loops_without_pivoting_is_solved():
    problem = rare_scenarios_and_a_huge_price(247, with_recourse=True)
    expected = transship.solve(problem, "cbc").objective
    # The limit only keeps a failing test from hanging.
    assert transship.solve(problem, "auto", time_limit=60).objective == pytest.approx(expected)
