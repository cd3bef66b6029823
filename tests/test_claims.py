"""No output claims more than was computed. All the problems are synthetic."""

import json
import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from typer.testing import CliRunner

import transship
from tests.engines.test_pulp_solver import coin, fixed_charges
from tests.helpers import network
from tests.views.test_pages import words
from transship._cli import app
from transship._diagnosis import elastic
from transship._views.comparison import comparison_page
from transship._views.report import report_page
from transship._views.words import numbers

HELD_FIXED = "Whole-number decisions, such as sites, lots and vehicles, are held fixed."
ARBITRARY = "The marginal values are arbitrary duals, and not profits."
FORESEEN = "Each closure is taken as known beforehand."


def page(plan):
    return words(report_page(plan))


def single_sourced(throughput):
    """C takes all its 100 from one depot: Near at 1 a unit if they can pass, else Far at 10."""
    routes = [("P", "Near", 0), ("P", "Far", 0), ("Near", "C", 1), ("Far", "C", 10)]
    problem = network(
        routes, {"P": 999}, {"C": 100}, surplus="keep", throughput={"Near": throughput}
    )
    one = pd.DataFrame([{"origin": "each", "destination": "C", "most_used": 1}])
    return transship.solve(problem.replace(limits=one))


def balanced(**options):
    return network([("A", "C", 1), ("B", "C", 3)], {"A": 4, "B": 6}, {"C": 10}, **options)


def two_weeks(**options):
    """A unit costs 4 and sells for 10. Demand is 10 or 20."""
    costs = pd.DataFrame({"origin": ["D"], "destination": "S", "cost": 4})
    sales = pd.DataFrame({"node": "S", "week": [1, 2], "quantity": [10, 20], "price": 10})
    return transship.Problem(costs, {"D": 50}, sales, scenarios="week", surplus="keep", **options)


def rushed(cost):
    return two_weeks(recourse=pd.DataFrame({"origin": ["D"], "destination": "S", "cost": cost}))


@pytest.mark.slow
def test_a_bound_that_is_not_met_may_hold_whole_number_decisions_back():
    tight, eased = single_sourced(99), single_sourced(100)
    assert (tight.objective, eased.objective) == (-100 * 10, -100 * 1)
    found = transship.bottlenecks(tight)
    assert found.empty
    compared = words(comparison_page(transship.compare({"a": tight, "b": eased})))
    assert "holds this plan back" not in page(tight) + compared
    assert "With its decisions as they are, no single capacity" in page(tight)
    for shown in page(tight), repr(found), repr(tight.limits), repr(tight.sources):
        assert HELD_FIXED in shown
    for shown in page(tight), repr(tight), tight._repr_html_():
        assert "That no others are better rests on the solver" in shown


def test_true_slopes_carry_no_remark():
    """One more unit at A spares one from B, which is 3 - 1."""
    plan = transship.solve(balanced(surplus="keep"))
    assert plan.sources["marginal_value"].to_dict() == {"A": 2, "B": 0}
    for table in plan.sources, plan.deliveries, plan.limits, transship.bottlenecks(plan):
        assert type(table) is pd.DataFrame


def test_the_duals_of_a_balanced_problem_are_marked_wherever_they_show(tmp_path):
    with pytest.raises(transship.InfeasibleError):
        transship.solve(balanced().replace(supplies={"A": 5, "B": 6}))
    plan = transship.solve(balanced())
    for table in plan.sources, plan.deliveries, pickle.loads(pickle.dumps(plan.sources)):
        for shown in repr(table), table._repr_html_(), repr(table.marginal_value):
            assert ARBITRARY in shown
    assert "arginal value" not in page(plan)
    transship.write(plan, tmp_path / "plan.xlsx")
    summary = pd.read_excel(tmp_path / "plan.xlsx", "summary", index_col=0, engine="openpyxl").value
    assert ARBITRARY in summary["marginal_value_note"]
    transship.write(plan.problem, tmp_path / "problem")
    printed = CliRunner().invoke(app, ["solve", str(tmp_path / "problem"), "--json"]).stdout
    assert ARBITRARY in json.loads(printed)["marginal_value_note"]


