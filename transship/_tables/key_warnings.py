"""Warn of keys that are allowed, but most likely give a plan that is not meant."""

import re
from collections.abc import Collection, Hashable, Mapping

import pandas as pd

from transship._schema.columns import KEYS, columns_of
from transship._schema.headers import is_synonym, key_named, plain, words_of
from transship._tables.keys import Key, meanings
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.nature import nature_at
from transship._tables.parsing.table import Table
from transship._text import quoted

_SPACE = re.compile(r"\b(size|volume|space|cube|pallets?)\b")
_WEIGHT = re.compile(r"\b(weights?|share|frequency|probabilit\w+)\b")
_DAYS = {"hour": (0, 0), "day": (1, 1), "week": (7, 7), "month": (28, 31)}


def warn_of_key_columns(tables: Mapping[str, Table], keys: Mapping[str, Key]) -> None:
    """A key's column under another name is not seen, so its rows would hold for every key."""
    for name, key in keys.items():
        for table in (tables[kind] for kind in KEYS[name][:-1] if kind in tables):
            for header, cells in () if name in table else table.own_columns().items():
                labels = distinct_cells(cells)[1]
                is_text = all(isinstance(label, str) for label in labels)
                fits = key_named(header) == name or (is_text and len(labels) <= len(key))
                if labels and fits and (key.find(labels) >= 0).all():
                    table.warn(
                        f"column {quoted(header)} is not used, so each row holds for every {name}. "
                        f"If it names the {name}, call it {quoted(key.column or name)}."
                    )
    if "product" in keys and keys["product"].extras is None:
        for table in (tables[kind] for kind in ("supplies", "demands")):
            for header, cells in table.own_columns().items():
                if plain(header) == "size" and nature_at(cells.to_frame(), 0).is_numeric:
                    table.warn(
                        f"column {quoted(header)} is not used. If it is the space of a unit, give "
                        "products= a table of 'product' and 'size'."
                    )


def warn_of_summed_keys(demands: Table, keys: Collection[str]) -> None:
    """The rows of a scenario are summed, whatever the user's own columns say."""
    for header, cells in demands.own_columns().items():
        name = key_named(header)
        # Days within a scenario's week are meant to be summed.
        is_key = name == "product" or plain(header) == "period"
        if is_key and name not in keys and len(distinct_cells(cells)[1]) > 1:
            demands.warn(
                f"column {quoted(header)} names several {name}s, which are summed as one. To keep "
                f"them apart, give {name}s={quoted(header)}."
            )


def warn_of_key_table(key: Key, table: Table, measures: Collection[Hashable]) -> None:
    """Of a key's own table, only a size, a probability and a measure play a part."""
    extras = pd.DataFrame() if key.extras is None else key.extras
    by_node = [name for name in columns_of("nodes") if name not in ("node", "fixed_cost")]
    for at, header in enumerate(extras):
        remedy = None
        if plain(header) in ("cost", "supply") or any(is_synonym(header, n) for n in by_node):
            remedy = f"If it counts, give it by node, beside a column {key.name!r}."
        elif key.name == "product" and "size" not in extras and _SPACE.search(words_of(header)):
            remedy = "If it is the space of a unit, call it 'size'."
        elif key.name == "scenario" and "probability" not in extras:
            remedy = _WEIGHT.search(words_of(header)) and "If it is 'probability', call it so."
        if remedy and header not in measures and nature_at(extras, at).is_numeric:
            table.warn(f"column {quoted(header)} is not used. {remedy}")


def warn_of_lead_unit(costs: Table, periods: Key) -> None:
    """A header such as "Lead time (days)" must agree with what is known of the periods."""
    header = costs.header("lead_time")
    if not (found := re.search("|".join(_DAYS), str(header).casefold())):
        return
    unit, starts = found[0], meanings(periods.directory.labels[:2])
    agrees = unit in str(periods.column).casefold()
    if len(starts) == 2 and all(isinstance(start, pd.Timestamp) for start in starts):
        agrees = _DAYS[unit][0] <= (starts[1] - starts[0]).days <= _DAYS[unit][1]
    if not agrees:
        costs.warn(
            f"column {quoted(header)} is read as a number of periods. If a period is not one "
            f"{unit}, convert it; then call it 'lead_time'."
        )
