"""The keys (product, period, scenario), and the cells that they make.

A cell is one node, one product and one period. Without keys, a cell is simply a node.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints
from transship._schema.columns import CELL_KEYS
from transship._sizes import check_size
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.dates import meanings_of
from transship._tables.parsing.labels import Directory, label_index
from transship._tables.parsing.table import Table
from transship._text import did_you_mean, printable, quoted

BLANK = -1  # The position of a blank cell. It indexes the spare last slot of an array.
EACH = -2  # That of the word "each", in the table of limits.
MOST_CELLS, MOST_ENTRIES = 10_000_000, 50_000_000


@dataclass(frozen=True, eq=False)
class Key:
    """The products, the periods or the scenarios, in their order."""

    name: str
    directory: Directory
    weight: Floats  # A product's size, or a scenario's probability.
    column: Hashable = None  # The user's column, where the keys were gathered from one.
    extras: pd.DataFrame | None = None  # The other columns of the key's own table.

    def __len__(self) -> int:
        return len(self.directory)

    @cached_property
    def index(self) -> "pd.Index[Any]":
        return label_index(self.directory.labels, self.name)

    def find(self, labels: Sequence[Hashable]) -> Ints:
        """Each label's position, or -1. A date may be spelled in another way than the key's."""
        found = self.directory.find(labels)
        if self.name != "product" and len(unknown := np.flatnonzero(found < 0)):
            others = [labels[at] for at in unknown.tolist()]
            one, other = (self._by_meaning(others, month_first=order) for order in (False, True))
            # 1/6/2025 is read in the order under which more labels are keys. A tie settles nothing.
            lead = np.count_nonzero(one >= 0) - np.count_nonzero(other >= 0)
            found[unknown] = one if lead > 0 else other if lead else np.where(one == other, one, -1)
        return found

    def _by_meaning(self, labels: list[Hashable], *, month_first: bool) -> Ints:
        meant = meanings([*self.directory.labels, *labels], month_first=month_first)
        known = {meaning: at for at, meaning in enumerate(meant[: len(self)])}
        return np.array([known.get(meaning, -1) for meaning in meant[len(self) :]], dtype=np.intp)

    def locate(self, table: Table) -> Ints:
        """The position of each row's key."""
        if self.name not in table:
            return np.full(len(table), BLANK)
        return locate_labels(table, self.name, self.find, self.unknown)

    def unknown(self, label: object) -> str:
        """What to say of a label that is not one of the keys."""
        readings = [self._by_meaning([str(label)], month_first=o)[0] for o in (False, True)]
        if self.name != "product" and max(readings) >= 0 and readings[0] != readings[1]:
            return f"{quoted(label)} could have the day or the month first. Write it as 2025-01-06."
        where = "add it to" if self.column is None else "list them all in"
        return (
            f"{quoted(label)} is not one of the {self.name}s."
            f"{did_you_mean(label, self.directory.labels)} Correct it, or {where} '{self.name}s'."
        )


def locate_labels(
    table: Table, column: str, find: Callable[[list[Any]], Ints], unknown: Callable[[Any], str]
) -> Ints:
    """The position of each cell's label, ``BLANK`` or ``EACH``. Any other cell is an error."""
    codes, labels = distinct_cells(table.cells(column))
    words = {"": BLANK} | ({"each": EACH} if table.kind == "limits" else {})
    special = np.array([words.get(str(label).strip().casefold(), 0) for label in labels], np.intp)
    found = find(labels)
    wrong = np.append((found < 0) & (special == 0), False)[codes]
    table.reject(wrong, column, lambda row: unknown(labels[codes[row]]))
    return np.asarray(np.append(np.where(special, special, found), BLANK)[codes], np.intp)


def meanings(labels: Sequence[Hashable], *, month_first: bool = False) -> list[Any]:
    """What labels of periods stand for: a moment, a whole number, or else their text.

    One date such as 01/25/2025 settles that the month comes first in all.
    """
    found = meanings_of(labels)
    order = month_first or any(meaning.days[1] and not meaning.days[0] for meaning in found)
    return [
        pd.Timestamp(day) + pd.Timedelta(seconds=meaning.seconds)
        if (day := meaning.days[order])
        else meaning.key
        for meaning in found
    ]