def test_a_remark_leaves_the_other_columns_alone():
    sources = transship.solve(balanced()).sources
    assert [*sources] == ["supply", "shipped", "kept", "marginal_value"]
    assert (type(sources["shipped"]), sources["shipped"].tolist()) == (pd.Series, [4, 6])
    assert ARBITRARY not in repr(sources[["supply", "shipped"]])


def test_a_unit_that_cannot_leave_its_source_has_an_arbitrary_value():
    routes = [("A", "C", 1, {"capacity": 4}), ("B", "C", 3)]
    problem = network(routes, {"A": 4, "B": 2}, {"C": 10}, price={"C": 5})
    with pytest.raises(transship.InfeasibleError):
        transship.solve(problem.replace(supplies={"A": 5, "B": 2}))
    plan = transship.solve(problem)
    assert plan.sources.loc["B", "marginal_value"] == 5 - 3
    for shown in repr(plan.sources), page(plan):
        assert "At some places one more unit has nowhere to go" in shown


def test_a_dual_at_a_kink_is_called_an_upper_bound():
    """Half of the 20 arrive, which just meets demand. A unit less loses 4, and one more gains 0."""
    routes = [("A", "C", 1, {"gain": 0.5})]
    plan = transship.solve(network(routes, {"A": 20}, {"C": 10}, surplus="keep", price={"C": 10}))
    assert 0 <= plan.sources.loc["A", "marginal_value"] <= 0.5 * 10 - 1
    for shown in repr(plan.sources), page(plan):
        assert "Each marginal value is an upper bound" in shown


def test_a_closure_is_said_to_be_known_beforehand():
    """Forewarned, B's 10 units are sent at 3 in place of A's at 1."""
    plan = transship.solve(balanced(surplus="keep").replace(supplies={"A": 10, "B": 10}))
    table = transship.route_closures(plan)
    assert table["loss"].tolist() == [10 * (3 - 1)]
    title = transship.plot.closures(table).get_title("left")
    plt.close("all")
    for shown in repr(table), table._repr_html_(), repr(table["loss"]), title:
        assert FORESEEN in shown


def test_figures_under_risk_aversion_are_said_to_be_weighted():
    """Only the bad week counts, so 10 are sent, and each earns 10 - 4."""
    plan = transship.solve(two_weeks(risk_aversion=1, tail=0.5))
    assert transship.route_closures(plan)["loss"].tolist() == pytest.approx([60])
    label = transship.plot.closures(plan).get_xlabel()
    plt.close("all")
    for shown in repr(plan.deliveries), label, repr(replace(plan, status="feasible", gap=0.1)):
        assert "weighted for caution" in shown
    assert "It is cautious" not in page(transship.evaluate(plan.problem, plan.flows))


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "shown"), [(1e-7, "0.01%"), (0.01234, "1.24%"), (0.07, "7.00%")])
def test_a_gap_is_rounded_up(gap, shown):
    plan = replace(transship.solve(balanced()), status="feasible", gap=gap)
    for text in repr(plan), page(plan):
        assert f"within {shown} of the best" in text
    assert "a: This plan is not proven optimal" in repr(transship.compare({"a": plan, "b": plan}))


def test_a_share_is_not_rounded_to_all_or_nothing():
    assert numbers([0.99999, 1.0, 0.0001, 0.0], share=True) == ["99.9%", "100.0%", "0.01%", "0.0%"]


@pytest.mark.slow
def test_figures_from_a_search_that_may_stop_early_come_with_a_warning():
    """The solver may stop at once, since any plan is within a million of the best."""
    with pytest.warns(UserWarning, match="only estimates"):
        transship.value_of_information(fixed_charges(7), n=2, solver=coin(gapAbs=1e6))


