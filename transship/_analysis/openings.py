"""What it would be worth to open a prohibited route."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.break_even import by_prices, by_search
from transship._analysis.candidates import Candidates, chosen_candidates, every_candidate
from transship._analysis.resolving import (
    best_objective,
    gained,
    guess_from,
    optimal_plan,
    resolved,
    solved_again,
    solver_of_choice,
)
from transship._analysis.variants import (
    Variants,
    row_keys,
    rows_are_routes,
    sent_by_row,
    variants_of,
)
from transship._arrays import Floats, Ints, Mask
from transship._compile.chain import Compiled
from transship._diagnosis.rays import find_ray
from transship._errors import InputWarning, Pair, SolverError
from transship._methods.column_generation.pricing import Guess
from transship._model.accounts import Accounts
from transship._model.network import Network
from transship._plan import Plan
from transship._schema.columns import ROUTE_ATTRIBUTES
from transship._tables.records import Routes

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
    or fixed costs it takes a few solves for each route, and is NaN beyond 200 routes; so too
    with products, periods, limits or a second stage. There a prohibited row that names a product
    or period is a ban, and its ``benefit`` includes that of lifting it.

    Parameters
    ----------
    routes
        The (origin, destination) pairs to try instead, or a frame of offers with a ``cost``
        and other route attributes.
    solver
        As in ``solve``. By default, ``"network"`` where it is installed and able, else CBC.
    """
    plan = optimal_plan(plan, "route_openings")
    compiled, network = plan._compiled, plan._compiled.network
    offers = every_candidate(compiled) if routes is None else chosen_candidates(compiled, routes)
    closed, is_direct = offers.listed.routes, rows_are_routes(compiled)
    # With fixed costs, prices hold for one choice of routes only, and every route is searched.
    has_prices = is_direct and not network.has_integers
    break_even = by_prices(plan, closed) if has_prices else np.full(len(closed), inf)
    known, keys = ~np.isnan(closed.cost), row_keys(compiled, offers.row)
    # A route that would not be used changes nothing, unless it is forced or alters a choice.
    tried = np.flatnonzero(known & ((closed.cost < break_even) | (closed.minimum > 0)))
    is_bound = (closed.gain != 1) | (closed.fixed_cost > 0) | network.has_gains | (not has_prices)
    break_even[is_bound] = np.nan
    searched = _affordable(np.flatnonzero(is_bound), is_direct)
    bans = np.flatnonzero(_are_bans(compiled, offers, keys))
    widest = Routes.stack([network.routes, closed.take(np.r_[tried, searched])])
    lead = solver_of_choice(solver, network.with_routes(widest))

    with variants_of(plan.problem) as variants:
        if is_direct:
            trials = _Trials(plan, offers, lead, guess_from(plan))
        else:
            trials = _Trials(plan, offers, solver, variants=variants)

        def each(figure_of: Any, cases: Ints) -> Floats:
            return resolved(figure_of, cases.tolist(), lead, progress=progress, unit="route")

        baseline = np.full(len(closed), plan.objective)
        baseline[bans] = each(trials.objective_if_lifted, bans)
        break_even[searched] = each(lambda at: trials.break_even(at, baseline[at]), searched)
        best = np.where(known, plan.objective, np.nan)
        best[bans] = baseline[bans]
        best[tried] = each(trials.objective, tried)
    columns = {"cost": closed.cost, "break_even_cost": break_even, "benefit": gained(plan, best)}
    return offers.listed.frame(np.arange(len(closed)), **keys, **columns)


@dataclass(frozen=True, eq=False)
class _Trials:
    """Solves the problem with one offer open: in its network, or else in its ``variants``."""

    plan: Plan
    offers: Candidates
    solver: Any
    guess: Guess | None = None
    variants: Variants | None = None

    def objective(self, at: int) -> float:
        return self._best(self._opened(at)[0])

    def objective_if_lifted(self, at: int) -> float:
        assert self.variants is not None
        return self._best(self.variants.without(self.offers.row[at]).network)

    def break_even(self, at: int, baseline: float) -> float:
        def trial(cost: float, room: float) -> tuple[Accounts, float]:
            network, variant = self._opened(at, cost=cost, capacity=room, minimum=0.0)
            best = solved_again(network, solver_of_choice(self.solver, network), self.guess)
            sent = best.found.solution.quantity
            if variant is not None:
                sent = sent_by_row(variant, sent, as_charged=True)
            return best.accounts, sent[-1]

        if not np.isfinite(baseline):
            return np.nan
        try:
            route = self.offers.listed.routes.take(np.array([at]))
            return by_search(self.plan, route, trial, baseline)
        except SolverError:  # The subsidy makes extreme problems, and the benefits still stand.
            return np.nan

    def _best(self, network: Network) -> float:
        solver = solver_of_choice(self.solver, network)
        if find_ray(network, solver.engine) is not None:
            return inf
        return best_objective(network, solver, self.guess)

    def _opened(self, at: int, **changes: float) -> tuple[Network, Compiled | None]:
        """The offer is the last route of the network, or the last row of the variant."""
        compiled, route = self.plan._compiled, self.offers.listed.routes.take(np.array([at]))
        route = replace(route, **{name: np.array([value]) for name, value in changes.items()})
        if self.variants is None:
            return compiled.network.with_routes(
                Routes.stack([compiled.network.routes, route])
            ), None
        columns = {name: getattr(route, name) for name in ("cost", *ROUTE_ATTRIBUTES)}
        for end in ("origin", "destination"):
            columns[end] = compiled.directory.index[getattr(route, end)]
        variant = self.variants.offering(self.offers.row[at], **columns)
        return variant.network, variant


def _affordable(searched: Ints, is_direct: bool) -> Ints:
    if len(searched) <= _MOST_SEARCHES:
        return searched
    cause = "'gain' or 'fixed_cost'" if is_direct else "products, periods, limits or a second stage"
    message = (
        f"With {cause}, each break_even_cost takes several solves, so those of "
        f"{len(searched):,} routes are left blank. Name up to {_MOST_SEARCHES} with routes=."
    )
    warnings.warn(message, InputWarning, stacklevel=3)
    return searched[:0]


def _are_bans(compiled: Compiled, offers: Candidates, keys: dict[str, Any]) -> Mask:
    """The rows that name a key, and so may be closing an open row of their pair."""
    named = np.any([labels.notna() for labels in keys.values()], axis=0)
    open_pairs = compiled.listed.pairs[~compiled.listed.prohibited]
    pairs = offers.listed.pairs
    return np.asarray(named & np.isin(pairs, open_pairs))
