"""Read the supplies, and the node attributes, which may stand in any of the three node tables."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask
from transship._schema.columns import columns_of
from transship._tables.keys import BLANK
from transship._tables.parsing.table import Table
from transship._tables.scopes import Scopes


@dataclass(frozen=True, eq=False)
class NodeTable:
    """A node table, and the position of each row's scope."""

    table: Table
    scope: Ints


def read_supply(supplies: NodeTable, scopes: Scopes) -> Floats:
    """The paper's a_i, by scope; NaN where there is no row."""
    table, scope = supplies.table, supplies.scope
    if np.bincount(scope).max(initial=0) > 1:
        table.reject(
            pd.Index(scope).duplicated(),
            "node",
            lambda row: (
                f"node {scopes.name(scope[row])} has a row above too. "
                "Add its supplies up in one row."
            ),
        )
    supply = np.full(len(scopes), np.nan)
    supply[scope] = table.numbers("supply", needed=True)
    return supply


def gather_attributes(
    tables: Collection[NodeTable], scopes: Scopes, inherited: Collection[str]
) -> dict[str, Floats]:
    """Each attribute that some table has, by scope; NaN where a scope has no value.

    The ``inherited`` tables come from the problem that this one is a variant of. They give
    way to a new table that has the same column for the same node.
    """
    attributes = {}
    for name in columns_of("nodes"):
        holders = [holder for holder in tables if name in holder.table]
        if name == "node" or not holders:
            continue
        values = np.full(len(scopes), np.nan)
        settled = np.zeros(len(scopes), dtype=bool)
        for holder in sorted(holders, key=lambda holder: holder.table.kind in inherited):
            given = holder.table.numbers(name)
            if holder.table.kind in inherited:
                given[settled[holder.scope]] = np.nan
            else:
                settled[holder.scope] = True
            _merge(values, given, holder, name, scopes)
        attributes[name] = values
    return attributes


def notes_of(located: Mapping[str, NodeTable]) -> dict[str, pd.DataFrame]:
    """The user's own columns of ``supplies`` and ``nodes``, by scope."""
    notes = {}
    for kind in located.keys() & {"supplies", "nodes"}:
        if (extras := located[kind].table.extras()) is not None:
            notes[kind] = extras.groupby(located[kind].scope).first()
    return notes


def overridden(
    name: str, new: Iterable[NodeTable], scopes: Scopes, old: Scopes, before: Floats
) -> Mask:
    """The scopes whose value of ``name`` gives way in a variant. ``before`` is by ``old`` scope.

    A node's new value also replaces the old ones for single products and periods, which would
    otherwise win. Rows that were exceptions to an old general value stay exceptions to the new one.
    """
    given, spoken = np.zeros((2, len(scopes)), dtype=bool)
    for holder in (holder for holder in new if name in holder.table):
        given[holder.scope[~np.isnan(holder.table.numbers(name))]] = spoken[holder.scope] = True
    given[_among(scopes, old, np.flatnonzero(~np.isnan(before)))] = False
    # A product's bound holds beside that of all products, so neither replaces the other.
    blanks = [["period"]]
    if not columns_of("nodes")[name].shared:
        blanks += [["product"], ["period", "product"]]
    slots = _slots(scopes)[given]
    covered = np.any([np.isin(_slots(scopes, keys), slots) for keys in blanks], axis=0)
    return np.asarray(covered & ~spoken)


def _merge(values: Floats, given: Floats, holder: NodeTable, name: str, scopes: Scopes) -> None:
    node, filled = holder.scope, ~np.isnan(given)
    # Assigning backwards lets a node's first row set its value.
    new = np.flatnonzero(filled & np.isnan(values)[node])[::-1]
    values[node[new]] = given[new]
    holder.table.reject(
        filled & (values[node] != given),
        name,
        lambda row: (
            f"node {scopes.name(node[row])} has the {name} {given[row]:.15g} here "
            f"and {values[node[row]]:.15g} elsewhere. A node has one value; keep one of them."
        ),
    )


def _among(scopes: Scopes, old: Scopes, chosen: Ints) -> Mask:
    """The scopes that have the labels of some ``chosen`` old scope."""
    cells = scopes.cells
    node = cells.directory.find(old.cells.directory.labels)[old.node[chosen]]
    known, keys = node >= 0, []
    for name in ("product", "period"):
        was = getattr(old, name)[chosen]
        now = np.full(len(chosen), BLANK)
        if name in cells.keys and name in old.cells.keys:
            now = cells.keys[name].find(old.cells.keys[name].directory.labels)[was]
        known &= (was == BLANK) | (now >= 0)
        keys.append(np.where(was == BLANK, BLANK, now))
    return np.isin(_slots(scopes), _slots(Scopes(cells, node, *keys))[known])


def _slots(scopes: Scopes, blank: Collection[str] = ()) -> Ints:
    """A number for each scope, as if the keys in ``blank`` were blank."""
    _, products, periods = scopes.cells.shape
    product, period = (
        0 if name in blank else getattr(scopes, name) - BLANK for name in ("product", "period")
    )
    return np.asarray((scopes.node * (products + 1) + product) * (periods + 1) + period)
