"""Back-orders: a unit that serves an earlier period's customer takes a route back to that period.

The route pays the ``backorder_cost`` of the wait, and corrects the price to that of the period of
serving. A customer who is never served is a shortage, at the cost of waiting to the end.

Where demand is certain, the cell keeps only its customers. Its stock moves to an auxiliary node, so
that nothing goes back in time to be shipped on or held. Where demand is uncertain, the routes
belong to the second stage, which no shipment leaves.
"""

from dataclasses import replace

import numpy as np

from transship._arrays import Floats, Ints, total_by
from transship._compile.cell_values import CellValues
from transship._compile.draft import SUPPLY, Draft
from transship._compile.legend import Role, RoleFlows
from transship._tables.records import Levels, Routes, Scenarios


def add_backorders(draft: Draft, values: CellValues) -> None:
    """It comes after the other translations, since it moves the ends of their routes."""
    waits, uncertain, price = values.waits, values.ever(values.is_uncertain), values.nodes.price
    cell = np.flatnonzero(waits)
    draft.nodes["is_sink"][cell] = True
    draft.nodes["shortage_cost"][cell] = values.cost_of_no_sale[cell]
    draft.nodes["uncapped"][cell[uncertain[cell]]] = True
    _set_stock_apart(draft, cell[~uncertain[cell]])
    cell = cell[(cell + 1) % values.tables.cells.shape[2] > 0]
    cost = values["backorder_cost"][cell] + (price[cell] - price[cell + 1])
    back = Routes.between(cell + 1, cell, cost)
    draft.add_routes(Role.WAITING, back.take(~uncertain[cell]))
    draft.second_routes.append((Role.WAITING, back.take(uncertain[cell])))


def _set_stock_apart(draft: Draft, cell: Ints) -> None:
    supply = draft.take_away(cell, *SUPPLY)
    stock = draft.add_nodes(cell, salvage=draft.nodes["salvage"][cell], **supply)
    moved = np.arange(len(draft.nodes["cell"]))
    moved[cell] = stock
    draft.routes = [
        (role, replace(own, origin=moved[own.origin], destination=moved[own.destination]))
        for role, own in draft.routes
    ]
    draft.supplier, draft.exit = moved[draft.supplier], moved[draft.exit]
    draft.add_routes(Role.SERVING, Routes.between(stock, cell, np.zeros(len(cell))))


def initial_backorders(values: CellValues) -> Floats:
    """By cell, and so only in the first period."""
    is_first = np.arange(len(values.demand)) % values.tables.cells.shape[2] == 0
    return np.where(is_first, values["initial_backorders"], 0.0)


def with_initial_backorders(values: CellValues, levels: Levels) -> tuple[Levels, Scenarios | None]:
    """The demand, in which those who wait from the start are customers of the first period."""
    sales, initial = values.scenarios, initial_backorders(values)
    if not len(cell := np.flatnonzero(initial)):
        return levels, sales
    new = np.setdiff1d(cell, levels.node)
    levels = Levels.stack([levels, Levels(new, np.zeros(len(new)), np.ones(len(new)))])
    levels = levels.take(np.argsort(levels.node, kind="stable"))
    levels = replace(levels, quantity=levels.quantity + initial[levels.node])
    if sales is None:
        return levels, None
    every = (cell[:, None] * len(sales) + np.arange(len(sales))).ravel()
    slots, at = np.unique(
        np.r_[sales.node * len(sales) + sales.scenario, every], return_inverse=True
    )
    quantity = total_by(at, np.r_[sales.quantity, initial[cell].repeat(len(sales))], len(slots))
    node, scenario = np.divmod(slots, len(sales))
    return levels, replace(sales, node=node, scenario=scenario, quantity=quantity)


def served_late(flows: RoleFlows) -> Floats:
    """The way back, by cell: the mean units that serve customers of earlier periods."""
    return flows.first(Role.WAITING) + flows.second(Role.WAITING)


def by_period_of_serving(by_period_of_demand: Floats, late: Floats) -> Floats:
    """Nobody is served late in a first period, so the shift mixes no nodes."""
    return (by_period_of_demand + late - np.roll(late, -1)).clip(min=0)


def still_waiting(values: CellValues, late: Floats, never: Floats) -> Floats:
    """Who waits at the end of each period. The last axis is by cell, and may follow scenarios."""
    by_period = (never * values.waits).reshape(-1, values.tables.cells.shape[2])
    return np.asarray(by_period.cumsum(axis=1).reshape(never.shape) + np.roll(late, -1, axis=-1))
