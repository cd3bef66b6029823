"""The cost and the bound of passing through a node, by splitting it in two.

Supply and shipments move to a departure node, and the route from the cell to that node carries the
transshipped units, the paper's t_i. Products can then share that route, and stock that is held
does not take it.
"""

import numpy as np

from transship._arrays import Floats
from transship._compile.cell_values import CellValues
from transship._compile.draft import SUPPLY, Draft
from transship._compile.legend import Role, RoleFlows
from transship._compile.limits import node_limits
from transship._tables.records import Routes
from transship._tolerances import ADDITION_TOLERANCE


def add_departures(draft: Draft, values: CellValues) -> None:
    """Split the cells that have a ``transshipment_cost`` or a ``throughput``."""
    cost, shipments = values.nodes.transshipment_cost, draft.routes[0][1]
    counted = values.given("throughput") | (cost > 0)
    draft.take_away(np.flatnonzero(counted), "transshipment_cost", "throughput")
    cell = np.flatnonzero(counted & (np.bincount(shipments.origin, minlength=len(counted)) > 0))
    supply = draft.take_away(cell, *SUPPLY)
    departure = draft.add_nodes(cell, salvage=values.nodes.salvage[cell], **supply)
    draft.exit[cell] = draft.supplier[cell] = departure
    shipments.origin[:] = draft.exit[shipments.origin]
    # This capacity never binds. It shows that no endless amount goes there and back.
    back = Routes.between(departure, cell, np.zeros(len(cell)), 2 * supply["supply"] + 1)
    draft.add_routes(Role.OWN_USE, back.take(supply["is_source"]))
    passing = draft.add_routes(Role.PASSING, Routes.between(cell, departure, cost[cell]))
    draft.limits["throughput"] = node_limits(values.tables, "throughput", cell, passing)


def transshipped(flows: RoleFlows, drawn: Floats) -> Floats:
    """The way back, by cell: what leaves it beyond the supply that it has ``drawn``.

    The passing route does not tell, since where it is free, units may go there and back.
    """
    departures = flows.first(Role.SHIPPING)
    passed = np.maximum(departures - drawn, 0)
    return np.where(passed > ADDITION_TOLERANCE * departures, passed, 0)
