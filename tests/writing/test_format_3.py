"""Goods in transit, back-orders and what only a policy can take, in files."""

import pickle

import pandas as pd
import pytest

import transship
from tests.compile.writing import table
from tests.helpers import ROOT
from tests.oracle import best_objective
from tests.reading.folders import save
from tests.writing.test_further_tables import assert_equal, settings_of

STORED = ROOT / "tests" / "stored"
MONDAYS = list(pd.date_range("2025-01-06", periods=3, freq="7D"))
PLAIN = {
    "costs": table("origin, destination, cost, lead_time; Plant, Köln, 1, 1"),
    "supplies": table("node, supply; Plant, 12"),
    "demands": table("node, quantity; Köln, 10"),
    "nodes": table("node, price, holding_cost; Köln, 6, 0.5"),
    "periods": MONDAYS,
    "surplus": "keep",
}
# Each of these needs format 3. The data is synthetic.
FEATURES = {
    "in transit": {
        "in_transit": pd.DataFrame({"destination": ["Köln"], "arrival": MONDAYS[0], "quantity": 4})
    },
    "waiting": {
        "nodes": PLAIN["nodes"].assign(backorder_cost=1.5, initial_backorders=2),
        "unmet": "wait",
    },
    "cases": {"limits": table("destination, period, multiple_of; Köln, each, 6")},
    "safety stock": {"limits": table("stock_at, period, minimum; Köln, each, 1")},
    "a shelf": {"demands": table("node, quantity, probability; Köln, 5, 0.5; Köln, 15, 0.5")},
    "recourse": {"recourse": table("origin, destination, cost; Plant, Köln, 3")},
}
SAMPLES = {
    "orders": PLAIN | FEATURES["in transit"] | FEATURES["waiting"],
    "shelf": PLAIN | FEATURES["cases"] | FEATURES["a shelf"] | FEATURES["recourse"],
}


@pytest.mark.parametrize("feature", [None, *FEATURES])
def test_format_3_is_written_only_where_it_is_needed(feature, tmp_path):
    problem = transship.Problem(**PLAIN | FEATURES.get(feature, {}))
    transship.write(problem, tmp_path)
    assert settings_of(tmp_path)["format"] == ("3" if feature else "2")
    assert_equal(transship.read(tmp_path), problem)


@pytest.mark.parametrize("form", ["", ".xlsx", ".pickle"])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_problem_is_the_one_that_was_written(name, form):
    path = STORED / "format_3" / f"{name}{form}"
    if form == ".pickle":
        pytest.importorskip("pandas", "3")
    problem = pickle.loads(path.read_bytes()) if form == ".pickle" else transship.read(path)
    assert_equal(problem, transship.Problem(**SAMPLES[name]))
    if name == "shelf":
        with pytest.raises(transship.InputError, match="solve_policy"):
            transship.solve(problem)
    else:
        assert transship.solve(problem).objective == pytest.approx(best_objective(SAMPLES[name]))


def test_a_plan_is_saved_with_its_backorders(tmp_path):
    """12 want to be served in the first week, when 4 come. Then 12 come each week, for 10."""
    transship.write(transship.solve(transship.Problem(**SAMPLES["orders"])), tmp_path)
    assert pd.read_csv(tmp_path / "backorders.csv")["backorders"].tolist() == [0, 0, 0, 8, 6, 4]


EXPORT = {
    "costs.csv": "origin;destination;cost | Mill;Leeds;50",
    "supplies.csv": "node;supply | Mill;9",
    "demands.csv": "node;sku;week;quantity | Leeds;tea;1;4 | Leeds;tea;2;4 | Leeds;rice;2;1",
    "nodes.csv": "node;price;backorder_cost | Leeds;10;0,5",
    "Open orders.csv": "PO;To;SKU;ETA;Qty | a;Leeds;tea;2;7",
    "settings.csv": "setting;value | surplus;keep | unmet;wait",
}


def test_an_export_of_open_orders_is_found_and_split(tmp_path):
    save(tmp_path, EXPORT)
    profits = {"tea": 70 - 0.5 * (4 + 1), "rice": -0.5}
    together = transship.read(tmp_path, products="sku", periods="week")
    assert transship.solve(together).expected_profit == pytest.approx(sum(profits.values()))
    apart = transship.read_many(tmp_path, by="sku", periods="week")
    assert {sku: transship.solve(apart[sku]).expected_profit for sku in apart} == profits
    with pytest.warns(transship.InputWarning, match="unmet='wait'"):
        assert (
            transship.read(tmp_path, products="sku", periods="week", unmet="lost").unmet == "lost"
        )


def test_open_orders_are_left_out_without_periods(tmp_path):
    files = {"demands.csv": "node;quantity | Leeds;4", "nodes.csv": "node;price | Leeds;10"}
    save(tmp_path, EXPORT | files | {"settings.csv": "setting;value | surplus;keep"})
    with pytest.warns(transship.InputWarning, match="counts only with periods="):
        assert transship.read(tmp_path).in_transit is None
