"""The proof that a plan is optimal, checked against the user's own numbers.

A plan passes if it balances, keeps its bounds, and meets the optimality conditions under its own
prices. By weak duality those prices then bound what any plan could earn.
"""

from dataclasses import dataclass, replace

import numpy as np

from transship._arrays import Floats, total_by
from transship._model.accounts import Accounts, keep_accounts
from transship._model.conditions import (
    QUANTITY_TOLERANCE,
    VOLUME_TOLERANCE,
    Conditions,
    Decisions,
    examine,
)
from transship._model.program import Answer, Program
from transship._model.second_stage import later_network, parts
from transship._model.solution import Later, Solution
from transship._tables.network import Network

COST_TOLERANCE = 1e-8  # Of a typical cost.
PRICE_TOLERANCE = 1e-11  # Of the amounts that make up a margin.
GAP_TOLERANCE = 1e-7  # Of all the money that moves.
WEIGHT_TOLERANCE = 1e-9  # Of the scenarios' weights, which sum to 1.


@dataclass(frozen=True)
class Certificate:
    """The worst violation of each optimality condition, in the user's units.

    It holds whole-number decisions fixed. That those are the best rests on the search, and is not
    checked here.

    Attributes
    ----------
    ok
        Every violation is within rounding.
    balance_violation
        Units that appear or vanish at a node.
    bound_violation
        Units beyond a capacity, minimum, supply, throughput or service level.
    dual_violation
        The most that one unit of any change would earn at the plan's prices: criteria (6.5).
    duality_gap
        The upper bound on profit that those prices give, less the plan's profit.
    """

    ok: bool
    balance_violation: float
    bound_violation: float
    dual_violation: float
    duality_gap: float


def certify(network: Network, solution: Solution, accounts: Accounts) -> Certificate:
    """Check that a solution is optimal, given its choice of sites, lots and vehicles."""
    verdicts = [_judge(examine(network, solution, accounts), accounts)]
    if network.stage:
        verdicts += _second_stage(network, solution, accounts, weighed=True)
    return _together(verdicts)


def certify_feasible(network: Network, solution: Solution, accounts: Accounts) -> Certificate:
    """Check the balances and bounds of a solution that makes no claim to be optimal.

    Its later shipments must still be the best for each scenario.
    """
    found = examine(network, solution, accounts)
    verdicts = [_judge(replace(found, decisions=found.decisions.without_margins()), accounts)]
    if network.stage:
        verdicts += _second_stage(network, solution, accounts, weighed=False)
    return replace(_together(verdicts), dual_violation=np.nan, duality_gap=np.nan)


def certify_program(program: Program, answer: Answer) -> Certificate:
    """Check an answer to a program of equations, such as a model that the user has extended."""
    values, entries = answer.values, program.entries
    floor = VOLUME_TOLERANCE * program.scale.quantity
    margin = program.charge(answer.duals) - program.cost
    priced = np.abs(entries.coefficient * answer.duals[entries.row])
    terms = np.abs(program.cost) + total_by(entries.column, priced, len(values))
    rounding = QUANTITY_TOLERANCE * np.abs(values) + floor
    conditions = Conditions(
        Decisions(values, program.lower, program.upper, rounding, margin, -margin, terms),
        program.activity(values) - program.rhs,
        QUANTITY_TOLERANCE * program.row_sizes(values) + floor,
    )
    turnover = float(np.abs(program.cost) @ np.abs(values))
    return _judge(conditions, _Sizes(program.scale.cost, turnover))


@dataclass(frozen=True)
class _Sizes:
    typical_cost: float
    turnover: float


def _second_stage(
    network: Network, solution: Solution, accounts: Accounts, *, weighed: bool
) -> list[Certificate]:
    """Each scenario is optimal on its own; and ``weighed``, its prices back the first stage's."""
    assert solution.later is not None
    later, own = later_network(network, solution.delivered), solution.later.solution
    books = keep_accounts(later, own)
    alone = _judge(examine(later, own, books), books)
    # A scenario's gap is not the objective's: it has yet to be weighed.
    verdicts = [replace(alone, duality_gap=0.0)]
    if weighed:
        conditions = _weighed(later, solution.later, books, parts(network)[0].scenario)
        verdicts += [_judge(conditions, accounts, by_gap=True), _risk(network, solution, accounts)]
    return verdicts


