"""Demand by scenario: a sales table summed by layer, and the distribution that it gives each."""

import numpy as np

from transship._arrays import Ints, decimals_of, total_by
from transship._tables.columns import is_synonym
from transship._tables.history import units_sold
from transship._tables.keys import BLANK, Key
from transship._tables.levels import sorted_levels
from transship._tables.network import Levels, Scenarios
from transship._tables.periods import names_its_year
from transship._tables.table import Table, reading_of
from transship._text import quoted


def scenario_of_rows(key: Key, demands: Table) -> Ints:
    if reading_of(demands.frame).headers.get("quantity", "") is None:
        demands.header_fault(
            demands.header("scenario"),
            "a scenario gives each node one quantity, and not a forecast. Leave scenarios= out, or "
            "make scenarios from the forecast with transship.demand.sample.",
        )
    scenario = key.locate(demands)
    demands.faults.raise_any()
    why = "the cell is blank. Name the scenario; a demand that is certain has a row in each."
    demands.reject(scenario == BLANK, "scenario", why)
    _refuse_recurring(key, demands, scenario)
    demands.faults.raise_any()
    return scenario


def _refuse_recurring(key: Key, demands: Table, scenario: Ints) -> None:
    for at in demands.unused():
        if not is_synonym(header := demands.headers[at], "year"):
            continue
        years = demands.frame.iloc[:, at].groupby(scenario).nunique()
        for label in key.index[years.index[years > 1]][:1]:
            if not names_its_year(label):
                demands.header_fault(
                    header,
                    f"scenario {quoted(label)} has rows of several years, which would be summed. "
                    f"Put the year into column {quoted(demands.header('scenario'))}; or, to sum "
                    f"them, delete column {quoted(header)}.",
                )


def summed_sales(key: Key, demands: Table, layer: Ints, scenario: Ints) -> Scenarios:
    """One entry for each layer and scenario that has rows, sorted by layer."""
    quantity, slot = units_sold(demands), layer * len(key) + scenario
    if (size := slot.max(initial=0) + 1) <= 8 * len(slot):  # Counting spares a sort.
        distinct = np.flatnonzero(np.bincount(slot))
        total = total_by(slot, quantity, size)[distinct]
    else:
        distinct, entry = np.unique(slot, return_inverse=True)
        total = total_by(entry, quantity, len(distinct))
    if (returned := quantity < 0).any():
        total = total.round(decimals_of(quantity) or 12) + 0.0  # 0.3 − 0.1 − 0.2 is no return.
        demands.reject(
            returned & np.isin(slot, distinct[total < 0]),
            "quantity",
            "returns exceed the node's sales in this scenario, for a negative total. Book returns "
            "in the scenario of their sale, or leave them out.",
        )
    demands.faults.raise_any()
    node, scenario = np.divmod(distinct, len(key))
    return Scenarios(key.index, key.weight, node, scenario, total)


def marginal_levels(sales: Scenarios) -> Levels:
    """Each node's distribution. The scenarios in which it has no entry give it a level of 0."""
    chance, count = sales.probability[sales.scenario], np.bincount(sales.node)
    gaps = np.flatnonzero((count > 0) & (count < len(sales)))
    missing = (1 - total_by(sales.node, chance, len(count))[gaps]).clip(min=0)
    node, quantity = np.r_[sales.node, gaps], np.r_[sales.quantity, np.zeros(len(gaps))]
    return sorted_levels(node, quantity, np.r_[chance, missing])
