"""The figures of Javaid, Khalid and Gupta (2009), section 7."""

import pickle

import pandas as pd
import pulp
import pytest

import transship
from tests.helpers import PAPER_FLOWS, network, shipped


def test_each_solver_finds_the_published_optimum(paper, solver):
    plan = transship.solve(paper, solver)
    assert (plan.expected_profit, plan.status, plan.gap, plan.solver) == (109, "optimal", 0, solver)
    assert shipped(plan) == PAPER_FLOWS
    assert plan.sources["marginal_value"].tolist() == pytest.approx([0.5, 2, 3])
    assert plan.certificate.ok


def test_any_pulp_solver_serves(paper):
    plan = transship.solve(paper, pulp.HiGHS(msg=False))
    assert (plan.expected_profit, plan.solver) == (109, "HiGHS")


def test_the_plan_s_tables_by_hand(paper_plan):
    """S4 gets 12 and sells 0.3×9 + 0.7×12 = 11.1; S5 gets 9 and sells 0.2×7 + 0.8×9 = 8.6."""
    expected = {
        "delivered": [12, 9],
        "expected_sales": [11.1, 8.6],
        "expected_shortage": [1, 0.8],
        "expected_leftover": [0.9, 0.4],
        "fill_rate": [11.1 / 12.1, 8.6 / 9.4],
        "service_level": [0.8, 0.2],
        "marginal_value": [3.5, 4],
    }
    for column, values in expected.items():
        assert paper_plan.deliveries.loc[["S4", "S5"], column].tolist() == pytest.approx(values)
    assert paper_plan.breakdown[lambda amounts: amounts != 0].to_dict() == pytest.approx(
        {"sales": 154, "route_cost": -45}
    )
    assert paper_plan.flows["total_cost"].tolist() == [30, 10, 1, 4]
    assert not paper_plan.transshipments.any()
    segments = paper_plan.segments
    assert segments["width"].tolist() == [9, 3, 5, 7, 3]
    assert segments["probability"].tolist() == pytest.approx([1, 0.7, 0.2, 1, 0.8])
    assert segments["quantity"].tolist() == [9, 3, 0, 7, 2]


def test_reduced_costs_follow_the_final_multipliers(paper_plan):
    """C'_24 = 2 + 2 − 3.5."""
    routes = paper_plan.routes.set_index(["origin", "destination"])
    assert len(routes) == 18
    assert routes.loc[("S2", "S4"), "reduced_cost"] == pytest.approx(0.5)


def test_the_model_is_problem_p3(paper):
    model = transship.build_model(paper)
    assert len(model.x) == 18
    assert not {("S1", "S5"), ("S5", "S1")} & set(model.x.index)
    assert [(y.lowBound, y.upBound) for y in model.y] == [(0, 9), (0, 3), (0, 5), (0, 7), (0, 3)]
    costs = {variable.name: cost for variable, cost in model.lp.objective.items()}
    assert [costs[y.name] for y in model.y] == pytest.approx([-10, -7, -2, -5, -4])
    model.lp.solve(pulp.HiGHS(msg=False))
    assert pulp.value(model.lp.objective) == pytest.approx(-109)


def test_a_model_takes_added_constraints(paper):
    """Without x34 the best plan is the paper's first tableau, which earns 108."""
    model = transship.build_model(paper)
    model.lp.addConstraint(model.x["S3", "S4"] <= 0)
    assert transship.solve(model).expected_profit == pytest.approx(108)
    model.lp.addConstraint(model.x["S3", "S4"] >= 1)
    with pytest.raises(transship.InfeasibleError, match="added to the model"):
        transship.solve(model)
    with pytest.raises(transship.SolverError, match="solver='cbc'"):
        transship.solve(model, "simplex")


def test_the_trace_has_the_paper_s_two_iterations(paper):
    first, last = transship.trace(paper)
    assert (first.objective, first.entering, first.theta) == (-108, ("S3", "S4"), 2)
    assert (first.reduced_cost, first.leaving) == (-0.5, ("S2", "S4"))
    assert (first.u.tolist(), first.v.tolist()) == ([1, 2, 3, 4, 4], [-1, -2, -3, -4, -4])
    assert (last.objective, last.entering, last.theta) == (-109, None, None)
    assert (last.u.tolist(), last.v.tolist()) == ([0.5, 2, 3, 3.5, 4], [-0.5, -2, -3, -3.5, -4])
    assert first.tableau["total"].head(3).tolist() == ["31", "26", "27"]
    assert first.tableau.loc["S2", "S4"] == "2 −θ @2"
    assert first.tableau.loc["S1", "S5"] == "@M"
    assert "+θ" in first._repr_html_()


def test_a_blocked_corner_needs_a_first_phase_and_no_big_m():
    routes = [("a", "c", float("inf")), ("a", "d", 2), ("b", "c", 3)]
    problem = network(routes, {"a": 1, "b": 1}, {"c": 1, "d": 1})
    steps = transship.trace(problem)
    assert [steps[0].phase, steps[-1].phase, steps[-1].objective] == [1, 2, 5]


def test_the_cross_check_can_agree_and_disagree(paper, paper_plan):
    check = transship.cross_check(paper)
    assert (check.agree, check.difference) == (True, 0)
    assert (check.plan.solver, check.reference.solver) == ("cbc", "simplex")
    other = transship.solve(paper.replace(prohibited=[("S3", "S4")]))
    wrong = transship.CrossCheck(paper_plan, other)
    assert (wrong.agree, wrong.difference) == (False, pytest.approx(1))


def test_problems_and_plans_pickle_and_cannot_be_changed(paper_plan):
    twin = pickle.loads(pickle.dumps(paper_plan))
    pd.testing.assert_frame_equal(twin.routes, paper_plan.routes)
    flows, costs = twin.flows, twin.problem.costs
    flows.loc[:, "quantity"] = costs.loc[:, "cost"] = 0.0
    assert shipped(twin) == PAPER_FLOWS
    assert transship.solve(twin.problem).expected_profit == 109
    for target in (twin, twin.problem):
        with pytest.raises(AttributeError):
            target.surplus = "keep"
