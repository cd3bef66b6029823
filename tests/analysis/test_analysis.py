"""The analysis functions, against the paper's example, hand arithmetic and an independent LP."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import transship
from tests.helpers import network
from tests.oracle import best_profit
from tests.strategies import EVERY_COLUMN, NETWORK_COLUMNS, problems
from transship import InputError

COIN = {10: 0.5, 20: 0.5}


def flows(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "quantity"])


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-6)


def plan_of(tables):
    """Its tables carry each route's row number along."""
    assume(math.isfinite(best_profit(tables)))
    return transship.solve(
        transship.Problem(**tables | {"costs": tables["costs"].assign(row=lambda c: c.index)})
    )


def test_the_paper_s_start_is_worth_108(paper):
    start = flows(("S1", "S4", 10), ("S2", "S4", 2), ("S2", "S5", 3), ("S3", "S5", 6))
    plan = transship.evaluate(paper, start)
    assert (plan.expected_profit, plan.status, plan.certificate.ok) == (108, "given", True)
    assert plan.deliveries["delivered"].tolist() == [12, 9]
    assert "Given plan" in repr(plan)
    with pytest.raises(InputError, match="needs an optimal plan"):
        transship.route_closures(plan)


@pytest.mark.slow
@given(problems(EVERY_COLUMN))
def test_an_optimal_plan_s_flows_are_worth_the_optimum(tables):
    plan = plan_of(tables)
    assert transship.evaluate(plan.problem, plan.flows).expected_profit == close(
        best_profit(tables)
    )


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("a", "b", 10)], "a → b is prohibited"),
        ([("a", "hh", 10)], "no route in 'costs' starts or ends at 'hh'"),
        ([("a", "h", -1)], "at least 0"),
        (
            [("a", "h", 31), ("h", "b", 31)],
            "capacity of 30.*throughput of 25.*largest demand of 20",
        ),
        ([("a", "h", 1), ("h", "b", 1)], "minimum of 2.*service level needs 10"),
        ([("a", "h", 10), ("h", "b", 12)], "'h' sends 12"),
        ([("a", "h", 12), ("h", "b", 10)], "'h' has 12 and no demand"),
    ],
)
def test_evaluate_names_the_rule_that_is_broken(rows, words):
    problem = network(
        [("a", "h", 1, {"capacity": 30, "minimum": 2}), ("h", "b", 1)],
        {"a": 40},
        {"b": COIN},
        surplus="keep",
        price={"b": 9},
        throughput={"h": 25},
        service_level={"b": 0.5},
    )
    with pytest.raises(InputError, match=f"(?s){words}"):
        transship.evaluate(problem, flows(*rows))


def test_parallel_routes_are_told_apart_or_filled_cheapest_first():
    routes = [("a", "b", 3, {"mode": "road"}), ("a", "b", 1, {"mode": "rail", "capacity": 5})]
    problem, eight = network(routes, {"a": 8}, {"b": 8}), flows(("a", "b", 8))
    assert transship.evaluate(problem, eight).expected_profit == -14
    assert transship.evaluate(problem, eight.assign(mode="road")).expected_profit == -24
    with pytest.raises(InputError, match="other columns"):
        transship.evaluate(problem, eight.assign(mode="air"))


def test_simulated_outcomes_are_the_paper_s_scenarios(paper_plan):
    """Profit is 10×min(12, D4) + 5×min(9, D5) − 45."""
    drawn = transship.simulate(paper_plan, 40_000, seed=1)
    shares = drawn["profit"].round(6).value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({80: 0.06, 90: 0.24, 110: 0.14, 120: 0.56}, abs=0.01)
    assert drawn.equals(transship.simulate(paper_plan, 40_000, seed=1))


@pytest.mark.slow
@given(problems(EVERY_COLUMN))
def test_the_simulated_mean_is_the_expected_profit(tables):
    plan = plan_of(tables)
    profit = transship.simulate(plan, 4000, seed=0)["profit"]
    assert abs(profit.mean() - plan.expected_profit) <= 5 * profit.sem() + 1e-9 * (
        1 + abs(profit.mean())
    )


def test_scenarios_are_matched_by_label(paper_plan):
    weeks = pd.DataFrame({"S5": [0, 30], "S4": [5, 12]}, ["slow", "busy"])
    assert transship.simulate(paper_plan, scenarios=weeks).T.to_dict("list") == {
        "slow": [5, 5, 0, 16],
        "busy": [120, 21, 21, 0],
    }
    with pytest.raises(InputError, match="'S5' has no columns"):
        transship.simulate(paper_plan, scenarios=weeks[["S4"]])
    with pytest.raises(InputError, match="row 'slow', column 'S4'"):
        transship.simulate(paper_plan, scenarios=weeks.assign(S4=[np.nan, 1]))


