"""Joint outcomes of demand, stock on the shelf, and risk."""

import pickle
from itertools import pairwise

import pytest

import transship
from tests.compile.writing import sent, table
from transship import Problem

DIRECT = table("origin,destination,cost; a,b,4")
PRICE = table("node,price; b,10")
SALES = table("week,node,quantity; 1,b,2; 2,b,1; 2,b,5; 3,b,10; 4,b,10")


def stall(sales=SALES, nodes=PRICE, **more):
    more = {"scenarios": "week", "surplus": "keep"} | more
    return Problem(DIRECT, {"a": 20}, sales, nodes, **more)


def solve(problem):
    return transship.solve(problem, "highs")


def test_rows_of_one_scenario_are_summed_and_each_is_an_outcome(solver):
    """The tenth unit sells half the time, for 5 on average, and costs 4."""
    plan = transship.solve(stall(), solver)
    assert plan.problem.scenarios["quantity"].tolist() == [2, 6, 10, 10]
    assert plan.problem.demands["probability"].tolist() == [0.25, 0.25, 0.5]
    assert plan.outcomes["profit"].tolist() == [-20, 20, 60, 60]
    assert plan.outcomes["leftover"].tolist() == [8, 4, 0, 0]
    assert (plan.objective, plan.expected_profit, plan.cvar) == (30, 30, -20)


def test_a_missing_row_is_no_demand():
    sales = table("scenario,node,quantity; dry,b,5")
    plan = solve(stall(sales, scenarios={"dry": 0.75, "wet": 0.25}))
    assert plan.outcomes["profit"].to_dict() == {"dry": 30, "wet": -20}
    assert plan.expected_profit == 17.5


def test_probabilities_may_stand_in_the_demands():
    sales = table("week,node,quantity,probability; 1,b,2,0.7; 2,b,6,0.3")
    assert sent(solve(stall(sales)), "origin") == {"a": 2}


def test_the_tail_takes_part_of_a_scenario():
    assert solve(stall(tail=0.4)).cvar == pytest.approx((0.25 * -20 + 0.15 * 20) / 0.4)


@pytest.mark.parametrize(
    ("weight", "units", "profit", "cvar"), [(0.1, 10, 30, -20), (0.3, 6, 26, -4), (1, 2, 12, 12)]
)
def test_caution_sends_less(weight, units, profit, cvar):
    """Units 3 to 6 add 3.5 to the mean and units 7 to 10 add 1; each costs the worst week 4."""
    plan = solve(stall(risk_aversion=weight, tail=0.25))
    assert (sent(plan, "origin")["a"], plan.expected_profit, plan.cvar) == (units, profit, cvar)
    assert plan.objective == pytest.approx((1 - weight) * profit + weight * cvar)


def test_more_caution_never_raises_the_profit_or_lowers_cvar():
    plans = [solve(stall(risk_aversion=w / 5, tail=0.4)) for w in range(6)]
    for bolder, safer in pairwise(plans):
        assert safer.expected_profit <= bolder.expected_profit + 1e-9
        assert safer.cvar >= bolder.cvar - 1e-9
    assert plans[-1].cvar > plans[0].cvar


def test_the_threshold_of_cvar_may_be_negative():
    """With only a shortage cost of 10, every outcome is a loss. Sending all 10 costs 40."""
    plan = solve(stall(nodes=table("node,shortage_cost; b,10"), risk_aversion=1, tail=0.25))
    assert (plan.objective, plan.cvar) == (pytest.approx(-40), pytest.approx(-40))


def test_a_shelf_keeps_what_it_does_not_sell():
    """4 arrive in period 1 only, and sell early or late. Late ones are held for a period."""
    sales = table("scenario,period,node,quantity; early,1,b,4; late,2,b,4")
    supplies, nodes = table("node,period,supply; a,1,9"), PRICE.assign(holding_cost=1)
    keys = {"scenarios": "scenario", "periods": "period", "surplus": "keep"}
    problem = Problem(DIRECT, supplies, sales, nodes, **keys)
    plan = solve(problem)
    assert plan.outcomes["profit"].to_dict() == {"early": 24, "late": 20}
    assert plan.stocks["b"].tolist() == [2, 0]
    with pytest.raises(transship.SolverError, match="stock that stays on the shelf"):
        transship.solve(problem, "network")


def test_variants_pickles_and_displays_keep_the_risk():
    plan = pickle.loads(pickle.dumps(solve(stall(risk_aversion=0.3, tail=0.25))))
    assert solve(plan.problem.replace(supplies={"a": 9})).objective == pytest.approx(17)
    assert "-4 in the worst 25% of outcomes" in plan._repr_html_()
    assert "4 scenarios" in repr(plan.problem)
    with pytest.raises(transship.SolverError, match="'risk_aversion'"):
        transship.solve(plan.problem, "simplex")
    assert transship.cross_check(plan.problem).agree
