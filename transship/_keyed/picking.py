"""Turn every stated limit into a weighted sum of the network's routes.

A site, a shared route capacity and a row of ``limits`` all pick shipments. A throughput and a
storage pick the routes that pass and hold stock.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints, Mask, spans
from transship._keyed.limit_rows import LimitRows, Measure, Picker
from transship._keyed.routes import Copies, KeyedRoutes
from transship._keyed.sizes import refuse_size
from transship._keyed.stated import Blame, Stated
from transship._tables.keys import BLANK, EACH, Cells, labels_at
from transship._tables.limits import Limits, Members, Rules
from transship._tables.stated_limits import StatedLimits, own_columns, own_name
from transship._tables.table import Table
from transship._text import listing, quoted


def route_limits(cells: Cells, routes: KeyedRoutes, shipments: Copies) -> StatedLimits:
    """A row's capacity, minimum and fixed cost hold in each period, for all that it carries."""
    listed, labels = routes.listed.routes, cells.directory.index
    route = np.flatnonzero(listed.limited[shipments.row])
    own, periods = shipments.take(route), cells.shape[2]
    limit, slots = pd.factorize(own.row * periods + own.occasion)
    row, period = np.divmod(slots, periods)
    rules = {name: getattr(listed, name)[row] for name in ("capacity", "minimum", "fixed_cost")}
    limits = Limits(Rules.of(len(row), **rules), Members(limit, route, routes.load(own)))
    ends = {"origin": labels[listed.origin[row]], "destination": labels[listed.destination[row]]}
    keys = cells.key_columns(routes.product[row], period)
    return StatedLimits.of("route", limits, ends | keys | own_columns(routes.listed.extras, row))


def node_limits(stated: Stated, column: str, cell: Ints, route: Ints) -> list[StatedLimits]:
    """The ``column`` of each cell bounds its ``route``: in units, and in space for all products."""
    if column not in stated.values:
        return []
    cells, found = stated.cells, []
    for shared, bounds in enumerate(stated.layers.beside(stated.values[column])):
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


def site_limits(stated: Stated, shipments: Copies, blame: Blame) -> StatedLimits:
    """A node's fixed cost is short for a limit on the routes that leave it."""
    layers, cells, routes = stated.layers, stated.cells, stated.routes
    fixed = stated.values.get("fixed_cost", np.zeros(0))
    at = np.flatnonzero(fixed > 0)
    origin = Picker(cells.directory.index, layers.node[at], routes.listed.routes.origin)
    pickers: dict[Hashable, Picker] = {"origin": origin}
    pickers |= {n: Picker(key.index, getattr(layers, n)[at]) for n, key in cells.keys.items()}
    in_space = [Measure(None, cells.sizes, by_product=True)]
    rules = Rules.of(len(at), fixed_cost=fixed[at])
    rows = LimitRows(pickers, rules, in_space, 0 * at, pd.DataFrame())
    sites, row = _picked_limits("site", rows, shipments)
    for layer in at[_picking_nothing(rows, row[sites.limits.members.limit], routes)]:
        why = f"no route in 'costs' leaves {layers[layer]}, so this is never paid. Delete it."
        blame.fault(layer, "fixed_cost", why)
    return sites


def table_limits(
    rows: LimitRows, routes: KeyedRoutes, shipments: Copies, table: Table | None
) -> StatedLimits:
    """The limits that the rows of ``limits`` make. Without their ``table``, none is checked."""
    stated, row = _picked_limits("limit", rows, shipments)
    members = stated.limits.members
    if table is not None and len(
        idle := np.flatnonzero(_picking_nothing(rows, row[members.limit], routes))
    ):
        cells = rows.frame().iloc[idle[0]][[*rows.pickers]].dropna()
        picks = listing([f"{column} {quoted(cell)}" for column, cell in cells.items()])
        why = f"no route in 'costs' has {picks}, so the limit picks nothing. Correct or delete it."
        table.fault(idle[0], next(iter(cells.index), None), why, others=len(idle) - 1)
        table.faults.raise_any()
    if (blank := np.isnan(members.weight)).any():
        name = rows.measures[rows.measure[row[members.limit[blank.argmax()]]]].name
        if table is not None:
            table.warn(f"the measure {quoted(name)} has blank cells, which count as 0.")
        members.weight[blank] = 0
    return stated


