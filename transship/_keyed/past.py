"""Past sales in the wider model: each past period is a scenario, and never a period of the plan."""

from dataclasses import replace

import numpy as np

from transship._keyed.layers import Layers
from transship._keyed.wider_columns import KeyColumns, beside, set_aside
from transship._tables.attributes import NodeTable
from transship._tables.faults import Faults
from transship._tables.headers import open_table
from transship._tables.history import History, history_levels
from transship._tables.keys import Key
from transship._tables.labels import Directory
from transship._tables.network import Levels, Scenarios
from transship._tables.table import Table

_PAST = "past period"


def open_history(history: History, keys: KeyColumns, faults: Faults) -> Table:
    """The sales with their products, and their periods under a name that is no key's."""
    products = {name: column for name, column in keys.items() if name == "product"}
    rest, aside = set_aside("demands", history.frame, products, (), faults)
    table = beside(open_table("history", rest, faults), aside)
    return _renamed(table, "period", _PAST)


def past_scenarios(history: History) -> dict[str, Key]:
    """The key "scenario", if the history has periods."""
    if history.labels is None:
        return {}
    count = len(history.labels)
    directory = Directory([], {}).plus(history.labels)
    return {"scenario": Key("scenario", directory, np.ones(count) / max(count, 1), "scenario")}


def past_demand(
    history: History, demands: NodeTable, layers: Layers, scenarios: Key | None
) -> tuple[Levels, Scenarios | None]:
    """Each layer's distribution; and its sales in each of the ``scenarios``, sorted by layer."""
    table = _renamed(demands.table, _PAST, "period")
    levels, sales = history_levels(table, demands.node, layers.directory, history.periods_of(table))
    if sales is None or scenarios is None:
        return levels, None
    order = np.lexsort((sales.scenario, sales.node))
    entries = (sales.node[order], sales.scenario[order], sales.quantity[order])
    return levels, Scenarios(scenarios.index, scenarios.weight, *entries)


def _renamed(table: Table, old: str, new: str) -> Table:
    positions = {new if part == old else part: at for part, at in table.positions.items()}
    return replace(table, positions=positions)
