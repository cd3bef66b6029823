"""Find an infeasibility certificate: where a problem fails, and the rules that are to blame.

The closest flow leaves stock short or stranded, or else misses a limit's minimum. The vertices
that could still pass stock to a node that is short form a minimum cut: every way into them is
full. The mirror image holds for stock that is stranded.
"""

from dataclasses import dataclass

import numpy as np

from transship._arrays import Ints, Mask, total_by
from transship._compile.chain import Compiled
from transship._diagnosis.elastic import (
    Elastic,
    ElasticFlow,
    closest,
    has_indicators,
    without_indicators,
)
from transship._engines.engine import Engine
from transship._methods.column_generation.pricing import excess_at_least
from transship._model.limits import Limits
from transship._model.network import Network
from transship._model.p3 import departure_vertices
from transship._shortest_paths import reachable
from transship._tolerances import ADDITION_TOLERANCE, FLOW_TOLERANCE, UNIT_TOLERANCE

_PRICES = dict.fromkeys((Elastic.SHORT, Elastic.STRANDED, Elastic.SHARED_MINIMUM), 1.0)
# A route's minimum is the dearest, since a unit of it may spare a short and a stranded one.
_PRICES[Elastic.MINIMUM] = 3.0


@dataclass(frozen=True, eq=False)
class Cut:
    """Masks by node: whether its two sides lie in the infeasible part, or could relieve it."""

    short: bool
    affected: Mask
    arrival_inside: Mask
    departure_inside: Mask
    helpers: Mask

    def crossing(self, origin: Ints, destination: Ints, *, helpful: bool) -> Mask:
        """The routes across the cut on which more flow would help, or else harm."""
        starts, ends = self.departure_inside[origin], self.arrival_inside[destination]
        return ends & ~starts if helpful == self.short else starts & ~ends


@dataclass(frozen=True, eq=False)
class Infeasibility:
    """How far a problem is from a plan, and why. The masks are by stated limit."""

    amount: float  # The units short or stranded; or, without a cut, what the ``unmet`` lack.
    cut: Cut | None
    unmet: Mask
    full: Mask
    forcing: Mask  # Those whose minimum takes stock the wrong way.
    by_indicators: bool  # Without least lots, cases and ``most_used``, there would be a plan.


def find_infeasibility(compiled: Compiled, engine: Engine) -> Infeasibility | None:
    """None if there is a plan."""
    network = compiled.network
    infeasibility = _infeasibility(compiled, without_indicators(network), engine)
    if infeasibility is None and has_indicators(network.limits):
        return _infeasibility(compiled, network, engine)
    return infeasibility


def _infeasibility(compiled: Compiled, network: Network, engine: Engine) -> Infeasibility | None:
    attempt, stated = closest(network, compiled.legend, _PRICES, engine), compiled.stated_limits
    limits, routes, by_indicators = stated.limits, network.routes, has_indicators(network.limits)
    totals, rules, flow = limits.totals(attempt.flow.routes), limits.rules, attempt.flow
    # A shared limit may be full by chance. Its dual shows that it stands in the way.
    limit_duals = np.zeros(len(network.limits) + 1)
    limit_duals[:-1][network.limits.rules.bounded] = flow.limit_duals
    dual, own = limit_duals[stated.place] * limits.heaviest, stated.place < 0
    full = (totals >= rules.capacity * (1 - FLOW_TOLERANCE)) & (own | (dual > UNIT_TOLERANCE))
    least = (totals <= rules.minimum * (1 + FLOW_TOLERANCE)) & (rules.minimum > 0)
    least &= own | (dual < -UNIT_TOLERANCE)
    unmet, none = totals < rules.minimum * (1 - FLOW_TOLERANCE), np.zeros(len(limits), dtype=bool)
    if found := _cut(network, attempt, _routes_of(limits, full), _routes_of(limits, least)):
        cut, amount = found
        helping, harming = (
            _touching(limits, cut.crossing(routes.origin, routes.destination, helpful=helpful))
            for helpful in (True, False)
        )
        inner, outer = cut.departure_inside, cut.arrival_inside
        jammed = np.append(inner & ~outer if cut.short else outer & ~inner, False)[stated.node]
        full = full & helping | jammed
        return Infeasibility(amount, cut, none, full, least & harming, by_indicators)
    if not unmet.any():
        return None
    reduced = attempt.graph.lagrangian_routes(flow.limit_duals).reduced_costs(flow.dual)
    full &= ~own | _touching(limits, reduced < -UNIT_TOLERANCE)
    lacking = float((rules.minimum - totals)[unmet].sum())
    return Infeasibility(lacking, None, unmet, full, none, by_indicators)


def _routes_of(limits: Limits, chosen: Mask) -> Ints:
    members = limits.members
    return members.route[chosen[members.limit] & (members.weight > 0)]


def _touching(limits: Limits, routes: Mask) -> Mask:
    """The limits that count some of the ``routes``."""
    members = limits.members
    return total_by(members.limit, members.weight * routes[members.route], len(limits)) > 0


def _cut(
    network: Network, attempt: ElasticFlow, full: Ints, least: Ints
) -> tuple[Cut, float] | None:
    """The cut and the amount. A limit lets the routes ``full`` rise no more, nor ``least`` fall."""
    graph, arcs, values = attempt.graph, attempt.graph.arcs, attempt.flow.values
    size, departure, count = len(network.nodes), departure_vertices(network), graph.root + 1
    excess = excess_at_least(graph)
    kinds = (Elastic.SHORT, Elastic.STRANDED)
    missing = [np.append(attempt.violation[kind][: graph.root], 0) for kind in kinds]
    short, stranded = (amounts > ADDITION_TOLERANCE * np.abs(excess) for amounts in missing)
    if not (short | stranded).any():
        return None
    more = values < arcs.upper * (1 - ADDITION_TOLERANCE)
    less = values > arcs.lower * (1 + ADDITION_TOLERANCE)
    more[full] = less[least] = False
    tail, head = np.r_[arcs.tail[more], arcs.head[less]], np.r_[arcs.head[more], arcs.tail[less]]
    root = np.arange(count) == graph.root
    if is_short := bool(short.any()):
        inside, seeds, amount = reachable(head, tail, short), short, missing[0][short].sum()
        helpers = reachable(tail, head, stranded | root)[departure]
    else:
        inside, seeds, amount = reachable(tail, head, stranded), stranded, missing[1].sum()
        helpers = reachable(head, tail, root)[:size]
    if has_indicators(network.limits):  # Then a way that looks open may not be.
        inside = seeds
    # Any node of the part that has a need of the same kind could be the one that suffers.
    needy = (inside & (excess < 0 if is_short else excess > 0)) | seeds
    if graph.scale.decimals is not None:
        amount = round(amount, graph.scale.decimals)
    affected = needy[:size] | needy[departure]
    return Cut(is_short, affected, inside[:size], inside[departure], helpers), float(amount)