def as_day(label: object) -> object:
    """A label for a message, in which a date has no time of midnight."""
    if isinstance(label, date) and (moment := pd.Timestamp(label)) == moment.normalize():
        return moment.date().isoformat()
    return label


def labels_at(index: "pd.Index[Any]", positions: Ints) -> Any:
    """The labels at some positions, with None for a blank."""
    if positions.min(initial=0) >= 0:
        return index[positions]
    return pd.Index(np.append(index.to_numpy(object), [None])[positions], dtype=object)


@dataclass(frozen=True, eq=False)
class Cells:
    """The grid of nodes × products × periods, numbered with the period running fastest."""

    directory: Directory
    keys: Mapping[str, Key] = field(default_factory=dict)  # The product and the period, if any.

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def shape(self) -> tuple[int, int, int]:
        products, periods = (len(self.keys.get(key, [0])) for key in CELL_KEYS)
        return len(self.directory), products, periods

    @property
    def sizes(self) -> Floats:
        """The space of one unit of each product."""
        return self.keys["product"].weight if "product" in self.keys else np.ones(1)

    def number(self, node: Ints, product: Ints | int, period: Ints | int) -> Ints:
        """The cell of each node, product and period. ``split`` is the way back."""
        _, products, periods = self.shape
        return np.asarray((node * products + product) * periods + period)

    def split(self, cells: Ints) -> tuple[Ints, Ints, Ints]:
        """The node, the product and the period of each cell."""
        _, products, periods = self.shape
        if not self.keys:
            return cells, np.zeros_like(cells), np.zeros_like(cells)
        rest, period = np.divmod(cells, periods)
        node, product = np.divmod(rest, products)
        return node, product, period

    def key_columns(self, product: Ints, period: Ints) -> dict[str, Any]:
        """A column of labels for each key that the problem has."""
        positions = {"product": product, "period": period}
        return {name: labels_at(key.index, positions[name]) for name, key in self.keys.items()}

    def columns(self, cells: Ints) -> dict[str, Any]:
        node, product, period = self.split(cells)
        return {"node": self.directory.index[node]} | self.key_columns(product, period)

    def index(self, cells: Ints) -> "pd.Index[Any]":
        if not self.keys:
            return self.directory.index[cells]
        codes = dict(zip(("node", *CELL_KEYS), self.split(cells), strict=True))
        levels = {"node": self.directory.index} | {n: key.index for n, key in self.keys.items()}
        used: list[Any] = [codes[name] for name in levels]
        labels: list[Any] = [*levels.values()]
        return pd.MultiIndex(labels, used, names=[*levels])

    def name(self, cell: int, show: Callable[[object], str] = quoted) -> str:
        """A cell as messages write it, such as ``'Leeds' (product 'tea', period 3)``."""
        node, product, period = (int(part[0]) for part in self.split(np.array([cell])))
        return show(self.directory.labels[node]) + self.suffix(product, period, show)

    def label(self, cell: int) -> str:
        """A cell without quotes, such as ``Leeds (product tea, period 3)``."""
        return self.name(cell, printable)

    def suffix(self, product: int, period: int, show: Callable[[object], str] = quoted) -> str:
        """The bracket in ``name``, without the keys that are blank."""
        positions = {"product": product, "period": period}
        named = [
            f"{name} {show(as_day(key.directory.labels[positions[name]]))}"
            for name, key in self.keys.items()
            if positions[name] != BLANK
        ]
        return f" ({', '.join(named)})" if named else ""


def refuse_size(count: int, what: str, most: int = MOST_ENTRIES, bytes_each: int = 60) -> None:
    """Refuse a part of the problem that its keys multiply beyond bounds, before it is built."""
    remedy = (
        "Use fewer periods or scenarios, or plan products that share nothing apart, with "
        "transship.split."
    )
    check_size("The problem expands to", count, what, remedy, most=most, bytes_each=bytes_each)
