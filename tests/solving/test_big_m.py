"""A big M in a constraint that a user has added."""

import pulp
import pytest

import transship
from tests.helpers import network


def with_a_switch(big_m):
    """The cheap route costs 45 + 5 in all, and the dear one 25."""
    model = transship.build_model(network([("a", "b", 1), ("a", "b", 5)], {"a": 5}, {"b": 5}))
    is_open = model.lp.add_variable("is_open", 0, 1, pulp.LpInteger)
    model.lp += model.x.iloc[0] <= big_m * is_open
    model.lp.setObjective(model.lp.objective + 45 * is_open)
    return model


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("big_m", [5, 1e8, 1e10, 1e12, 1e15, 1e20])
def test_it_gives_the_best_plan_or_is_named_as_the_cause(solver, big_m):
    try:
        cost, said = -transship.solve(with_a_switch(big_m), solver).objective, ""
    except transship.SolverError as error:
        cost, said = None, str(error)
    assert cost == 25 or (big_m >= 1e10 and f"'is_open' by {big_m:g}" in said)
