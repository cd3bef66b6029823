"""What it would earn to open a prohibited route, and the cost below which it would be used.

The break-even cost comes from the plan's duals and shortest paths where those settle it, and
otherwise from a parametric search on the route's cost.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.candidates import Candidates, chosen_candidates, every_candidate
from transship._analysis.resolving import (
    Variants,
    are_slack,
    gained,
    optimal_plan,
    resolved,
    solver_of_choice,
)
from transship._arrays import Floats, Ints, finite
from transship._compile.cell_values import cell_values
from transship._compile.chain import Compiled
from transship._compile.shipments import load, open_shipments, shipping_routes
from transship._compile.variants import with_rows, without_row
from transship._diagnosis.unbounded import find_ray, find_sure_ray
from transship._errors import InputWarning, Pair, SolverError
from transship._model.p3 import departure_vertices
from transship._model.sensitivity import residual_graph
from transship._plan import Plan
from transship._runtime.log import note_fallback
from transship._shortest_paths import distances
from transship._tables.keys import BLANK
from transship._tables.records import Routes
from transship._tables.routes import RouteTable
from transship._tables.tables import OpenTables
from transship._text import arrow
from transship._tolerances import BENEFIT_TOLERANCE

_MOST_SEARCHES = 200
_MOST_DISTANCES = 4_000_000  # Held at one time.
# A route that stays unused under this many typical costs of subsidy counts as useless.
_SUBSIDY = 1e4
# A loop may carry this many times all the stock.
_LOOPS = 1e4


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
    opened, and is NaN where its ``cost`` is unknown. ``break_even_cost`` is per unit. With gains,
    fixed costs, several periods, limits that bind or a second stage, it takes a few solves for
    each route, and is NaN beyond 200 routes. A prohibited row that names a product or period is
    a ban, and its ``benefit`` includes that of lifting it.

    Parameters
    ----------
    routes
        The (origin, destination) pairs to try instead, or a frame of offers with a ``cost``
        and other route attributes.
    solver
        As in ``solve``. By default, ``"network"`` where it is installed and able, else CBC.
    """
    plan = optimal_plan(plan, "route_openings")
    compiled, variants = plan._compiled, Variants(plan, solver)
    offers = every_candidate(compiled) if routes is None else chosen_candidates(compiled, routes)
    listed, closed, network = offers.listed, offers.listed.routes, variants.relaxed
    # A row that names a key may be closing an open row of its pair.
    is_ban = (listed.product != BLANK) | (listed.when != BLANK)
    if is_ban.any():
        is_ban &= np.isin(listed.pairs, compiled.listed.pairs[~compiled.listed.prohibited])
    break_even = np.where(is_ban, inf, _by_duals(variants, listed))
    known = ~np.isnan(closed.cost)
    # A route that would not be used changes nothing, unless its minimum forces it.
    tried = np.flatnonzero(known & ((closed.cost < break_even) | (closed.minimum > 0)))
    is_bound = (break_even == inf) | (closed.gain != 1) | (closed.fixed_cost > 0)
    is_bound |= network.has_gains
    break_even[is_bound] = np.nan
    searched, bans = _affordable(np.flatnonzero(is_bound)), np.flatnonzero(is_ban)
    widest = Routes.stack([network.routes, closed.take(np.r_[tried, searched])])
    lead = solver_of_choice(solver, network.with_routes(widest))
    trials = _Trials(replace(variants, lead=lead), offers)

    def each(figure_of: Any, cases: Ints) -> Floats:
        return resolved(figure_of, cases.tolist(), lead, progress=progress, unit="route")

    baseline = np.full(len(closed), plan.objective)
    baseline[bans] = each(trials.objective_if_lifted, bans)
    break_even[searched] = each(lambda at: trials.break_even(at, baseline[at]), searched)
    best = np.where(known, plan.objective, np.nan)
    best[bans] = baseline[bans]
    best[tried] = each(trials.objective_if_opened, tried)
    keys = compiled.legend.cells.key_columns(listed.product, listed.when)
    columns = {"cost": closed.cost, "break_even_cost": break_even, "benefit": gained(plan, best)}
    return listed.frame(np.arange(len(closed)), **keys, **columns)