def _weighed(network: Network, later: Later, books: Accounts, scenario: np.ndarray) -> Conditions:
    """The scenarios' conditions, with all their money at their weights in the objective."""
    weight, nodes = np.repeat(later.weights, later.worth.shape[1]), network.nodes
    money = {name: getattr(nodes, name) * weight for name in ("price", "shortage_cost", "salvage")}
    routes = replace(network.routes, cost=network.routes.cost * later.weights[scenario])
    worth = later.worth.ravel()
    return examine(
        replace(network, nodes=replace(nodes, **money), routes=routes),
        replace(later.solution, arrival_worth=worth, departure_worth=worth),
        books,
        demand_is_known=True,
    )


def _risk(network: Network, solution: Solution, accounts: Accounts) -> Certificate:
    """The objective is the least mean profit under any weights that risk aversion allows.

    So the solution's weights must be allowed ones, and give its own objective.
    """
    assert solution.later is not None
    assert accounts.outcomes is not None
    (stage, scenarios), weights = parts(network), solution.later.weights
    least = (1 - stage.risk_aversion) * scenarios.probability
    most = least + stage.risk_aversion * scenarios.probability / stage.tail
    off = np.max([*np.maximum(least - weights, weights - most), abs(weights.sum() - 1)])
    gap = float(weights @ (accounts.outcomes[:, 0] - accounts.objective))
    size = max(accounts.turnover, float(weights @ np.abs(accounts.outcomes[:, 0])))
    ok = off <= WEIGHT_TOLERANCE and gap <= GAP_TOLERANCE * size
    return Certificate(bool(ok), 0.0, 0.0, 0.0, max(gap, 0.0))


def _judge(
    conditions: Conditions, sizes: Accounts | _Sizes, *, by_gap: bool = False
) -> Certificate:
    """``by_gap`` lets a margin pass if it has so little room that it could earn next to nothing."""
    every = conditions.decisions
    headroom, footroom = every.upper - every.value, every.value - every.lower
    beyond = np.maximum(np.maximum(-headroom, -footroom), 0)
    up = np.where(headroom > every.rounding, np.maximum(every.raising, 0), 0)
    down = np.where(footroom > every.rounding, np.maximum(every.lowering, 0), 0)
    # Where there is no limit to speak of, a margin counts as a dual violation alone.
    moved = np.abs(every.value).sum()
    gap = up @ np.where(headroom <= moved, headroom, 0) + down @ footroom.clip(max=moved)
    allowed = COST_TOLERANCE * sizes.typical_cost + PRICE_TOLERANCE * every.terms
    margins: Floats = np.where(headroom <= moved, 0, up) if by_gap else np.maximum(up, down)
    rounded = (
        sizes.typical_cost * VOLUME_TOLERANCE * moved if by_gap else allowed @ np.abs(every.value)
    )
    ok = (
        (np.abs(conditions.imbalance) <= conditions.rounding).all()
        and (beyond <= every.rounding).all()
        and (margins <= allowed).all()
        and gap <= GAP_TOLERANCE * sizes.turnover + rounded
    )
    worst = (np.abs(conditions.imbalance), beyond, margins)
    balance, bound, dual = (float(values.max(initial=0)) for values in worst)
    return Certificate(bool(ok), balance, bound, dual, float(gap))


def _together(verdicts: list[Certificate]) -> Certificate:
    if len(verdicts) == 1:
        return verdicts[0]
    ok, *worst, gap = np.array([list(vars(verdict).values()) for verdict in verdicts]).T
    balance, bound, dual = np.max(worst, axis=1).tolist()
    return Certificate(bool(ok.all()), balance, bound, dual, float(gap.sum()))