def test_the_risk_of_a_hundred_known_outcomes():
    """Demands 1 to 100 at a price of 1, less a cost of 10, give profits from −9 to 90."""
    plan = transship.solve(network([("a", "b", 0.1)], {"a": 100}, {"b": 100}, price={"b": 1}))
    risk = transship.risk(plan, scenarios=pd.DataFrame({"b": range(1, 101)}))
    assert risk[["mean", "percentile_5", "cvar", "chance_of_loss"]].tolist() == close(
        [40.5, -5, -7, 0.09]
    )


def test_the_value_of_information_on_the_paper_s_example(paper, solver):
    expected = {
        "stochastic": 109,
        "mean_demand": 108.85,
        "vss": 0.15,
        "perfect_information": 116.04,
        "evpi": 7.04,
        "evpi_error": 0,
    }
    assert transship.value_of_information(paper, solver=solver).to_dict() == close(expected)


def test_many_scenarios_are_sampled_with_their_error():
    """Each shop stocks 10 for 40; knowing demand, it would earn 40 or 80: ±20 a shop."""
    shops = [f"shop {at}" for at in range(16)]
    problem = network(
        [("a", shop, 6) for shop in shops],
        {"a": 999},
        dict.fromkeys(shops, COIN),
        surplus="keep",
        price=dict.fromkeys(shops, 10),
    )
    value = transship.value_of_information(problem, n=100, seed=0)
    assert value["evpi_error"] == pytest.approx(20 * 4 / 10, rel=0.3)
    assert value["evpi"] == pytest.approx(16 * 20, abs=4 * value["evpi_error"])
    assert value["vss"] == close(16 * 5)


def test_closures_on_the_paper_s_example(paper_plan, solver):
    assert transship.route_closures(paper_plan, solver=solver)["loss"].tolist() == close(
        [28, 5.5, 1, 8]
    )
    chosen = transship.route_closures(paper_plan, routes=[("S2", "S4"), ("S3", "S5")])
    assert chosen["loss"].tolist() == close([0, 8])


@pytest.mark.slow
@given(problems(EVERY_COLUMN, most_nodes=4))
def test_each_closure_is_an_exact_re_solve(tables):
    plan = plan_of(tables)
    for closure in transship.route_closures(plan).itertuples():
        without = best_profit(tables | {"costs": tables["costs"].drop(closure.row)})
        assert closure.loss == close(plan.expected_profit - without)


def test_openings_on_the_paper_s_example(tables, paper_plan):
    unknown = transship.route_openings(paper_plan).iloc[0]
    assert unknown[["origin", "destination", "break_even_cost"]].tolist() == ["S1", "S5", 3.5]
    assert np.isnan(unknown["benefit"])
    tables["costs"].loc["S1", "S5"] = 2
    plan = transship.solve(transship.Problem(**tables, prohibited=[("S1", "S5")]))
    assert transship.route_openings(plan)["benefit"][0] == close(11)
    offer = pd.DataFrame({"origin": ["S1"], "destination": ["S5"], "cost": [2]})
    assert transship.route_openings(paper_plan, routes=offer)["benefit"].tolist() == close([11])


def test_absent_routes_are_tried_where_none_is_marked():
    plan = transship.solve(network([("a", "h", 1), ("h", "b", 2)], {"a": 1}, {"b": 1}))
    openings = transship.route_openings(plan).set_index(["origin", "destination"])
    assert (len(openings), openings.loc[("a", "b"), "break_even_cost"]) == (4, 3)


def opened(tables, row, **changes):
    costs = tables["costs"].copy()
    for column, value in {"prohibited": False, **changes}.items():
        costs.loc[row, column] = value
    return best_profit(tables | {"costs": costs})


@pytest.mark.slow
@given(problems(EVERY_COLUMN, most_nodes=4))
def test_each_opening_is_an_exact_re_solve(tables):
    assume(tables["costs"]["prohibited"].any())
    plan = plan_of(tables)
    for opening in transship.route_openings(plan).itertuples():
        assert opening.benefit == close(opened(tables, opening.row) - plan.expected_profit)


@pytest.mark.slow
@given(problems([column for column in NETWORK_COLUMNS if column != "minimum"]), st.data())
def test_a_route_pays_just_below_its_break_even_cost_and_not_above(tables, data):
    assume(tables["costs"]["prohibited"].any())
    plan = plan_of(tables)
    opening = data.draw(st.sampled_from(list(transship.route_openings(plan).itertuples())))
    cost = max(opening.break_even_cost, -1000)
    assert opened(tables, opening.row, cost=cost + 0.01, capacity=1) == close(plan.expected_profit)
    if cost > -1000:
        assert (
            opened(tables, opening.row, cost=cost - 0.01, capacity=1) > plan.expected_profit + 1e-6
        )


def test_paths_follow_stock_through_a_hub():
    problem = network(
        [("a", "h", 1, {"gain": 0.5}), ("h", "b", 2)],
        {"a": 8, "b": 1},
        {"b": 5},
        transshipment_cost={"h": 1},
    )
    assert transship.paths(transship.solve(problem)).to_numpy().tolist() == [
        ["a", "b", ("a", "h", "b"), 8, 4, 2.5],
        ["b", "b", ("b",), 1, 1, 0],
    ]


