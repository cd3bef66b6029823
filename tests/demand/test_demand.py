"""Demand from sales, distributions and quantiles."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import transship
from transship import InputError, InputWarning
from transship.demand import from_distributions, from_history, from_quantiles


def distribution(table, node):
    rows = table[table["node"] == node]
    return dict(zip(rows["quantity"], rows["probability"], strict=True))


def mean(table):
    return table["quantity"] @ table["probability"]


def newsvendor(demands, cost, **attributes):
    costs = pd.DataFrame({"shop": {"depot": cost}})
    problem = transship.Problem(
        costs, {"depot": 1e12}, demands.assign(**attributes), surplus="keep"
    )
    return transship.solve(problem).expected_profit


@pytest.fixture
def sales():
    rows = [("a", 1, 3), ("a", 1, 2), ("a", 2, 5), ("a", 3, 2), ("a", 4, 5), ("b", 2, 7)]
    return pd.DataFrame(rows, columns=["shop", "week", "sold"])


def test_each_row_is_an_observation(sales):
    table = from_history(sales, node="shop", quantity="sold")
    assert distribution(table, "a") == {2: 0.4, 3: 0.2, 5: 0.4}
    assert distribution(table, "b") == {7: 1}


@pytest.mark.parametrize("index", [[], ["week"], ["shop", "week"]])
def test_periods_are_summed_and_a_missing_one_is_zero(sales, index):
    table = from_history(
        sales.set_index(index) if index else sales, node="shop", quantity="sold", period="week"
    )
    assert distribution(table, "a") == {2: 0.25, 5: 0.75}
    assert distribution(table, "b") == {0: 0.75, 7: 0.25}


def test_returns_are_set_against_their_period_or_named(sales):
    sales.loc[1, "sold"] = -1
    assert distribution(from_history(sales, period="week"), "a") == {2: 0.5, 5: 0.5}
    with pytest.raises(InputError, match=r"row 1.*return"):
        from_history(sales)
    sales.loc[1, "sold"] = -4
    with pytest.raises(InputError, match="returns exceed sales at node 'a' in period 1"):
        from_history(sales, period="week")


@pytest.mark.parametrize("levels", [1, 2, 7, 50])
def test_fewer_levels_keep_the_mean(levels):
    sold = np.random.default_rng(0).lognormal(3, 1, 500)
    table = from_history(pd.DataFrame({"node": "a", "quantity": sold}), levels=levels)
    assert (len(table), mean(table)) == (levels, pytest.approx(sold.mean(), rel=1e-12))


def test_mistakes_in_a_history_are_named(sales):
    with pytest.raises(InputError, match="Did you mean 'sold'"):
        from_history(sales, quantity="sld")
    with pytest.raises(InputError, match="levels=0"):
        from_history(sales, levels=0)
    with pytest.raises(InputError, match="row 0, column 'sold': the cell is blank"):
        from_history(sales.assign(sold=np.nan))
    with pytest.warns(transship.InputWarning, match="'Total_US' looks like a total"):
        from_history(pd.DataFrame({"node": ["East", "Total_US", "West"], "quantity": [1, 3, 2]}))


@pytest.mark.slow
@pytest.mark.parametrize("cost", [0.05, 1, 3, 5, 8, 9.5])
@pytest.mark.parametrize(("centre", "spread"), [(100, 15), (1e6, 10)])
def test_a_normal_newsvendor_matches_the_closed_form(cost, centre, spread):
    """The expected cost of mismatch is price × deviation × φ(z), at the critical fractile z."""
    mismatch = 10 * spread * stats.norm.pdf(stats.norm.ppf(1 - cost / 10))
    profit = newsvendor(from_distributions({"shop": stats.norm(centre, spread)}), cost, price=10)
    assert (10 - cost) * centre - profit == pytest.approx(mismatch, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, 1, 5])
@pytest.mark.parametrize(
    ("frozen", "expected"),
    [
        (stats.gamma(0.5, scale=8), 4),
        (stats.lognorm(2), np.exp(2)),
        (stats.pareto(1.2), 6),
        (stats.triang(0.25, 10, 12), 15),
        (stats.norm(0, 1), 1 / np.sqrt(2 * np.pi)),
        (stats.uniform(-1, 4), 9 / 8),
        (stats.t(3), np.sqrt(3) / np.pi),
        (stats.poisson(1e9), 1e9),
        (stats.randint(0, 10**12 + 1), 5e11),
        (stats.randint(-2, 3), 0.6),
        (stats.rv_discrete(values=([0.5, 2.5], [0.25, 0.75])), 2),
        (stats.norm(-50, 1), 0),
        (12, 12),
    ],
)
def test_the_mean_of_the_part_above_zero_is_kept(frozen, expected, levels):
    table = from_distributions({"a": frozen}, levels=levels)
    assert mean(table) == pytest.approx(expected, rel=1e-7)
    assert table["probability"].sum() == pytest.approx(1)
    assert table["quantity"].min() >= 0
    assert len(table) <= (levels or 400)


def test_a_discrete_distribution_is_exact():
    table = from_distributions({"a": stats.binom(3, 0.5), "b": stats.poisson(2)})
    assert distribution(table, "a") == pytest.approx({0: 1 / 8, 1: 3 / 8, 2: 3 / 8, 3: 1 / 8})
    assert distribution(table, "b")[3] == pytest.approx(np.exp(-2) * 8 / 6)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (stats.norm, "frozen"),
        ("many", "frozen"),
        (stats.cauchy(), "finite mean"),
        (stats.norm([1, 2]), "arrays"),
    ],
)
def test_an_unusable_distribution_is_named(given, words):
    with pytest.raises(InputError, match=f"'York'.*{words}"):
        from_distributions({"York": given})


@pytest.mark.parametrize(
    "columns", [[0.1, 0.5, 0.9], ["p10", "P50", "q0.9"], ["10%", "median", "q90"]]
)
def test_quantiles_on_a_line_give_a_uniform_distribution(columns):
    table = from_quantiles(pd.DataFrame([[110, 150, 190]], ["a"], columns).assign(price=3))
    assert table["quantity"].tolist() == pytest.approx(np.arange(100.5, 200))
    assert table["probability"].tolist() == pytest.approx([0.01] * 100)
    assert set(table["price"]) == {3}


def test_a_skewed_forecast_passes_through_its_quantiles():
    table = from_quantiles(
        pd.DataFrame({"node": ["a"], "p2.5": 1, "p50": 30, "p90": 200}), levels=7
    )
    below = [table.loc[table["quantity"] <= stock, "probability"].sum() for stock in (1, 30, 200)]
    assert below == pytest.approx([0.025, 0.5, 0.9])
    assert table["quantity"].min() >= 0


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"p10": 5, "p90": 4}, "quantiles of node 'a' cross"),
        ({"p10": 5, "p90": None}, "row 'a', column 'p90'"),
        ({"p50": 5}, "two or more"),
        ({"q1": 5, "q3": 6}, "quartile"),
    ],
)
def test_a_bad_forecast_is_named(columns, words):
    with pytest.raises(InputError, match=words):
        from_quantiles(pd.DataFrame(columns, ["a"]))


@pytest.mark.parametrize(("name", "period"), [("year", "week"), ("season", ["season", "week"])])
def test_several_columns_make_one_period(name, period):
    sales = pd.DataFrame({"node": "a", name: [1, 1, 2], "week": 7, "quantity": [4, 6, 12]})
    assert from_history(sales, period=period)["quantity"].tolist() == [10, 12]


def test_history_may_be_a_named_series():
    sales = pd.Series([3, 5], pd.Index(["a", "A"], name="Filiale"), name="Menge")
    with pytest.warns(InputWarning, match="kept apart"):
        table = from_history(sales, node="Filiale", quantity="Menge")
    assert table["quantity"].tolist() == [3, 5]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (["store_id", "p10", "p90"], "no column 'node'"),
        (["node", "q025", "q975"], "thousandths"),
        (["node", "p0.5", "p99.5"], "a probability or a percentage"),
    ],
)
def test_unclear_quantile_columns_are_refused(columns, words):
    with pytest.raises(InputError, match=words):
        from_quantiles(pd.DataFrame([[7, 10, 20]], columns=columns))


def test_quantiles_by_an_index_beside_a_region():
    forecast = pd.DataFrame({"node": ["a"], "region": "N", "p2_5": 10, "p97_5": 20})
    table = from_quantiles(forecast.set_index("node"))
    assert set(table["node"]) == {"a"}
    assert table["quantity"] @ table["probability"] == pytest.approx(15)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs a newer SciPy")
def test_scipy_s_newer_random_variables():
    table = from_distributions({"a": stats.Binomial(n=2, p=0.5)})
    assert table["probability"].tolist() == pytest.approx([0.25, 0.5, 0.25])
    table = from_distributions({"a": stats.truncate(stats.Normal(), lb=0)})
    assert mean(table) == pytest.approx((2 / np.pi) ** 0.5)


def test_a_year_joins_week_numbers_but_not_dates():
    days = pd.DataFrame({"node": "a", "quantity": [2, 3], "year": [2024, 2025]})
    dated, numbered = (
        days.assign(week="2024-12-30"),
        days.assign(week=1).set_index(["year", "week"]),
    )
    assert from_history(dated, period="week")["quantity"].tolist() == [5]
    assert from_history(numbered, period="week")["quantity"].tolist() == [2, 3]
