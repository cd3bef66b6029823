"""What it would cost if a route closed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.resolving import (
    best_profit,
    gained,
    guess_from,
    optimal_plan,
    profits,
    solver_of_choice,
)
from transship._errors import InputError, Pair
from transship._plan import Plan
from transship._tables.frames import route_frame
from transship._tables.prohibitions import as_pairs, pair_codes, route_codes
from transship._text import arrow


def route_closures(
    plan: Plan,
    *,
    routes: Iterable[Pair] | pd.DataFrame | None = None,
    solver: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """For each used route, the expected profit that is lost if it alone closes.

    ``loss`` comes from an exact re-solve, and is ``inf`` if no plan remains. A closed route's
    minimum lapses, so a loss can be negative.

    Parameters
    ----------
    routes
        The (origin, destination) pairs to try, in place of all used routes.
    solver
        As in ``solve``. By default, ``"network"`` where it is installed and able, else CBC.
    """
    plan = optimal_plan(plan, "route_closures")
    checked, quantity = plan._checked, plan._solution.quantity
    network, chosen = checked.network, np.flatnonzero(quantity)
    if routes is not None:
        pairs = as_pairs(routes, "routes")
        wanted = pair_codes(pairs, checked.directory, "routes")
        known = route_codes(network.routes, checked.directory)
        if (absent := ~np.isin(wanted, known)).any():
            pair = pairs[int(absent.argmax())]
            raise InputError(f"routes= holds {arrow(*pair)}, which is no open route. Leave it out.")
        chosen = np.flatnonzero(np.isin(known, wanted))
    solver, guess = solver_of_choice(solver, network), guess_from(plan)

    def profit_without(route: int) -> float:
        if quantity[route] == 0:
            return plan.expected_profit
        capacity, minimum = network.routes.capacity.copy(), network.routes.minimum.copy()
        capacity[route] = minimum[route] = 0
        closed = replace(network.routes, capacity=capacity, minimum=minimum)
        return best_profit(network.with_routes(closed), solver, guess)

    profit = profits(profit_without, chosen.tolist(), solver, progress=progress, unit="route")
    rows = np.flatnonzero(~checked.listed.prohibited)[chosen]
    return route_frame(checked, rows, quantity=quantity[chosen], loss=0.0 - gained(plan, profit))
