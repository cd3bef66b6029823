"""Demand from what forecasting libraries and tills give, as it is."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from transship import InputError, InputWarning
from transship.demand import from_history, from_quantiles

WEEKS = pd.to_datetime(["2025-01-06", "2025-01-13"])
STATSFORECAST = pd.DataFrame(
    {
        "unique_id": "a",
        "ds": WEEKS,
        "ETS": [150, 250],
        "ETS-lo-80": [110, 210],
        "ETS-hi-80": [190, 290],
    }
)
AUTOGLUON = pd.DataFrame(
    {"mean": 0, "0.1": [110, 210], "0.5": [150, 250], "0.9": [190, 290]},
    pd.MultiIndex.from_product([["a"], WEEKS], names=["item_id", "timestamp"]),
)


@pytest.mark.parametrize(("forecast", "period"), [(STATSFORECAST, "ds"), (AUTOGLUON, "timestamp")])
def test_a_forecast_as_its_library_gives_it(forecast, period):
    """Demand is uniform from 100 to 200, and then from 200 to 300."""
    assert from_quantiles(forecast[:1])["quantity"].tolist() == pytest.approx(np.arange(100.5, 200))
    table = from_quantiles(forecast, period=period)
    assert table["quantity"].tolist() == pytest.approx(np.arange(100.5, 300))
    assert (set(table["node"]), table["period"].tolist()) == ({"a"}, WEEKS.repeat(100).tolist())
    with pytest.raises(InputError, match="period="):
        from_quantiles(forecast)


def test_the_node_is_named_and_one_model_chosen():
    forecast = STATSFORECAST[:1].assign(Filiale="b")
    assert set(from_quantiles(forecast, node="Filiale")["node"]) == {"b"}
    with pytest.raises(InputError, match="one model"):
        from_quantiles(forecast.assign(**{"Naive-lo-80": 1}))


def test_order_lines_are_summed_into_weeks():
    moments = pd.to_datetime(["2025-01-06 09:10", "2025-01-12 23:30", "2025-01-20 00:30"])
    lines = pd.DataFrame(
        {"node": "a", "quantity": [1, 2, 4], "at": moments.tz_localize("Etc/GMT-9")}
    )
    for frame, period in [(lines, "at"), (lines, None), (lines.set_index("at"), None)]:
        with pytest.warns(InputWarning, match="1 of the 3 weeks"):
            table = from_history(frame, period=period, every="week")
        assert table["quantity"].tolist() == [0, 3, 4]
    with pytest.warns(InputWarning, match="period='at'"):
        from_history(lines.assign(at="2025-01-06"))


def test_margins_are_no_stores_or_periods():
    sales = pd.DataFrame({"node": list("aabb"), "week": [1, 2] * 2, "quantity": [1, 2, 4, 8]})
    pivot = sales.pivot_table("quantity", "node", "week", aggfunc="sum", margins=True)
    with pytest.warns(InputWarning, match="5 rows left out"):
        table = from_history(pivot.stack(), period="week")
    assert table["quantity"].tolist() == [1, 2, 4, 8]


def test_sales_cut_short_hand_their_chance_to_larger_ones():
    """Of four weeks, the one that sold out at 5 gives its quarter to 7 and 9."""
    sales = pd.DataFrame(
        {
            "node": "a",
            "week": [1, 2, 2, 3, 4],
            "quantity": [3, 2, 3, 7, 9],
            "empty": [0, 0, 1, 0, 0],
        }
    )
    table = from_history(sales, period="week", sold_out="empty")
    assert table["quantity"].tolist() == [3, 7, 9]
    assert table["probability"].tolist() == pytest.approx([1 / 4, 3 / 8, 3 / 8])


def test_the_correction_is_that_of_scipy():
    rng = np.random.default_rng(0)
    wanted, stock = rng.poisson(10, 300), rng.integers(6, 14, 300)
    sales = pd.DataFrame(
        {
            "node": rng.choice(["a", "b"], 300),
            "quantity": np.minimum(wanted, stock),
            "cut": wanted > stock,
        }
    )
    with pytest.warns(InputWarning, match="largest sale.*cut short"):
        table = from_history(sales, sold_out="cut")
    for node, rows in sales.groupby("node"):
        levels = table[table["node"] == node]
        estimate = stats.ecdf(stats.CensoredData.right_censored(rows["quantity"], rows["cut"]))
        expected = [*estimate.cdf.evaluate(levels["quantity"][:-1]), 1]
        assert levels["probability"].cumsum().tolist() == pytest.approx(expected)
