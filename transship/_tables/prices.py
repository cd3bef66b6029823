"""Check that the prices say what every delivery is worth."""

from collections.abc import Callable

import numpy as np

from transship._arrays import Mask
from transship._tables.network import Network
from transship._tables.table import Table
from transship._text import figure


def check_prices(
    network: Network, has_price: Mask, demands: Table, blame: Callable[[int], tuple[int, str]]
) -> None:
    """``blame`` gives a sink's row in ``demands``, and its label for a message."""
    nodes, levels = network.nodes, network.levels

    def reject(wrong: Mask, column: str, why: str) -> None:
        if (wrong := wrong & nodes.is_sink).any():
            row, label = blame(int(wrong.argmax()))
            others = int(wrong.sum()) - 1
            demands.fault(row, demands.header(column), f"node {label} {why}", others=others)

    if not network.priced:
        reject(
            np.bincount(levels.node, minlength=len(nodes)) > 1,
            "price",
            "has uncertain demand, but no node has a 'price' or 'shortage_cost', so nothing "
            "says what a delivery is worth. Add one of the two.",
        )
        return
    reject(
        ~has_price,
        "price",
        "has neither a 'price' nor a 'shortage_cost', while others do. Give it one (0 is "
        "allowed); to make its demand binding, add a 'service_level' of 1.",
    )
    sale = nodes.price + nodes.shortage_cost
    too_high = has_price & (nodes.salvage - sale > 1e-15 * np.abs(sale))
    reject(
        too_high,
        "salvage",
        f"has a salvage of {figure(nodes.salvage[too_high.argmax()])}, more than a sale is worth "
        f"(price + shortage_cost = {figure(sale[too_high.argmax()])}). Lower the salvage.",
    )