def _affordable(searched: Ints) -> Ints:
    if len(searched) <= _MOST_SEARCHES:
        return searched
    message = (
        "With 'gain', 'fixed_cost', periods, limits or a second stage, each break_even_cost takes "
        f"several solves, so those of {len(searched):,} routes are left blank. "
        f"Name up to {_MOST_SEARCHES} with routes=."
    )
    warnings.warn(message, InputWarning, stacklevel=3)
    return searched[:0]


def _by_duals(variants: Variants, listed: RouteTable) -> Floats:
    """By row: what a unit gains by it, less the cheapest way to displace that unit elsewhere.

    It is exact without gains and fixed costs, and an upper bound with them. It is infinite where
    the duals say nothing, as for a row with several periods, which a unit may take more than once.
    """
    plan, network = variants.plan, variants.relaxed
    tables, legend, solution = plan._compiled.tables, plan._compiled.legend, plan._solution
    if not _has_duals_for_new_routes(variants):
        return np.full(len(listed), inf)
    listed = replace(listed, prohibited=np.zeros(len(listed), dtype=bool))
    shipments = open_shipments(listed)
    routes = shipping_routes(replace(tables, routes=listed), shipments)
    routes = replace(routes, destination=legend.entry(plan._compiled.network)[routes.destination])
    origin = legend.exit[routes.origin]
    departure = solution.departure_dual[legend.exit] + _unmodelled_passing(plan._compiled)
    margin = routes.gain * solution.arrival_dual[routes.destination] - departure[routes.origin]
    if network.is_flow:
        moves = plan._residual_graph or residual_graph(network, solution, plan._accounts)
        start = departure_vertices(network)[origin]
        ends, place = np.unique(routes.destination, return_inverse=True)
        step = max(_MOST_DISTANCES // len(moves.dual), 1)
        for first in range(0, len(ends), step):
            detours = distances(moves.moves, ends[first : first + step], nearest=False)
            at = np.flatnonzero((first <= place) & (place < first + step) & (routes.gain == 1))
            margin[at] -= detours[place[at] - first, start[at]]
    break_even = np.full(len(listed), -inf)
    np.maximum.at(
        break_even, shipments.row, np.where(np.isnan(margin), inf, margin) / load(listed, shipments)
    )
    return np.where((listed.when == BLANK) & (legend.cells.shape[2] > 1), inf, break_even)


def _has_duals_for_new_routes(variants: Variants) -> bool:
    """False with integer decisions, recourse, or a limit that a new route's first unit may meet."""
    plan, network = variants.plan, variants.relaxed
    tables = plan._compiled.tables
    if network.has_integers or network.stage or len(network.limits):
        return False
    if "fixed_cost" in tables.values and (tables.values["fixed_cost"] > 0).any():
        return False
    if tables.limits is None:
        return True
    rules, stated = tables.limits.rules, plan._compiled.stated_limits
    has_more = (
        rules.has_integer | tables.limits.names_case | (rules.minimum > 0) | (rules.capacity == 0)
    )
    limits = stated.limits.take(stated.is_kind("limit"))
    return not has_more.any() and are_slack(limits, plan._solution.quantity)


def _unmodelled_passing(compiled: Compiled) -> Floats:
    """By cell: the transshipment cost that the network omits, since no route leaves the cell yet.

    It is NaN where the first unit may escape that cost, or meet a throughput of 0.
    """
    values = cell_values(compiled.tables, OpenTables())
    cells, each = values.nodes, np.arange(len(values.nodes))
    own = compiled.network.nodes.take(each)
    cost = cells.transshipment_cost - own.transshipment_cost
    is_unclear = (cost > 0) & cells.is_source
    if (compiled.tables.values.get("throughput", np.ones(1)) == 0).any():
        is_unclear |= values.given("throughput") & (own.throughput == inf)
    return np.where(compiled.legend.exit == each, np.where(is_unclear, np.nan, cost), 0)


@dataclass(frozen=True, eq=False)
class _Trials:
    """Solves the problem with one offer open. Its methods take the offer's position."""

    variants: Variants
    offers: Candidates

    def objective_if_opened(self, at: int) -> float:
        return self._objective(self._opened(at), at)

    def objective_if_lifted(self, at: int) -> float:
        tables = without_row(self.variants.plan._compiled.tables, self.offers.row[at])
        return self._objective(self.variants.compiled(tables), at)

    def break_even(self, at: int, baseline: float) -> float:
        """NaN where the search fails. ``baseline`` is the optimum without the offer."""
        limits = self.variants.plan._compiled.tables.limits
        # Where a limit is measured in cost, a subsidy would change that limit too.
        if not np.isfinite(baseline) or (limits and "cost" in [m.name for m in limits.measures]):
            return np.nan
        try:
            return self._search(at, baseline)
        except SolverError as error:  # A subsidy makes extreme problems; the benefits still stand.
            note_fallback("the search for a break-even cost", "a blank", error)
            return np.nan

    def _search(self, at: int, baseline: float) -> float:
        """Newton's method.

        The best profit is convex and piecewise linear in the route's cost, and falls by the route's
        flow for each unit of it. So steps from below reach the last kink, and never pass it.
        """
        plan, offers = self.variants.plan, self.offers.listed.routes
        network, size = plan._compiled.network, plan._compiled.legend.cells.sizes.max(initial=1)
        # Without a limit, a subsidised loop would earn for ever.
        stock = finite(network.nodes.supply).sum() + network.demand.largest.sum() or 1
        limit = float(size * stock / min(offers.gain[at], 1))
        cost, found = -_SUBSIDY * plan._accounts.typical_cost, -inf
        has_integers = network.has_integers or offers.fixed_cost[at] > 0
        # Only a loop can carry more, and only a fixed cost makes the amount matter.
        for most in np.minimum([limit, _LOOPS * limit], offers.capacity[at]):
            while True:
                variant = self._opened(at, cost=cost, capacity=most, minimum=0.0)
                best = self.variants.optimum(variant)
                sent = _load_of_last_row(variant, best.found.solution.quantity)
                benefit = best.accounts.objective - baseline
                if sent == 0 or benefit <= BENEFIT_TOLERANCE * best.accounts.turnover:
                    break
                cost = found = float(cost + benefit / sent)
            may_loop = min(cost, network.routes.cost.min(initial=0)) < 0
            is_endless = may_loop or np.isinf(network.nodes.supply).any()
            if found == -inf or not (has_integers and is_endless):
                break
        return found

    def _objective(self, variant: Compiled, at: int) -> float:
        network = variant.network
        engine = self.variants.solver_for(network).engine
        if (ray := find_ray(network, engine)) is None:
            return self.variants.objective(variant)
        if find_sure_ray(network, engine, ray) is not None:
            return inf
        ends = self.offers.listed.frame(np.array([at])).iloc[0, :2]
        warnings.warn(
            f"With {arrow(*ends)} open, profit has no limit unless 'limits' close a route on the "
            "way, so its benefit is left blank. Give the route a 'capacity'.",
            InputWarning,
            stacklevel=2,
        )
        return np.nan

    def _opened(self, at: int, **changes: float) -> Compiled:
        """The variant whose last row is the offer, with some ``changes`` to its numbers."""
        one, row = np.array([at]), self.offers.row[at]
        offer = self.offers.listed.take(one)
        routes = replace(offer.routes, **{name: np.array([v]) for name, v in changes.items()})
        tables = without_row(self.variants.plan._compiled.tables, row)
        tables = with_rows(tables, replace(offer, routes=routes), self.offers.row[one])
        return self.variants.compiled(tables)


def _load_of_last_row(variant: Compiled, quantity: Floats) -> float:
    """What the last row carries, in what its cost is per: units or space."""
    at = np.flatnonzero(variant.legend.row == len(variant.listed) - 1)
    cell = variant.legend.cell[variant.network.routes.destination[at]]
    product = variant.legend.cells.split(cell)[1]
    is_shared = variant.listed.keys[0] and variant.listed.product[-1] == BLANK
    return float((quantity[at] * (variant.legend.cells.sizes[product] if is_shared else 1)).sum())
