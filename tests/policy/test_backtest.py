"""Back-tests, against hand arithmetic and against plans for demand that is known."""

import pickle
import time
import warnings

import numpy as np
import pandas as pd
import pytest

import transship
from tests.policy.test_rules import CHAIN, DIRECT, ROUTE, network, poisson, store
from transship import InputError, InputWarning, Problem, SolverError, backtest, rules

WEEKS = pd.date_range("2025-01-06", periods=6, freq="7D")


def sales_of(first=1, **sold):
    rows = [(node, first + at, q) for node, own in sold.items() for at, q in enumerate(own)]
    return pd.DataFrame(rows, columns=["node", "period", "quantity"])


SALES = sales_of(A=[3, 7, 0, 5, 9, 2], B=[2, 2, 6, 0, 1, 4])


def shop(periods=(1, 2, 3)):
    return store(poisson(5), periods, lead_time=1, price=4, initial_stock=5)


def send(*rows):
    return lambda state: pd.DataFrame(rows, columns=["origin", "destination", "quantity"])


def test_the_figures_are_those_worked_out_by_hand():
    """Up to 8, it orders 3 and 2. It sells 2, 6 of 9, and 1; and holds 3, 0 and 1.

    Hindsight orders 6 and 1, sells all 12, and holds the 3 of the first period.
    """
    test = backtest(shop(), sales_of(A=[2, 9, 1]), {"today": rules.order_up_to(8)})
    columns = ["profit", "fill_rate", "mean_stock", "sales", "holding_cost"]
    assert test.summary.index.tolist() == ["today", "hindsight"]
    assert test.summary[columns].to_numpy().ravel() == pytest.approx(
        [32, 9 / 12, 4 / 3, 36, -4, 45, 1, 1, 48, -3]
    )
    assert test.periods["profit"].tolist() == [5, 24, 3, 5, 36, 4]
    assert test.flows[["policy", "period", "quantity"]].to_numpy().tolist() == [
        ["today", 1, 3],
        ["today", 2, 2],
        ["hindsight", 1, 6],
        ["hindsight", 2, 1],
    ]
    again = pickle.loads(pickle.dumps(test))
    assert repr(again) == repr(test)
    assert "today          32       0.75" in repr(test)


def test_no_policy_sees_a_later_sale():
    seen, sales = {}, sales_of(first=-1, A=[6, 4, 20, 9, 1, 77]).assign(sold_out=[0, 1, 0, 1, 0, 0])

    def spy(state):
        seen[state.period] = state.history.copy()
        state.history["quantity"] = -1  # This must not reach anyone else.

    backtest(shop(), sales, {"one": spy, "other": spy})
    for period in (1, 2, 3):
        expected = sales[sales["period"] < period]
        pd.testing.assert_frame_equal(
            seen[period], expected.astype({"sold_out": bool, "quantity": float}), check_dtype=False
        )


@pytest.mark.slow
def test_later_sales_change_no_earlier_shipment():
    every = {
        "a": rules.refit(),
        "b": rules.cover(2, transship.demand.forecast),
        "c": rules.min_max(),
    }
    tests = [
        backtest(
            shop(range(1, 5)), sales_of(first=-5, A=[4, 6, 5, 3, 7, 5, 4, *later]), every
        ).flows
        for later in ([5, 5, 5], [40, 0, 90])
    ]
    early = [own[(own["period"] <= 2) & (own["policy"] != "hindsight")] for own in tests]
    assert set(early[0]["policy"]) == set(every)
    pd.testing.assert_frame_equal(*(own.reset_index(drop=True) for own in early))


def each(**rule):
    return pd.DataFrame([{"origin": "depot", "period": "each"} | rule])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"routes": [("plant", "depot", 1, 0), *CHAIN[1:]], "supply": {"plant": 5}},
        {"routes": [*CHAIN, ("plant", "A", 3, 0), ("A", "B", 0.5, 0), ("B", "A", 0.5, 1)]},
        {"limits": each(capacity=7)},
        {"limits": each(destination="each", multiple_of=4)},
        {"limits": each(fixed_cost=6, minimum_if_used=9)},
        {"limits": each(vehicle_size=5, vehicle_cost=2)},
        {"nodes": {"storage": {"depot": 4, "A": 6}, "throughput": {"depot": 8}}},
        {"nodes": {"backorder_cost": {"A": 1}, "shortage_cost": {"A": 2}}, "unmet": "wait"},
        {"nodes": {"transshipment_cost": {"depot": 0.3}, "initial_stock": {"depot": 60}}},
        {"nodes": {"salvage": {"depot": 0.5, "B": 0.2}, "initial_stock": {"B": 30}}},
    ],
)
def test_hindsight_is_the_plan_for_the_sales_and_no_rule_beats_it(options):
    problem = network(**options)
    every = {"cover": rules.cover(3), "min-max": rules.min_max(5, 14)}
    summary = backtest(problem, SALES, every).summary
    best = transship.solve(problem.replace(demands=SALES)).expected_profit
    assert summary.loc["hindsight", "profit"] == pytest.approx(best)
    assert summary["profit"].iloc[:-1].max() < best
    assert summary.iloc[:, 3:].sum(axis=1).tolist() == pytest.approx(summary["profit"].tolist())


