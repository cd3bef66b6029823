"""A first plan for a problem with choices, from linear solves alone (slope scaling).

Each fixed cost is spread over the most that its limit could carry, which gives a bound. It is
then spread over what the limit did carry, which draws the flow onto fewer and fuller limits:
Kim and Pardalos (1999). Least lots and ``most_used`` are met by closing the emptiest limits.
"""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from transship._arrays import Floats, Mask, changes, order_within, place_in_run
from transship._engines.engine import Engine, Infeasible
from transship._errors import OutOfTime
from transship._methods.integer_search.branch_and_bound import Candidate, proven_gap
from transship._methods.stages import solve_network, suits_cuts
from transship._model.accounts import keep_accounts
from transship._model.flow_bounds import FlowBounds
from transship._model.integers import (
    IntegerDecision,
    largest_totals,
    with_decision,
    with_spread_charges,
)
from transship._model.limits import Limits
from transship._model.network import Network
from transship._model.p3 import constant_cost
from transship._model.solution import Solution

_IMPROVEMENTS, _MOST_ROUNDS = 3, 30
# The share of the time left that a round gets, where it has a plan long before its optimum.
_ROUND_SHARE = 0.25


def completed(network: Network, choice: IntegerDecision, engine: Engine) -> Candidate[Solution]:
    """The best solution under a choice, at its cost in the problem's program."""
    linear = with_decision(network, choice)
    routes, rules = linear.routes, linear.limits.rules
    if (routes.minimum > routes.capacity).any() or (rules.minimum > rules.capacity).any():
        raise Infeasible
    solution, limits = solve_network(linear, engine)[0], network.every_limit
    if (limits.used_in_group(solution.quantity) > limits.rules.most_used).any():
        raise Infeasible
    return _candidate(network, solution)


def rounded_plan(
    network: Network, bounds: FlowBounds, engine: Engine
) -> tuple[Candidate[Solution] | None, float]:
    """A plan, if rounding finds one, and a bound below the cost of any."""
    limits = network.every_limit
    rules, most = limits.rules, largest_totals(network, bounds)
    limit_duals = np.nan_to_num(rules.vehicle_cost / rules.vehicle_size)
    limit_duals += np.divide(rules.fixed_cost, most, out=np.zeros(len(most)), where=most > 0)
    closed, lots = np.zeros((2, len(limits)), dtype=bool)
    spread = with_spread_charges(network, limit_duals, closed, lots)
    solution, gap = solve_network(spread, _for_round(network, engine, has_plan=False))
    bound, plans = _candidate(spread, solution).cost - gap, []
    with suppress(Infeasible, OutOfTime):
        for _ in range(_MOST_ROUNDS):
            quantity = solution.quantity
            if not _mend(limits, quantity, closed, lots):
                plans.append(_candidate(network, solution))
                total = limits.totals(quantity)
                if len(plans) > _IMPROVEMENTS or not proven_gap(plans, bound, money=0):
                    break
                limit_duals = np.divide(
                    sum(limits.charges(quantity)), total, out=limit_duals, where=total > 0
                )
            spread = with_spread_charges(network, limit_duals, closed, lots)
            if (spread.routes.minimum > spread.routes.capacity).any():
                break
            solution, _ = solve_network(spread, _for_round(network, engine, has_plan=bool(plans)))
    if not plans:
        return None, bound
    best = min(plans, key=lambda plan: plan.cost)
    choice = IntegerDecision.needed_by(limits, best.result.quantity)
    with suppress(OutOfTime):
        exact = completed(network, choice, _for_round(network, engine, has_plan=True))
        if exact.result.has_prices or exact.cost < best.cost:  # It may have been cut short.
            return exact, bound
    return replace(best, result=best.result.without_prices()), bound  # Its prices include tolls.


def _for_round(network: Network, engine: Engine, *, has_plan: bool) -> Engine:
    """The engine with the time that one linear solve may take."""
    if has_plan:
        engine.seconds_left()
    if network.stage and suits_cuts(network, engine):
        return engine.for_share(_ROUND_SHARE)
    return engine if has_plan else engine.in_overtime()


def _mend(limits: Limits, quantity: Floats, closed: Mask, lots: Mask) -> bool:
    """Add to the limits that are ``closed``, or held to their ``lots``. False if none need be."""
    rules, total, used = limits.rules, limits.totals(quantity), limits.in_use(quantity)
    order = order_within(rules.group, np.where(used & (rules.most_used < inf), -total, inf))
    rank = np.empty(len(limits))
    rank[order] = place_in_run(changes(rules.group[order]))
    crowded = np.isin(rules.group, rules.group[used & (rank >= rules.most_used)])
    shut = crowded & (rank >= rules.most_used)
    small = used & (total < rules.minimum_if_used * (1 - 1e-10))
    closed |= shut | (small & (2 * total < rules.minimum_if_used))
    lots |= small
    lots &= ~closed
    return bool(shut.any() or small.any())


def _candidate(network: Network, solution: Solution) -> Candidate[Solution]:
    accounts = keep_accounts(network, solution)
    return Candidate(solution, -accounts.objective - constant_cost(network), accounts.turnover)
