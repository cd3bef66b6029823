"""What a plan earns when demand turns out one way or another."""

from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.given_demands import read_demands
from transship._analysis.later import in_every_scenario
from transship._analysis.spread import outcomes, spread_of
from transship._analysis.spread import risk_of as risk_of
from transship._demand.sampling import check_count, check_draws, generator
from transship._errors import InputError
from transship._model.accounts import OUTCOMES
from transship._plan import Plan, bottom_line, checked_plan
from transship._results.remarks import remarked


def simulate(
    plan: Plan, n: int = 10_000, *, seed: Any = None, scenarios: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row per draw of demand: ``profit``, and the units of ``sales``, ``shortage``, ``leftover``.

    A draw is one of the problem's scenarios, whole. Where it has only distributions, the nodes'
    demands are drawn independently, and the table says so when it is printed.

    Parameters
    ----------
    n, seed
        The number of draws, and NumPy's seed.
    scenarios
        Demands to use instead, with a row per scenario and a column per sink. With products or
        periods, the columns are labelled as the rows of ``plan.deliveries`` are.
    """
    compiled = checked_plan(plan)._compiled
    if scenarios is not None:
        if compiled.network.stage and not in_every_scenario(compiled.network).all():
            raise InputError(
                "scenarios= cannot be used here, since the routes of 'recourse' differ by "
                "scenario. Make a problem with the other scenarios and their routes, and give it "
                "to evaluate() with plan.flows."
            )
        figures = outcomes(plan, read_demands(compiled, scenarios))
        return _for_plots(pd.DataFrame(figures, scenarios.index, OUTCOMES), plan)
    check_count(n)
    rng = generator(seed)
    spread = spread_of(plan, n, rng)
    drawn = spread.outcomes[OUTCOMES]
    if spread.exact:
        check_draws(n, bytes_each=56)
        # Evenly spaced chances give each scenario its share of the draws, to within one.
        edges = spread.outcomes["probability"].cumsum().to_numpy()
        chance = (rng.permutation(n) + rng.random()) / n * edges[-1]
        drawn = drawn.iloc[np.searchsorted(edges[:-1], chance, side="right")]
    return _for_plots(remarked(drawn.set_axis(pd.RangeIndex(n, name="draw")), spread.caveat), plan)


def _for_plots(table: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    table.attrs["as_cost"] = bottom_line(plan.problem)[1] < 0
    return table


def risk(
    plan: Plan, n: int = 10_000, *, seed: Any = None, scenarios: pd.DataFrame | None = None
) -> "pd.Series[float]":
    """A summary of the profit in ``simulate``, which takes the same arguments.

    ``cvar`` is the mean profit of the worst ``problem.tail`` of outcomes, 5% unless that was set,
    and ``chance_of_loss`` the chance of a profit below zero. Where the problem has scenarios,
    nothing is drawn and the figures are exact.
    """
    if scenarios is not None:
        profit = simulate(plan, scenarios=scenarios)["profit"].to_numpy()
        return risk_of(profit, tail=plan.problem.tail)
    check_count(n)
    spread = spread_of(checked_plan(plan), n, generator(seed))
    return remarked(spread.risk, spread.caveat)
