"""Pickles that were made by earlier releases load, and work."""

import pickle
import subprocess
import sys

import pytest

import transship
from tests.helpers import PAPER_FLOWS, ROOT, shipped

STORED = ROOT / "tests" / "stored" / "pickles_1"


def stored(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["cross_check", "late_plans"])
def test_a_class_that_has_moved_loads_before_the_package_is_imported(name):
    script = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))).__name__)"
    command = [sys.executable, "-c", script, STORED / f"{name}.pickle"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert loaded.stdout.strip() in ("CrossCheck", "Plans")


def test_a_stored_problem_is_solved_and_varied(solver):
    problem = stored("problem")
    assert shipped(transship.solve(problem, solver)) == PAPER_FLOWS
    assert transship.solve(problem.replace(prohibited=[("S3", "S4")])).expected_profit == 108


@pytest.mark.parametrize(
    ("name", "profit"),
    [("plan", 109), ("given_plan", 109), ("model_plan", 108.5), ("chain_plan", 600 - 220 - 20)],
)
def test_a_stored_plan_gives_every_table(name, profit, tmp_path):
    plan = stored(name)
    assert plan.expected_profit == plan.breakdown.sum() == profit
    transship.write(plan, tmp_path / "plan")
    transship.write(plan.problem, tmp_path / "problem")
    assert (
        transship.evaluate(transship.read(tmp_path / "problem"), plan.flows).expected_profit
        == profit
    )
    assert transship.simulate(plan, seed=0)["profit"].mean() == pytest.approx(profit, rel=0.02)


def test_a_stored_plan_is_analysed():
    assert transship.route_closures(stored("plan"))["loss"].tolist() == [28, 5.5, 1, 8]
    # Without the rail route, 80 units go by road: 600 − 4 × 80.
    assert transship.route_closures(stored("chain_plan"))["loss"][0] == 360 - 280


def test_stored_batches_keep_their_plans_and_failures():
    for plans in (stored("plans"), transship.solve_many(stored("catalogue"))):
        assert plans.summary["status"].tolist() == ["optimal", "invalid", "infeasible"]
        assert (plans["tea"].expected_profit, plans.failures["oil"].shortfall) == (-10, 2)
    assert isinstance(stored("late_plans").failures[0], transship.SolverError)


def test_a_stored_cross_check_and_trace_still_show():
    assert stored("cross_check").agree
    assert [step.objective for step in stored("trace")] == [-108, -109]
    assert "Iteration 1" in repr(stored("trace")[0])
