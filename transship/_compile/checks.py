"""What the cells' values may not say together, since the model would then mean something else."""

from collections.abc import Callable
from functools import partial

import numpy as np

from transship._arrays import Mask
from transship._compile.cell_values import CellValues
from transship._compile.reach import warn_of_unreached, warn_of_unsupplied
from transship._tables.node_values import NodeTable
from transship._tables.tables import OpenTables
from transship._text import figure

_ROUNDING = 1e-12  # Of a price, when two sums of prices are compared.
Refuse = Callable[[Mask, str, str], None]


def check_cells(values: CellValues, opened: OpenTables) -> None:
    tables, nodes, refuse = values.tables, values.nodes, partial(_refuse, values, opened)
    _check_prices(values, opened.located["demands"])
    if tables.keep:
        why = "would earn or pay its salvage without end. Drop the salvage"
    else:
        why = "cannot all be shipped. Use surplus='keep'"
    refuse(
        (nodes.supply == np.inf) & ((nodes.salvage != 0) | (not tables.keep)),
        "supply",
        f"has a supply without limit, which {why}, or give a finite supply.",
    )
    if "initial_stock" in values.winner:
        period = tables.scopes.period[values.winner["initial_stock"]]
        refuse(
            values.given("initial_stock") & (period > 0) & (values["initial_stock"] > 0),
            "initial_stock",
            "has initial stock after the first period. For a later arrival, give a supply.",
        )
    if values.on_shelf.any():
        _check_shelves(values, refuse)
    if values.has_price.any():  # Or else there is no plan, and the error says why.
        warn_of_unreached(values, opened.tables["costs"])
        warn_of_unsupplied(values, opened.tables["supplies"])


def _refuse(values: CellValues, opened: OpenTables, wrong: Mask, column: str, why: str) -> None:
    """Raise for the first ``wrong`` cell, at the row that gives it its ``column``."""
    if wrong.any():
        name = values.tables.cells.name(cell := int(wrong.argmax()))
        opened.refuse(values.winner[column][cell], column, f"node {name} {why}")


def _check_prices(values: CellValues, demands: NodeTable) -> None:
    """The prices must say what every delivery is worth."""
    nodes, table, has_price = values.nodes, demands.table, values.has_price

    def reject(wrong: Mask, column: str, why: str) -> None:
        if (wrong := wrong & nodes.is_sink).any():
            name = values.tables.cells.name(cell := int(wrong.argmax()))
            row = int((demands.scope == values.demand[cell]).argmax())
            table.cell_error(
                row, table.header(column), f"node {name} {why}", others=int(wrong.sum()) - 1
            )

    if has_price.any():
        reject(
            ~has_price,
            "price",
            "has neither a 'price' nor a 'shortage_cost', while others do. Give it one (0 is "
            "allowed); to make its demand binding, add a 'service_level' of 1.",
        )
        sale = nodes.price + nodes.shortage_cost
        too_high = has_price & nodes.is_sink & (nodes.salvage - sale > _ROUNDING * np.abs(sale))
        salvage, worth = (figure(amount[too_high.argmax()]) for amount in (nodes.salvage, sale))
        why = f"has a salvage of {salvage}, more than a sale is worth (price + shortage_cost = "
        reject(too_high, "salvage", f"{why}{worth}). Lower the salvage.")
    elif values.tables.recourse is not None:
        table.header_error(
            "price",
            "with 'recourse', demand may go unmet, so each demand node needs a 'price' or a "
            "'shortage_cost'. Add one of the two.",
        )
    else:
        reject(
            np.bincount(values.levels.node, minlength=len(nodes)) > 1,
            "price",
            "has uncertain demand, but no node has a 'price' or 'shortage_cost', so nothing "
            "says what a delivery is worth. Add one of the two.",
        )
    table.findings.raise_any()


def _check_shelves(values: CellValues, refuse: Refuse) -> None:
    shelf, nodes, periods = values.on_shelf, values.nodes, values.tables.cells.shape[2]
    store = "holds stock and has uncertain demand"
    for column in ("holding_cost", "storage") if values.tables.sales is None else ():
        refuse(
            shelf & values.given(column),
            column,
            f"{store}, so what it has left depends on the demand of all earlier periods. That "
            "needs scenarios: give scenarios=, or make some with transship.demand.sample.",
        )
    refuse(
        shelf & values.given("storage"),
        "storage",
        f"{store}, so no plan can promise that its stock fits. Delete the storage; to bound what "
        "it is sent, use 'limits'.",
    )
    held = values.given("holding_cost")
    refuse(
        shelf & held & values.ever(~held),
        "holding_cost",
        f"{store}, and has a holding cost for only some periods. Give one for all of them.",
    )
    refuse(
        shelf & (nodes.service_level > 0),
        "service_level",
        f"{store}, so its service depends on what it has left. Give a 'shortage_cost' instead.",
    )
    sells = np.bincount(values.levels.node, values.levels.quantity, len(shelf)) > 0
    sale = np.where(sells, nodes.price + nodes.shortage_cost, np.nan).reshape(-1, periods)
    cost = values["holding_cost"].reshape(-1, periods)
    kept, later = np.empty_like(sale), nodes.salvage.reshape(-1, periods)[:, -1]
    for period in reversed(range(periods)):
        kept[:, period] = later - cost[:, period]
        later = np.fmax(kept[:, period], sale[:, period])
    refuse(
        shelf & (kept - sale > _ROUNDING * np.abs(sale)).ravel(),
        "holding_cost",
        f"{store}, and a unit that it keeps is worth more than a sale now, so it would pay to turn "
        "a customer away. Raise the holding cost, or let prices rise by no more than that.",
    )
