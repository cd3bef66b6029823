"""Make ``sales_export.csv``: a year of synthetic order lines, as a sales system exports them."""

from pathlib import Path

import numpy as np
import pandas as pd

CRATES_A_WEEK = {"Leeds": 120, "Sheffield": 90, "York": 50, "Harrogate": 30}
WEEKS, SEED = 52, 7


def order_lines() -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    mondays = pd.date_range("2025-01-06", periods=WEEKS, freq="7D")
    days = mondays.repeat(2) + pd.to_timedelta([1, 4] * WEEKS, unit="D")
    # The weather is the same for all branches, so their good and bad weeks coincide.
    weather = rng.lognormal(0, 0.2, (WEEKS, 1))
    own = rng.lognormal(0, 0.2, (WEEKS, len(CRATES_A_WEEK)))
    mean = (weather * own * [*CRATES_A_WEEK.values()]).repeat(2, axis=0) / 2
    crates = rng.poisson(mean).ravel()
    return pd.DataFrame(
        {
            "Order no": 10001 + np.arange(len(crates)),
            "Order date": days.repeat(len(CRATES_A_WEEK)).strftime("%d/%m/%Y"),
            "Branch": np.tile([*CRATES_A_WEEK], len(days)),
            "Crates": crates,
            "Net value": 20.0 * crates,
        }
    )


if __name__ == "__main__":
    path = Path(__file__).with_name("sales_export.csv")
    order_lines().to_csv(path, index=False, float_format="%.2f", lineterminator="\n")
