"""Limits and sites: each becomes a bound or a charge on a weighted sum of the network's routes.

A row of ``limits``, a site's ``fixed_cost`` and a route capacity that products share all pick
shipments. A throughput and a storage pick the routes that pass and hold stock. ``StatedLimits`` is
the way back.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints, Mask, joint_codes, spans
from transship._compile.cell_values import CellValues, cell_values
from transship._compile.draft import Draft
from transship._compile.shipments import Shipments, load, shipments_of
from transship._compile.stated_limits import StatedLimits, own_columns, own_name, throughput_limits
from transship._model.limits import NO_LIMITS, Limits, Members
from transship._model.network import Nodes
from transship._schema.columns import ROUTE_ATTRIBUTES, RULES
from transship._tables.keys import BLANK, EACH, Cells, labels_at, refuse_size
from transship._tables.limits import LimitRows, Measure, Picker, has_each
from transship._tables.parsing.table import Table
from transship._tables.records import Rules
from transship._tables.routes import RouteTable
from transship._tables.tables import OpenTables, Tables
from transship._text import listing, quoted


def add_limits(draft: Draft, tables: Tables, shipments: Shipments, opened: OpenTables) -> None:
    """The rows of ``limits``, and the sites, which are the nodes with a ``fixed_cost``."""
    if tables.limits is not None and not tables.limits.on_stock.all():
        rows, table = tables.limits.take(~tables.limits.on_stock), opened.tables.get("limits")
        draft.limits["limit"] = [
            _table_limits(rows, tables.routes, shipments, table),
            *_case_limits(rows, tables.cells, shipments),
        ]
    if "fixed_cost" in tables.values:
        draft.limits["site"] = [_site_limits(tables, shipments, opened)]


def every_stated_limit(
    tables: Tables, shipments: Shipments, nodes: Nodes, added: Mapping[str, list[StatedLimits]]
) -> StatedLimits:
    """Those that were ``added`` to a draft, and the routes' and nodes' own, in a plan's order."""
    return StatedLimits.stack(
        [
            *added.get("limit", ()),
            _route_limits(tables, shipments),
            *(part for kind in ("site", "throughput", "storage") for part in added.get(kind, ())),
            throughput_limits(nodes, tables.cells.directory.index),
        ]
    )


def _route_limits(tables: Tables, shipments: Shipments) -> StatedLimits:
    """A row's capacity, minimum and fixed cost hold in each period, for all that it carries."""
    cells, routes = tables.cells, tables.routes
    listed, labels = routes.routes, cells.directory.index
    route = np.flatnonzero(listed.limited[shipments.row])
    own, periods = shipments.take(route), cells.shape[2]
    limit, slots = pd.factorize(own.row * periods + own.when)
    row, period = np.divmod(slots, periods)
    rules = {name: getattr(listed, name)[row] for name in ROUTE_ATTRIBUTES if name in RULES}
    limits = Limits(Rules.of(len(row), **rules), Members(limit, route, load(routes, own)))
    ends = {"origin": labels[listed.origin[row]], "destination": labels[listed.destination[row]]}
    keys = cells.key_columns(routes.product[row], period)
    return StatedLimits.of("route", limits, ends | keys | own_columns(routes.extras, row))


def node_limits(tables: Tables, column: str, cell: Ints, route: Ints) -> list[StatedLimits]:
    """The ``column`` of each cell bounds its ``route``: in units, and in space for all products."""
    if column not in tables.values:
        return []
    cells, found = tables.cells, []
    for shared, bounds in enumerate(tables.scopes.beside(tables.values[column])):
        at = np.flatnonzero(bounds[cell] < np.inf)
        node, product, period = cells.split(cell[at])
        limit, first = pd.factorize(cells.number(node, 0 if shared else product, period))
        members = Members(limit, route[at], cells.sizes[product] if shared else np.ones(len(at)))
        node, product, period = cells.split(first)
        keys = cells.key_columns(np.full(len(first), BLANK) if shared else product, period)
        limits = Limits(Rules.of(len(first), capacity=bounds[first]), members)
        picks = {"origin": cells.directory.index[node]} | keys
        found.append(StatedLimits.of(column, limits, picks))
    return found


