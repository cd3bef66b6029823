"""What the pictures and pages show period by period: a back-test's policies, and targets.

Each is a frame with a row for each period, and a column for each line of a chart.
"""

from collections.abc import Collection, Hashable

import pandas as pd

from transship._plan import bottom_line
from transship._policy.backtesting.backtest import HINDSIGHT, Backtest
from transship._policy.policy import Policy
from transship._views.style import BLUE, GREEN, INK, ORANGE, PINK, RED, SKY

COLOURS = [BLUE, ORANGE, GREEN, PINK, SKY, RED]


def money_of(test: Backtest) -> tuple[str, int]:
    """What to call a back-test's ``profit``, and its sign under that name."""
    sign = bottom_line(test.problem)[1]
    return "profit" if sign > 0 else "total cost", sign


def by_policy(test: Backtest, column: str) -> pd.DataFrame:
    """A column of ``Backtest.periods``."""
    table = test.periods
    lines = {
        name: rows.set_index("period")[column]
        for name, rows in table.groupby("policy", sort=False, dropna=False, observed=True)
    }
    return pd.DataFrame(dict(enumerate(lines.values()))).set_axis(
        pd.Index([*lines], tupleize_cols=False), axis="columns"
    )


def cumulative(test: Backtest) -> pd.DataFrame:
    """The profit so far, or without prices the cost."""
    return money_of(test)[1] * by_policy(test, "profit").cumsum()


def by_point(policy: Policy, column: str) -> pd.DataFrame:
    """A column of ``Policy.targets``, with the highest order-up-to levels first."""
    targets = policy._targets
    keys = [key for key in ("node", "product") if key in targets]
    point = targets.groupby(keys, sort=False, observed=True).ngroup()
    levels = targets.assign(point=point).pivot(index="period", columns="point", values=column)
    order = targets["order_up_to"].groupby(point).mean().sort_values(ascending=False, kind="stable")
    names = pd.MultiIndex.from_frame(targets.loc[~point.duplicated(), keys])[order.index.to_numpy()]
    return levels.reindex(policy.problem.periods, columns=order.index).set_axis(names, axis=1)


def looks(names: Collection[Hashable]) -> list[tuple[str, tuple[int, ...]]]:
    """A colour and dashes for each policy. Colours that come round again get longer dashes."""
    turns = (divmod(at, len(COLOURS)) for at in range(len(names)))
    return [
        (INK, (1, 2)) if name == HINDSIGHT else (COLOURS[colour], (3 * turn, 2) if turn else ())
        for name, (turn, colour) in zip(names, turns, strict=True)
    ]
