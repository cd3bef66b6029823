"""Read the ``demands`` table into each sink's sorted demand levels."""

import numpy as np

from transship._arrays import Floats, Ints, changes, order_within, total_by
from transship._tables.labels import Directory
from transship._tables.network import PROBABILITY_TOLERANCE, Levels
from transship._tables.table import Table
from transship._tables.unused import key_named
from transship._text import quoted

# Enough to bring a normal newsvendor's expected cost within 0.01%.
USUAL_LEVELS = 400


def read_levels(table: Table, node: Ints, directory: Directory) -> Levels:
    """Check each node's distribution, rescale it and merge its equal quantities."""
    size = len(directory)
    quantity = table.numbers("quantity", needed=True)
    faults_before = len(table.faults.found)
    given = table.numbers("probability") if "probability" in table else np.full(len(node), np.nan)
    if (blank := np.isnan(given)).any():
        table.reject(
            blank & (np.bincount(node, minlength=size) > 1)[node],
            "probability",
            lambda row: (
                f"node {quoted(directory.labels[node[row]])} has several rows, and this one has "
                "no probability. Give one; for past sales, use transship.demand.from_history."
                + _if_keyed(table)
            ),
        )
        given[blank] = 1.0
    total = total_by(node, given, size)
    # The margin lets three times 0.333333 pass.
    wrong = np.abs(total - 1) > PROBABILITY_TOLERANCE * 1.001
    if len(table.faults.found) == faults_before:
        table.reject(
            wrong[node] & changes(node),
            "probability",
            lambda row: (
                f"the probabilities of node {quoted(directory.labels[node[row]])} sum to "
                f"{total[node[row]]:.9g}, not 1. Correct them, or add the missing quantity."
            ),
        )
    # A total that is 1 but for rounding leaves the user's own numbers as they are.
    rescale = ~wrong & (np.abs(total - 1) > 1e-13)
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
