"""What the cells' values may not say together, since the model would then mean something else."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from transship._arrays import Mask
from transship._keyed.cell_values import CellValues
from transship._keyed.stated import Blame
from transship._tables.network import NO_ROUTES, Network, Routes
from transship._tables.prices import check_prices
from transship._tables.reach import warn_of_unreached
from transship._tables.table import Table
from transship._text import did_you_mean, listing, quoted

Refuse = Callable[[Mask, str, str], None]


def check_cells(values: CellValues, blame: Blame) -> None:
    stated, nodes, refuse = values.stated, values.nodes, partial(_refuse, values, blame)
    _check_prices(values, blame)
    endless = nodes.supply == np.inf
    if not stated.keep:
        refuse(endless, "supply", "has no limit to its supply. Use surplus='keep'.")
    refuse(
        endless & (nodes.salvage != 0),
        "salvage",
        "has no limit to its supply, so a salvage on what it keeps has none. Delete the salvage.",
    )
    if "initial_stock" in values.winner:
        period = stated.layers.period[values.winner["initial_stock"]]
        refuse(
            values.given("initial_stock") & (period > 0) & (values["initial_stock"] > 0),
            "initial_stock",
            "has initial stock after the first period. For a later arrival, give a supply.",
        )
    if values.on_shelf.any():
        _check_shelves(values, refuse)
    if values.has_price.any():  # Or else there is no plan, and the error says why.
        _warn_of_unreached(values, blame)
        _warn_of_unsupplied(values, blame.tables["supplies"])


def _warn_of_unreached(values: CellValues, blame: Blame) -> None:
    """Judged by node, since lead times and bans may cut a product or a period off on purpose."""
    stated, levels = values.stated, values.levels
    directory, cells = stated.cells.directory, stated.cells
    stocked = values.nodes.is_source | (values["initial_stock"] > 0)
    nodes = values.nodes.take(cells.number(np.arange(len(directory)), 0, 0))
    by_node = Network(
        replace(nodes, is_source=np.asarray(stocked.reshape(cells.shape).any(axis=(1, 2)))),
        Routes.stack([keyed.listed.routes for keyed in (stated.routes, stated.recourse) if keyed]),
        replace(levels, node=cells.split(levels.node)[0]),
        stated.keep,
        priced=True,
    )
    warn_of_unreached(blame.tables["costs"], by_node.routes, by_node, directory)


def _warn_of_unsupplied(values: CellValues, supplies: Table) -> None:
    """A product that nobody has is usually spelled in two ways."""
    cells, levels = values.stated.cells, values.levels
    if (key := cells.keys.get("product")) is None:
        return
    stocked = values.nodes.is_source | (values["initial_stock"] > 0)
    had = stocked.reshape(cells.shape).any(axis=(0, 2))
    wanted = np.bincount(cells.split(levels.node)[1], levels.quantity, len(key)) > 0
    if had.any() and len(lacking := key.index[wanted & ~had]):
        supplies.warn(
            f"the demand for {listing([*map(quoted, lacking)], most=3)} cannot be reached from any "
            f"supply, since no node has any.{did_you_mean(lacking[0], key.index[had & ~wanted])} "
            "Add a row, if only with a supply of 0."
        )


def _refuse(values: CellValues, blame: Blame, wrong: Mask, column: str, why: str) -> None:
    """Raise for the first ``wrong`` cell, at the row that gives it its ``column``."""
    if wrong.any():
        name = values.stated.cells.name(cell := int(wrong.argmax()))
        blame.fault(values.winner[column][cell], column, f"node {name} {why}")


def _check_prices(values: CellValues, blame: Blame) -> None:
    stated, demands, priced = values.stated, blame.located["demands"], bool(values.has_price.any())

    def place(cell: int) -> tuple[int, str]:
        return int((demands.node == values.demand[cell]).argmax()), stated.cells.name(cell)

    if stated.recourse is not None and not priced:
        demands.table.header_fault(
            "price",
            "with 'recourse', demand may go unmet, so each demand node needs a 'price' or a "
            "'shortage_cost'. Add one of the two.",
        )
    else:
        network = Network(values.nodes, NO_ROUTES, values.levels, stated.keep, priced)
        check_prices(network, values.has_price, demands.table, place)
    demands.table.faults.raise_any()


def _check_shelves(values: CellValues, refuse: Refuse) -> None:
    shelf, nodes, periods = values.on_shelf, values.nodes, values.stated.cells.shape[2]
    store = "holds stock and has uncertain demand"
    for column in ("holding_cost", "storage") if values.stated.sales is None else ():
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
        shelf & (kept - sale > 1e-12 * np.abs(sale)).ravel(),
        "holding_cost",
        f"{store}, and a unit that it keeps is worth more than a sale now, so it would pay to turn "
        "a customer away. Raise the holding cost, or let prices rise by no more than that.",
    )
