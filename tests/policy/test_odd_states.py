"""States with more stock, or a deeper backlog, than a policy would have let come about."""

import numpy as np
import pytest

import transship
from tests.compile.writing import table
from tests.policy.test_policy import orders, shop
from transship import State
from transship._policy import training
from transship._policy.learning.echelons import Curve, Pieces


@pytest.fixture(autouse=True)
def without_trees(monkeypatch):
    monkeypatch.setattr(training, "is_small", lambda system: False)


@pytest.mark.parametrize("lead_time", [0, 1, 2, 3])
@pytest.mark.parametrize("service_level", [0, 0.9])
def test_a_store_with_enough_for_all_weeks_orders_nothing(lead_time, service_level):
    nodes = f"node, price, holding_cost, service_level; Shop, 10, 0.5, {service_level}"
    nodes = table(nodes).assign(initial_stock=8)
    base = shop(f"Mill, Shop, 1, {lead_time}")
    coming = table("destination, arrival, quantity; Shop, 2, 8; Shop, 3, 8").head(lead_time)
    problem = transship.Problem(
        base.costs,
        base.supplies,
        base.demands,
        nodes,
        periods=range(1, 7),
        surplus="keep",
        in_transit=coming,
    )
    policy = transship.solve_policy(problem)
    for stock in (48, 1e9):
        assert policy.decide(State(1, {"Shop": stock})).empty


@pytest.mark.parametrize(("coming", "wanted"), [(3, {"Shop": 5}), (8, {}), (500, {})])
def test_goods_that_arrive_with_an_order_count_as_part_of_it(coming, wanted):
    """The shop may sell all its 8 in week 1, and wants 8 for week 2."""
    due = table(f"destination, arrival, quantity; Shop, 2, {coming}")
    state = State(1, {"Shop": 8}, due)
    assert orders(transship.solve_policy(shop()).decide(state)) == wanted


def test_the_opening_order_counts_the_goods_on_the_road():
    problem = shop(in_transit=table("destination, arrival, quantity; Shop, 2, 3"))
    assert orders(transship.solve_policy(problem).flows) == {"Shop": 5}


def test_stock_that_gains_only_rounding_is_not_wanted():
    """Else a depot takes one store's surplus as cover for the needs of another."""
    pieces = Pieces(np.array([4, 3, np.inf]), np.array([2, 1e-16, -1]), np.zeros(3))
    assert Curve(1.0, pieces).peak(tie=1e-9) == 1 + 4


@pytest.mark.parametrize(
    "costs",
    [
        "Mill, Shop, 1, 0",
        "Mill, Hub, 1, 0; Hub, Shop, 1, 0",
        "Mill, Shop, 1, 0; Mill, Hub, 2, 0; Hub, Shop, 1, 0",
    ],
)
@pytest.mark.parametrize("waiting", [30, 3000])
def test_a_deep_backlog_is_cleared_at_once(costs, waiting):
    """Waiting costs 2 and holding 0.5, so the shop wants 8 for the week, beyond the backlog."""
    nodes = "node, price, holding_cost, backorder_cost; Shop, 10, 0.5, 2"
    problem = shop(costs, nodes, supplies={"Mill": 1e6}, unmet="wait")
    flows = transship.solve_policy(problem).decide(State(1, backorders={"Shop": waiting}))
    assert orders(flows)["Shop"] == waiting + 8
