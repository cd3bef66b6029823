"""Read the ``demands`` table into each sink's sorted demand levels."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, changes, order_within, running_total, total_by
from transship._errors import InputError
from transship._schema.headers import key_named
from transship._tables.parsing.cells import is_number
from transship._tables.parsing.labels import Directory, NodeNames
from transship._tables.parsing.table import Table
from transship._tables.records import Levels
from transship._text import quoted
from transship._tolerances import (
    PROBABILITY_ROUNDING,
    PROBABILITY_SUM_TOLERANCE,
)

# Enough to bring a normal newsvendor's expected cost within 0.01%.
USUAL_LEVELS = 400


def read_levels(table: Table, node: Ints, names: NodeNames) -> Levels:
    """Check each node's distribution, rescale it and merge its equal quantities."""
    quantity = table.numbers("quantity", needed=True)
    errors_before = len(table.findings.errors)
    given = table.numbers("probability") if "probability" in table else np.full(len(node), np.nan)
    if (blank := np.isnan(given)).any():
        table.reject(
            blank & (np.bincount(node) > 1)[node],
            "probability",
            lambda row: (
                f"node {names(node[row])} has several rows, and this one has "
                "no probability. Give one; for past sales, use transship.demand.from_history."
                + _if_keyed(table)
            ),
        )
        given[blank] = 1.0
    total = total_by(node, given, 0)
    wrong = np.abs(total - 1) > PROBABILITY_SUM_TOLERANCE
    if len(table.findings.errors) == errors_before:
        table.reject(
            wrong[node] & changes(node),
            "probability",
            lambda row: (
                f"the probabilities of node {names(node[row])} sum to "
                f"{total[node[row]]:.9g}, not 1. Correct them, or add the missing quantity."
            ),
        )
    rescale = ~wrong & (np.abs(total - 1) > PROBABILITY_ROUNDING)
    probability = given / np.where(rescale, total, 1)[node] if rescale.any() else given
    return sorted_levels(node, quantity, probability)


def _if_keyed(table: Table) -> str:
    """The rows may differ in a key that the user has not named."""
    keys = {key_named(header): header for header in table.frame.columns[table.unused()]}
    return "".join(
        f" If {quoted(header)} names the {key}s to plan for, give {key}s={quoted(header)}."
        + f" If they are past ones, give scenarios={quoted(header)}." * (key == "period")
        for key, header in keys.items()
        if key and key not in table
    )


def sorted_levels(node: Ints, quantity: Floats, probability: Floats) -> Levels:
    """Sort by node and quantity, and merge the rows that agree in both."""
    levels = Levels(node, quantity, probability).take(order_within(node, quantity))
    first = np.flatnonzero(changes(levels.node) | changes(levels.quantity))
    if len(first) == len(levels):
        return levels
    merged = np.add.reduceat(levels.probability, first)
    return Levels(levels.node[first], levels.quantity[first], merged)


def check_level_count(levels: Any) -> None:
    if levels is not None and not (is_number(levels, numbers.Integral) and 1 <= levels <= 10**6):
        raise InputError(
            f"levels={quoted(levels)} is not allowed. Give a whole number from 1 to 1,000,000."
        )


def levels_frame(levels: Levels, directory: Directory, most: int | None) -> pd.DataFrame:
    """A ``demands`` table without attributes, and with at ``most`` so many levels a node."""
    levels = levels if most is None else _compressed(levels, most)
    return pd.DataFrame(vars(levels) | {"node": directory.index[levels.node]})


def _compressed(levels: Levels, most: int) -> Levels:
    """At most ``most`` levels a node: runs of about equal probability, each at its own mean."""
    node, first = levels.node, changes(levels.node)
    middle = running_total(levels.probability, first) - levels.probability / 2
    run = np.minimum(middle * most, most - 1).astype(np.intp)
    starts = np.flatnonzero(first | changes(run) | (np.bincount(node) <= most)[node])
    if len(starts) == len(levels):
        return levels
    probability = np.add.reduceat(levels.probability, starts)
    mean = np.add.reduceat(levels.quantity * levels.probability, starts) / probability
    alone = np.diff(starts, append=len(levels)) == 1
    return Levels(node[starts], np.where(alone, levels.quantity[starts], mean), probability)
