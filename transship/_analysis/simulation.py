"""What a plan earns when demand turns out one way or another."""

from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.remarks import remarked
from transship._analysis.spread import check_count, generator, outcomes, spread_of
from transship._analysis.spread import risk_of as risk_of
from transship._arrays import Floats
from transship._errors import InputError
from transship._model.accounts import OUTCOMES
from transship._plan import Plan, checked_plan
from transship._tables.cells import as_numbers
from transship._tables.checked import Checked
from transship._tables.columns import plain
from transship._tables.faults import Faults
from transship._tables.table import Table
from transship._text import did_you_mean, quoted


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
    spread = spread_of(plan, n, seed)
    drawn = spread.outcomes[OUTCOMES]
    if spread.exact:
        # Evenly spaced chances give each scenario its share of the draws, to within one.
        rng, edges = generator(seed), spread.outcomes["probability"].cumsum().to_numpy()
        chance = (rng.permutation(n) + rng.random()) / n * edges[-1]
        drawn = drawn.iloc[np.searchsorted(edges[:-1], chance, side="right")]
    return remarked(drawn.set_axis(pd.RangeIndex(n, name="draw")), spread.caveat)


def risk(
    plan: Plan, n: int = 10_000, *, seed: Any = None, scenarios: pd.DataFrame | None = None
) -> "pd.Series[float]":
    """A summary of the profit in ``simulate``, which takes the same arguments.

    ``cvar`` is the mean profit in the worst 5% of draws, and ``chance_of_loss`` the share of
    draws with a profit below zero.
    """
    if scenarios is not None:
        profit = simulate(plan, scenarios=scenarios)["profit"].to_numpy()
        return risk_of(profit, tail=plan.problem.tail)
    check_count(n)
    spread = spread_of(checked_plan(plan), n, seed)
    return remarked(spread.risk, spread.caveat)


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
