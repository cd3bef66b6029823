"""Files and pickles of the wider model that are kept as they were written, and must always open."""

import pickle

import pandas as pd
import pytest

import transship
from tests.compile.writing import table
from tests.helpers import ROOT
from tests.oracle import best_objective
from tests.writing.test_further_tables import assert_equal

STORED = ROOT / "tests" / "stored"
MONDAYS = [pd.Timestamp("2025-01-06"), pd.Timestamp("2025-01-13")]
# What was stored. The data is synthetic.
SAMPLES = {
    "weeks": {
        "costs": table("""origin, destination, mode, cost, lead_time, capacity
            Plant, Hub, truck, 0.5, 1,
            Plant, Köln, van, 2, 0, 30
            Hub, Köln, van, 0.25, 0,"""),
        "supplies": table("node, supply, unit_cost; Plant, 50, 1"),
        "demands": table("""node, product, quantity, price
            Köln, =tea, 20, 6
            Köln, 007, 10, 9""").merge(pd.DataFrame({"period": MONDAYS}), how="cross"),
        "nodes": table("node, holding_cost, storage, fixed_cost; Hub, 0.1, 40, 5"),
        "products": table("product, size, kg; =tea, 1, 1.5; 007, 2, 1"),
        "periods": MONDAYS,
        "limits": table("""name, period, mode, capacity, measure, vehicle_size, vehicle_cost
            Trucks, each, truck, , , 25, 4
            Weight, , van, 72, kg, ,"""),
        "surplus": "keep",
    },
    "weather": {
        "costs": table("origin, destination, cost; Depot, Town, 1; Depot, Beach, 1.5"),
        "supplies": table("node, supply, unit_cost; Depot, 150, 3"),
        "demands": table("""scenario, node, quantity
            rain, Town, 60; sun, Town, 30; sun, Beach, 90"""),
        "nodes": table("node, price, salvage; Town, 9, 1; Beach, 10, 1"),
        "scenarios": table("scenario, probability; rain, 0.25; sun, 0.75"),
        "recourse": table("origin, destination, cost, capacity; Town, Beach, 2, 20"),
        "risk_aversion": 0.25,
        "tail": 0.3,
        "surplus": "keep",
    },
}


def unpickled(name):
    pytest.importorskip("pandas", "3")  # They hold its tables, which older versions cannot load.
    return pickle.loads((STORED / "pickles_2" / f"{name}.pickle").read_bytes())


def best(name):
    return pytest.approx(best_objective(SAMPLES[name]))


@pytest.mark.parametrize("form", ["", ".xlsx", "pickle"])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_problem_is_the_one_that_was_written(name, form):
    if form == "pickle":
        problem = unpickled(f"{name}_problem")
    else:
        problem = transship.read(STORED / "format_2" / f"{name}{form}")
    assert_equal(problem, transship.Problem(**SAMPLES[name]))
    assert transship.solve(problem).objective == best(name)
    assert transship.solve(problem.replace()).objective == best(name)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_plan_is_shown_saved_and_evaluated(name, tmp_path):
    plan = unpickled(f"{name}_plan")
    assert plan.objective == best(name)
    assert transship.evaluate(plan.problem, plan.flows).objective == best(name)
    assert "Optimal plan" in plan._repr_html_()
    transship.write(plan, tmp_path)
    assert (tmp_path / {"weeks": "stocks.csv", "weather": "recourse.csv"}[name]).exists()


def test_a_stored_comparison_still_shows():
    comparison = unpickled("comparison")
    assert comparison.summary.loc["weeks", "expected_profit"] == best("weeks")
    assert "Shipments differ" in repr(comparison)
