"""Annexes: further nodes that each serve one cell, and say what a single node cannot.

A *dock* makes the transshipped units a route of their own. A *reserve* keeps supply for later.
An *outlet* takes the stock that is left after the last period, and initial stock has a source.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from transship._arrays import Ints
from transship._keyed.cell_values import CellValues
from transship._tables.legend import Role
from transship._tables.network import Nodes, Routes

_BLANKS = {"throughput": np.inf, "latitude": np.nan, "longitude": np.nan}
_MARKS = ("firm", "roomy", "shelves", "endless")
_SUPPLY = ("is_source", "supply", "unit_cost")


@dataclass
class Draft:
    """A network in the making."""

    columns: dict[str, Any]  # Those of ``Nodes``, the cell, and the marks of a network and a stage.
    routes: list[tuple[Role, Routes]]
    later: list[tuple[Role, Routes]] = field(default_factory=list)  # Alike in all scenarios.

    @classmethod
    def of(cls, cells: Nodes, shipments: Routes) -> Self:
        columns = {name: values.copy() for name, values in vars(cells).items()}
        columns |= {mark: np.zeros(len(cells), dtype=bool) for mark in _MARKS}
        return cls(columns | {"cell": np.arange(len(cells))}, [(Role.SHIPPING, shipments)])

    def annex(self, cell: Ints, **values: Any) -> Ints:
        """Add a node for each ``cell``."""
        first, given = len(self.columns["cell"]), _BLANKS | values | {"cell": cell}
        for name, column in self.columns.items():
            added = np.full(len(cell), given.get(name, 0), column.dtype)
            self.columns[name] = np.concatenate([column, added])
        return first + np.arange(len(cell))

    def hand_over(self, node: Ints, *names: str) -> dict[str, Any]:
        """Take some columns' values away from the nodes."""
        taken = {name: self.columns[name][node] for name in names}
        for name in names:
            self.columns[name][node] = _BLANKS.get(name, 0)
        return taken

    def join(self, role: Role, routes: Routes) -> Ints:
        """Add routes to the first stage."""
        first = sum(len(earlier) for _, earlier in self.routes)
        self.routes.append((role, routes))
        return first + np.arange(len(routes))


def add_docks(draft: Draft, values: CellValues, origins: Ints) -> tuple[Ints, Ints, Ints]:
    """Where transshipping is charged or bounded, supply and shipments move to a dock.

    Products can then share the route to it, and stock that is held does not take that route.
    Gives the cells, their docks and those routes.
    """
    cost = values.nodes.transshipment_cost
    counted = values.given("throughput") | (cost > 0)
    draft.hand_over(np.flatnonzero(counted), "transshipment_cost", "throughput")
    cell = np.flatnonzero(counted & (np.bincount(origins, minlength=len(counted)) > 0))
    supply = draft.hand_over(cell, *_SUPPLY)
    dock = draft.annex(cell, salvage=values.nodes.salvage[cell], **supply)
    # This capacity never binds. It shows that no endless amount goes to the dock and back.
    back = Routes.between(dock, cell, np.zeros(len(cell)), 2 * supply["supply"] + 1)
    draft.join(Role.OWN_USE, back.take(supply["is_source"]))
    return cell, dock, draft.join(Role.PASSING, Routes.between(cell, dock, cost[cell]))


def add_reserves(draft: Draft, cell: Ints, supplier: Ints) -> Ints:
    """Supply that is kept where recourse starts is stock in a reserve, and paid for when drawn."""
    own = draft.hand_over(supplier, *_SUPPLY)
    cost, endless = own.pop("unit_cost"), own["supply"] == np.inf
    marks = {"is_sink": True, "endless": endless, "firm": ~endless, "roomy": ~endless}
    reserve = draft.annex(cell, salvage=draft.columns["salvage"][cell], **own, **marks)
    draft.join(Role.DRAWING, Routes.between(reserve, supplier, cost))
    draft.later.append((Role.DRAWING, Routes.between(reserve, cell, cost)))
    return reserve


def add_stock(draft: Draft, values: CellValues) -> tuple[Ints, Ints]:
    """Initial stock, and the routes that hold stock. Gives the first stage's cells and routes."""
    periods, shelf, initial = values.stated.cells.shape[2], values.on_shelf, values["initial_stock"]
    stocked = np.flatnonzero(initial[::periods]) * periods
    opening = draft.annex(stocked, is_source=True, firm=True, supply=initial[stocked])
    draft.join(Role.OPENING, Routes.between(opening, stocked, np.zeros(len(stocked))))

    cell = np.flatnonzero(values.can_hold)
    onward, cost, is_last = cell + 1, values["holding_cost"][cell], (cell + 1) % periods == 0
    last, later = cell[is_last], shelf[cell]
    salvage = values.nodes.salvage[last]
    onward[is_last] = draft.annex(last, is_sink=True, roomy=~shelf[last], salvage=salvage)
    for mark in ("is_sink", "roomy", "shelves"):
        draft.columns[mark][cell[later]] = True
    holding = Routes.between(cell, onward, cost)
    draft.later.append((Role.HOLDING, holding.take(later)))
    return cell[~later], draft.join(Role.HOLDING, holding.take(~later))