@pytest.mark.slow
def test_an_unfinished_search_names_no_shortfall(monkeypatch):
    """C needs 10 from one source, and the larger has 6."""
    one = pd.DataFrame([{"origin": "each", "destination": "C", "most_used": 1}])
    problem = balanced(surplus="keep").replace(limits=one)
    with pytest.raises(transship.InfeasibleError, match="short by 4"):
        transship.solve(problem, time_limit=60)
    search = elastic.solve_integer
    monkeypatch.setattr(elastic, "solve_integer", lambda *given: (search(*given)[0], 1.0))
    with pytest.raises(transship.InfeasibleError, match="before the cause was found"):
        transship.solve(problem, time_limit=60)


def test_the_plan_of_a_model_is_not_called_the_best_for_the_problem():
    """Held to 1 unit from A, the cost is 1 + 9 * 3, where the problem's own is 10 * 1."""
    model = transship.build_model(balanced(surplus="keep").replace(supplies={"A": 10, "B": 10}))
    model.lp += model.x["A", "C"] <= 1
    plan = transship.solve(model)
    assert plan.objective == -28
    for shown in repr(plan), page(plan):
        assert "the problem itself may have a better plan" in shown


def test_later_shipments_are_not_overlooked():
    """Rushing is cheaper than sending ahead, so all of the mean demand of 15 is rushed."""
    plans = {cost: transship.solve(rushed(cost)) for cost in (2, 3)}
    assert [plan.expected_profit for plan in plans.values()] == [15 * (10 - 2), 15 * (10 - 3)]
    for shown in repr(plans[2]), page(plans[2]):
        assert "Nothing is shipped before demand is seen." in shown
    comparison = transship.compare(plans)
    for shown in repr(comparison), words(comparison_page(comparison)):
        assert "The shipments before demand is seen are the same" in shown


def test_a_route_that_changes_in_two_periods_counts_once():
    costs = pd.DataFrame({"origin": ["A"], "destination": "C", "cost": 1})
    plans = {}
    for units in 1, 2:
        demands = pd.DataFrame({"node": "C", "week": [1, 2], "quantity": units})
        plans[units] = transship.solve(
            transship.Problem(costs, {"A": units}, demands, periods="week")
        )
    assert "Shipments differ on 1 route:" in repr(transship.compare(plans))


def test_risk_is_said_to_hold_for_the_scenarios_alone():
    """20 are sent for 80, and sell for 100 or 200. Caution sends 10, which always earn 60."""
    bold = page(transship.solve(two_weeks()))
    assert "In the scenarios, at least nine times in ten, profit lies between 20 and 120." in bold
    safe = page(transship.solve(two_weeks(risk_aversion=1, tail=0.5)))
    assert "same result. Demand outside the scenarios may give another." in safe


def test_risk_from_draws_is_called_simulated():
    """As above, but with a distribution in place of scenarios."""
    problem = network(
        [("D", "S", 4)], {"D": 50}, {"S": {10: 0.5, 20: 0.5}}, surplus="keep", price={"S": 10}
    )
    plan = transship.solve(problem)
    assert "simulation, at least nine times in ten, profit lies between 20 and 120." in page(plan)
    assert "Risk is estimated from 10,000 draws." in repr(transship.compare({1: plan, 2: plan}))


def test_a_batch_s_uncertain_cost_is_called_expected():
    """Sending 10 costs 40, and half the time 10 more are short at 5 each."""
    demands = {"S": {10: 0.5, 20: 0.5}}
    problem = network([("D", "S", 4)], {"D": 10}, demands, shortage_cost={"S": 5})
    assert repr(transship.solve_many([problem])) == "1 plan with an expected total cost of 65."


def test_a_remarked_table_that_an_earlier_release_pickled_finds_its_class():
    old_name = b"ctransship._analysis.remarks\nRemarkedSeries\n."
    assert pickle.loads(old_name) is type(transship.solve(balanced()).sources["marginal_value"])