@pytest.mark.slow
def test_hindsight_in_many_whole_cases_keeps_only_what_each_case_leaves_over():
    """A store orders only once it is short, so it holds minus its sales so far, modulo 6."""
    names, sold = [*"ABCDEFGH"], np.random.default_rng(0).poisson(7, (8, 24))
    problem = Problem(
        pd.DataFrame({"origin": "plant", "destination": names, "cost": 0}),
        {"plant": 1000},
        dict.fromkeys(names, 7),
        pd.DataFrame({"node": names, "price": 50, "holding_cost": 0.1}),
        periods=range(1, 25),
        surplus="keep",
        limits=pd.DataFrame([{"destination": "each", "period": "each", "multiple_of": 6}]),
    )
    test = backtest(problem, sales_of(**dict(zip(names, sold, strict=True))), rules.cover(2))
    best = 50 * sold.sum() - 0.1 * (-sold.cumsum(axis=1) % 6).sum()
    assert test.summary.loc["hindsight", "profit"] == pytest.approx(best)


def test_hindsight_is_not_below_a_policy_that_misses_a_costly_minimum():
    limits = pd.DataFrame([{"destination": "A", "period": 1, "minimum": 90}])
    problem = network([("plant", "A", 8, 1), ("plant", "B", 8, 1)], limits=limits)
    profit = backtest(problem, SALES, lambda state: None).summary["profit"]
    assert profit.to_dict() == pytest.approx({"policy": 0, "hindsight": 23 + 13})


def test_recourse_moves_stock_once_the_sales_are_seen():
    """A has 6 and sells 1. B gets 4 of the rest, for 1 each, and A holds the last."""
    demands = pd.DataFrame({"node": [*"AABB"], "quantity": [1, 4] * 2, "probability": 0.5})
    nodes = pd.DataFrame({"node": [*"AB"], "price": 9, "holding_cost": 1, "initial_stock": [6, 0]})
    problem = Problem(
        pd.DataFrame(DIRECT, columns=ROUTE),
        {"plant": 100},
        demands,
        nodes,
        periods=[1, 2],
        surplus="keep",
        recourse=pd.DataFrame([("A", "B", 1)], columns=ROUTE[:3]),
    )
    summary = backtest(problem, sales_of(A=[1, 1], B=[4, 0]), lambda state: None).summary
    assert summary["profit"].tolist() == pytest.approx([54 - 4 - 1] * 2)
    assert summary["recourse_cost"].tolist() == pytest.approx([-4, -4])


def test_a_plan_earns_its_own_profit_on_the_demand_that_it_was_made_for():
    plan = transship.solve(problem := network())
    policy = transship.solve_policy(problem)
    every = {"plan": plan, "policy": policy, "function": policy.decide}
    profit = backtest(problem, sales_of(A=[4] * 6, B=[2] * 6), every).summary["profit"]
    assert profit.tolist() == pytest.approx([plan.expected_profit] * 4)


@pytest.mark.parametrize(
    ("limit", "policy", "words"),
    [
        (None, send(("plant", "A", 101)), "plant → A of 101.*'plant' sends 1 more than its stock"),
        (None, send(("A", "B", 1)), "A → B.* is prohibited"),
        (None, send(("plant", "A", -1)), "-1 is not allowed"),
        (
            None,
            lambda state: send(("plant", "A", 1))(state).assign(period=2),
            "is for the period 2",
        ),
        ({"destination": "A", "capacity": 3}, send(("plant", "A", 4)), "its capacity of 3"),
        ({"capacity": 3}, send(("plant", "A", 3), ("plant", "B", 1)), "4.*its capacity of 3"),
        ({"multiple_of": 6}, send(("plant", "B", 4)), "plant → B of 4.*multiple_of of 6"),
        ({"minimum_if_used": 6}, lambda state: {("plant", "B"): 4}, "minimum_if_used of 6"),
    ],
)
def test_an_impossible_shipment_is_named(limit, policy, words):
    limits = limit and pd.DataFrame([{"origin": "plant", "period": "each"} | limit])
    with pytest.raises(InputError, match=f"Policy 'mine', period 1: .*{words}"):
        backtest(network(DIRECT, limits=limits), SALES, {"mine": policy})


