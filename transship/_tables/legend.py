"""What each node and route of a network stands for in the user's tables.

A network's first nodes are the cells, and its first routes the shipments. The wider model adds
further nodes and routes, which say in a network's terms what happens inside a cell.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from transship._arrays import Ints, Mask
from transship._tables.costs import RouteList
from transship._tables.keys import Cells
from transship._tables.network import Network


class Role(IntEnum):
    """What a route of the network, or of its second stage, does."""

    SHIPPING = 0  # A row of ``costs``; in the second stage, of ``recourse``.
    PASSING = 1  # From a cell to its dock, which its shipments leave: the transshipped units.
    OWN_USE = 2  # From a dock back to its cell: supply that is sold or held on the spot.
    HOLDING = 3  # To the next period; or after the last, to an outlet that pays the salvage.
    OPENING = 4  # The initial stock enters its cell.
    DRAWING = 5  # From a reserve, which is supply that can still be drawn once demand is seen.


@dataclass(frozen=True, eq=False)
class Legend:
    cells: Cells
    cell: Ints  # By node: the cell that it is, or that it serves.
    supplier: Ints  # By cell: the node that has its supply, be it the cell, a dock or a reserve.
    exit: Ints  # By cell: the node that its shipments leave.
    has_demand: Mask  # By cell.
    row: Ints  # By shipment: its row among the listed routes.
    role: Ints  # By route.
    later_role: Ints  # By route of the second stage.
    later_row: Ints  # By later shipment, which stand first there: its row of ``recourse``.

    @classmethod
    def plain(cls, cells: Cells, network: Network, listed: RouteList) -> Self:
        """The legend of the paper's problem, in which each thing stands for itself."""
        each, row = np.arange(len(cells)), np.flatnonzero(~listed.prohibited)
        role = np.broadcast_to(np.intp(Role.SHIPPING), len(row))
        return cls(cells, each, each, each, network.nodes.is_sink, row, role, row[:0], row[:0])

    def own_levels(self, network: Network) -> Ints:
        """The demand levels that the user gave, as against those of sinks that only take stock."""
        node = network.levels.node
        return np.flatnonzero(np.append(self.has_demand, False)[node.clip(max=len(self.cells))])
