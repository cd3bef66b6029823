"""The shapes in which Python holds a problem, and the warnings that they may raise."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import transship
from tests.helpers import network, outcome
from transship import InputError, InputWarning, Problem
from transship._tables.demand.forecasts import with_levels

# Hull serves Leeds at 1 and Goole serves York at 2, for 30 + 40 = 70.
MATRIX = pd.DataFrame({"Leeds": [1, 6], "York": [5, 2]}, index=["Hull", "Goole"])
ROUTES = MATRIX.stack().rename_axis(["origin", "destination"]).reset_index(name="cost")
SUPPLIES = pd.DataFrame({"node": ["Hull", "Goole"], "supply": [30, 20]})
DEMANDS = pd.DataFrame({"node": ["Leeds", "York"], "quantity": [30, 20]})
TABLES = {"costs": ROUTES, "supplies": SUPPLIES, "demands": DEMANDS}
CONVERTERS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "columns": lambda frame: frame.to_dict("list"),
    "records": lambda frame: frame.to_dict("records"),
}
SHAPES = {
    "dict of dicts": {"costs": MATRIX.to_dict("index")},
    "with gaps": {"costs": {"Hull": {"Leeds": 1, "York": None}, "Goole": {"York": 2}}},
    "dict of pairs": {"costs": MATRIX.stack().to_dict()},
    "with columns": {
        "costs": {("Hull", "Leeds"): {"cost": 1, "capacity": 30}, ("Goole", "York"): 2}
    },
    "arrays": {"costs": MATRIX.to_numpy(), "supplies": np.array([30, 20]), "demands": [30, 20]},
    "lists": {"costs": [[1, None, 0], [6, 2, 0]], "supplies": [30, 25], "demands": (30, 20, 5)},
    "a Polars matrix": {"costs": pl.from_pandas(MATRIX.reset_index())},
    "a label and a number": {"supplies": pd.DataFrame([("Hull", 30), ("Goole", 20)])},
    "no limit": {"supplies": {"Hull": np.inf, "Goole": np.inf}, "surplus": "keep"},
    **{name: {k: convert(v) for k, v in TABLES.items()} for name, convert in CONVERTERS.items()},
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_every_shape_gives_the_same_cost(shape):
    assert outcome(Problem(**TABLES | shape), "simplex") == -70


def test_other_libraries_tables_serve_elsewhere_too():
    sales = pl.DataFrame({"store": ["a", "a"], "qty": [1, 3]})
    assert transship.demand.from_history(sales)["quantity"].tolist() == [1, 3]
    problems = transship.split(
        ROUTES, SUPPLIES, pl.from_pandas(DEMANDS.assign(sku="tea")), by="sku"
    )
    assert outcome(problems["tea"], "simplex") == -70


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"costs": MATRIX.to_numpy()}, "has no labels"),
        (
            {"costs": [[1, 2], [3]], "supplies": [1, 1], "demands": [1, 1]},
            "a row for each of the 2",
        ),
        ({"costs": {"Hull": 1}}, "no known form"),
        ({"costs": {("Hull", "Leeds"): "far"}}, r"row \('Hull', 'Leeds'\)"),
        ({"supplies": {"Hull": np.inf}}, "surplus='keep'"),
        ({"supplies": SUPPLIES.assign(supply=np.inf, salvage=1), "surplus": "keep"}, "its salvage"),
        ({"demands": pd.DataFrame({"mean": 5, "std": -1}, ["York"])}, "row 'York', column 'std'"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(InputError, match=words):
        Problem(**TABLES | change)


@pytest.mark.parametrize("cost", [1, 5, 9])
def test_mean_and_std_give_the_normal_newsvendor(cost):
    """The expected cost of mismatch is price × deviation × φ(z), at the critical fractile z."""
    demands = pd.DataFrame({"mean": 100, "std": 15, "price": 10}, ["b"])
    profit = outcome(Problem({("a", "b"): cost}, {"a": 999}, demands, surplus="keep"))
    mismatch = 10 * 15 * stats.norm.pdf(stats.norm.ppf(1 - cost / 10))
    assert (10 - cost) * 100 - profit == pytest.approx(mismatch, rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "means"),
    [
        ({"mean": [0, 7], "sd": [1, 0]}, [1 / np.sqrt(2 * np.pi), 7]),
        ({"mean": 0, "0.1": [10, 20], "0.9": [30, 60]}, [20, 40]),
    ],
)
def test_a_forecast_s_rows_keep_their_other_columns(columns, means):
    forecast = pd.DataFrame({"node": "b", "week": [1, 2]} | columns)
    levels = with_levels(forecast)
    assert [name for name in levels if name != "mean"] == [
        "node",
        "week",
        "quantity",
        "probability",
    ]
    found = levels.eval("quantity * probability").groupby(levels["week"].to_numpy()).sum()
    assert found.tolist() == pytest.approx(means)


def test_default_labels_on_both_sides_of_a_matrix():
    with pytest.warns(InputWarning, match="both numbered from 0"):
        Problem(pd.DataFrame([[0, 4, 3], [2, 0, 9]]), pd.Series([2, 3]), pd.Series([1, 1, 3]))


def test_demand_that_no_supply_reaches():
    with pytest.warns(InputWarning, match="'Leeds' and 'York' cannot be reached.*backwards"):
        Problem(MATRIX.T, SUPPLIES, DEMANDS.assign(price=7))
    chain = [(at, at + 1, 1) for at in range(20)] + [("x", "y", 1)]
    with pytest.warns(InputWarning, match="at 'y' cannot be reached.*missing"):
        network(chain, {0: 1}, {20: 1, "y": 1}, price={20: 1, "y": 1}, prohibited=[(3, 4)])
