"""A limit's ``stock_at``: safety and closing stocks."""

import pickle

import numpy as np
import pandas as pd
import pytest

import transship
from tests.oracle import best_objective
from transship._compile.limits import stock_limits
from transship._engines.cbc import cbc
from transship._methods.integer_search.slope_scaling import rounded_plan
from transship._model.flow_bounds import flow_bounds
from transship._problem import compiled_of


def shop(*limits, supply=100, price=10, periods=(1, 2)):
    """A shop sells 10 a period, buys at 4 and holds at 1."""
    return transship.Problem(
        pd.DataFrame({"origin": ["Mill"], "destination": "Shop", "cost": 4}),
        {"Mill": supply},
        pd.DataFrame({"node": ["Shop"], "quantity": 10, "price": price, "holding_cost": 1}),
        limits=pd.DataFrame(limits),
        periods=list(periods),
        surplus="keep",
    )


def test_the_members_of_a_stock_limit_are_the_cells_that_can_hold():
    tables = compiled_of(shop({"stock_at": "each", "period": "each", "minimum": 3})).tables

    limits = stock_limits(tables)

    assert tables.cells.index(limits.members.route).tolist() == [("Shop", 1), ("Shop", 2)]
    assert limits.rules.minimum.tolist() == [3, 3]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"stock_at": "Shp"}, "is not a node. Did you mean 'Shop'"),
        ({"stock_at": "Mill"}, "Give the node a 'holding_cost'"),
        ({"origin": "Mill"}, "column 'origin': this picks routes"),
        ({"fixed_cost": 5}, "column 'fixed_cost': a row with a 'stock_at' takes only"),
        ({"multiple_of": 5}, "column 'multiple_of': a row with a 'stock_at' takes only"),
        ({"measure": "cost"}, "this weighs routes"),
    ],
)
def test_a_row_that_makes_no_sense_for_stock_is_refused(row, said):
    with pytest.raises(transship.InputError, match=f"row 1, .*{said}"):
        shop({"capacity": 99}, {"stock_at": "Shop", "minimum": 3} | row)


def uncertain(*limits, **more):
    return transship.Problem(**uncertain_tables(*limits, **more))


def uncertain_tables(*limits, sales=((0,), (20,)), supply=100, cost=4, **more):
    """The shop, with equally likely scenarios of its sales in each period."""
    rows = [
        {"node": "Shop", "scenario": scenario, "period": period, "quantity": quantity}
        for scenario, own in enumerate(sales)
        for period, quantity in enumerate(own, 1)
    ]
    return dict(
        costs=pd.DataFrame({"origin": ["Mill"], "destination": "Shop", "cost": cost}),
        supplies=pd.DataFrame(
            {"node": "Mill", "period": range(1, len(sales[0]) + 1), "supply": supply}
        ),
        demands=pd.DataFrame(rows),
        nodes=pd.DataFrame({"node": ["Shop"], "price": 10, "holding_cost": 1}),
        limits=pd.DataFrame(limits),
        periods=list(range(1, len(sales[0]) + 1)),
        scenarios="scenario",
        surplus="keep",
        **more,
    )


def flows(*quantities):
    periods = range(1, len(quantities) + 1)
    return pd.DataFrame(
        {"origin": "Mill", "destination": "Shop", "period": periods, "quantity": quantities}
    )


SAFETY = {"stock_at": "Shop", "period": "each", "minimum": 3}
CLOSING = {"stock_at": "Shop", "period": 1, "minimum": 14}


def test_a_safety_stock_is_bought_once_and_held_in_each_period():
    plan = transship.solve(shop(SAFETY))

    assert plan.expected_profit == pytest.approx(200 - 23 * 4 - 2 * 3)
    assert plan.limits["stock_at"].tolist() == ["Shop", "Shop"]
    assert plan.limits["used"].tolist() == [3, 3]
    assert plan.limits["marginal_value"].tolist() == pytest.approx([1, 4 + 1])


