"""The wider model as the user stated it: every table checked, and nothing expanded yet."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints
from transship._errors import InputError, Pair
from transship._keyed.doubts import doubt_key_columns, doubt_key_table, doubt_lead_unit, doubt_sums
from transship._keyed.layers import Layers, layers_of
from transship._keyed.limit_rows import LimitRows, open_limits, read_limits
from transship._keyed.overriding import overridden
from transship._keyed.past import open_history, past_demand, past_scenarios
from transship._keyed.reading_keys import read_key, with_probabilities
from transship._keyed.routes import KeyedRoutes, key_routes
from transship._keyed.scenario_demand import marginal_levels, scenario_of_rows, summed_sales
from transship._keyed.sizes import MOST_CELLS, refuse_size
from transship._keyed.wider_columns import STOCK_COLUMNS, beside, open_node_table, open_routes
from transship._tables.assemble import locate_nodes, notes_of, read_supply
from transship._tables.attributes import NodeTable, gather_attributes
from transship._tables.columns import NODE_ATTRIBUTES
from transship._tables.costs import CostRows
from transship._tables.faults import Faults
from transship._tables.history import History
from transship._tables.keys import BLANK, Cells, Key
from transship._tables.levels import read_levels
from transship._tables.network import Levels, Scenarios
from transship._tables.prohibitions import pair_codes
from transship._tables.provenance import Provenance, provenance_of
from transship._tables.table import Table

KEYWORDS = {"products": "product", "periods": "period", "scenarios": "scenario"}


@dataclass(frozen=True, eq=False)
class Stated:
    """What the node tables say is by layer, with NaN where they say nothing."""

    keys: Mapping[str, Key]
    layers: Layers
    values: dict[str, Floats]  # The supply and the attributes.
    levels: Levels
    sales: Scenarios | None
    homes: dict[str, tuple[str, ...]]
    notes: dict[str, pd.DataFrame]
    routes: KeyedRoutes
    recourse: KeyedRoutes | None
    limits: LimitRows | None
    keep: bool
    risk_aversion: float
    tail: float
    provenance: Provenance

    @property
    def cells(self) -> Cells:
        return self.layers.cells


@dataclass(frozen=True, eq=False)
class Blame:
    """The open tables, for the faults that show only once the layers meet in the cells."""

    tables: Mapping[str, Table]
    located: Mapping[str, NodeTable]

    def fault(self, layer: int, column: str, why: str) -> None:
        """Raise for the first row that gives a layer its value in ``column``."""
        for holder in self.located.values():
            if column in (table := holder.table):
                rows = (holder.node == layer) & table.cells(column).notna().to_numpy()
                if rows.any():
                    table.fault(int(rows.argmax()), table.header(column), why)
                    table.faults.raise_any()
        raise InputError(why)


def read_stated(
    given: Mapping[str, Any],
    prohibited: tuple[Pair, ...],
    inherited: Collection[str],
    original: Stated | None = None,
) -> tuple[Stated, Blame]:
    """``given`` holds the arguments of ``Problem``, of which some are those of the ``original``."""
    faults = Faults(familiar=inherited)
    columns = {
        name: given[keyword] if isinstance(given[keyword], str) else None
        for keyword, name in KEYWORDS.items()
        if given[keyword] is not None
    }
    history = given["demands"] if isinstance(given["demands"], History) else None
    node_tables = {
        kind: open_history(history, columns, faults)
        if history and kind == "demands"
        else open_node_table(kind, given[kind], columns, faults)
        for kind in ("supplies", "demands", "nodes")
        if kind != "nodes" or given[kind] is not None
    }
    keys = {} if history is None or "period" in columns else past_scenarios(history)
    by_kind = {"costs": columns, "recourse": dict.fromkeys(keys) | columns}
    route_tables = {
        kind: open_routes(kind, given[kind], by_kind[kind], faults)
        for kind in ("costs", "recourse")
        if kind == "costs" or given[kind] is not None
    }
    tables = node_tables | {kind: aside for kind, (_, aside) in route_tables.items()}
    if given["limits"] is not None:
        tables["limits"] = open_limits(given["limits"], columns, faults)
    faults.raise_any()

    keys = {name: read_key(name, given[f"{name}s"], tables, faults) for name in columns} | keys
    listed = {kind: rows for kind, (rows, _) in route_tables.items()}
    doubt_key_columns(node_tables | _own_tables(route_tables), keys)
    directory, located = locate_nodes(
        listed["costs"], node_tables, inherited, listed.get("recourse")
    )
    faults.raise_any()
    cells = Cells(directory, {name: key for name, key in keys.items() if name != "scenario"})
    refuse_size(len(cells), "nodes × products × periods", MOST_CELLS, bytes_each=250)
    layers, located = _by_layer(cells, located, inherited)
    closed = pair_codes(prohibited, directory, "prohibited")
    routes = {
        kind: key_routes(rows, aside, directory, keys, closed)
        for kind, (rows, aside) in route_tables.items()
    }

    if "lead_time" in tables["costs"]:
        doubt_lead_unit(tables["costs"], keys["period"])

    demands, sales = located["demands"], None
    if history:
        levels, sales = past_demand(history, demands, layers, keys.get("scenario"))
    elif "scenario" in keys:
        scenario = scenario_of_rows(keys["scenario"], demands.table)
        keys["scenario"] = with_probabilities(keys["scenario"], demands.table, scenario)
        doubt_sums(demands.table, keys)
        sales = summed_sales(keys["scenario"], demands.table, demands.node, scenario)
        levels = marginal_levels(sales)
    else:
        levels = read_levels(demands.table, demands.node, layers.directory)
    names = (*NODE_ATTRIBUTES, "fixed_cost", *STOCK_COLUMNS)
    attributes = gather_attributes([*located.values()], layers.directory, inherited, names)
    supply, sources = np.full(len(layers), np.nan), located["supplies"]
    supply[sources.node] = read_supply(sources, layers.directory)[sources.node]
    limits = read_limits(tables["limits"], cells, routes["costs"]) if "limits" in tables else None
    faults.raise_any()
    if original is not None:
        new = [holder for kind, holder in located.items() if kind not in inherited]
        for name in attributes.keys() & original.values.keys():
            gone = overridden(name, new, layers, original.layers, original.values[name])
            attributes[name][gone] = np.nan
    for keyword, name in KEYWORDS.items():
        if isinstance(frame := given[keyword], pd.DataFrame):
            measures = [measure.name for measure in limits.measures] if limits else []
            doubt_key_table(keys[name], Table(keyword, frame, {}, faults), measures)
    stated = Stated(
        keys,
        layers,
        attributes | {"supply": supply},
        levels,
        sales,
        homes={kind: tuple(a for a in attributes if a in tables[kind]) for kind in located},
        notes=notes_of(located),
        routes=routes["costs"],
        recourse=routes.get("recourse"),
        limits=limits,
        keep=given["surplus"] == "keep",
        risk_aversion=float(given["risk_aversion"]),
        tail=float(given["tail"]),
        provenance=_provenance(given, tables, route_tables, limits),
    )
    return stated, Blame(tables, located)


def _provenance(
    given: Mapping[str, Any],
    tables: Mapping[str, Table],
    routes: Mapping[str, tuple[CostRows, Table]],
    limits: LimitRows | None,
) -> Provenance:
    opened = {kind: rows.table for kind, (rows, _) in routes.items()}
    record = provenance_of(
        ({"costs": opened["costs"]} | dict(tables) | opened).values(),
        {kind: aside for kind, (_, aside) in routes.items()},
        {kind: given[kind] for kind in KEYWORDS if isinstance(given[kind], pd.DataFrame)},
    )
    return record.using([*limits.pickers, *(m.name for m in limits.measures)] if limits else ())


def _own_tables(routes: Mapping[str, tuple[CostRows, Table]]) -> dict[str, Table]:
    """The tables of routes that have a row for each, with their keys."""
    return {
        kind: beside(rows.table, aside)
        for kind, (rows, aside) in routes.items()
        if "destination" in rows.table
    }


def _by_layer(
    cells: Cells, located: Mapping[str, NodeTable], inherited: Collection[str]
) -> tuple[Layers, dict[str, NodeTable]]:
    def keys_of(table: Table, name: str) -> Ints:
        return cells.keys[name].locate(table) if name in cells.keys else np.full(len(table), BLANK)

    tables, positions = {}, []
    for kind, holder in located.items():
        table, node = holder.table, holder.node
        if kind == "nodes" and kind in inherited:  # It may speak of keys that are now gone.
            for name in (name for name in cells.keys if name in table):
                known = keys_of(replace(table, faults=Faults()), name) != BLANK
                known |= table.cells(name).isna().to_numpy()
                table, node = table.rows(known), node[known]
        tables[kind] = table
        positions.append((node, keys_of(table, "product"), keys_of(table, "period")))
    layers, layer = layers_of(cells, positions)
    return layers, {k: NodeTable(tables[k], at) for k, at in zip(tables, layer, strict=True)}
