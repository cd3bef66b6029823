"""Stock over periods: what is held takes a route to the same node in the next period.

Initial stock and goods in transit come from sources of their own, and what is left after the last
period goes to a sink that pays the salvage. A store with uncertain demand holds what it has not
sold, so its routes belong to the second stage.
"""

import numpy as np

from transship._arrays import Floats, Ints
from transship._compile.cell_values import CellValues
from transship._compile.draft import Draft
from transship._compile.legend import Role, RoleFlows
from transship._compile.limits import node_limits
from transship._tables.records import Routes
from transship._tables.tables import Tables


def add_initial_stock(draft: Draft, values: CellValues) -> None:
    """A source for each ``initial_stock``, which must ship it all to its first period's cell."""
    periods, initial = values.tables.cells.shape[2], values["initial_stock"]
    stocked = np.flatnonzero(initial[::periods]) * periods
    opening = draft.add_nodes(stocked, is_source=True, must_ship=True, supply=initial[stocked])
    draft.add_routes(Role.OPENING, Routes.between(opening, stocked, np.zeros(len(stocked))))


def in_transit_by_cell(tables: Tables) -> Floats:
    """The goods in transit that arrive in each cell."""
    return np.zeros(len(tables.cells)) if tables.in_transit is None else tables.in_transit.by_cell()


def add_in_transit(draft: Draft, values: CellValues) -> None:
    """A source for each cell in which goods arrive, which must ship them all to that cell."""
    if values.tables.in_transit is None:
        return
    arriving = in_transit_by_cell(values.tables)
    cell = np.flatnonzero(arriving)
    source = draft.add_nodes(cell, is_source=True, must_ship=True, supply=arriving[cell])
    draft.add_routes(Role.ARRIVING, Routes.between(source, cell, np.zeros(len(cell))))


def add_holding(draft: Draft, values: CellValues) -> None:
    """The routes that pay ``holding_cost``, and that ``storage`` bounds."""
    periods, shelf = values.tables.cells.shape[2], values.on_shelf
    if values.tables.refusal:  # A policy keeps to every ``storage``.
        shelf = np.zeros_like(shelf)
    cell = np.flatnonzero(values.can_hold)
    onward, is_last, is_second = cell + 1, (cell + 1) % periods == 0, shelf[cell]
    last = cell[is_last]
    salvage = values.nodes.salvage[last]
    onward[is_last] = draft.add_nodes(last, is_sink=True, uncapped=~shelf[last], salvage=salvage)
    for mark in ("is_sink", "uncapped", "carries_over"):
        draft.nodes[mark][cell[is_second]] = True
    holding = Routes.between(cell, onward, values["holding_cost"][cell])
    draft.second_routes.append((Role.HOLDING, holding.take(is_second)))
    first = draft.add_routes(Role.HOLDING, holding.take(~is_second))
    draft.limits["storage"] = node_limits(values.tables, "storage", cell[~is_second], first)


def stock_held(flows: RoleFlows) -> Floats:
    """The way back, by cell: what is held at the end of the period."""
    return flows.first(Role.HOLDING) + flows.second(Role.HOLDING)


def owners_of_leftover(flows: RoleFlows) -> Ints:
    """By node: the cell whose unsold stock it has; or else a number past all nodes."""
    legend = flows.legend
    counts = np.arange(len(legend.cell)) < len(legend.cells)
    counts[flows.recourse[0].destination[legend.recourse_role == Role.HOLDING]] = True
    return np.where(counts, legend.cell, len(legend.cell))