def test_sales_go_by_their_usual_names_and_dates_by_meaning():
    days = WEEKS.strftime("%d/%m/%Y").tolist()
    sales = pd.DataFrame(
        {"Store": "A", "Week": [*days, days[3]], "Units sold": [3, 4, 2, 5, 1, 50, 4]}
    ).iloc[::-1]
    seen = []
    test = backtest(shop(WEEKS[2:5]), sales, lambda state: seen.append(state.history))
    assert test.summary.loc["hindsight", "sales"] == 4 * (2 + 9 + 1)
    assert seen[1]["period"].tolist() == WEEKS[:3].tolist()
    assert seen[1]["quantity"].tolist() == [3, 4, 2]


def test_an_absent_row_is_no_sale():
    full, sparse = (
        backtest(network(), sales, rules.cover(3))
        for sales in (SALES, SALES[SALES["quantity"] > 0])
    )
    pd.testing.assert_frame_equal(full.periods, sparse.periods)


@pytest.mark.parametrize(
    ("sales", "policies", "words"),
    [
        (SALES[SALES["period"] != 4], rules.cover(1), "no row for the period 4"),
        (SALES.replace({"B": "Bath"}), rules.cover(1), "Table 'sales'.*ends at 'Bath'"),
        (SALES.drop(columns="period"), rules.cover(1), "no column 'period'"),
        (SALES.iloc[:0], rules.cover(1), "is empty"),
        (SALES, {}, "policies= is empty"),
        (SALES, {"hindsight": rules.cover(1)}, "another name"),
        (SALES, {"mine": 4}, "'mine' is a int"),
        (SALES, rules.refit, r"rules\.refit\(\)"),
    ],
)
def test_bad_input_is_named(sales, policies, words):
    with pytest.raises(InputError, match=words):
        backtest(network(), sales, policies)


def test_daily_sales_are_not_taken_for_weeks():
    sales = pd.DataFrame({"node": "A", "period": pd.date_range(WEEKS[0], WEEKS[2]), "quantity": 1})
    with pytest.raises(InputError, match="'2025-01-07' is none of the problem's periods"):
        backtest(shop(WEEKS[:3]), sales, rules.cover(2))


def test_sales_where_none_are_expected_are_warned_of():
    with pytest.warns(InputWarning, match="3 sold where the problem has no demand.*'depot'"):
        backtest(network(), pd.concat([SALES, sales_of(depot=[3])]), rules.cover(1))


def test_sold_out_periods_get_a_remark_and_names_stay_text():
    sales = sales_of(first=0, A=[5, 2, 9, 1]).assign(sold_out=["yes", "no", "yes", "no"])
    test = backtest(shop(), sales, {"<b>": rules.cover(2)})
    for shown in (repr(test), repr(test.summary), test._repr_html_()):
        assert "sold out in 1 of the 3 sales" in shown
    assert "&lt;b&gt;" in test._repr_html_()


def test_a_warning_that_comes_in_every_period_is_given_once():
    with pytest.warns(UserWarning, match="odd history") as caught:
        backtest(network(), SALES, lambda state: warnings.warn("odd history", stacklevel=1))
    assert len(caught) == 1


def test_the_time_limit_and_ctrl_c_end_it():
    def interrupted(state):
        raise KeyboardInterrupt

    with pytest.raises(SolverError, match="before every policy had been replayed"):
        backtest(network(), SALES, lambda state: time.sleep(0.05), time_limit=0.04)
    with pytest.raises(KeyboardInterrupt):
        backtest(network(), SALES, interrupted, progress=True)


@pytest.mark.slow
def test_refit_follows_a_rise_in_demand_that_a_fixed_policy_misses():
    sold = np.random.default_rng(0).poisson([5] * 30 + [15] * 12)
    problem = shop(range(1, 13))
    every = {"fixed": transship.solve_policy(problem), "refit": rules.refit()}
    summary = backtest(problem, sales_of(first=-29, A=sold), every).summary
    assert summary.loc["refit", "profit"] > 1.2 * summary.loc["fixed", "profit"]
