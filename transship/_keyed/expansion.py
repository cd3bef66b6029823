"""Expand products and periods into one network (a time-expanded, multi-commodity flow).

Each cell is a node and each open shipment a route. What products or routes share is a limit, and
what happens once demand is seen a second stage. ``Legend`` is the way back.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from transship._arrays import Ints, Mask
from transship._keyed.annexes import Draft, add_docks, add_reserves, add_stock
from transship._keyed.cell_values import CellValues, cell_values
from transship._keyed.picking import node_limits, route_limits, site_limits, table_limits
from transship._keyed.refusals import check_cells
from transship._keyed.routes import Copies
from transship._keyed.sizes import refuse_size
from transship._keyed.stated import Blame, Stated
from transship._tables.checked import Checked
from transship._tables.legend import Legend, Role
from transship._tables.network import NO_ROUTES, Levels, Network, Nodes, Routes, SecondStage
from transship._tables.stated_limits import StatedLimits, folded, throughput_limits


@dataclass(frozen=True, eq=False, kw_only=True)
class Expanded(Checked):
    """The inside of a problem of the wider model. Its ``attributes`` and ``notes`` are by layer."""

    stated: Stated
    own_legend: Legend
    own_limits: StatedLimits

    @property
    def legend(self) -> Legend:
        return self.own_legend

    @property
    def stated_limits(self) -> StatedLimits:
        return self.own_limits


def expand(stated: Stated, blame: Blame) -> Expanded:
    shipments, values = (
        stated.routes.open_copies(stated.cells.directory),
        cell_values(stated, blame),
    )
    check_cells(values, blame)
    return _expanded(values, shipments, blame)


def with_shipments(expanded: Expanded, row: Ints, start: Ints) -> Expanded:
    """The variant with further shipments, each by a listed ``row`` from the cell ``start``."""
    stated, legend, blame = expanded.stated, expanded.legend, Blame({}, {})
    starts = np.r_[legend.cell[expanded.network.routes.origin[: len(legend.row)]], start]
    shipments = Copies(np.r_[legend.row, row], *stated.cells.split(starts)[1:])
    return _expanded(cell_values(stated, blame), shipments, blame)


def _expanded(values: CellValues, shipments: Copies, blame: Blame) -> Expanded:
    stated = values.stated
    cells, keyed = stated.cells, stated.routes
    limits = [route_limits(cells, keyed, shipments), site_limits(stated, shipments, blame)]
    if stated.limits is not None:
        limits.insert(0, table_limits(stated.limits, keyed, shipments, blame.tables.get("limits")))

    draft = Draft.of(values.nodes, sent := shipping_routes(stated, shipments))
    later, lateral = _recourse(draft, stated)
    reserves = np.flatnonzero(draft.columns["roomy"] & values.nodes.is_source & stated.keep)
    exits, supplier = np.arange(len(cells)), np.arange(len(cells))
    if cells.keys or len(reserves):  # Otherwise a node counts its own transshipped units.
        docked, docks, passing = add_docks(draft, values, sent.origin)
        exits[docked] = supplier[docked] = docks
        sent.origin[:] = exits[sent.origin]
        limits += node_limits(stated, "throughput", docked, passing)
    supplier[reserves] = add_reserves(draft, reserves, supplier[reserves])
    limits += node_limits(stated, "storage", *add_stock(draft, values))

    (role, routes), columns = _stacked(draft.routes), draft.columns
    later_role, stage = _second_stage(draft, values, later, lateral)
    nodes = Nodes(**{column.name: columns[column.name] for column in fields(Nodes)})
    limits.append(throughput_limits(nodes, cells.directory.index))
    routes, left, stated_limits = folded(routes, StatedLimits.stack(limits))
    network = Network(
        nodes,
        routes,
        _with_empty_sinks(values.levels, nodes.is_sink),
        stated.keep,
        priced=bool(values.has_price.any()),
        scenarios=values.scenarios,
        stage=stage,
        limits=left,
        firm=columns["firm"] if columns["firm"].any() else None,
        roomy=columns["roomy"] if columns["roomy"].any() else None,
    )
    by_node = (columns["cell"], supplier, exits, values.nodes.is_sink)
    return Expanded(
        cells.directory,
        network,
        keyed.listed,
        keyed.marked,
        {name: column for name, column in stated.values.items() if name != "supply"},
        stated.homes,
        stated.notes,
        stated=stated,
        own_legend=Legend(cells, *by_node, shipments.row, role, later_role, later.row),
        own_limits=stated_limits,
    )


def shipping_routes(stated: Stated, shipments: Copies) -> Routes:
    """The shipments as routes between cells, with their bounds left to the limits."""
    cells, keyed, row = stated.cells, stated.routes, shipments.row
    listed, period = keyed.listed.routes, shipments.occasion
    arrival = period if keyed.lead_time is None else period + keyed.lead_time[row]
    routes = Routes.between(
        cells.number(listed.origin[row], shipments.product, period),
        cells.number(listed.destination[row], shipments.product, arrival),
        listed.cost[row] * keyed.load(shipments),
    )
    return replace(routes, gain=listed.gain[row])


def _recourse(draft: Draft, stated: Stated) -> tuple[Copies, Routes]:
    """The open routes of ``recourse`` in every scenario. Their ends become sinks."""
    cells, keyed = stated.cells, stated.recourse
    if keyed is None:
        return Copies(*[NO_ROUTES.origin] * 3), NO_ROUTES
    listed, copies = keyed.listed.routes, keyed.open_copies(cells.directory)
    row, load = copies.row, keyed.load(copies)
    origin, destination = (
        cells.number(end[row], copies.product, 0) for end in (listed.origin, listed.destination)
    )
    draft.columns["is_sink"][origin] = draft.columns["is_sink"][destination] = True
    draft.columns["roomy"][origin] = True
    cost, capacity = listed.cost[row] * load, listed.capacity[row] / load
    return copies, Routes.between(origin, destination, cost, capacity)


def _second_stage(
    draft: Draft, values: CellValues, copies: Copies, lateral: Routes
) -> tuple[Ints, SecondStage | None]:
    """The stage, if one is needed, after the role of each of its routes."""
    stated, (role, alike), columns = values.stated, _stacked(draft.later), draft.columns
    # The worst of all outcomes are all outcomes; and without prices, demand is certain.
    aversion = stated.risk_aversion if stated.tail < 1 and values.has_price.any() else 0.0
    if stated.sales is None or not (len(lateral) or len(alike) or aversion):
        return role, None
    count = len(stated.sales)
    refuse_size(count * (int(columns["is_sink"].sum()) + len(alike)), "stocks in scenarios")
    scenario, copy = np.divmod(np.arange(count * len(alike)), len(alike) or 1)
    stage = SecondStage(
        Routes.stack([lateral, alike.take(copy)]) if len(alike) else lateral,
        np.r_[copies.occasion, scenario],
        columns["shelves"],
        columns["endless"],
        aversion,
        stated.tail,
    )
    return np.r_[np.full(len(lateral), Role.SHIPPING), role[copy]], stage


def _stacked(parts: list[tuple[Role, Routes]]) -> tuple[Ints, Routes]:
    roles, routes = zip(*parts, strict=True)
    return np.repeat(roles, [*map(len, routes)]), Routes.stack(routes)


def _with_empty_sinks(levels: Levels, is_sink: Mask) -> Levels:
    """A sink that only takes stock has a certain demand of nothing."""
    empty = np.flatnonzero(is_sink & (np.bincount(levels.node, minlength=len(is_sink)) == 0))
    if not len(empty):
        return levels
    at = np.searchsorted(levels.node, empty)
    quantity, probability = np.insert(levels.quantity, at, 0), np.insert(levels.probability, at, 1)
    return Levels(np.insert(levels.node, at, empty), quantity, probability)