def _site_limits(tables: Tables, shipments: Shipments, opened: OpenTables) -> StatedLimits:
    """A node's fixed cost is short for a limit on the routes that leave it."""
    scopes, cells, routes = tables.scopes, tables.cells, tables.routes
    fixed = tables.values["fixed_cost"]
    at = np.flatnonzero(fixed > 0)
    origin = Picker(cells.directory.index, scopes.node[at], routes.routes.origin)
    pickers: dict[Hashable, Picker] = {"origin": origin}
    pickers |= {n: Picker(key.index, getattr(scopes, n)[at]) for n, key in cells.keys.items()}
    in_space = [Measure(None, cells.sizes, by_product=True)]
    rules = Rules.of(len(at), fixed_cost=fixed[at])
    rows = LimitRows(pickers, rules, in_space, 0 * at, pd.DataFrame())
    sites, row = _picked_limits("site", rows, shipments)
    for scope in at[_picking_nothing(rows, row[sites.limits.members.limit], routes)]:
        why = f"no route in 'costs' leaves {scopes.name(scope)}, so this is never paid. Delete it."
        opened.refuse(scope, "fixed_cost", why)
    return sites


def _table_limits(
    rows: LimitRows, routes: RouteTable, shipments: Shipments, table: Table | None
) -> StatedLimits:
    """The limits that the rows of ``limits`` make. Without their ``table``, none is checked."""
    stated, row = _picked_limits("limit", rows, shipments)
    members = stated.limits.members
    idle = np.flatnonzero(_picking_nothing(rows, row[members.limit], routes))
    if table is not None and len(idle):
        cells = rows.frame().iloc[idle[0]][[*rows.pickers]].dropna()
        picks = listing([f"{column} {quoted(cell)}" for column, cell in cells.items()])
        why = f"no route in 'costs' has {picks}, so the limit picks nothing. Correct or delete it."
        at = rows.rules.group[idle[0]]
        table.cell_error(at, next(iter(cells.index), None), why, others=len(idle) - 1)
        table.findings.raise_any()
    _count_blanks_as_zero(members, rows, row, table)
    rules = stated.limits.rules
    says_more = rules.bounded | rules.has_integer | (rules.vehicle_size > 0)
    return stated.take(says_more | ~rows.names_case[row]) if rows.cases else stated


def _case_limits(rows: LimitRows, cells: Cells, shipments: Shipments) -> list[StatedLimits]:
    """Where ``multiple_of`` names a column, each product has a limit of its own, in units."""
    if not rows.names_case.any():
        return []
    rows = rows.take(rows.names_case)
    assert rows.case is not None
    count, products = len(rows.rules), cells.keys["product"]
    picked = rows.pickers["product"].picked if "product" in rows.pickers else np.full(count, BLANK)
    each = Picker(products.index, np.where(picked == BLANK, EACH, picked))
    in_units = [Measure(None, np.ones(len(products)), by_product=True)]
    own = LimitRows(
        rows.pickers | {"product": each},
        Rules.of(count, rows.rules.group),
        in_units,
        np.zeros(count, dtype=np.intp),
        rows.notes,
    )
    stated, row = _picked_limits("limit", own, shipments)
    members, rules = stated.limits.members, stated.limits.rules
    units = np.nan_to_num([case.weight for case in rows.cases])
    case = rows.case[row[members.limit]]
    rules.multiple_of[members.limit] = units[case, shipments.product[members.route]]
    return [stated.take(rules.by_case)]


def stock_limits(tables: Tables) -> Limits:
    """The limits that the rows with a ``stock_at`` make. Their members are cells."""
    if tables.limits is None or tables.limits.stock_at is None:
        return NO_LIMITS
    return stated_stock_limits(cell_values(tables, OpenTables()), None).limits


def stated_stock_limits(values: CellValues, table: Table | None) -> StatedLimits:
    """Those of ``stock_limits``, with their labels. Without their ``table``, none is checked."""
    rows, cell = values.tables.limits, np.flatnonzero(values.can_hold)
    assert rows is not None
    rows = rows.take(rows.on_stock)
    assert rows.stock_at is not None
    keys = {column: picker for column, picker in rows.pickers.items() if picker.by_route is None}
    rows = replace(rows, pickers={"stock_at": rows.stock_at, **keys})
    # A cell is picked like a shipment, with its node in the place of a row of ``costs``.
    stated, row = _picked_limits("limit", rows, Shipments(*values.tables.cells.split(cell)))
    members = stated.limits.members
    idle = np.setdiff1d(np.arange(len(rows.rules)), row[members.limit])
    if table is not None and len(idle):
        why = (
            "no stock can be held there, so the limit picks nothing. Give the node a "
            "'holding_cost' (0 is allowed) for the products and periods of this row."
        )
        table.reject(np.isin(np.arange(len(table)), rows.rules.group[idle]), "stock_at", why)
        table.findings.raise_any()
    _count_blanks_as_zero(members, rows, row, table)
    members.route[:] = cell[members.route]
    return stated