def _picked_limits(kind: str, rows: LimitRows, shipments: Copies) -> tuple[StatedLimits, Ints]:
    """The limits, and the row that makes each."""
    values = _values(rows.pickers, shipments)
    row, route = _matches(rows, values, len(shipments))
    # A row without "each" makes its limit even if all its routes are closed.
    has_each = np.zeros(len(rows.rules), dtype=bool)
    for picker in rows.pickers.values():
        has_each |= picker.picked == EACH
    row = np.r_[row, np.flatnonzero(~has_each)]
    picked = {}
    for column, picker in rows.pickers.items():
        picked[column] = own = picker.picked[row]
        each = np.flatnonzero(own == EACH)
        own[each] = values[column][route[each]]
    _, first, limit = np.unique(_joined([row, *picked.values()]), True, True)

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


def _values(pickers: Mapping[Hashable, Picker], copies: Copies) -> dict[Hashable, Ints]:
    keys = {"product": copies.product, "period": copies.occasion}
    return {
        column: keys[str(column)] if picker.by_route is None else picker.by_route[copies.row]
        for column, picker in pickers.items()
    }


def _matches(rows: LimitRows, values: Mapping[Hashable, Ints], count: int) -> tuple[Ints, Ints]:
    """Each pair of a row and a route that it picks: a join for each pattern of filled cells."""
    picked = {column: picker.picked for column, picker in rows.pickers.items()}
    pattern = _joined([0 * rows.measure, *(cells.clip(max=0) for cells in picked.values())])
    pairs, total = [np.zeros((2, 0), dtype=np.intp)], 0
    for alike in (np.flatnonzero(pattern == code) for code in np.unique(pattern)):
        candidates = np.arange(count)
        for column in (column for column in picked if picked[column][alike[0]] == EACH):
            candidates = candidates[values[column][candidates] != BLANK]
        named = [column for column in picked if picked[column][alike[0]] >= 0]
        sides = [np.r_[picked[column][alike], values[column][candidates]] for column in named]
        codes = _joined([np.zeros(len(alike) + len(candidates), np.intp), *sides])
        wanted, offered = np.split(codes, [len(alike)])
        order = np.argsort(offered, kind="stable")
        start, end = (np.searchsorted(offered[order], wanted + after) for after in (0, 1))
        refuse_size(total := total + int((end - start).sum()), "routes in limits")
        owner, at = spans(start, end - start)
        pairs.append(np.array([alike[owner], candidates[order[at]]]))
    row, route = np.concatenate(pairs, axis=1)
    return row, route


def _joined(columns: list[Ints]) -> Ints:
    """One number for each distinct row of the columns, in the rows' sorted order."""
    joined = columns[0]
    for column in columns[1:]:
        if joined.max(initial=0) > 2**31:
            joined = np.unique(joined, return_inverse=True)[1]
        joined = joined * (column.max(initial=0) - EACH + 1) + (column - EACH)
    return joined


def _picking_nothing(rows: LimitRows, picking: Ints, routes: KeyedRoutes) -> Mask:
    """The rows that are not ``picking`` open routes, and would pick no closed one either."""
    idle: Mask = np.bincount(picking, minlength=len(rows.rules)) == 0
    if idle.any():
        every = routes.copies(np.arange(len(routes.product)))
        pickers = {name: replace(p, picked=p.picked[idle]) for name, p in rows.pickers.items()}
        suspects = replace(rows, pickers=pickers, measure=rows.measure[idle])
        found = _matches(suspects, _values(pickers, every), len(every))[0]
        idle[np.flatnonzero(idle)[found]] = False
    return idle