def test_a_blank_period_sums_the_stocks_of_the_horizon():
    plan = transship.solve(shop({"stock_at": "Shop", "minimum": 3}))

    assert plan.expected_profit == pytest.approx(200 - 20 * 4 - 3)


def test_a_store_with_certain_demand_that_turns_customers_away_gets_a_warning():
    with pytest.warns(transship.InputWarning, match=r"unmet at 'Shop' \(period 1\) although"):
        transship.solve(shop(SAFETY, supply=11, periods=[1]))


def test_a_minimum_beyond_the_supply_is_explained():
    with pytest.raises(transship.InfeasibleError, match=r"Lower the minimum of .* stock at Shop"):
        transship.solve(shop(SAFETY, supply=2, periods=[1]))


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_minimum_holds_for_the_mean_stock(solver):
    """24 leave 24 or 4. Each unit more of the mean is one bought and held."""
    plan = transship.solve(uncertain(CLOSING), solver)

    assert plan.status == "optimal"
    assert plan.expected_profit == pytest.approx(100 - 24 * 4 - 14)
    assert plan.stocks.loc["Shop"].tolist() == pytest.approx([14])
    assert plan.limits[["used", "marginal_value"]].to_numpy().tolist() == [pytest.approx([14, 5])]


def test_a_capacity_holds_for_the_mean_stock():
    """A unit earns 5 − 4 − 0.5, and half of it is left."""
    plan = transship.solve(uncertain({"stock_at": "Shop", "capacity": 4}))

    assert plan.expected_profit == pytest.approx(8 * 0.5)
    assert plan.limits["marginal_value"].tolist() == pytest.approx([1])


def test_a_minimum_that_only_turning_customers_away_could_meet_has_no_plan():
    with pytest.raises(transship.InfeasibleError, match="by a store that sells what it can"):
        transship.solve(uncertain(CLOSING, supply=20))


def test_a_store_is_sent_more_where_putting_off_a_sale_would_be_cheaper():
    """24 leave 4 or 24, and then 0 or 14. Sending 20, and selling 8 of them late, would earn 11."""
    plan = transship.solve(uncertain(CLOSING, sales=((20, 10), (0, 10)), supply=[100, 0], cost=6))

    assert plan.status == "optimal"
    assert plan.expected_profit == pytest.approx(10 * (24 + 10) / 2 - 24 * 6 - 14 - 7)
    assert pickle.loads(pickle.dumps(plan)).limits["used"].tolist() == pytest.approx([14])


def test_a_model_does_not_put_off_a_sale_either():
    problem = uncertain(CLOSING, sales=((20, 10), (0, 10)), supply=[100, 0], cost=6)

    assert transship.solve(transship.build_model(problem)).expected_profit == pytest.approx(5)


def random_tables(seed):
    rng = np.random.default_rng(seed)
    rows = [
        {"stock_at": "Shop", "period": int(rng.integers(1, 3)), "minimum": rng.integers(3, 20)},
        [
            {"stock_at": "each", "period": "each", "capacity": rng.integers(10, 40)},
            {"stock_at": "Shop", "minimum": rng.integers(10, 50)},
        ][seed % 2],
    ]
    rows += [{"period": "each", "multiple_of": 6}] * (seed % 4 == 0)
    sales, supply = rng.choice([0, 5, 30], (2, 3)).tolist(), rng.choice([0, 25, 90], 3) + 10
    return uncertain_tables(
        *rows,
        sales=sales,
        supply=supply,
        cost=rng.integers(3, 10),
        risk_aversion=0.5 * (seed % 3 == 0),
    )


@pytest.mark.slow
def test_mean_stocks_agree_with_the_oracle():
    searched = 0
    for tables in map(random_tables, range(40)):
        problem = transship.Problem(**tables)
        if (best := best_objective(tables)) == -np.inf:
            with pytest.raises(transship.InfeasibleError):
                transship.solve(problem)
            continue
        plan = transship.solve(problem)
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(best))
        assert transship.evaluate(problem, plan.flows).objective == pytest.approx(best)
        searched += bool(plan._solution.recourse and plan._solution.recourse.stockouts)
    assert searched


