"""Goods in transit: how the table is read, and what a plan does with them."""

import pandas as pd
import pytest

import transship
from tests.compile.writing import table

MONDAYS = list(pd.date_range("2025-01-06", periods=3, freq="7D"))


def problem(in_transit, periods=(1, 2, 3), nodes="node, holding_cost; Hub, 0.5", **options):
    return transship.Problem(
        table("origin, destination, cost; Mill, Hub, 20; Hub, Leeds, 1"),
        {"Mill": 9},
        table("node, quantity, price; Leeds, 4, 10"),
        nodes and table(nodes),
        periods=periods,
        surplus="keep",
        in_transit=table(in_transit) if isinstance(in_transit, str) else in_transit,
        **options,
    )


def test_goods_are_paid_for_and_can_be_held_and_shipped_on():
    plan = transship.solve(problem("To, ETA, Qty, order; Hub, 2, 5, a; Hub, 2, 1, b"))
    assert plan.flows[["period", "quantity"]].to_numpy().tolist() == [[2, 4], [3, 2]]
    assert plan.expected_profit == pytest.approx(6 * 9 - 2 * 0.5)
    assert list(plan.problem.in_transit) == ["destination", "arrival", "quantity", "order"]


def test_what_comes_too_late_is_left_out_but_counts_in_a_longer_variant():
    with pytest.warns(transship.InputWarning, match="after the last period, 3, is left out: 4 in"):
        short = problem("to, due, qty; Leeds, 4, 4")
    assert transship.solve(short).expected_profit == 0
    assert transship.solve(short.replace(periods=[1, 2, 3, 4])).expected_profit == 40


@pytest.mark.parametrize("due", ["2025-01-13", "13 Jan 2025", "13/01/2025", "01/13/2025"])
def test_dates_match_by_meaning(due):
    assert problem(f"to, due, qty; Hub, {due}, 1", MONDAYS).in_transit["arrival"][0] == MONDAYS[1]


def test_a_date_between_two_periods_counts_from_the_later():
    with pytest.warns(transship.InputWarning, match="'2025-01-08' counts as '2025-01-13'"):
        found = problem("to, due, qty; Hub, 2025-01-08, 1", MONDAYS)
    assert found.in_transit["arrival"][0] == MONDAYS[1]


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("Hub, 0, 1", {}, "is in the past"),
        ("Hub, 2024-12-30, 1", {"periods": MONDAYS}, "is in the past"),
        ("Hub, 02/01/2025, 1", {"periods": MONDAYS}, "'02/01/2025'"),
        ("Hub, soon, 1", {}, "not one of the periods"),
        ("Hub, , 1", {}, "blank"),
        ("Hubb, 1, 1", {}, "Did you mean 'Hub'"),
        ("Hub, 1, -1", {}, "at least 0"),
        ("Hub, 1, 1", {"products": ["tea"]}, "no column 'product'"),
        ("Hub, 1, 1", {"periods": None, "nodes": None}, "needs periods="),
    ],
)
def test_a_mistake_is_named(rows, options, words):
    with pytest.raises(transship.InputError, match=words) as caught:
        problem(f"to, due, qty; {rows}", **options)
    assert caught.value.table == "in_transit"


def test_goods_that_can_be_neither_sold_nor_held_are_named():
    with pytest.raises(
        transship.InfeasibleError, match=r"Leeds \(period 2\) is left with 3"
    ) as caught:
        transship.solve(problem("to, due, qty; Leeds, 2, 7"))
    changes = pd.concat(caught.value.remedies)[["table", "column", "value"]]
    assert ["in_transit", "quantity", 4] in changes.to_numpy().tolist()
    assert "initial_stock" not in str(caught.value)
