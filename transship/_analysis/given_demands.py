"""Read the demands that the user gives to ``simulate``: a row per scenario, a column per sink."""

from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints
from transship._compile.chain import Compiled
from transship._errors import InputError
from transship._schema.headers import plain
from transship._tables.keys import Cells
from transship._tables.parsing.cells import as_numbers
from transship._tables.parsing.table import Findings, Table
from transship._text import did_you_mean, listing, quoted


def read_demands(compiled: Compiled, scenarios: object) -> Floats:
    """A matrix of the network's sinks by scenario. Those that only take stock have no demand."""
    if not isinstance(scenarios, pd.DataFrame) or len(scenarios) == 0:
        raise InputError("scenarios= must be a DataFrame with some rows, and a column per sink.")
    table, cells = Table("scenarios", scenarios, {}, Findings()), compiled.legend.cells
    headers, sinks = scenarios.columns.tolist(), np.flatnonzero(compiled.legend.has_demand)
    cell = _cells_of(scenarios.columns, cells)
    count = np.bincount(cell[cell >= 0], minlength=len(cells))
    strangers = [headers[at] for at in np.flatnonzero(cell < 0)]
    for sink in sinks[count[sinks] != 1][:20]:
        label = cells.index(np.array([sink])).tolist()[0]
        table.header_error(
            label,
            f"node {cells.name(sink)} has {count[sink] or 'no'} columns."
            f"{did_you_mean(label, strangers)} Give each sink one.",
        )
    for header in strangers:
        if plain(header) in ("probability", "prob", "weight"):
            table.header_error(
                header,
                f"column {quoted(header)} would be ignored, since all scenarios count alike. "
                "Repeat rows in proportion, or drop it and weight the rows that simulate gives.",
            )
    table.findings.raise_any()
    column = np.zeros(len(count), dtype=np.intp)
    column[cell[cell >= 0]] = np.flatnonzero(cell >= 0)
    demand = np.zeros((len(sinks), len(scenarios)))
    for at, (_, given) in enumerate(scenarios.iloc[:, column[sinks]].items()):
        demand[at] = as_numbers(given)[0]
    if (bad := ~((demand >= 0) & (demand < np.inf))).any():
        at, row = divmod(int(bad.argmax()), len(scenarios))
        shown = quoted(scenarios.iat[row, column[sinks[at]]])
        reason = f"{shown} is not allowed. Give a demand of at least 0; for no sales, give 0."
        table.cell_error(row, headers[column[sinks[at]]], reason, others=int(bad.sum()) - 1)
    table.findings.raise_any()
    every = np.zeros((len(compiled.network.nodes), len(scenarios)))
    every[sinks] = demand
    return every[compiled.network.nodes.is_sink]


def _cells_of(headers: "pd.Index[Any]", cells: Cells) -> Ints:
    """The cell that each header names, or -1."""
    if not cells.keys:
        return cells.directory.find(headers.tolist())
    if headers.nlevels != 1 + len(cells.keys):
        levels = ["node", *cells.keys]
        raise InputError(
            f"scenarios= needs a column for each {listing(levels)}, with headers on "
            f"{len(levels)} levels in that order, as pivot_table(columns={levels}) gives them."
        )
    node = cells.directory.find(headers.get_level_values(0))
    found = {
        name: key.find(headers.get_level_values(level).tolist())
        for level, (name, key) in enumerate(cells.keys.items(), start=1)
    }
    cell = cells.number(node, found.get("product", 0), found.get("period", 0))
    return np.where(np.min([node, *found.values()], axis=0) < 0, -1, cell)