def _count_blanks_as_zero(
    members: Members, rows: LimitRows, row: Ints, table: Table | None
) -> None:
    if (blank := np.isnan(members.weight)).any():
        name = rows.measures[rows.measure[row[members.limit[blank.argmax()]]]].name
        if table is not None:
            table.warn(f"the measure {quoted(name)} has blank cells, which count as 0.")
        members.weight[blank] = 0


def _picked_limits(kind: str, rows: LimitRows, shipments: Shipments) -> tuple[StatedLimits, Ints]:
    """The limits, and the row that makes each."""
    values = _values(rows.pickers, shipments)
    row, route = _matches(rows, values, len(shipments))
    # A row without "each" makes its limit even if all its routes are closed.
    row = np.r_[row, np.flatnonzero(~has_each(rows.pickers, len(rows.rules)))]
    picked = {}
    for column, picker in rows.pickers.items():
        picked[column] = own = picker.picked[row]
        each = np.flatnonzero(own == EACH)
        own[each] = values[column][route[each]]
    codes = joint_codes([row, *picked.values()])
    _, first, limit = np.unique(codes, return_index=True, return_inverse=True)

    weight = np.empty(len(route))
    for at, measure in enumerate(rows.measures):
        weighed = np.flatnonzero(rows.measure[row[: len(route)]] == at)
        by = shipments.product if measure.by_product else shipments.row
        weight[weighed] = measure.weight[by[route[weighed]]]
    limits = Limits(rows.rules.take(row[first]), Members(limit[: len(route)], route, weight))
    picks: dict[Hashable, Any] = {
        own_name(column): labels_at(rows.pickers[column].labels, own[first])
        for column, own in picked.items()
    }
    if "name" in rows.notes:
        picks["name"] = rows.notes["name"].array[row[first]]
    return StatedLimits.of(kind, limits, picks), row[first]


def _values(pickers: Mapping[Hashable, Picker], shipments: Shipments) -> dict[Hashable, Ints]:
    """For each picking column: the position of the label that each shipment has there."""
    keys = {"product": shipments.product, "period": shipments.when}
    return {
        column: keys[str(column)] if picker.by_route is None else picker.by_route[shipments.row]
        for column, picker in pickers.items()
    }


def _matches(rows: LimitRows, values: Mapping[Hashable, Ints], count: int) -> tuple[Ints, Ints]:
    """Each pair of a row and a route that it picks: a join for each pattern of filled cells."""
    picked = {column: picker.picked for column, picker in rows.pickers.items()}
    pattern = joint_codes([0 * rows.measure, *(cells.clip(max=0) for cells in picked.values())])
    pairs, total = [np.zeros((2, 0), dtype=np.intp)], 0
    for alike in (np.flatnonzero(pattern == code) for code in np.unique(pattern)):
        candidates = np.arange(count)
        for column in (column for column in picked if picked[column][alike[0]] == EACH):
            candidates = candidates[values[column][candidates] != BLANK]
        named = [column for column in picked if picked[column][alike[0]] >= 0]
        sides = [np.r_[picked[column][alike], values[column][candidates]] for column in named]
        codes = joint_codes([np.zeros(len(alike) + len(candidates), np.intp), *sides])
        wanted, offered = np.split(codes, [len(alike)])
        order = np.argsort(offered, kind="stable")
        start, end = (np.searchsorted(offered[order], wanted + after) for after in (0, 1))
        refuse_size(total := total + int((end - start).sum()), "routes in limits")
        owner, at = spans(start, end - start)
        pairs.append(np.array([alike[owner], candidates[order[at]]]))
    row, route = np.concatenate(pairs, axis=1)
    return row, route


def _picking_nothing(rows: LimitRows, picking: Ints, routes: RouteTable) -> Mask:
    """The rows that are not ``picking`` open routes, and would pick no closed one either."""
    idle: Mask = np.bincount(picking, minlength=len(rows.rules)) == 0
    if idle.any():
        every = shipments_of(routes, np.arange(len(routes)))
        found = _matches(rows.take(idle), _values(rows.pickers, every), len(every))[0]
        idle[np.flatnonzero(idle)[found]] = False
    return idle
