"""Profit without a limit in the wider model: it is named, and never claimed where there is one."""

import math

import pytest

import transship
from tests.compile.writing import table
from tests.helpers import outcome
from transship import Problem

DIRECT = table("origin,destination,cost; a,b,1")
LOOP = table("origin,destination,cost; a,b,1; b,c,-2; c,b,1")
SALES = table("scenario,node,quantity,price; dry,b,2,9; wet,b,6,9; dry,c,1,9; wet,c,1,9")


def unbounded(problem, solver="highs"):
    with pytest.raises(transship.UnboundedError) as caught:
        transship.solve(problem, solver)
    return caught.value


def with_recourse(later, nodes=None, supply=9, **more):
    more = {"scenarios": "scenario", "surplus": "keep"} | more
    return Problem(DIRECT, {"a": supply}, SALES, nodes, recourse=table(later), **more)


def test_a_loop_names_its_product(solver):
    costs = table("origin,destination,product,cost; a,b,,1; b,c,rice,-2; c,b,,1")
    error = unbounded(Problem(costs, {"a": 1}, {"b": 1}, products=["tea", "rice"]), solver)
    assert sorted(error.cycle) == ["b", "c"]
    assert "(product rice) earns 1 a unit" in str(error)


def test_unlimited_supply_that_is_held_for_its_salvage(solver):
    """Bought for 2, sent for 1 and held for 0.5, a unit is salvaged for 4."""
    nodes = table("node,unit_cost,holding_cost,salvage; a,2,,; b,,0.5,4")
    problem = Problem(DIRECT, {"a": math.inf}, {"b": 1}, nodes, periods=[1, 2], surplus="keep")
    error = unbounded(problem, solver)
    assert error.cycle == ["a", "b"]
    assert "drawn at a (period 2), sent along a → b and salvaged at b (period 2) earns 0.5" in str(
        error
    )
    assert outcome(problem.replace(supplies={"a": 11}), solver) == 10 * 0.5 - 2 * 3


def test_a_loop_with_a_gain_makes_stock_for_the_salvage():
    costs = table("origin,destination,cost,gain; a,b,0,2; b,a,0,1")
    nodes = table("node,holding_cost,salvage; b,0,1")
    error = unbounded(Problem(costs, {"a": 1}, {"b": 1}, nodes, periods=[1]))
    assert sorted(error.cycle) == ["a", "b"]


@pytest.mark.parametrize(
    ("limit", "profit"),
    [
        ("capacity; 11", 4),  # One unit to b, and five times round.
        ("origin,vehicle_size,vehicle_cost; c,2,3", -1),
        ("origin,vehicle_size,vehicle_cost; c,4,3", math.inf),
        ("origin,fixed_cost; c,1000", math.inf),
    ],
)
def test_a_limit_ends_a_loop_only_by_a_capacity_or_dear_vehicles(limit, profit):
    assert outcome(Problem(LOOP, {"a": 1}, {"b": 1}, limits=table(limit)), "highs") == profit


def test_a_loop_that_most_used_may_close_is_not_called_unbounded():
    problem = Problem(LOOP, {"a": 1}, {"b": 1}, limits=table("origin,most_used; each,2"))
    with pytest.raises(transship.SolverError, match=r"unless 'limits' close .* 'capacity'"):
        transship.solve(problem, "highs")


@pytest.mark.parametrize("chance", [0.5, 0])
def test_a_loop_of_recourse_is_named_even_in_a_scenario_without_weight(chance):
    later = "origin,destination,scenario,cost; b,c,wet,-2; c,b,,1"
    error = unbounded(with_recourse(later, scenarios={"dry": 1 - chance, "wet": chance}))
    assert sorted(error.cycle) == ["b", "c"]
    assert "with 'recourse' earns 1 a unit" in str(error)


def test_a_loop_that_no_one_scenario_has_is_no_error():
    """b sells 2 or 6 and c 1. Dry: 5 go on to c and earn 2 each. Wet: c gets nothing."""
    later = "origin,destination,scenario,cost; b,c,dry,-2; c,b,wet,1"
    profit = 0.5 * (3 * 9 + 5 * 2) + 0.5 * 6 * 9 - 7 * 2
    costs = DIRECT.assign(cost=2)
    problem = with_recourse(later, supply=7, surplus="ship").replace(costs=costs)
    assert outcome(problem, "highs") == pytest.approx(profit)


def test_unlimited_supply_that_is_drawn_late_for_its_salvage():
    nodes = table("node,salvage; c,3")
    error = unbounded(with_recourse("origin,destination,cost; a,c,2", nodes, math.inf))
    assert "drawn at a, sent along a → c with 'recourse' and salvaged at c earns 1" in str(error)


@pytest.mark.parametrize(("aversion", "has_limit"), [(0, False), (1, True)])
def test_a_gamble_on_one_scenario_has_a_limit_only_for_the_cautious(aversion, has_limit):
    """A unit costs 1, and is salvaged for 3 when it is wet: 1.5 on average, but 0 at worst."""
    later, nodes = "origin,destination,scenario,cost; b,c,wet,0", table("node,salvage; c,3")
    problem = with_recourse(later, nodes, math.inf, risk_aversion=aversion)
    assert math.isfinite(outcome(problem, "highs")) == has_limit
