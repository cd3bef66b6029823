"""Forecasts of synthetic sales, whose laws are known."""

import numpy as np
import pandas as pd
import pytest

from transship import demand


def history(sales, periods=None, **columns):
    """A row per series and period of a matrix."""
    sales = np.atleast_2d(sales)
    count, length = sales.shape
    periods = pd.Index(range(length) if periods is None else periods)
    return pd.DataFrame(
        {
            "node": np.arange(count).repeat(length),
            "period": periods[np.tile(np.arange(length), count)],
            "quantity": sales.ravel(),
        }
        | {name: np.ravel(values) for name, values in columns.items()}
    )


def moments(table):
    """The means and the variances, by series and period."""
    keys = [table[name] for name in ("node", "product", "period") if name in table]
    first, second = (
        (table["quantity"] ** power * table["probability"]).groupby(keys).sum().unstack().to_numpy()
        for power in (1, 2)
    )
    return first, second - first**2


def test_steady_counts_get_their_mean_and_variance():
    sales = np.random.default_rng(0).negative_binomial(2, 1 / 3, (100, 120))
    table = demand.forecast(history(sales), [120, 121])
    mean, variance = moments(table)
    assert list(table) == ["node", "period", "quantity", "probability"]
    assert (table["quantity"] % 1 == 0).all()
    assert mean.mean() == pytest.approx(4, rel=0.05)
    assert variance.mean() == pytest.approx(12, rel=0.15)
