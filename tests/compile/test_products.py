"""Products that share routes and nodes. Tea takes 1 of space and rice 2."""

import pickle

import pytest

import transship
from tests.compile.writing import sent, table
from transship import Problem, solve

PRODUCTS = table("product,size; tea,; rice,2")
DEMANDS = table("node,product,quantity,price; b,tea,4,5; b,rice,4,8")
DIRECT = table("origin,destination,cost; a,b,1")
VIA_HUB = table("origin,destination,cost; a,h,0; h,b,0")


def shop(costs=DIRECT, nodes=None, supplies=None):
    return Problem(costs, supplies or {"a": 9}, DEMANDS, nodes, products=PRODUCTS, surplus="keep")


def test_a_route_for_all_products_charges_for_space(solver):
    plan = solve(shop(), solver)
    assert plan.expected_profit == 4 * (5 - 1) + 4 * (8 - 2)
    assert plan.flows.set_index("product")["cost"].to_dict() == {"tea": 1, "rice": 2}
    assert plan.deliveries.index.names == ["node", "product"]
    assert "period" not in plan.flows


def test_a_supply_without_a_product_is_that_much_of_each(solver):
    assert sent(solve(shop(supplies={"a": 3}), solver), "product") == {"tea": 3, "rice": 3}


def test_shared_room_goes_to_what_earns_most_by_space():
    """Tea earns 4 for its space and rice 3."""
    plan = solve(shop(DIRECT.assign(capacity=7)))
    assert sent(plan, "product") == {"tea": 4, "rice": 1.5}
    assert plan.limits[["used", "marginal_value"]].to_numpy().tolist() == [[7, 3]]


def test_a_route_that_names_a_product_counts_its_units(solver):
    costs = table("origin,destination,product,cost,capacity; a,b,rice,1,3")
    assert solve(shop(costs), solver).expected_profit == 3 * (8 - 1)


def test_a_routes_fixed_cost_is_paid_once_for_all_products():
    plan = solve(shop(DIRECT.assign(fixed_cost=30)), "highs")
    assert plan.expected_profit == 16 + 24 - 30
    assert plan.flows["total_cost"].sum() == pytest.approx(4 + 8 + 30)


def test_a_ban_closes_the_general_route_to_one_product(solver):
    costs = table("origin,destination,product,cost,prohibited; a,b,,1,False; a,b,tea,,True")
    assert sent(solve(shop(costs), solver), "product") == {"rice": 4}


def test_a_specific_open_row_is_a_route_beside_the_general_one():
    costs = table("origin,destination,product,cost; a,b,,1; a,b,rice,5")
    with pytest.warns(transship.InputWarning, match="both are open as separate routes"):
        assert solve(shop(costs), "highs").expected_profit == 40
    assert solve(shop(costs.assign(mode=["road", "air"])), "highs").expected_profit == 40


def test_a_products_own_throughput_holds_beside_the_shared_one():
    nodes = table("node,product,throughput; h,,8; h,tea,2")
    assert sent(solve(shop(VIA_HUB, nodes), "highs"), "origin", "product") == {
        (origin, product): units for origin in "ah" for product, units in (("tea", 2), ("rice", 3))
    }


def test_the_specific_row_wins_attribute_by_attribute(solver):
    """Tea pays its own 0.5 at the hub and rice 1 for each unit of space; both cost 2 a unit."""
    nodes = table("node,product,transshipment_cost,unit_cost; h,,1,; h,tea,0.5,; a,,,2")
    assert solve(shop(VIA_HUB, nodes), solver).expected_profit == 4 * 2.5 + 4 * 4


def test_without_the_keyword_a_product_column_is_the_users_own():
    plan = solve(Problem(DIRECT.assign(product="tea"), {"a": 4}, {"b": 4}), "highs")
    assert plan.problem.products is None
    assert plan.deliveries.index.names == ["node"]


def test_variants_pickles_and_displays_keep_the_products():
    plan = solve(shop(DIRECT.assign(capacity=7)), "highs")
    copy = pickle.loads(pickle.dumps(plan))
    assert copy.problem.products["size"].tolist() == [1, 2]
    assert solve(copy.problem.replace(supplies={"a": 1}), "highs").expected_profit == 4 + 6
    assert "2 products" in repr(copy.problem)
    assert "rice" in repr(copy)
    assert "<td>rice</td>" in copy._repr_html_()


@pytest.mark.parametrize("name", ["simplex", "network"])
def test_a_solver_for_networks_refuses_shared_room_by_name(name):
    with pytest.raises(transship.SolverError, match=r"'capacity'.* that routes or products share"):
        solve(shop(DIRECT.assign(capacity=7)), name)


def test_a_trace_has_a_line_for_each_node_and_product():
    last = transship.trace(shop())[-1]
    assert last.objective == -40
    assert "b (product rice)" in last.tableau.columns
    assert transship.cross_check(shop(), "highs").agree
    with pytest.raises(transship.SolverError, match="cannot show 'transshipment_cost'"):
        transship.trace(shop(VIA_HUB, table("node,transshipment_cost; h,1")))
    with pytest.raises(transship.SolverError, match="products share"):
        transship.trace(shop(DIRECT.assign(capacity=7)))
    assert transship.cross_check(shop(DIRECT.assign(capacity=7))).reference.solver == "highs"
