"""The released analysis on products, periods, limits, scenarios and recourse."""

import numpy as np
import pandas as pd
import pytest

import transship
from tests.analysis.wide import best_with, plans
from tests.engines.programs import fixed_charges
from tests.engines.stand_ins import posix_only
from tests.engines.test_interruptions import interrupted
from transship._analysis.resolving import resolved, solved_again
from transship._solving.solvers import solver_for


@pytest.mark.slow
def test_evaluate_gives_a_plan_its_own_profit_back():
    for seed, plan in plans(range(50)):
        again = transship.evaluate(plan.problem, plan.flows.sample(frac=1, random_state=0))
        assert again.expected_profit == pytest.approx(plan.expected_profit, abs=1e-7), seed
        assert again.objective == pytest.approx(plan.objective, abs=1e-7), seed


def test_the_mean_of_simulate_is_the_expected_profit():
    for seed, plan in plans(range(50)):
        drawn = transship.simulate(plan, 4000, seed=seed)
        means = plan.deliveries[["expected_sales", "expected_shortage", "expected_leftover"]].sum()
        error = np.abs(drawn.mean().to_numpy() - [plan.expected_profit, *means])
        assert (error <= 4 * drawn.sem().to_numpy() + 1e-7).all(), seed


@pytest.mark.slow
def test_paths_carry_every_shipment_and_pay_every_first_cost():
    for seed, plan in plans(range(25), without={"gain", "shelf"}):
        found, items = transship.paths(plan), plan.breakdown
        legs = found["path"].map(len).to_numpy(int) - 1
        assert found["quantity"] @ legs == pytest.approx(plan.flows["quantity"].sum()), seed
        paid = items.filter(["route_cost", "transshipment_cost", "holding_cost"]).sum()
        assert found["quantity"] @ found["cost"] == pytest.approx(-paid, abs=1e-9), seed
        keys = {"product", "period", "arrival"}
        assert keys & {*found} == keys & {*plan.flows}


@pytest.mark.slow
def test_a_closures_loss_is_the_oracles():
    for seed, plan in plans(range(14)):
        costs = plan.problem.costs
        ends = plan.flows[["origin", "destination"]][:1]
        found = transship.route_closures(plan, routes=ends, solver="highs")
        pair = costs.reset_index().merge(ends)
        rows = pair["index"][~pair["prohibited"]]
        shut = costs.assign(capacity=costs.get("capacity"), minimum=costs.get("minimum"))
        for row, loss in zip(rows, found["loss"], strict=True):
            closed = shut.copy()
            closed.loc[row, ["capacity", "minimum"]] = 0
            best = best_with(plan.problem, costs=closed)
            assert loss == pytest.approx(plan.objective - best, abs=1e-6), seed


def weeks(*more, **options):
    """A shop sells 4 in week 3, at 10. The mill is a week away, and the shop can hold stock."""
    road = {"origin": "Mill", "destination": "Shop", "cost": 2, "lead_time": 1, "mode": "road"}
    return transship.Problem(
        pd.DataFrame([road, *(road | row for row in more)]),
        {"Mill": 9},
        pd.DataFrame({"node": "Shop", "period": [3], "quantity": 4, "price": 10}),
        pd.DataFrame({"node": ["Shop"], "holding_cost": 1}),
        periods=[1, 2, 3],
        surplus="keep",
        **options,
    )


BAN = {"period": 2, "cost": None, "prohibited": True}


def test_a_path_runs_through_time_and_pays_for_its_wait():
    found = transship.paths(transship.solve(weeks(BAN)))
    assert found.to_dict("records") == [
        {"source": "Mill", "sink": "Shop", "period": 1, "arrival": 3}
        | {"path": ("Mill", "Shop"), "quantity": 4, "delivered": 4, "cost": 3}
    ]


def test_a_route_closes_for_all_its_periods(solver):
    found = transship.route_closures(transship.solve(weeks()), solver=solver)
    assert found[["quantity", "loss"]].to_numpy().tolist() == [[4, 4 * (10 - 2)]]
    assert found["period"].isna().all()


def test_lifting_a_ban_spares_a_week_of_holding_and_a_new_route_must_beat_both():
    air = {"mode": "air", "lead_time": 0, "cost": 2.5, "prohibited": True}
    found = transship.route_openings(transship.solve(weeks(BAN, air))).set_index("mode")
    assert found["benefit"].to_dict() == pytest.approx({"road": 4 * 1, "air": 4 * 0.5})
    assert found["break_even_cost"].to_dict() == pytest.approx({"road": 2, "air": 3})
    assert found.loc["road", "period"] == 2