@pytest.mark.slow
@given(problems((*NETWORK_COLUMNS, "fixed_cost")))
def test_paths_add_up_to_the_plan(tables):
    plan = plan_of(tables)
    paths, spent = (
        transship.paths(plan),
        -plan.breakdown[["route_cost", "transshipment_cost"]].sum(),
    )
    assert paths["quantity"] @ paths["cost"] == close(spent)
    for end, totals in (
        ("source", plan.sources["shipped"]),
        ("sink", plan.deliveries["delivered"]),
    ):
        assert paths.groupby(end)["quantity"].sum().to_dict() == close(totals[totals > 0].to_dict())


def test_what_cannot_be_analysed_is_refused_by_name(paper):
    with pytest.raises(InputError, match="PuLP model"):
        transship.route_openings(transship.solve(transship.build_model(paper)))
    burning = network([("a", "b", 1, {"gain": 0.5}), ("b", "a", 1)], {"a": 4}, {"b": 1})
    with pytest.raises(InputError, match="'gain'"):
        transship.paths(transship.solve(burning))


def test_information_keeps_service_levels_beside_fixed_costs():
    """20 go to b in any case. Told of c's demand, the plan spares 10 half of the time."""
    problem = network(
        [("a", "b", 1, {"fixed_cost": 1}), ("a", "c", 1)],
        {"a": 30},
        {"b": {10: 0.5, 20: 0.5}, "c": {0: 0.5, 10: 0.5}},
        surplus="keep",
        price={"b": 10, "c": 10},
        service_level={"b": 0.9},
    )
    values = transship.value_of_information(problem)
    assert values[["stochastic", "evpi"]].tolist() == close([169, 5])


def test_a_shipment_is_booked_on_the_route_that_it_names():
    def given(rail, **columns):
        routes = [("a", "b", 1, {"mode": "rail"} | rail), ("a", "b", 3, {"mode": "road"})]
        flows = pd.DataFrame({"origin": ["a"], "destination": "b", "quantity": 10, **columns})
        return transship.evaluate(network(routes, {"a": 10}, {"b": 10}), flows).expected_profit

    assert given({"fixed_cost": 100}, Mode="road") == -30
    with pytest.raises(InputError, match="tells them apart"):
        given({"fixed_cost": 100})
    with pytest.raises(InputError, match="open that route"):
        given({"prohibited": True}, mode="rail")


def test_each_offer_is_tried_with_its_own_terms(paper_plan):
    """Each of the first two units by S1 → S5 is worth 3.5."""
    terms = {"cost": [2, 2, 3], "capacity": [1, 1, 2], "fixed_cost": [0, 1000, 0]}
    offers = pd.DataFrame({"origin": "S1", "destination": "S5", **terms})
    openings = transship.route_openings(paper_plan, routes=offers)
    assert openings["benefit"].tolist() == close([1.5, 0, 1])
    assert openings["break_even_cost"].tolist() == close([3.5, 3.5 - 1000, 3.5])


@pytest.mark.parametrize(
    ("direct", "onward", "break_even"),
    [
        # Ten units spare 5 each, and pay 1 each and 1 in all from h on.
        ({}, {"fixed_cost": 1}, 3.9),
        # A unit nets 0.9 × 10 − 5 directly, and 10 − 1 from h on.
        ({"gain": 0.9}, {}, 5),
    ],
)
def test_break_even_costs_with_fixed_costs_and_gains(direct, onward, break_even):
    routes = [("a", "b", 5, direct), ("a", "h", 1, {"prohibited": True}), ("h", "b", 1, onward)]
    plan = transship.solve(network(routes, {"a": 10}, {"b": 20}, price={"b": 10}))
    assert transship.route_openings(plan)["break_even_cost"].tolist() == close([break_even])


@pytest.mark.slow
@given(problems(EVERY_COLUMN), st.data())
def test_a_route_of_any_kind_pays_only_below_its_break_even_cost(tables, data):
    tables["costs"] = tables["costs"].assign(minimum=0)
    assume(tables["costs"]["prohibited"].any())
    plan = plan_of(tables)
    opening = data.draw(st.sampled_from(list(transship.route_openings(plan).itertuples())))
    assume(opening.break_even_cost > -1000)
    cost = opening.break_even_cost
    assert opened(tables, opening.row, cost=cost + 0.01) == close(plan.expected_profit)
    if tables["costs"].get("capacity", {}).get(opening.row) != 0:
        assert opened(tables, opening.row, cost=cost - 0.01) > plan.expected_profit + 1e-6


def test_arguments_that_would_be_ignored_or_crash_are_refused(paper_plan):
    weighted = pd.DataFrame({"S4": [9], "S5": [7], "probability": [1]})
    for options in ({"scenarios": weighted}, {"seed": -1}, {"n": True}):
        with pytest.raises(InputError, match=r"probability|seed|n=True"):
            transship.simulate(paper_plan, **options)
