"""Gather the node attributes, which may stand in any of the three node tables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from transship._arrays import Floats, Ints
from transship._tables.columns import NODE_ATTRIBUTES
from transship._tables.labels import Directory
from transship._tables.table import Table
from transship._text import quoted


@dataclass(frozen=True, eq=False)
class NodeTable:
    """A node table, and the position of each row's node."""

    table: Table
    node: Ints


def gather_attributes(
    tables: Sequence[NodeTable],
    directory: Directory,
    inherited: Collection[str],
    names: Collection[str] = NODE_ATTRIBUTES,
) -> dict[str, Floats]:
    """Each attribute that some table has, by node; NaN where a node has no value.

    The ``inherited`` tables come from the problem that this one is a variant of. They give
    way to a new table that has the same column for the same node.
    """
    attributes = {}
    for name in names:
        holders = [holder for holder in tables if name in holder.table]
        if not holders:
            continue
        values = np.full(len(directory), np.nan)
        settled = np.zeros(len(directory), dtype=bool)
        for holder in sorted(holders, key=lambda holder: holder.table.kind in inherited):
            given = holder.table.numbers(name)
            if holder.table.kind in inherited:
                given[settled[holder.node]] = np.nan
            else:
                settled[holder.node] = True
            _merge(values, given, holder, name, directory)
        attributes[name] = values
    return attributes


def _merge(
    values: Floats, given: Floats, holder: NodeTable, name: str, directory: Directory
) -> None:
    node, filled = holder.node, ~np.isnan(given)
    # Assigning backwards lets a node's first row set its value.
    new = np.flatnonzero(filled & np.isnan(values)[node])[::-1]
    values[node[new]] = given[new]
    holder.table.reject(
        filled & (values[node] != given),
        name,
        lambda row: (
            f"node {quoted(directory.labels[node[row]])} has the {name} {given[row]:.15g} here "
            f"and {values[node[row]]:.15g} elsewhere. A node has one value; keep one of them."
        ),
    )
