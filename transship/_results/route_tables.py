"""The tables of a plan that have a row for each route."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._keyed.expansion import Expanded
from transship._model.certificate import COST_TOLERANCE
from transship._model.solution import Solution
from transship._results.books import Books
from transship._tables.checked import Checked
from transship._tables.costs import RouteList
from transship._tables.frames import route_frame


def shipment_keys(checked: Checked, shipments: Ints) -> dict[str, Any]:
    """The columns ``product``, ``period`` and ``arrival``, as far as the problem has them."""
    cells, routes = checked.legend.cells, checked.network.routes
    _, product, period = cells.split(checked.legend.cell[routes.origin[shipments]])
    keys = cells.key_columns(product, period)
    if "period" in keys:
        keys["arrival"] = cells.keys["period"].index[cells.split(routes.destination[shipments])[2]]
    return keys


def shipment_frame(checked: Checked, shipments: Ints, **columns: Any) -> pd.DataFrame:
    """Some shipments' ends and keys, then ``columns``, then the other columns of their rows."""
    rows = checked.legend.row[shipments]
    keys, own = shipment_keys(checked, shipments), _attributes(checked.listed, rows)
    return route_frame(checked, rows, **keys, **columns, **own)


def flows(books: Books) -> pd.DataFrame:
    used = np.flatnonzero(books.sent)
    cost, sent = books.network.routes.cost[used], books.sent[used]
    total = cost * sent + (
        _fixed_costs(books)[used] if "fixed_cost" in books.checked.listed.columns else 0
    )
    return shipment_frame(books.checked, used, quantity=sent, cost=cost, total_cost=total)


def routes(books: Books, priced: Solution, reduced: Floats | None) -> pd.DataFrame:
    network, every = books.network, np.arange(len(books.sent))
    own = network.routes
    if reduced is None:
        arrives = own.gain * priced.arrival_worth[own.destination]
        reduced = own.cost + (priced.departure_worth[own.origin] - arrives)
        if priced.tolls is not None:
            reduced += network.every_limit.on_routes(priced.tolls, len(own))
    reduced = np.where(np.abs(reduced) < COST_TOLERANCE * books.accounts.typical_cost, 0, reduced)
    columns = {"quantity": books.sent, "cost": own.cost[every], "reduced_cost": reduced[every]}
    return shipment_frame(books.checked, every, **columns)


def recourse(books: Books) -> pd.DataFrame:
    checked, legend, stage, later = (
        books.checked,
        books.legend,
        books.network.stage,
        books.solution.later,
    )
    keyed = checked.stated.recourse if isinstance(checked, Expanded) else None
    if keyed is None or stage is None or later is None or books.network.scenarios is None:
        keys = [name for name in legend.cells.keys if name == "product"]
        labels = pd.DataFrame(columns=["scenario", "origin", "destination", *keys])
        return labels.join(pd.DataFrame(columns=["quantity", "cost", "total_cost"], dtype=float))
    used = np.flatnonzero(later.solution.quantity[: len(legend.later_row)])
    used = used[np.argsort(stage.scenario[used], kind="stable")]
    rows, cost, sent = (
        legend.later_row[used],
        stage.routes.cost[used],
        later.solution.quantity[used],
    )
    columns = legend.cells.key_columns(*legend.cells.split(stage.routes.origin[used])[1:])
    columns |= {"quantity": sent, "cost": cost, "total_cost": cost * sent}
    listed = keyed.listed
    frame = route_frame(
        replace(checked, listed=listed), rows, **columns, **_attributes(listed, rows)
    )
    frame.insert(0, "scenario", books.network.scenarios.labels[stage.scenario[used]])
    return frame


def _attributes(listed: RouteList, rows: Ints) -> dict[str, Floats]:
    return {name: getattr(listed.routes, name)[rows] for name in listed.columns}


def _fixed_costs(books: Books) -> Floats:
    """By route: its row's fixed cost, which products share by their space."""
    stated, quantity = books.checked.stated_limits, books.solution.quantity
    limits = stated.limits.take(stated.is_kind("route"))
    members = limits.members.take(quantity[limits.members.route] > 0)
    share = members.weight * quantity[members.route] / limits.totals(quantity)[members.limit]
    return total_by(members.route, share * limits.rules.fixed_cost[members.limit], len(quantity))
