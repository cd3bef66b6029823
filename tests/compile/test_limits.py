"""Each rule of the table ``limits``. Two plants serve two stores, each of which sells 6 for 10."""

import pickle

import pytest

import transship
from tests.compile.writing import sent, table
from transship import Problem

COSTS = table(
    """origin,destination,cost,mode,co2
    a,x,1,truck,3; a,y,2,truck,3; b,x,3,rail,1; b,y,4,rail,1"""
)
DEMANDS = table("node,quantity,price; x,6,10; y,6,10")
FREE = 120 - 6 * 1 - 6 * 2


def plants(limits=None, supplies=None, **more):
    limits = None if limits is None else table(limits)
    supplies = supplies or {"a": 20, "b": 20}
    return Problem(COSTS, supplies, DEMANDS, limits=limits, surplus="keep", **more)


def solve(problem):
    return transship.solve(problem, "highs")


@pytest.mark.parametrize(
    ("limits", "profit"),
    [
        ("origin,capacity; a,8", FREE - 4 * 2),
        ("origin,destination,capacity; a,each,5", FREE - 2 * 2),
        ("mode,minimum; rail,3", FREE - 3 * 2),
        ("capacity,measure; 30,co2", FREE - 3 * 2),  # Rail spares 2 of the 6 too many, a unit.
        ("origin,fixed_cost; a,10", FREE - 10),
        ("origin,fixed_cost; a,30", FREE - 12 * 2),
        ("origin,destination,minimum_if_used; a,each,7", FREE - 12 * 2),
        ("mode,vehicle_size,vehicle_cost; truck,5,6", FREE - 2 * 6 - 2 * 2),
        ("origin,destination,most_used; a,each,1", FREE - 6 * 2),
    ],
)
def test_each_rule(limits, profit):
    problem = plants(limits)
    assert solve(problem).expected_profit == pytest.approx(profit)
    assert solve(transship.build_model(problem)).expected_profit == pytest.approx(profit)


def test_one_supplier_for_a_store():
    """Plant a has 5: at y they earn 4 more than 6 from b do, and at x only 3 more."""
    rows = "origin,destination,most_used; each,x,1; each,y,1"
    plan = solve(plants(rows, {"a": 5, "b": 20}))
    assert sent(plan, "origin", "destination") == {("a", "y"): 5, ("b", "x"): 6}


@pytest.mark.parametrize(("period", "profit"), [("", 9), ("each", 18)])
def test_a_blank_period_is_the_whole_horizon(period, profit):
    problem = plants(f"period,origin,capacity; {period},a,1; ,b,0", periods=[1, 2])
    assert solve(problem).expected_profit == profit


def test_a_nodes_fixed_cost_is_paid_once_unless_it_names_a_period():
    once, each = table("node,fixed_cost; a,10"), table("node,period,fixed_cost; a,1,10; a,2,10")
    assert solve(plants(nodes=once, periods=[1, 2])).expected_profit == 2 * FREE - 10
    assert solve(plants(nodes=each, periods=[1, 2])).expected_profit == 2 * FREE - 20


def test_the_total_is_in_space_unless_a_measure_is_named():
    products = table("product,size,weight; tea,2,4")
    for measure, units in (("", 4), ("weight", 2)):
        plan = solve(plants(f"capacity,measure; 8,{measure}", products=products))
        assert plan.flows["quantity"].sum() == units


@pytest.mark.parametrize(
    ("limits", "value"),
    [("origin,capacity; a,{}", 2), ("capacity,measure; {},co2", 7), ("capacity; {}", 9)],
)
def test_a_marginal_value_is_what_a_little_more_room_earns(limits, value):
    plan, roomier = (solve(plants(limits.format(room))) for room in (5, 5.5))
    slope = (roomier.expected_profit - plan.expected_profit) / 0.5
    assert plan.limits["marginal_value"].item() == pytest.approx(slope)
    assert slope == pytest.approx(value)


def test_at_a_kink_the_marginal_value_is_the_slope_to_the_right():
    assert solve(plants("capacity; 6")).limits["marginal_value"].item() == pytest.approx(8)


def test_the_plan_counts_the_vehicles():
    plan = solve(plants("name,mode,vehicle_size,vehicle_cost; fleet,truck,5,1"))
    row = plan.limits.iloc[0]
    assert row[["name", "used", "vehicles", "cost"]].tolist() == ["fleet", 12, 3, 3]
    assert plan.breakdown["vehicle_cost"] == -3


def test_the_model_has_the_switches_and_the_vehicles():
    rows = "name,origin,fixed_cost,vehicle_size,vehicle_cost; site,b,1,,; fleet,a,,5,1"
    model = transship.build_model(plants(rows))
    model.lp += model.vehicles["fleet"] <= 1
    assert solve(model).expected_profit == pytest.approx(FREE - 7 * 2 - 1 - 1)
    assert model.used["site"].varValue == 1
    model.lp += model.used["site"] <= 0
    assert solve(model).expected_profit == pytest.approx(5 * 9 - 1)


def test_variants_and_pickles_keep_the_limits():
    problem = pickle.loads(pickle.dumps(plants("origin,destination,capacity; a,each,5")))
    assert problem.limits["destination"].tolist() == ["each"]
    assert solve(problem.replace(supplies={"a": 20})).expected_profit == 5 * 9 + 5 * 8
    assert solve(problem.replace(limits=None)).expected_profit == FREE


def test_a_limit_on_single_routes_leaves_a_network(solver):
    plan = transship.solve(plants("origin,destination,capacity; a,each,5"), solver)
    assert plan.limits["marginal_value"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("limits", "name"),
    [
        ("origin,fixed_cost; a,1", "'fixed_cost'"),
        ("origin,minimum_if_used; a,1", "'minimum_if_used'"),
        ("vehicle_size,vehicle_cost; 5,1", "'vehicle_cost'"),
        ("origin,most_used; each,1", "'most_used'"),
    ],
)
@pytest.mark.parametrize("solver", ["simplex", "network"])
def test_a_solver_for_networks_refuses_a_choice_by_name(limits, name, solver):
    with pytest.raises(transship.SolverError, match=f"cannot handle {name}"):
        transship.solve(plants(limits), solver)