@pytest.mark.slow
@pytest.mark.parametrize("cell", [4, "case"])
def test_cases_and_stocks_of_several_products_agree_with_the_oracle(cell):
    products = pd.DataFrame({"product": ["tea", "rice"], "size": [2, 1], "case": [7, 3]})
    rows = SAFETY | {"minimum": 9}, {"period": "each", "multiple_of": cell}
    tables = uncertain_tables(*rows, sales=((4, 9), (11, 2)), products=products)

    plan = transship.solve(transship.Problem(**tables))

    assert plan.objective == pytest.approx(best_objective(tables))


@pytest.mark.slow
def test_evaluate_names_the_mean_stock_that_is_too_low():
    assert transship.evaluate(uncertain(CLOSING), flows(30)).expected_profit == pytest.approx(-40)
    with pytest.raises(transship.InputError, match="comes to 10, below its minimum of 14"):
        transship.evaluate(uncertain(CLOSING), flows(20))


def test_evaluate_names_the_stock_that_is_too_high():
    with pytest.raises(transship.InputError, match="comes to 5, above its capacity of 2"):
        transship.evaluate(shop({"stock_at": "Shop", "period": 1, "capacity": 2}), flows(15, 5))


@pytest.mark.parametrize("make", [shop, uncertain])
def test_the_replay_withholds_a_plan_whose_minimum_was_lost_in_translation(make, monkeypatch):
    monkeypatch.setattr("transship._compile.chain.add_stock_limits", lambda *_: None)

    with pytest.raises(transship.SolverError, match="the minimum in row 2 of 'limits'"):
        transship.solve(make({"capacity": 99}, CLOSING))


def test_the_value_of_information_refuses_a_mean_stock():
    with pytest.raises(transship.InputError, match="cannot keep a 'stock_at' limit"):
        transship.value_of_information(uncertain(CLOSING))


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_stock_limits_come_back_from_files(name, tmp_path):
    transship.write(transship.solve(uncertain(CLOSING)).problem, tmp_path / name)

    assert transship.solve(transship.read(tmp_path / name)).expected_profit == pytest.approx(-10)


def waiting(problem):
    nodes = pd.DataFrame({"node": ["Shop"], "price": 10, "holding_cost": 1, "backorder_cost": 1})
    return problem.replace(nodes=nodes, unmet="wait")


def test_a_mean_stock_holds_where_customers_wait():
    plan = transship.solve(waiting(uncertain(CLOSING, sales=((0, 5), (20, 0)))))

    assert plan.expected_profit == pytest.approx(10 * (5 + 20) / 2 - 24 * 4 - 14 - (19 + 4) / 2)


def test_a_plan_that_keeps_customers_waiting_beside_stock_is_never_silent():
    with pytest.warns(transship.InputWarning, match=r"unmet at 'Shop' \(period 1\) although"):
        transship.solve(waiting(shop(SAFETY, supply=12)))
    with pytest.raises(transship.InfeasibleError, match="sells what it can"):
        transship.solve(waiting(uncertain(CLOSING, sales=((0, 0), (20, 0)), supply=[20, 100])))


@pytest.mark.slow
def test_rounding_alone_finds_whole_cases_that_keep_a_mean_stock():
    """The minimum takes 24, which is 25 in cases of 5."""
    rows = CLOSING, {"period": "each", "multiple_of": 5}
    problem = uncertain(*rows, sales=((20, 10), (0, 10)), supply=[100, 0], cost=6)
    network = compiled_of(problem).network

    known = rounded_plan(network, flow_bounds(network), cbc())

    assert known.best.result.quantity[:2].tolist() == [25, 0]
