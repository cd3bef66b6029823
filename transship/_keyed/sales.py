"""Demand by scenario: a sales table summed by layer, and the distribution that it gives each."""

import numpy as np

from transship._arrays import Ints, total_by
from transship._tables.keys import BLANK, Key
from transship._tables.levels import sorted_levels
from transship._tables.network import Levels, Scenarios
from transship._tables.table import Table


def scenario_of_rows(key: Key, demands: Table) -> Ints:
    scenario = key.locate(demands)
    demands.faults.raise_any()
    why = "the cell is blank. Name the scenario; a demand that is certain has a row in each."
    demands.reject(scenario == BLANK, "scenario", why)
    demands.faults.raise_any()
    return scenario


def summed_sales(key: Key, demands: Table, layer: Ints, scenario: Ints) -> Scenarios:
    """One entry for each layer and scenario that has rows, sorted by layer."""
    quantity, slot = demands.numbers("quantity", needed=True), layer * len(key) + scenario
    if (size := slot.max(initial=0) + 1) <= 8 * len(slot):  # Counting spares a sort.
        distinct = np.flatnonzero(np.bincount(slot))
        total = total_by(slot, quantity, size)[distinct]
    else:
        distinct, entry = np.unique(slot, return_inverse=True)
        total = total_by(entry, quantity, len(distinct))
    node, scenario = np.divmod(distinct, len(key))
    return Scenarios(key.index, key.weight, node, scenario, total)


def marginal_levels(sales: Scenarios) -> Levels:
    """Each node's distribution. The scenarios in which it has no entry give it a level of 0."""
    chance, count = sales.probability[sales.scenario], np.bincount(sales.node)
    gaps = np.flatnonzero((count > 0) & (count < len(sales)))
    missing = (1 - total_by(sales.node, chance, len(count))[gaps]).clip(min=0)
    node, quantity = np.r_[sales.node, gaps], np.r_[sales.quantity, np.zeros(len(gaps))]
    return sorted_levels(node, quantity, np.r_[chance, missing])
