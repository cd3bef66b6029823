"""What it would be worth to open a prohibited route."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.break_even import by_prices, by_search
from transship._analysis.resolving import (
    best_profit,
    gained,
    guess_from,
    optimal_plan,
    profits,
    solver_of_choice,
)
from transship._arrays import Ints
from transship._diagnosis.rays import find_ray
from transship._errors import InputError, InputWarning, Pair, SolverError
from transship._plan import Plan
from transship._tables.checked import Checked
from transship._tables.columns import ROUTE_ATTRIBUTES
from transship._tables.costs import RouteList
from transship._tables.faults import Faults
from transship._tables.frames import route_frame
from transship._tables.headers import open_table
from transship._tables.network import Routes
from transship._tables.prohibitions import as_pairs, pair_codes, route_codes, with_closed
from transship._tables.table import Table
from transship._text import arrow

_MOST_PAIRS = 5_000_000
_MOST_SEARCHES = 200


def route_openings(
    plan: Plan,
    *,
    routes: Iterable[Pair] | pd.DataFrame | None = None,
    solver: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """For each prohibited route, the cost below which it would be used, and its benefit.

    The routes are those that the problem marks as prohibited; if it marks none, every pair of
    nodes without a route. ``benefit`` comes from an exact re-solve with that route alone
    opened, and is NaN where its ``cost`` is unknown. ``break_even_cost`` is per unit. With gains
    or fixed costs it takes a few solves for each route, and is NaN beyond 200 routes.

    Parameters
    ----------
    routes
        The (origin, destination) pairs to try instead, or a frame of offers with a ``cost``
        and other route attributes.
    solver
        As in ``solve``. By default, ``"network"`` where it is installed and able, else CBC.
    """
    plan = optimal_plan(plan, "route_openings")
    network = plan._checked.network
    listed, rows = _chosen(plan._checked, routes) if routes is not None else _all(plan._checked)
    closed = listed.routes.take(rows)
    # With fixed costs, prices hold for one choice of routes only, and every route is searched.
    break_even = np.full(len(closed), inf) if network.has_choices else by_prices(plan, closed)
    known = ~np.isnan(closed.cost)
    # A route that would not be used changes nothing, unless it is forced or alters a choice.
    tried = np.flatnonzero(known & ((closed.cost < break_even) | (closed.minimum > 0)))
    is_bound = (closed.gain != 1) | (closed.fixed_cost > 0)
    searched = np.flatnonzero(is_bound | network.has_gains | network.has_choices)
    break_even[searched] = np.nan
    if len(searched) > _MOST_SEARCHES:
        message = (
            "With 'gain' or 'fixed_cost', each break_even_cost takes several solves, so those of "
            f"{len(searched):,} routes are left blank. Name up to {_MOST_SEARCHES} with routes=."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
        searched = searched[:0]
    widest = network.with_routes(
        Routes.stack([network.routes, closed.take(np.r_[tried, searched])])
    )
    solver, guess = solver_of_choice(solver, widest), guess_from(plan)

    def profit_with(route: int) -> float:
        opened = network.with_routes(Routes.stack([network.routes, closed.take(np.array([route]))]))
        if find_ray(opened, solver.engine):
            return inf
        return best_profit(opened, solver, guess)

    def search(route: int) -> float:
        try:
            return by_search(plan, closed.take(np.array([route])), solver, guess)
        except SolverError:  # The subsidy makes extreme problems, and the benefits still stand.
            return np.nan

    if len(searched):
        break_even[searched] = profits(
            search, searched.tolist(), solver, progress=progress, unit="route"
        )
    benefit = np.where(known, 0.0, np.nan)
    profit = profits(profit_with, tried.tolist(), solver, progress=progress, unit="route")
    benefit[tried] = gained(plan, profit)
    columns = {"cost": closed.cost, "break_even_cost": break_even, "benefit": benefit}
    return route_frame(replace(plan._checked, listed=listed), rows, **columns)


def _all(checked: Checked) -> tuple[RouteList, Any]:
    listed, size = checked.listed, len(checked.directory)
    if not listed.prohibited.any():
        if size * size > _MOST_PAIRS:
            raise InputError(
                f"The problem marks no route as prohibited, and its {size:,} nodes make too many "
                "pairs to list. Name the ones to try with routes=."
            )
        absent = np.setdiff1d(np.arange(size * size), route_codes(listed.routes, checked.directory))
        listed = with_closed(listed, absent, checked.directory)
    return listed, np.flatnonzero(listed.prohibited)


def _chosen(checked: Checked, routes: object) -> tuple[RouteList, Any]:
    directory, pairs = checked.directory, as_pairs(routes, "routes")
    wanted = pair_codes(pairs, directory, "routes")
    absent = np.setdiff1d(wanted, route_codes(checked.listed.routes, directory))
    listed = with_closed(checked.listed, absent, directory)
    codes = route_codes(listed.routes, directory)
    if (is_open := ~np.isin(wanted, codes[listed.prohibited])).any():
        pair = pairs[int(is_open.argmax())]
        raise InputError(f"routes= holds {arrow(*pair)}, which is not prohibited. Leave it out.")
    rows = np.flatnonzero(listed.prohibited & np.isin(codes, wanted))
    if isinstance(routes, pd.DataFrame):
        table = open_table("routes", routes, Faults())
        if len(table.positions) > 2:
            listed_pairs = pd.DataFrame({"pair": codes[rows], "row": rows})
            return _offers(listed, listed_pairs, wanted, table), np.arange(len(table))
    return listed, rows


def _offers(listed: RouteList, closed: pd.DataFrame, wanted: Ints, table: Table) -> RouteList:
    """A route for each row of ``table``.

    What a row leaves blank is as on the pair's prohibited route of that cost, or its cheapest.
    """
    given = {name: table.numbers(name) for name in ("cost", *ROUTE_ATTRIBUTES) if name in table}
    offered = given.setdefault("cost", np.full(len(table), np.nan))
    offered[offered == inf] = np.nan
    matches = pd.DataFrame({"pair": wanted}).reset_index(names="offer").merge(closed)
    cost = listed.routes.cost[matches["row"]]
    matches = matches.assign(differs=cost != offered[matches["offer"]], cost=cost)
    rows = matches.sort_values(["differs", "cost"]).groupby("offer")["row"].first().to_numpy()
    like = listed.routes.take(rows)
    filled = {name: np.where(np.isnan(v), getattr(like, name), v) for name, v in given.items()}
    routes = replace(like, **filled)
    why = "the minimum is above the capacity. Lower the one or raise the other."
    table.reject(routes.minimum > routes.capacity, "minimum", why)
    table.faults.raise_any()
    extras = None if listed.extras is None else listed.extras.iloc[rows]
    return RouteList(routes, np.ones(len(rows), dtype=bool), listed.columns, extras)
