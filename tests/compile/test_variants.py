"""``replace`` on problems with keys. One unit of each demand is sold, and shipping is free."""

import pytest

from tests.compile.writing import table
from transship import Problem, solve

COSTS = table("origin,destination,cost; Mill,Leeds,0")
GENERAL = "node,quantity,price; Leeds,1,10"
BY_PRODUCT = "node,product,quantity,price; Leeds,tea,1,5; Leeds,rice,1,8"


def problem(demands, nodes=None, **keys):
    keys = {"products": ["tea", "rice"], "surplus": "keep"} | keys
    return Problem(COSTS, {"Mill": 9}, table(demands), nodes and table(nodes), **keys)


def profit(problem, **tables):
    variant = problem.replace(**{kind: table(text) for kind, text in tables.items()})
    return solve(variant, "highs").expected_profit


def test_a_new_general_price_replaces_those_of_single_products():
    assert profit(problem(BY_PRODUCT), nodes="node,price; Leeds,20") == 20 + 20
    assert profit(problem(BY_PRODUCT), demands=GENERAL) == 10 + 10


def test_a_product_s_new_price_replaces_its_old_ones_in_each_period():
    by_both = "node,product,period,quantity,price; Leeds,tea,1,1,5; Leeds,rice,2,1,8"
    base = problem(by_both, periods=[1, 2])
    assert profit(base, nodes="node,product,price; Leeds,tea,20") == 20 + 8


@pytest.mark.parametrize("price", [10, 12])
def test_an_exception_stays_an_exception(price):
    base = problem(GENERAL, "node,product,price; Leeds,tea,15")
    assert profit(base, demands=f"node,quantity,price; Leeds,1,{price}") == 15 + price
    base = problem(BY_PRODUCT.removesuffix("8"), "node,price; Leeds,10")
    assert profit(base, nodes=f"node,price; Leeds,{price}") == 5 + price


def test_a_shared_bound_leaves_a_product_s_own_in_place():
    base = problem(GENERAL, "node,product,fixed_cost; Mill,tea,3")
    assert profit(base, supplies="node,supply,fixed_cost; Mill,9,4") == 20 - 3 - 4


def test_scenarios_are_weighed_anew_by_a_dict():
    sales = "week,node,quantity,price; 1,Leeds,1,10; 2,Leeds,3,10"
    weighed = problem(sales, products=None, scenarios="week").replace(scenarios={1: 0.9, 2: 0.1})
    assert solve(weighed, "highs").expected_profit == pytest.approx(0.9 * 10 + 0.1 * 30)
