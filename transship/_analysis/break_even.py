"""The cost per unit below which a prohibited route would be worth opening."""

from collections.abc import Callable
from math import inf

import numpy as np

from transship._arrays import Floats, finite
from transship._model.accounts import Accounts
from transship._model.p3 import departure_vertices
from transship._plan import Plan
from transship._shortest_paths import distances
from transship._tables.records import Routes

# Opens a route at a cost and with a capacity. Gives the best accounts, and what the route carries.
Trial = Callable[[float, float], tuple[Accounts, float]]

_MOST_DISTANCES = 4_000_000  # Held at one time.
# A route that stays unused under this many typical costs of subsidy counts as useless.
_SUBSIDY = 1e4
# A loop may carry this many times all the stock.
_LOOPS = 1e4


def by_prices(plan: Plan, closed: Routes) -> Floats:
    """What a unit gains by the route, less the cheapest way to make room for it elsewhere.

    Exact without gains and fixed costs. With gains, it is an upper bound.
    """
    solution, moves = plan._solution, plan._rerouting
    arrives = closed.gain * solution.arrival_dual[closed.destination]
    break_even = arrives - solution.departure_dual[closed.origin]
    if moves is None:
        return break_even
    start = departure_vertices(moves.network)[closed.origin]
    ends, place = np.unique(closed.destination, return_inverse=True)
    step = max(_MOST_DISTANCES // len(moves.dual), 1)
    for first in range(0, len(ends), step):
        detours = distances(moves.moves, ends[first : first + step], nearest=False)
        at = np.flatnonzero((first <= place) & (place < first + step) & (closed.gain == 1))
        break_even[at] -= detours[place[at] - first, start[at]]
    return break_even


def by_search(plan: Plan, route: Routes, trial: Trial, baseline: float) -> float:
    """The exact value for one route, by Newton's method. ``baseline`` is the optimum without it.

    The best profit is convex and piecewise linear in the route's cost, and falls by the route's
    flow for each unit of it. So steps from below reach the last kink, and never pass it.
    """
    network, size = plan._compiled.network, plan._compiled.legend.cells.sizes.max(initial=1)
    # Without a limit, a subsidised loop would earn for ever.
    stock = finite(network.nodes.supply).sum() + network.demand.largest.sum() or 1
    limit = float(size * stock / min(route.gain[0], 1))
    cost, found = -_SUBSIDY * plan._accounts.typical_cost, -inf
    has_integers = network.has_integers or route.fixed_cost[0] > 0
    # Only a loop can carry more, and only a fixed cost makes the amount matter.
    for room in (limit, _LOOPS * limit):
        while True:
            accounts, sent = trial(cost, min(route.capacity[0], room))
            benefit = accounts.objective - baseline
            if sent == 0 or benefit <= 1e-10 * accounts.turnover:
                break
            cost = found = float(cost + benefit / sent)
        may_loop = min(cost, network.routes.cost.min(initial=0)) < 0
        is_endless = may_loop or np.isinf(network.nodes.supply).any()
        if found == -inf or not (has_integers and is_endless):
            break
    return found
