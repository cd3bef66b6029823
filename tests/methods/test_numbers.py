"""Numbers of very different sizes, and sums that hold only up to rounding."""

import numpy as np
import pandas as pd
import pytest

import transship
from tests.helpers import network, outcome
from transship._model.accounts import keep_accounts
from transship._model.solution import Solution
from transship._verify.certificate import certify

SQUARE = [("a", "x", 1), ("a", "y", 2), ("b", "x", 2), ("b", "y", 1)]


def among_big_ms(big, **more):
    routes = [(*route, more) for route in SQUARE] + [("a", "x", big * (1 + at)) for at in range(20)]
    return network(routes, {"a": 10, "b": 10}, {"x": 10, "y": 10})


@pytest.mark.parametrize("big", [1e9, 1e12, 1e15, 1e30])
def test_many_different_big_ms_do_not_hide_the_real_costs(big, solver):
    plan = transship.solve(among_big_ms(big), solver)
    assert plan.expected_profit == -20
    assert plan.routes["reduced_cost"][1:3].sum() == pytest.approx(2)


@pytest.mark.parametrize("big", [1e9, 1e12, 1e15])
def test_nor_do_they_with_fixed_costs_or_in_a_model(big):
    assert outcome(among_big_ms(big, fixed_cost=3)) == -26
    assert outcome(transship.build_model(among_big_ms(big))) == -20


@pytest.mark.slow
@pytest.mark.parametrize("handling", [0, 1e-9, 1e-14, 1e-300])
@pytest.mark.parametrize("big", [1, 1e9, 1e12])
def test_nor_do_many_different_penalties(big, handling, solver):
    """Each sink is served by its cheaper source, at a cost of 1."""
    sinks = range(20)
    routes = [(source, at, 1 + (at + odd) % 2) for odd, source in enumerate("ab") for at in sinks]
    problem = network(
        routes,
        {"a": 10, "b": 10},
        dict.fromkeys(sinks, 1),
        shortage_cost={at: big * (3 + at) for at in sinks},
        transshipment_cost={"a": handling},
    )
    assert outcome(problem, solver) == -20


def test_nor_do_they_widen_the_certificate():
    inner = among_big_ms(1e12)._compiled.network
    crossed = np.r_[0.0, 10, 10, np.zeros(21)]
    worth = np.where(inner.nodes.is_sink, 2.0, 0.0)
    solution = Solution(crossed, inner.nodes.supply, inner.demand.most_delivery, worth, worth)
    certificate = certify(inner, solution, keep_accounts(inner, solution))
    assert (certificate.ok, certificate.dual_violation) == (False, 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_supplies_that_are_shares_of_total_demand_balance(seed):
    rng = np.random.default_rng(seed)
    demand, share = rng.lognormal(3, 2, 30), rng.dirichlet(np.ones(4))
    costs = pd.DataFrame(rng.integers(1, 9, (4, 30)), list("abcd"))
    problem = transship.Problem(
        costs, pd.Series(share * demand.sum(), costs.index), pd.Series(demand)
    )
    assert outcome(problem) == pytest.approx(outcome(problem, "simplex"), rel=1e-10)


@pytest.mark.parametrize("supply", [1e3, 1e8, 999_999_999, 1e15])
def test_a_huge_supply_leaves_m_small_beside_losses(supply):
    """Through b, c's 21 units cost 1 + 1 and 8 in all; directly, 1.5 each and 30."""
    lossy = {"gain": 0.999}
    routes = [
        ("a", "b", 1, lossy | {"fixed_cost": 16}),
        ("b", "a", 2, lossy | {"fixed_cost": 52}),
        ("b", "c", 1, lossy | {"fixed_cost": 8}),
        ("a", "c", 1.5, lossy | {"fixed_cost": 30}),
    ]
    plan = transship.solve(network(routes, {"a": supply}, {"b": 17, "c": 21}, surplus="keep"))
    onward = 21 / 0.999
    assert plan.status == "optimal"
    assert plan.expected_profit == pytest.approx(-(24 + onward + (17 + onward) / 0.999))


@pytest.mark.parametrize("huge", [1e6, 1e12, 1e20])
def test_a_huge_market_that_does_not_pay_leaves_the_search_exact(huge):
    """Eight units sell at 9. They cost 8 + 10 from a, 16 + 5 from c and 32 from f."""
    routes = [
        ("a", "b", 30),
        ("a", "e", 1, {"fixed_cost": 10}),
        ("c", "e", 2, {"fixed_cost": 5}),
        ("f", "e", 4),
        ("e", "a", 1, {"fixed_cost": 1}),
    ]
    supplies, demands = {"a": huge, "c": 10, "f": 10}, {"b": huge, "e": 8}
    assert outcome(network(routes, supplies, demands, surplus="keep", price={"b": 5, "e": 9})) == 54


def test_a_whole_number_stays_whole_under_a_fractional_bound():
    routes = [("a", "b", 1, {"capacity": 4.5}), ("a", "b", 3)]
    model = transship.build_model(network(routes, {"a": 10}, {"b": 10}))
    whole = model.lp.add_variable("whole", 0, 4.5, "Integer")
    model.lp += model.x.iloc[0] - whole == 0
    assert outcome(model) == -22


def test_a_shortfall_of_rounding_is_called_so():
    amounts = np.float32([0.3, 0.1, 0.2])
    problem = network(
        [("a", "b", 1), ("a", "c", 1)], {"a": amounts[0]}, dict(zip("bc", amounts[1:], strict=True))
    )
    with pytest.raises(transship.InfeasibleError, match="rounding"):
        transship.solve(problem)


@pytest.mark.slow
@pytest.mark.parametrize(("penalty", "handling"), [(1e6, 0), (1e4, 1e-9), (1e6, 1e-6)])
@pytest.mark.parametrize("seed", range(8))
def test_a_large_penalty_beside_float_demand(seed, penalty, handling, solver):
    """All that can be used is shipped, at 4 a unit."""
    low, high, supply = np.random.default_rng(seed).uniform([1e3, 1e4, 1e3], [1e4, 2e4, 4e4])
    problem = network(
        [("a", "b", 4)],
        {"a": supply},
        {"b": {low: 0.3, high: 0.7}},
        surplus="keep",
        shortage_cost={"b": penalty},
        transshipment_cost={"b": handling},
    )
    sent = min(supply, high)
    missed = 0.3 * max(low - sent, 0) + 0.7 * (high - sent)
    assert outcome(problem, solver) == pytest.approx(-4 * sent - penalty * missed, rel=1e-9)


def test_a_free_loop_does_not_spoil_the_limit_of_a_lossy_one():
    routes = [
        ("a", "b", 0, {"fixed_cost": 4}),
        ("b", "a", 0),
        ("a", "h", 1, {"gain": 0.5}),
        ("h", "a", 7, {"gain": 0.8}),
    ]
    assert outcome(network(routes, {"a": 8}, {"b": 8})) == -4
