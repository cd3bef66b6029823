"""Lead times, stock and a newsvendor in each period."""

import pytest

import transship
from tests.compile.writing import sent, table
from transship import Problem, solve

DIRECT = table("origin,destination,cost; a,b,1")
PEAK = table("node,week,quantity,price; b,1,2,10; b,2,2,10; b,3,8,10")


def season(costs=DIRECT, nodes=None, supply=4, demands=PEAK):
    nodes = None if nodes is None else table(nodes)
    return Problem(costs, {"a": supply}, demands, nodes, periods="week", surplus="keep")


def test_supply_lapses_and_demand_is_lost_where_nothing_can_be_held(solver):
    plan = solve(season(nodes="node,salvage; a,0.5"), solver)
    assert sent(plan, "period") == {1: 2, 2: 2, 3: 4}
    assert plan.expected_profit == 8 * 9 + 4 * 0.5
    assert not plan.stocks.any()


def test_stock_is_built_up_for_the_peak(solver):
    plan = solve(season(nodes="node,holding_cost; a,0.5"), solver)
    assert plan.stocks["a"].tolist() == [2, 4, 0]
    assert plan.expected_profit == 12 * 9 - 6 * 0.5
    assert plan.breakdown["holding_cost"] == -3


def test_one_more_unit_of_storage_earns_a_sale_less_a_period_of_holding(solver):
    plan = solve(season(nodes="node,holding_cost,storage; a,0.5,1"), solver)
    assert plan.stocks["a"].tolist() == [0, 1, 0]
    assert plan.limits["marginal_value"].tolist() == [0, 10 - 1 - 0.5, 0]


def test_what_would_arrive_too_late_is_not_sent(solver):
    plan = solve(season(DIRECT.assign(lead_time=1)), solver)
    assert sent(plan, "period", "arrival") == {(1, 2): 2, (2, 3): 4}
    assert plan.routes["period"].tolist() == [1, 2]


def test_initial_stock_is_paid_for_and_is_salvaged_after_its_last_holding_cost(solver):
    """15 units: 12 are sold, and 3 are held to the end. Stocks are 13, 11 and 3."""
    nodes = "node,unit_cost,initial_stock,holding_cost,salvage; a,20,15,0.5,2"
    plan = solve(season(nodes=nodes, supply=0), solver)
    assert plan.stocks["a"].tolist() == [13, 11, 3]
    assert plan.expected_profit == 12 * 9 - 27 * 0.5 + 3 * 2


def test_stock_that_leaves_later_counts_as_transshipped(solver):
    plan = solve(season(nodes="node,holding_cost,transshipment_cost; a,0.5,2"), solver)
    assert plan.transshipments["a"].tolist() == [0, 0, 4]
    assert plan.expected_profit == 12 * 9 - 3 - 4 * 2


def test_a_road_can_be_shut_in_one_week(solver):
    costs = table("origin,destination,week,cost,prohibited; a,b,,1,False; a,b,2,,True")
    assert sent(solve(season(costs), solver), "period") == {1: 2, 3: 4}


def test_a_routes_capacity_and_fixed_cost_hold_in_each_period():
    plan = solve(season(DIRECT.assign(capacity=3, fixed_cost=20)), "highs")
    assert sent(plan, "period") == {3: 3}
    assert plan.expected_profit == 27 - 20


def test_each_period_is_a_newsvendor(solver):
    """The second loaf sells half the time, for 5 on average; so it pays at 4, and not at 6."""
    costs = table("origin,destination,period,cost; a,b,mon,4; a,b,tue,6")
    demands = table("node,quantity,probability,price; b,1,0.5,10; b,2,0.5,10")
    plan = solve(Problem(costs, {"a": 5}, demands, periods=["mon", "tue"], surplus="keep"), solver)
    assert sent(plan, "period") == {"mon": 2, "tue": 1}
    assert plan.expected_profit == (15 - 8) + (10 - 6)


def test_periods_from_a_column_are_sorted_and_those_of_a_list_are_not():
    assert season(demands=PEAK[::-1]).periods == [1, 2, 3]
    assert Problem(DIRECT, {"a": 1}, {"b": 1}, periods=[3, 1, 2]).periods == [3, 1, 2]


def test_a_trace_refuses_stock_by_name():
    with pytest.raises(transship.SolverError, match="cannot show stock that is held"):
        transship.trace(season(nodes="node,holding_cost; a,0.5"))
    assert transship.cross_check(season(nodes="node,holding_cost; a,0.5"), "highs").agree
