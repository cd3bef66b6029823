"""What it would cost if a route closed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.resolving import (
    best_objective,
    gained,
    guess_from,
    optimal_plan,
    resolved,
    solver_of_choice,
)
from transship._analysis.variants import row_keys, rows_are_routes, sent_by_row, variants_of
from transship._errors import InputError, Pair
from transship._plan import Plan
from transship._results.remarks import remarked
from transship._tables.routes import as_pairs, pair_codes
from transship._text import arrow

FORESEEN = (
    "Each closure is taken as known beforehand. One that comes without warning may cost more."
)


def route_closures(
    plan: Plan,
    *,
    routes: Iterable[Pair] | pd.DataFrame | None = None,
    solver: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """For each used route, the expected profit that is lost if it alone is known to be closed.

    The whole plan is made anew without the route, sites and earlier periods included, so a
    closure that comes without warning may cost more. The table says so when it is printed.

    ``loss`` comes from that re-solve, and is ``inf`` if no plan remains. A closed route's
    minimum lapses, so a loss can be negative. A route is a row of ``costs``: where that names no
    product or period, it closes for all. With risk aversion, the loss is that of the objective.

    Parameters
    ----------
    routes
        The (origin, destination) pairs to try, in place of all used routes.
    solver
        As in ``solve``. By default, ``"network"`` where it is installed and able, else CBC.
    """
    plan = optimal_plan(plan, "route_closures")
    compiled = plan._compiled
    network, listed = compiled.network, compiled.listed
    sent = sent_by_row(compiled, plan._solution.quantity)
    rows = np.flatnonzero(sent)
    if routes is not None:
        pairs = as_pairs(routes, "routes")
        wanted = pair_codes(pairs, compiled.directory, "routes")
        known = np.where(listed.prohibited, -1, listed.pairs)
        if (absent := ~np.isin(wanted, known)).any():
            pair = pairs[int(absent.argmax())]
            raise InputError(f"routes= holds {arrow(*pair)}, which is no open route. Leave it out.")
        rows = np.flatnonzero(np.isin(known, wanted))
    solver, guess = solver_of_choice(solver, network), guess_from(plan)
    is_direct = rows_are_routes(compiled)

    def objective_without(row: int) -> float:
        if sent[row] == 0:
            return plan.objective
        if not is_direct:
            return best_objective(variants.without(row).network, solver)
        capacity, minimum = network.routes.capacity.copy(), network.routes.minimum.copy()
        route = np.searchsorted(compiled.legend.row, row)
        capacity[route] = minimum[route] = 0
        closed = replace(network.routes, capacity=capacity, minimum=minimum)
        return best_objective(network.with_routes(closed), solver, guess)

    with variants_of(plan.problem) as variants:
        best = resolved(objective_without, rows.tolist(), solver, progress=progress, unit="route")
    figures = {"quantity": sent[rows], "loss": 0.0 - gained(plan, best)}
    table = listed.frame(rows, **row_keys(compiled, rows), **figures)
    return remarked(table, FORESEEN, about="loss")
