"""Shipments after demand is seen. Either x or y sells 4 for 10, and the other nothing."""

import pickle

import pytest

import transship
from tests.compile.writing import sent, table
from transship import Problem

COSTS = table("origin,destination,cost; a,x,3; a,y,3")
SALES = table("scenario,node,quantity,price; east,x,4,10; west,y,4,10")
ALONE = 4 * 10 - 8 * 3


def pair(recourse, costs=COSTS, nodes=None, supply=20, **more):
    more = {"scenarios": "scenario", "surplus": "keep"} | more
    nodes = None if nodes is None else table(nodes)
    return Problem(costs, {"a": supply}, SALES, nodes, recourse=table(recourse), **more)


def solve(problem):
    return transship.solve(problem, "highs")


def moved(plan):
    return plan.recourse.set_index(["scenario", "origin", "destination"])["quantity"].to_dict()


@pytest.mark.parametrize(("cost", "profit"), [(1, 40 - 12 - 2), (5, 40 - 12 - 10), (7, ALONE)])
def test_stores_help_each_other_only_where_it_pays(cost, profit):
    problem = pair(f"origin,destination,cost; x,y,{cost}")
    assert solve(problem).expected_profit == profit
    assert solve(transship.build_model(problem)).expected_profit == pytest.approx(profit)
    assert solve(problem.replace(recourse=None)).expected_profit == ALONE


def test_a_capacity_bounds_a_later_route():
    plan = solve(pair("origin,destination,cost,capacity; x,y,1,3"))
    assert sent(plan, "destination") == {"x": 4, "y": 1}
    assert moved(plan) == {("west", "x", "y"): 3}


def test_a_hub_holds_stock_back_and_it_may_travel_over_several_routes():
    costs = table("origin,destination,cost; a,h,1")
    nodes = "node,transshipment_cost,throughput; h,5,0"  # These concern first shipments only.
    plan = solve(pair("origin,destination,cost; h,x,1; x,y,1", costs, nodes))
    assert moved(plan) == {("east", "h", "x"): 4, ("west", "h", "x"): 4, ("west", "x", "y"): 4}
    assert plan.outcomes["profit"].to_dict() == {"east": 32, "west": 28}


def test_kept_supply_is_drawn_late_at_its_unit_cost_and_the_rest_is_salvaged():
    recourse = "origin,destination,cost; a,x,4; a,y,4"
    plan = solve(pair(recourse, nodes="node,unit_cost,salvage; a,2,0.5", supply=6))
    assert plan.flows.empty
    assert plan.expected_profit == 4 * (10 - 4 - 2) + 2 * 0.5
    assert plan.sources.loc["a", ["shipped", "kept"]].tolist() == [4, 2]


def test_a_ban_closes_a_later_route_in_one_scenario():
    recourse = "origin,destination,scenario,cost,prohibited; x,y,,1,False; x,y,west,,True"
    assert solve(pair(recourse)).expected_profit == ALONE


@pytest.mark.parametrize("chance", [0, 1e-13])
@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_scenario_without_weight_still_gets_its_best_shipments(chance, solver):
    problem = pair("origin,destination,cost; x,y,1", scenarios={"east": 1, "west": chance})
    plan = transship.solve(problem, solver)
    assert moved(plan) == {("west", "x", "y"): 4}
    assert plan.outcomes["profit"].to_dict() == {"east": 28, "west": 24}


def test_a_scenario_outside_the_tail_still_gets_its_best_shipments():
    """Only the worse scenario counts, which is west; east must sell its 4 all the same."""
    costs = table("origin,destination,cost; a,h,1")
    plan = solve(pair("origin,destination,cost; h,x,1; h,y,2", costs, risk_aversion=1, tail=0.5))
    assert plan.outcomes["profit"].to_dict() == {"east": 32, "west": 28}


def test_variants_and_pickles_keep_the_later_routes():
    plan = pickle.loads(pickle.dumps(solve(pair("origin,destination,cost; x,y,1"))))
    assert moved(plan) == {("west", "x", "y"): 4}
    assert solve(plan.problem.replace(supplies={"a": 2})).expected_profit == 20 - 6 - 1
    assert "recourse cost -2" in plan._repr_html_()
    with pytest.raises(transship.SolverError, match="cannot handle 'recourse'"):
        transship.solve(plan.problem, "simplex")
