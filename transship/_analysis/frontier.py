"""What caution costs: the efficient frontier of expected profit against the worst outcomes."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from pandas.api.types import is_list_like

from transship._analysis.resolving import warn_if_unproven
from transship._batch.parallel import solve_many
from transship._errors import InputError
from transship._plan import bottom_line
from transship._problem import Problem, compiled_for_plan
from transship._text import quoted


def frontier(
    problem: Problem,
    weights: Iterable[float] = (0, 0.25, 0.5, 0.75, 1),
    *,
    solver: Any = "auto",
    executor: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """A row per weight: ``risk_aversion``, and its plan's ``expected_profit`` and ``cvar``.

    ``cvar`` is the mean profit of the worst ``problem.tail`` of the problem's scenarios. The plan
    of a row is ``solve(problem.replace(risk_aversion=weight))``. At a weight of 1 only ``cvar``
    counts, so another plan may have the same ``cvar`` and a higher ``expected_profit``.

    Parameters
    ----------
    weights
        The values of ``risk_aversion`` to try, from 0 to 1.
    solver, executor, progress
        As in ``solve_many``.
    """
    if compiled_for_plan(problem).network.demand.scenarios is None:
        raise InputError(
            "frontier() needs scenarios, which say how demands move together. Name their column "
            "with scenarios=, or make some from distributions with transship.demand.sample."
        )
    if not is_list_like(weights) or not (weights := list(weights)):
        raise InputError(f"weights={quoted(weights)} is not allowed. Give a list such as [0, 0.5].")
    variants = [problem.replace(risk_aversion=weight) for weight in weights]
    plans = solve_many(variants, solver=solver, executor=executor, progress=progress)
    for error in plans.failures.values():
        raise error
    warn_if_unproven(sum(plan.gap for plan in plans.values()))
    rows = [(p.problem.risk_aversion, p.expected_profit, p.cvar) for p in plans.values()]
    table = pd.DataFrame(rows, columns=["risk_aversion", "expected_profit", "cvar"])
    table.attrs["as_cost"] = bottom_line(problem)[1] < 0  # For plot.frontier.
    return table
