"""In a variant, a node's new value also replaces the old ones for single products and periods.

Otherwise the old, more specific rows would win, and the change would do nothing. Rows that were
exceptions to an old general value stay exceptions to the new one.
"""

from collections.abc import Collection, Iterable

import numpy as np

from transship._arrays import Floats, Ints, Mask
from transship._keyed.layers import BESIDE, Layers
from transship._tables.attributes import NodeTable
from transship._tables.keys import BLANK


def overridden(
    name: str, new: Iterable[NodeTable], layers: Layers, old: Layers, before: Floats
) -> Mask:
    """The layers whose value of ``name`` gives way. ``before`` is its value by ``old`` layer."""
    given, spoken = np.zeros((2, len(layers)), dtype=bool)
    for holder in (holder for holder in new if name in holder.table):
        given[holder.node[~np.isnan(holder.table.numbers(name))]] = spoken[holder.node] = True
    given[_among(layers, old, np.flatnonzero(~np.isnan(before)))] = False
    # A product's bound holds beside that of all products, so neither replaces the other.
    blanks = [["period"]] if name in BESIDE else [["period"], ["product"], ["period", "product"]]
    slots = _slots(layers)[given]
    covered = np.any([np.isin(_slots(layers, keys), slots) for keys in blanks], axis=0)
    return np.asarray(covered & ~spoken)


def _among(layers: Layers, old: Layers, chosen: Ints) -> Mask:
    """The layers that have the labels of some ``chosen`` old layer."""
    cells = layers.cells
    node = cells.directory.find(old.cells.directory.labels)[old.node[chosen]]
    known, keys = node >= 0, []
    for name in ("product", "period"):
        was = getattr(old, name)[chosen]
        now = np.full(len(chosen), BLANK)
        if name in cells.keys and name in old.cells.keys:
            now = cells.keys[name].find(old.cells.keys[name].directory.labels)[was]
        known &= (was == BLANK) | (now >= 0)
        keys.append(np.where(was == BLANK, BLANK, now))
    return np.isin(_slots(layers), _slots(Layers(cells, node, *keys))[known])


def _slots(layers: Layers, blank: Collection[str] = ()) -> Ints:
    """A number for each layer, as if the keys in ``blank`` were blank."""
    _, products, periods = layers.cells.shape
    product, period = (
        0 if name in blank else getattr(layers, name) - BLANK for name in ("product", "period")
    )
    return np.asarray((layers.node * (products + 1) + product) * (periods + 1) + period)
