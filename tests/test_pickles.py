"""Pickles of earlier releases load and work, and today's name no class by its module."""

import copy
import pickle
import pickletools
import subprocess
import sys

import pytest

import transship
from tests.helpers import PAPER_FLOWS, ROOT, shipped
from transship import _pickles

STORED = ROOT / "tests" / "stored"
EVERY = sorted(STORED.glob("pickles_*/*.pickle"))


def stored(name, release=1):
    if release > 1:
        pytest.importorskip(
            "pandas", "3"
        )  # They hold its tables, which older versions cannot load.
    return pickle.loads((STORED / f"pickles_{release}" / f"{name}.pickle").read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cross_check", "late_plans"])
def test_a_class_that_has_moved_loads_before_the_package_is_imported(name):
    script = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))).__name__)"
    command = [sys.executable, "-c", script, STORED / "pickles_1" / f"{name}.pickle"]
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


@pytest.mark.slow
@pytest.mark.parametrize("path", EVERY, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_pickle_names_no_module_that_may_move(path):
    thing = stored(path.stem, int(path.parent.name[-1]))
    again = pickle.dumps(thing, protocol=2)
    named = {name for op, name, _ in pickletools.genops(again) if op.name == "GLOBAL"}
    modules = {name.split()[0] for name in named if "transship" in name}
    assert modules - {"transship._errors"} == {"transship._pickles"}
    for twin in (pickle.loads(again), copy.copy(thing), copy.deepcopy(thing)):
        assert (type(twin), repr(twin)) == (type(thing), repr(thing))


def test_every_public_class_is_stored_by_name():
    public = (getattr(transship, name) for name in transship.__all__)
    assert {cls for cls in public if isinstance(cls, type) and not issubclass(cls, Exception)} <= {
        *_pickles.STORED.values()
    }


def test_a_pickle_of_a_later_release_says_so(paper, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_pickles, "VERSION", _pickles.VERSION + 1)
        data = pickle.dumps(paper)
    with pytest.raises(transship.InputError, match="later release"):
        pickle.loads(data)


def test_a_stored_history_keeps_its_periods_and_its_closed_pair():
    """Leeds sold 10 and 20, York 6 and nothing. Sending 20 and 6 costs 32, and each earns 5."""
    plan = stored("history_plan", 2)
    assert plan.outcomes["profit"].tolist() == [5 * 16 - 32, 5 * 20 - 32]
    assert plan.flows["mode"].tolist() == ["van", "van"]
    assert plan.problem.prohibited == (("Leeds", "York"),)
    assert transship.describe(plan.problem) == stored("description", 2)
    assert transship.solve(plan.problem.replace(supplies={"Depot": 10})).expected_profit == 40
    plans = transship.solve_many(stored("history_catalogue", 2))
    assert plans.summary["expected_profit"].to_dict() == {"tea": 58, "oil": 58}


def test_a_stored_plan_with_a_site_keeps_its_limits():
    limits = stored("sites_plan", 2).limits
    assert limits[["kind", "used", "cost"]].to_numpy().tolist() == [
        ["limit", 0, 0],
        ["site", 28, 393],
    ]


def test_stored_errors_remarks_and_traces_of_the_second_release_show():
    assert stored("late_plans", 2).summary["status"].tolist() == ["failed"] * 3
    assert "Nodes are taken as independent" in repr(stored("risk", 2))
    assert "b (product oil)" in stored("trace", 2)[0].tableau
    assert stored("cross_check", 2).agree


class Named(transship.Problem):
    """A user's own subclass."""


def test_a_subclass_is_pickled_as_itself(tables):
    again = pickle.loads(pickle.dumps(Named(**tables)))
    assert type(again) is Named
    assert transship.solve(again).expected_profit == 109
