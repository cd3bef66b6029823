"""What a plan earns when demand turns out one way or another."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, running_total
from transship._errors import InputError
from transship._model.accounts import OUTCOMES, sales_outcomes
from transship._plan import Plan, checked_plan
from transship._tables.cells import as_numbers
from transship._tables.checked import Checked
from transship._tables.columns import plain
from transship._tables.faults import Faults
from transship._tables.network import Network
from transship._tables.table import Table
from transship._text import did_you_mean, quoted

_BLOCK_CELLS = 500_000


def simulate(
    plan: Plan, n: int = 10_000, *, seed: Any = None, scenarios: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row per draw of demand: ``profit``, and the units of ``sales``, ``shortage``, ``leftover``.

    Parameters
    ----------
    n, seed
        The number of draws, in which the nodes' demands are independent, and NumPy's seed.
    scenarios
        Demands to use instead, with a row per scenario and a column per sink. This is the way
        to correlated demand, and to a back-test.
    """
    checked = checked_plan(plan)._checked
    if scenarios is not None:
        return pd.DataFrame(outcomes(plan, _given(checked, scenarios)), scenarios.index, OUTCOMES)
    check_count(n)
    blocks = [outcomes(plan, demand) for demand in draws(checked.network, n, seed)]
    return pd.DataFrame(np.concatenate(blocks), pd.RangeIndex(n, name="draw"), OUTCOMES)


def risk(
    plan: Plan, n: int = 10_000, *, seed: Any = None, scenarios: pd.DataFrame | None = None
) -> "pd.Series[float]":
    """A summary of the profit in ``simulate``, which takes the same arguments.

    ``cvar`` is the mean profit in the worst 5% of draws, and ``chance_of_loss`` the share of
    draws with a profit below zero.
    """
    return risk_of(simulate(plan, n, seed=seed, scenarios=scenarios)["profit"].to_numpy())


def risk_of(profit: Floats) -> "pd.Series[float]":
    low, median, high = np.quantile(profit, [0.05, 0.5, 0.95], method="inverted_cdf")
    figures = {
        "mean": profit.mean(),
        "std": profit.std(),
        "percentile_5": low,
        "median": median,
        "percentile_95": high,
        # This form also holds where the worst 5% end inside a run of equal profits.
        "cvar": low - np.maximum(low - profit, 0).mean() / 0.05,
        "chance_of_loss": (profit < -1e-12 * np.abs(profit).max()).mean(),
    }
    return pd.Series(figures, name="risk")


def check_count(n: object, least: int = 1) -> None:
    if not isinstance(n, numbers.Integral) or isinstance(n, bool) or int(n) < least:
        raise InputError(f"n={quoted(n)} is not allowed. Give a whole number of at least {least}.")


def draws(network: Network, n: int, seed: Any) -> Iterator[Floats]:
    """Independent demands, as matrices of sink by draw, a few megabytes at a time."""
    try:
        rng, levels = np.random.default_rng(seed), network.levels
    except (TypeError, ValueError):
        raise InputError(f"seed={quoted(seed)} is not allowed. Give 0, 1, 2, ...") from None
    rank = np.cumsum(network.first_level) - 1
    # Each sink has a unit of the number line to itself, so one search serves them all.
    edges = rank + running_total(levels.probability, network.first_level).clip(max=1)
    edges[np.roll(network.first_level, -1)] = np.arange(sinks := network.first_level.sum()) + 1
    step = max(_BLOCK_CELLS // max(int(sinks), 1), 1)
    for done in range(0, n, step):
        chance = rng.random((min(step, n - done), sinks)).T.clip(1e-9, 1 - 1e-9)
        yield levels.quantity[np.searchsorted(edges, np.arange(sinks)[:, None] + chance)]


def outcomes(plan: Plan, demand: Floats) -> Floats:
    """The four columns of ``simulate``, for a matrix of sink by scenario."""
    network = plan._checked.network
    delivered = plan._solution.delivered[network.nodes.is_sink]
    sales = np.minimum(demand.T, delivered)
    return sales_outcomes(network, plan._accounts, demand.T, sales, delivered - sales)


def _given(checked: Checked, scenarios: object) -> Floats:
    if not isinstance(scenarios, pd.DataFrame) or len(scenarios) == 0:
        raise InputError("scenarios= must be a DataFrame with some rows, and a column per sink.")
    table = Table("scenarios", scenarios, {}, Faults())
    headers, sinks = scenarios.columns.tolist(), np.flatnonzero(checked.network.nodes.is_sink)
    node = checked.directory.find(headers)
    count = np.bincount(node[node >= 0], minlength=len(checked.directory))
    for sink in sinks[count[sinks] != 1][:20]:
        label = checked.directory.labels[sink]
        strangers = [headers[at] for at in np.flatnonzero(node < 0)]
        table.header_fault(
            label,
            f"node {quoted(label)} has {count[sink] or 'no'} columns."
            f"{did_you_mean(label, strangers)} Give each sink one.",
        )
    for header in (headers[at] for at in np.flatnonzero(node < 0)):
        if plain(header) in ("probability", "prob", "weight"):
            table.header_fault(
                header,
                f"column {quoted(header)} would be ignored, since all scenarios count alike. "
                "Repeat rows in proportion, or drop it and weight the rows that simulate gives.",
            )
    table.faults.raise_any()
    column = np.zeros(len(count), dtype=np.intp)
    column[node[node >= 0]] = np.flatnonzero(node >= 0)
    demand = np.zeros((len(sinks), len(scenarios)))
    for at, (_, cells) in enumerate(scenarios.iloc[:, column[sinks]].items()):
        demand[at] = as_numbers(cells)[0]
    if (bad := ~((demand >= 0) & (demand < np.inf))).any():
        at, row = divmod(int(bad.argmax()), len(scenarios))
        cell = quoted(scenarios.iat[row, column[sinks[at]]])
        reason = f"{cell} is not allowed. Give a demand of at least 0; for no sales, give 0."
        table.fault(row, headers[column[sinks[at]]], reason, others=int(bad.sum()) - 1)
    table.faults.raise_any()
    return demand
