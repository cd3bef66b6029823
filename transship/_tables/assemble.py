"""Check the four tables against each other, and make the network's arrays."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask
from transship._errors import InputError, Pair
from transship._tables.attributes import NodeTable, gather_attributes
from transship._tables.checked import Checked
from transship._tables.columns import NODE_ATTRIBUTES
from transship._tables.costs import CostRows, list_routes, read_costs
from transship._tables.faults import Faults
from transship._tables.headers import open_table
from transship._tables.history import History, history_levels
from transship._tables.hubs import check_hubs, check_later_ends
from transship._tables.labels import Directory, directory_of, identity
from transship._tables.levels import read_levels
from transship._tables.network import Network, Nodes
from transship._tables.prices import check_prices
from transship._tables.prohibitions import pair_codes, with_closed
from transship._tables.provenance import provenance_of
from transship._tables.reach import warn_of_unreached
from transship._tables.shapes import as_frames
from transship._tables.table import Names, Table
from transship._tables.totals import is_total, without_total_row
from transship._tables.unlimited import check_unlimited
from transship._text import did_you_mean, quoted


def check_tables(
    frames: Mapping[str, object],
    prohibited: tuple[Pair, ...],
    surplus: str,
    inherited: Collection[str] = (),
) -> Checked:
    """Check everything, in stages, and raise with all the faults of the first bad stage."""
    check_surplus(surplus)
    faults = Faults(familiar=inherited)
    frames = as_frames(frames)
    demands = frames["demands"]
    tables = {
        "supplies": open_table("supplies", frames["supplies"], faults),
        "demands": open_table("history", demands.frame, faults)
        if isinstance(demands, History)
        else open_table("demands", demands, faults),
    }
    if frames["nodes"] is not None:
        tables["nodes"] = open_table("nodes", frames["nodes"], faults)
    rows = read_costs(frames["costs"], faults)
    if not all("node" in table for table in tables.values()) or "supply" not in tables["supplies"]:
        faults.raise_any()
    directory, located = locate_nodes(rows, tables, inherited)
    faults.raise_any()

    listed = list_routes(rows, directory)
    supply = read_supply(located["supplies"], directory)
    sinks = located["demands"]
    if isinstance(demands, History):
        periods = demands.periods_of(sinks.table)
        levels, scenarios = history_levels(sinks.table, sinks.node, directory, periods)
    else:
        levels, scenarios = read_levels(sinks.table, sinks.node, directory), None
    attributes = gather_attributes(list(located.values()), directory, inherited)
    faults.raise_any()

    closed = with_closed(listed, pair_codes(prohibited, directory, "prohibited"), directory)
    blank = np.full(len(directory), np.nan)
    values = {name: attributes.get(name, blank) for name in NODE_ATTRIBUTES}
    has_price = ~np.isnan(values["price"]) | ~np.isnan(values["shortage_cost"])
    network = Network(
        nodes=Nodes(
            is_source=_among(located["supplies"].node, directory),
            is_sink=_among(levels.node, directory),
            supply=supply,
            **{
                name: np.where(np.isnan(values[name]), allowed.default, values[name])
                for name, allowed in NODE_ATTRIBUTES.items()
            },
        ),
        routes=closed.routes.take(~closed.prohibited) if closed.prohibited.any() else closed.routes,
        levels=levels,
        keep=surplus == "keep",
        priced=bool(has_price.any()),
        scenarios=scenarios,
    )

    def blame(node: int) -> tuple[int, str]:
        return int((sinks.node == node).argmax()), quoted(directory.labels[node])

    check_prices(network, has_price, sinks.table, blame)
    sources = located["supplies"]
    salvage = network.nodes.salvage[sources.node]
    check_unlimited(sources.table, supply[sources.node], salvage, keep=network.keep)
    faults.raise_any()

    if network.priced:  # Or else there is no plan, and the error says why.
        warn_of_unreached(rows.table, listed.routes, network, directory)
    provenance = provenance_of([rows.table, *(holder.table for holder in located.values())])
    homes = {kind: tuple(a for a in attributes if a in table) for kind, table in tables.items()}
    return Checked(
        directory,
        network,
        closed,
        listed.prohibited,
        attributes,
        homes,
        notes_of(located),
        provenance,
    )


def check_surplus(surplus: object) -> None:
    if surplus not in ("ship", "keep"):
        raise InputError(
            f"surplus={quoted(surplus)} is not known.{did_you_mean(surplus, ['ship', 'keep'])} "
            "Use 'ship' to deliver all supply, or 'keep' to treat supply as an upper bound."
        )


def locate_nodes(
    rows: CostRows,
    tables: Mapping[str, Table],
    inherited: Collection[str],
    recourse: CostRows | None = None,
) -> tuple[Directory, dict[str, NodeTable]]:
    """Number the nodes, of which some may have only routes of ``recourse``."""
    if not any(map(is_total, rows.origins.spellings[-1:] + rows.destinations.spellings[-1:])):
        tables = {kind: without_total_row(table, "node") for kind, table in tables.items()}
    names = {kind: table.names("node") for kind, table in tables.items()}
    ends = [rows.origins, rows.destinations]
    if recourse is not None:
        later = (recourse.origins, recourse.destinations)
        ends = [Names(a.codes, a.spellings + b.spellings) for a, b in zip(ends, later, strict=True)]
    directory = directory_of(ends[0], ends[1], names.values())
    found = {kind: directory.find(names[kind].spellings) for kind in tables}
    loners = _stores_without_routes(names, found)
    if "costs" in inherited:  # Then these had only later routes, which are now gone.
        loners += [s for kind in tables if kind in inherited for s in names[kind].spellings]
    if loners:
        directory = directory.plus(loners)
        found = {kind: directory.find(names[kind].spellings) for kind in tables}
    if len(directory) == 0:
        rows.table.header_fault(None, "there are no routes. Give at least one.")

    located = {}
    for kind, table in tables.items():
        node = np.append(found[kind], 0)[names[kind].codes]
        if kind == "nodes" and kind in inherited:
            table, node = table.rows(node >= 0), node[node >= 0]
        elif found[kind].min(initial=0) < 0 and not any(names[kind].codes < 0):
            directory.locate(table, "node")
        located[kind] = NodeTable(table, node)
    named = np.concatenate(list(found.values()))
    if recourse is not None:
        named = np.r_[named, check_later_ends(recourse, rows, directory, named)]
    check_hubs(rows, directory, named)
    return directory, located


def _stores_without_routes(names: Mapping[str, Names], found: Mapping[str, Ints]) -> list[Hashable]:
    """The nodes that ``costs`` need not mention, since they sell their own stock."""
    sources, sinks = (
        [names[kind].spellings[at] for at in np.flatnonzero(found[kind] < 0)]
        for kind in ("supplies", "demands")
    )
    selling = {identity(label).casefold() for label in sinks}
    return [s for s in sources if identity(s).casefold() in selling and not is_total(s)]


def read_supply(supplies: NodeTable, directory: Directory) -> Floats:
    table, node = supplies.table, supplies.node
    if np.bincount(node).max(initial=0) > 1:
        table.reject(
            pd.Index(node).duplicated(),
            "node",
            lambda row: (
                f"node {quoted(directory.labels[node[row]])} has a row above too. "
                "Add its supplies up in one row."
            ),
        )
    supply = np.zeros(len(directory))
    supply[node] = table.numbers("supply", needed=True)
    return supply


def _among(positions: Ints, directory: Directory) -> Mask:
    mask = np.zeros(len(directory), dtype=bool)
    mask[positions] = True
    return mask


def notes_of(located: Mapping[str, NodeTable]) -> dict[str, pd.DataFrame]:
    notes = {}
    for kind in located.keys() & {"supplies", "nodes"}:
        if (extras := located[kind].table.extras()) is not None:
            notes[kind] = extras.groupby(located[kind].node).first()
    return notes
