"""The certificate rejects whatever is not the optimum."""

from dataclasses import replace

import numpy as np
import pytest

import transship
from tests.helpers import network
from transship._methods.column_generation import pricing
from transship._model.accounts import keep_accounts
from transship._verify.certificate import certify


def verdict(problem, solution):
    arrays = problem._compiled.network
    return certify(arrays, solution, keep_accounts(arrays, solution))


@pytest.fixture
def plan():
    routes = [("a", "b", 1, {"capacity": 6}), ("a", "b", 3)]
    return transship.solve(network(routes, {"a": 8}, {"b": 8}))


@pytest.mark.parametrize(
    ("quantity", "violation", "size"),
    [
        ([6, 1], "balance_violation", 1),
        ([8, 0], "bound_violation", 2),
        ([5, 3], "dual_violation", 2),
        ([3, 5], "duality_gap", 6),
        ([6 - 1e-5, 2 + 1e-5], "duality_gap", 2e-5),
    ],
)
def test_tampered_flows_are_rejected(plan, quantity, violation, size):
    found = verdict(plan.problem, replace(plan._solution, quantity=np.array(quantity, dtype=float)))
    assert not found.ok
    assert getattr(found, violation) == pytest.approx(size)


@pytest.mark.parametrize(
    "field", ["quantity", "drawn", "delivered", "arrival_dual", "departure_dual"]
)
@pytest.mark.parametrize("change", [0.01, np.nan])
def test_every_part_of_a_solution_is_checked(paper_plan, field, change):
    solution = paper_plan._solution
    assert verdict(paper_plan.problem, solution).ok
    tampered = replace(solution, **{field: getattr(solution, field) + change})
    assert not verdict(paper_plan.problem, tampered).ok


def test_a_plan_that_fails_is_withheld(plan, monkeypatch):
    wrong = replace(plan._solution, quantity=np.array([0.0, 8.0]))
    monkeypatch.setattr(pricing, "to_solution", lambda *_: wrong)
    with pytest.raises(transship.SolverError, match="withheld"):
        transship.solve(plan.problem)
