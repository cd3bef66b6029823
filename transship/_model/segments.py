"""Section 3 of the paper: uncertain demand becomes bounded segments y_hj."""

from dataclasses import dataclass

import numpy as np

from transship._arrays import Columns, Floats, Ints
from transship._model.network import Network


@dataclass(frozen=True, eq=False)
class Segments(Columns):
    """One entry per demand level: the step up to it from the level below."""

    node: Ints
    width: Floats  # R_hj, equation (3.3).
    required: Floats  # The width again where a service level asks for the segment; else 0.
    cost: Floats  # d_hj, equation (3.5).


def demand_segments(network: Network) -> Segments:
    """Cut each sink's distribution into segments, whose units sell with probability π_hj.

    A unit that sells earns the price and spares the shortage cost; one that does not earns
    the salvage. With the paper's columns alone this gives d_hj = −s_j·π_hj.
    """
    nodes, node, quantity = (
        network.nodes,
        network.demand.levels.node,
        network.demand.levels.quantity,
    )
    width = np.where(network.demand.first_level, quantity, np.diff(quantity, prepend=0))
    if network.decimals is not None:
        width = width.round(network.decimals)  # Subtraction leaves noise in the last digits.
    least = network.demand.least_delivery
    required = np.where(quantity <= least[node], width, 0) if least.any() else np.zeros(len(node))
    if not network.demand.priced:
        return Segments(node, width, required, np.zeros(len(node)))
    cost = (nodes.salvage - nodes.price - nodes.shortage_cost)[node] * network.demand.chance_of_sale
    if nodes.salvage.any():
        cost -= nodes.salvage[node]
    return Segments(node, width, required, cost)