def test_a_break_even_cost_is_per_unit_of_space():
    """Tea, of size 2, earns 10 − 2 × 3 by road. The closed route beats that below 3."""
    costs = pd.DataFrame({"origin": ["Mill", "Farm"], "destination": "Shop", "cost": [3, 1]})
    problem = transship.Problem(
        costs,
        {"Mill": 9, "Farm": 9},
        pd.DataFrame({"node": "Shop", "product": ["tea"], "quantity": 4, "price": 10}),
        products=pd.DataFrame({"product": ["tea"], "size": 2}),
        prohibited=[("Farm", "Shop")],
        surplus="keep",
    )
    plan = transship.solve(problem)
    found = transship.route_openings(plan)
    assert found[["break_even_cost", "benefit"]].iloc[0].tolist() == pytest.approx([3, 4 * 2 * 2])
    offer = pd.DataFrame({"origin": ["Farm"], "destination": "Shop", "cost": 2, "capacity": 3})
    assert transship.route_openings(plan, routes=offer)["benefit"][0] == pytest.approx(3)
    with pytest.raises(transship.InputError, match="cannot have a column 'product'"):
        transship.route_openings(plan, routes=offer.assign(product="tea"))


@pytest.mark.slow
def test_an_openings_benefit_is_the_oracles():
    tried = 0
    for seed, plan in plans(range(14)):
        costs = plan.problem.costs
        offer = pd.DataFrame({"origin": ["Leeds"], "destination": ["York"], "cost": [0.25]})
        if len(costs.merge(offer[["origin", "destination"]])):
            continue
        if not {"Leeds", "York"} <= {*plan.problem.nodes["node"]}:
            continue
        found = transship.route_openings(plan, routes=offer, solver="highs")
        best = best_with(plan.problem, costs=pd.concat([costs, offer.assign(prohibited=False)]))
        assert found["benefit"][0] == pytest.approx(best - plan.objective, abs=1e-6), seed
        tried += 1
    assert tried >= 3


def shipment(**changes):
    row = {"origin": "Mill", "destination": "Shop", "period": 2, "quantity": 4} | changes
    return pd.DataFrame([row])


def test_evaluate_holds_what_comes_early():
    given = transship.evaluate(weeks(), shipment(period=1, quantity=5))
    assert given.expected_profit == 40 - 5 * 2 - (5 + 1)
    assert given.stocks["Shop"].tolist() == [0, 5, 1]


@pytest.mark.parametrize(
    ("flows", "limit", "words"),
    [
        (shipment().drop(columns="period"), None, "no column 'period'"),
        (shipment(period=None), None, "blank"),
        (shipment(period=7), None, "not one of the periods"),
        (shipment(period=3), None, "after the last period"),
        (shipment(quantity=11), None, r"'Mill' \(period 2\) is 2 short"),
        (shipment(), {"capacity": 3}, "all routes carries 4, above its capacity of 3"),
        (shipment(), {"minimum_if_used": 5}, "below its minimum_if_used of 5"),
    ],
)
def test_evaluate_names_the_rule_that_is_broken(flows, limit, words):
    with pytest.raises(transship.InputError, match=words):
        transship.evaluate(weeks(limits=limit), flows)


def test_parallel_routes_are_told_apart_by_their_arrival():
    problem = weeks({"lead_time": 2, "mode": "sea"})
    assert transship.evaluate(problem, shipment(period=1, arrival=3)).expected_profit == 40 - 8
    with pytest.raises(transship.InputError, match="lead time"):
        transship.evaluate(problem, shipment(period=1))


def test_given_demands_have_a_column_for_each_node_and_period():
    plan = transship.solve(weeks())
    given = pd.DataFrame({("Shop", 3): [1, 9]})
    assert transship.simulate(plan, scenarios=given)["profit"].tolist() == [10 - 8, 40 - 8]
    with pytest.raises(transship.InputError, match="a column for each node and period"):
        transship.simulate(plan, scenarios=pd.DataFrame({"Shop": [1]}))


def test_a_batch_keeps_its_plans_own_keys():
    found = transship.solve_many({"a": weeks(), "b": weeks(BAN)}, solver="highs")
    assert found.flows[["key", "period", "arrival"]].to_numpy().tolist() == [
        ["a", 2, 3],
        ["b", 1, 2],
    ]


@pytest.mark.slow
@posix_only
def test_ctrl_c_ends_the_solves_that_are_under_way(scratch):
    network, solver = fixed_charges()._compiled.network, solver_for("cbc")
    with interrupted(scratch):
        resolved(
            lambda _: solved_again(network, solver).found.gap,
            range(9),
            solver,
            progress=False,
            unit="",
        )
