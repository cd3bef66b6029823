"""Take the subtotals and pivot margins out of past sales, whatever they are called.

A row is suspect if its period breaks the series, its node is unknown, or either is blank or
named like a total. It is a subtotal if it also adds up the rows that it stands beside.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, total_by
from transship._schema.columns import LARGEST_NUMBER
from transship._tables.demand.periods import odd_ones, period_columns
from transship._tables.parsing.cells import as_numbers, distinct_cells
from transship._tables.parsing.dates import TEXT, meaning_of, meanings_of
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.table import Names, Table
from transship._tables.parsing.totals import is_total, names_a_total
from transship._text import counted, listing, quoted
from transship._tolerances import EXACT_TOTAL_TOLERANCE, SHOWN_TOTAL_TOLERANCE


def without_subtotals(table: Table, places: Directory | None = None) -> Table:
    """The rows that are plain sales. ``places`` are the nodes that have routes, if known."""
    when = period_columns(table) + ["year"] * ("year" in table and "period" in table)
    keys = {
        column: Names(*distinct_cells(table.cells(column)))
        for column in ("node", *when, *["product"] * ("product" in table))
    }
    sold = as_numbers(table.cells("quantity"))[0]
    sold[~(np.abs(sold) <= LARGEST_NUMBER)] = 0  # Such cells are refused later.
    named, suspect = {}, {}
    for column, names in keys.items():
        is_named, is_odd = _odd_labels(column, names, places)
        if column == "period":
            is_odd = is_odd | _names_a_node(names, keys["node"])
        named[column] = np.append(is_named, False)[names.codes]
        suspect[column] = np.append(is_named | is_odd, True)[names.codes]
    if not np.any(list(suspect.values())) and "period" in table:
        for column, across in (("period", "node"), ("node", "period")):
            suspect[column] = _hidden_total(table, column, keys[column], keys[across], sold)
    if not (is_suspect := np.any(list(suspect.values()), axis=0)).any():
        return table

    terms = _terms_summed(sold, [names.codes for names in keys.values()], [*suspect.values()])
    # The rows under one suspect label stand or fall together, and one term proves nothing.
    labels = [np.where(suspect[column], names.codes, -2) for column, names in keys.items()]
    alike = pd.Series(terms[is_suspect]).groupby([label[is_suspect] for label in labels])
    is_named = np.any(list(named.values()), axis=0)[is_suspect]
    summing = np.zeros(len(table), dtype=bool)
    summing[is_suspect] = (alike.transform("min") > 0) & ((alike.transform("max") > 1) | is_named)
    if not summing.any():
        return table
    called = [
        quoted(keys[column].spellings[code])
        for column in keys
        for code in pd.unique(keys[column].codes[summing & suspect[column]])
        if code >= 0
    ]
    table.warn(
        f"{counted(int(summing.sum()), 'row')} left out, each the sum of the rows beside it: "
        f"{listing(list(dict.fromkeys(called)), most=3) or 'those without a label'}."
    )
    return table.rows(~summing)


def _odd_labels(column: str, names: Names, places: Directory | None) -> tuple[Mask, Mask]:
    """The spellings that are named like a total, and those that do not belong."""
    is_named = np.array(list(map(names_a_total, names.spellings)), dtype=bool)
    if column == "node" and places is not None:
        unknown = places.find(names.spellings) < 0
        return is_named & unknown, unknown
    if column in ("node", "product"):
        # Without routes to go by, "Total_US" may be a node of its own.
        is_plain = [is_total(s) or str(s).casefold() == "all" for s in names.spellings]
        ends_so = [is_total(str(s).rpartition(" ")[2]) for s in names.spellings]
        is_named &= np.array(is_plain, dtype=bool) | np.array(ends_so, dtype=bool)
        return is_named, is_named
    return is_named, odd_ones(names, meanings_of(names.spellings))


def _names_a_node(periods: Names, nodes: Names) -> Mask:
    """The periods in words that hold a node's name, as "Leeds insgesamt" does."""
    found = np.zeros(len(periods.spellings), dtype=bool)
    for at, label in enumerate(periods.spellings):
        if isinstance(label, str) and " " in label and meaning_of(label).form == TEXT:
            node = nodes.codes[np.argmax(periods.codes == at)]
            found[at] = node >= 0 and f" {nodes.spellings[node]} " in f" {label} "
    return found


def _hidden_total(table: Table, column: str, names: Names, across: Names, sold: Floats) -> Mask:
    """The rows of a first or last label that looks like any other, but holds half of everything."""
    size, last = len(across.spellings), len(names.spellings) - 1
    for code in (last, 0) if last > 1 else ():
        own = names.codes == code
        if not np.isclose(2 * sold[own].sum(), sold.sum(), rtol=EXACT_TOTAL_TOLERANCE):
            continue
        total, rest = (total_by(across.codes[rows], sold[rows], size) for rows in (own, ~own))
        terms = np.bincount(across.codes[~own & (sold != 0)], minlength=size)
        if np.allclose(total, rest, rtol=EXACT_TOTAL_TOLERANCE) and (terms > 1).sum() > 1:
            if column == "period" and meaning_of(names.spellings[code]).form == TEXT:
                return np.asarray(own)
            table.warn(
                f"{column} {quoted(names.spellings[code])} is the sum of the others. "
                "If it is a total, delete it."
            )
    return np.zeros(len(sold), dtype=bool)


def _terms_summed(sold: Floats, keys: Sequence[Ints], suspect: Sequence[Mask]) -> Ints:
    """How many ordinary rows each suspect row is the sum or mean of; 0 if it is that of none.

    They share its sound keys, and are all such rows, or the run of them above or below it.
    """
    flaws = np.column_stack(suspect)
    is_suspect = flaws.any(axis=1)
    rows = pd.DataFrame({"sold": np.where(is_suspect, 0, sold), "count": ~is_suspect})
    terms = np.zeros(len(sold), dtype=np.intp)
    for flawed in np.unique(flaws[is_suspect], axis=0):
        alike = (flaws == flawed).all(axis=1)
        shared = [np.zeros(len(sold)), *(keys[at] for at in np.flatnonzero(~flawed).tolist())]
        below = pd.Series(alike).groupby(shared).cumsum().to_numpy()
        for run in ([], [below], [below - alike]):
            sums = rows.groupby([*shared, *run]).transform("sum")
            total, count = sums["sold"].to_numpy(), sums["count"].to_numpy(dtype=np.intp)
            fits = np.isclose(sold, total, rtol=SHOWN_TOTAL_TOLERANCE)
            if not run:
                fits |= np.isclose(sold * count, total, rtol=EXACT_TOTAL_TOLERANCE)
            terms = np.maximum(terms, np.where(fits & alike, count, 0))
    return terms
