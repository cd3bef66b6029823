"""Policies, states and back-tests are written, and loaded again. All data is synthetic."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import transship
from tests.compile.writing import table
from tests.helpers import DATA
from transship import InputError, State

WEEKS = [*pd.date_range("2025-01-06", periods=3, freq="7D")]
FORMS = pytest.mark.parametrize("form", ["saved", "saved.xlsx"])


def shop(store="=Köln", weeks=WEEKS, **more):
    """A sale earns 8 and a unit held costs 1, so the store is filled up to the larger demand."""
    return transship.Problem(
        pd.DataFrame({"origin": ["007"], "destination": [store], "cost": 1}),
        {"007": 50},
        pd.DataFrame({"node": [store] * 2, "quantity": [4, 10], "probability": 0.5}),
        pd.DataFrame({"node": [store], "price": 9, "holding_cost": 1}),
        periods=weeks,
        surplus="keep",
        **more,
    )


@pytest.mark.slow
@FORMS
@pytest.mark.parametrize(("store", "weeks"), [("=Köln", WEEKS), ("12", [1, 2]), ("a", ["x", "y"])])
def test_a_loaded_policy_decides_and_reports_as_before(tmp_path, form, store, weeks):
    policy = transship.solve_policy(shop(store, weeks), seed=2**62 + 1)
    transship.write(policy, tmp_path / form)
    loaded = transship.load(tmp_path / form)
    assert loaded.decide(State(weeks[1], {store: 3}))["quantity"].tolist() == [10 - 3]
    assert loaded.seed == 2**62 + 1
    for name in ("expected_profit", "error", "bound", "gap"):
        assert getattr(loaded, name) == pytest.approx(getattr(policy, name))
    for name in ("flows", "targets", "service"):
        assert_frame_equal(getattr(loaded, name), getattr(policy, name), check_dtype=False)


@FORMS
@pytest.mark.parametrize(
    "stock",
    [{"=Köln": 3}, pd.Series({"=Köln": 3.0}), table("store, on hand; =Köln, 3").set_index("store")],
)
def test_a_loaded_state_is_the_same_state(tmp_path, form, stock):
    coming = {"destination": "=Köln", "arrival": WEEKS[1], "quantity": 2}
    history = pd.DataFrame({"node": ["7"], "period": WEEKS[:1], "quantity": 0.1, "sold_out": True})
    transship.write(State(WEEKS[1], stock, coming, history=history), tmp_path / form)
    state = transship.load(tmp_path / form)
    assert (state.period, state.backorders) == (WEEKS[1], None)
    assert transship.solve_policy(shop()).decide(state)["quantity"].tolist() == [10 - 3 - 2]
    assert state.history.to_dict("list") == history.to_dict("list")


@FORMS
def test_a_loaded_back_test_has_the_same_tables(tmp_path, form):
    sales = pd.DataFrame({"node": "=Köln", "period": WEEKS, "quantity": 7, "sold_out": True})
    rules = {"five": transship.rules.order_up_to(5), "=idle": lambda state: None}
    transship.write(test := transship.backtest(shop(), sales, rules), tmp_path / form)
    loaded = transship.load(tmp_path / form)
    assert loaded.summary["profit"].to_dict() == {"five": 15 * 8, "=idle": 0, "hindsight": 21 * 8}
    assert "sold out in 3 of the 3" in repr(loaded)
    for name in ("periods", "flows"):
        assert_frame_equal(getattr(loaded, name), getattr(test, name), check_dtype=False)


def test_a_state_keeps_its_products(tmp_path):
    transship.write(State(2, {("a", "007"): 1.5, ("a", "8"): 2}, backorders={}), tmp_path)
    rows = transship.load(tmp_path).stock.to_dict("list")
    assert rows == {"node": ["a", "a"], "product": ["007", "8"], "stock": [1.5, 2]}


def test_nothing_of_an_earlier_result_stays(tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    transship.write(transship.solve_policy(shop()), tmp_path)
    transship.write(State(1), tmp_path)
    assert {file.stem for file in tmp_path.iterdir()} == {"contents", "period", "notes"}
    transship.write(transship.solve(transship.read(DATA / "paper")), tmp_path)
    with pytest.raises(InputError, match="holds no policy"):
        transship.load(tmp_path)


@pytest.mark.parametrize("name", ["stock.csv", "costs.csv", "contents.csv"])
def test_the_user_s_files_are_not_written_over(tmp_path, name):
    (tmp_path / name).write_text("node,stock\na,1\n")
    with pytest.raises(InputError, match="Choose another"):
        transship.write(State(1, {"a": 2}), tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["node,stock\na,1\n"]


@pytest.mark.parametrize("name", ["targets", "problem_nodes"])
def test_a_missing_table_is_named(tmp_path, name):
    transship.write(transship.solve_policy(shop()), tmp_path)
    (tmp_path / f"{name}.csv").unlink()
    with pytest.raises(InputError, match=f"{name}.csv"):
        transship.load(tmp_path)


def test_a_later_format_is_refused(tmp_path):
    transship.write(State(1), tmp_path)
    contents = tmp_path / "contents.csv"
    contents.write_text(contents.read_text().replace("format,3", "format,99"))
    with pytest.raises(InputError, match="later release"):
        transship.load(tmp_path)
