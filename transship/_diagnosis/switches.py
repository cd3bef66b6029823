"""The yes-or-no choices that can leave a problem without a plan: least lots and ``most_used``.

Sites and vehicles only cost money, so the diagnosis leaves them out.
"""

from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Mask
from transship._engines.engine import Engine
from transship._errors import OutOfTime
from transship._methods.integer_search.branch_and_bound import (
    Candidate,
    solve_integer,
    with_whole_numbers,
)
from transship._methods.refinement import solve_linear
from transship._model.limits import Limits, Members
from transship._model.network import Network
from transship._model.program import Answer, Entries, Program


def has_indicator(limits: Limits) -> Mask:
    return (limits.rules.minimum_if_used > 0) | (limits.rules.most_used < np.inf)


def has_switches(limits: Limits) -> bool:
    return bool(has_indicator(limits).any())


def without_switches(network: Network) -> Network:
    limits, none = network.limits, np.zeros(len(network.limits))
    rules = replace(limits.rules, minimum_if_used=none, most_used=none + np.inf)
    return network.with_routes(network.routes, Limits(rules, limits.members))


def solve_with_switches(
    program: Program,
    network: Network,
    totals: Members,
    loads: Members,
    lot_price: float | None,
    count_price: float | None,
    engine: Engine,
) -> Answer:
    """The answer to an elastic program under the switches, which give where they have a price.

    ``totals`` sum the program's columns to each limit's total, and ``loads`` to its units.
    """
    chosen, most = has_indicator(network.limits), _most_needed(network)
    rules, unit = network.limits.rules.take(chosen), network.limits.heaviest[chosen]
    totals, loads = (Limits(network.limits.rules, m).take(chosen).members for m in (totals, loads))
    counted, each = np.flatnonzero(rules.most_used < np.inf), np.arange(len(rules))
    _, first, group = np.unique(rules.group[counted], return_index=True, return_inverse=True)
    switch, lacking, extra = (len(program.cost) + len(each) * part for part in range(3))

    program = replace(program, scale=replace(program.scale, quantity=most, decimals=None))
    program = program.with_columns("indicators", np.zeros(len(each)), 0, 1, integer=True)
    for count, price, whole in ((len(each), lot_price, False), (len(first), count_price, True)):
        room = 0 if price is None else len(each) if whole else np.inf
        program = program.with_columns(
            "elastic", np.full(count, price or 0.0), 0, room, integer=whole
        )
    nothing, ones = np.zeros(len(each)), np.ones(len(each))
    closing = [
        Entries(loads.limit, loads.route, loads.weight),
        Entries(each, switch + each, -most * ones),
    ]
    lots = [
        Entries(totals.limit, totals.route, -totals.weight / unit[totals.limit]),
        Entries(each, switch + each, rules.minimum_if_used / unit),
        Entries(each, lacking + each, -ones),
    ]
    groups = [
        Entries(group, switch + counted, ones[counted]),
        Entries(each[: len(first)], extra + each[: len(first)], -ones[: len(first)]),
    ]
    for rows, rhs in (
        (closing, nothing),
        (lots, nothing),
        (groups, rules.most_used[counted][first]),
    ):
        program = program.with_rows("linking", Entries.stack(rows), rhs, at_most=True)

    def complete(whole: Floats) -> Candidate[Answer]:
        answer = solve_linear(with_whole_numbers(program, whole), engine.in_overtime())
        cost = float(program.cost @ answer.values[: len(program.cost)])
        return Candidate(answer, cost, turnover=cost)

    answer, gap = solve_integer(program, engine, complete)
    # Any flow makes a remedy. But only the closest shows that there is no plan, and by how much.
    if gap and lot_price is None and engine.deadline < np.inf:
        raise OutOfTime
    return answer


def _most_needed(network: Network) -> float:
    """The big M: well above all that the rules force to move, for no more is sent to meet them."""
    routes, rules, members = network.routes, network.limits.rules, network.limits.members
    lightest = np.full(len(rules), np.inf)
    np.minimum.at(lightest, members.limit, np.where(members.weight > 0, members.weight, np.inf))
    forced = (
        network.nodes.supply[~network.may_keep].sum()
        + network.demand.least_delivery.sum()
        + routes.minimum.sum()
        + (np.maximum(rules.minimum, rules.minimum_if_used) / lightest).sum()
    )
    # A limit may count a unit on each of its legs, and gains change the units on the way.
    stretch = np.maximum(routes.gain, 1 / routes.gain).max(initial=1) ** 2
    return float(16 * stretch * forced) or 1.0
