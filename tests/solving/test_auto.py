"""``solver="auto"`` takes the fastest solver that is installed and able."""

from dataclasses import replace

import pytest

import transship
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
