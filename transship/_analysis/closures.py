"""What it would cost if a route closed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.resolving import (
    Variants,
    gained,
    optimal_plan,
    resolved,
    solver_of_choice,
)
from transship._arrays import total_by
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
    listed, variants = compiled.listed, Variants(plan, solver)
    sent = total_by(compiled.legend.row, plan._view.sent, len(listed))
    rows = np.flatnonzero(sent)
    if routes is not None:
        pairs = as_pairs(routes, "routes")
        wanted = pair_codes(pairs, compiled.directory, "routes")
        known = np.where(listed.prohibited, -1, listed.pairs)
        if (absent := ~np.isin(wanted, known)).any():
            pair = pairs[int(absent.argmax())]
            raise InputError(f"routes= holds {arrow(*pair)}, which is no open route. Leave it out.")
        rows = np.flatnonzero(np.isin(known, wanted))

    def objective_without(row: int) -> float:
        if sent[row] == 0:
            return plan.objective
        return variants.objective(variants.closing(row))

    lead = solver_of_choice(solver, variants.relaxed)
    variants = replace(variants, lead=lead)
    best = resolved(objective_without, rows.tolist(), lead, progress=progress, unit="route")
    keys = compiled.legend.cells.key_columns(listed.product[rows], listed.when[rows])
    table = listed.frame(rows, **keys, quantity=sent[rows], loss=0.0 - gained(plan, best))
    return remarked(table, FORESEEN, about="loss")
