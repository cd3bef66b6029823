"""The cost per unit below which a prohibited route would be worth opening."""

from dataclasses import replace
from math import inf

import numpy as np

from transship._arrays import Floats
from transship._methods.pricing import Guess
from transship._model.p3 import departure_vertices
from transship._model.shortest_paths import distances
from transship._plan import Plan
from transship._solving.optimum import find_optimum
from transship._solving.solvers import Solver
from transship._tables.network import Routes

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
    arrives = closed.gain * solution.arrival_worth[closed.destination]
    break_even = arrives - solution.departure_worth[closed.origin]
    if moves is None:
        return break_even
    start = departure_vertices(moves.network)[closed.origin]
    ends, place = np.unique(closed.destination, return_inverse=True)
    step = max(_MOST_DISTANCES // len(moves.worth), 1)
    for first in range(0, len(ends), step):
        detours = distances(moves.moves, ends[first : first + step], nearest=False)
        at = np.flatnonzero((first <= place) & (place < first + step) & (closed.gain == 1))
        break_even[at] -= detours[place[at] - first, start[at]]
    return break_even


def by_search(plan: Plan, route: Routes, solver: Solver, guess: Guess) -> float:
    """The exact value for one route, by Newton's method.

    The best profit is convex and piecewise linear in the route's cost, and falls by the route's
    flow for each unit of it. So steps from below reach the last kink, and never pass it.
    """
    network = plan._checked.network
    # Without a limit, a subsidised loop would earn for ever.
    limit = (network.nodes.supply.sum() + network.most_delivery.sum() or 1) / route.gain.clip(max=1)
    cost, found = -_SUBSIDY * plan._accounts.typical_cost, -inf
    # Only a loop can carry more, and only a fixed cost makes the amount matter.
    for room in (limit, _LOOPS * limit):
        offer = replace(route, capacity=np.minimum(route.capacity, room), minimum=np.zeros(1))
        while True:
            offered = Routes.stack([network.routes, replace(offer, cost=np.array([cost]))])
            best = find_optimum(network.with_routes(offered), solver, guess)
            benefit, sent = (
                best.accounts.profit - plan.expected_profit,
                best.found.solution.quantity[-1],
            )
            if sent == 0 or benefit <= 1e-10 * best.accounts.turnover:
                break
            cost = found = float(cost + benefit / sent)
        if found == -inf or not (offered.fixed_cost.any() and offered.cost.min() < 0):
            break
    return found
