"""Whole cases seldom add up to a demand, so a store that salvages may take the one that overshoots.

The paper bounds a delivery by the largest demand. A further level of demand, with a probability of
0, moves that bound and changes no expectation. A store that holds stock needs none.
"""

import numpy as np

from transship._arrays import Floats, total_by
from transship._compile.cell_values import CellValues
from transship._compile.draft import Draft
from transship._model.limits import Limits
from transship._tables.records import Levels
from transship._tolerances import VEHICLE_TOLERANCE


def levels_in_whole_cases(draft: Draft, values: CellValues) -> Levels:
    """The cells' levels, with each such store's largest demand rounded up to whole cases."""
    levels, parts = values.levels, [part.limits for part in draft.limits.get("limit", ())]
    if not any(part.rules.by_case.any() for part in parts):
        return levels
    limits, shipments = Limits.stack(parts), draft.routes[0][1]
    members = limits.members
    members = members.take(limits.rules.by_case[members.limit] & (members.weight > 0))
    cell = draft.nodes["cell"][shipments.destination[members.route]]
    case = limits.rules.multiple_of[members.limit] / members.weight * shipments.gain[members.route]
    largest, most = np.zeros((2, len(values.demand)))
    np.maximum.at(largest, levels.node, levels.quantity)
    for on_hand in (0, _unavoidable(draft, values)[cell]):
        needed = (largest[cell] - on_hand).clip(min=0)
        cases = np.ceil(needed / case * (1 - VEHICLE_TOLERANCE))
        np.maximum.at(most, cell, np.where(cases > 0, on_hand + cases * case, 0))
    salvages = values.given("salvage") & ~values.can_hold & ~values.waits
    store = np.flatnonzero(salvages & (most * (1 - VEHICLE_TOLERANCE) > largest))
    more = Levels.stack([levels, Levels(store, most[store], np.zeros(len(store)))])
    return more.take(np.argsort(more.node, kind="stable"))


def _unavoidable(draft: Draft, values: CellValues) -> Floats:
    """By cell: the stock that is there whatever is sent, such as the initial stock."""
    nodes = draft.nodes
    at = nodes["must_ship"] | (not values.tables.keep)
    return total_by(nodes["cell"][at], nodes["supply"][at], len(values.demand))
