"""Demand as the empirical distribution of past sales.

A sale that emptied the shelf is censored: it shows only that demand was higher. The product-limit
estimate (Kaplan and Meier, 1958) hands its probability on to the larger observations.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, changes, running_total, total_by
from transship._errors import InputError
from transship._schema.headers import plain, recognise
from transship._tables.demand.independence import PATTERN, dependence
from transship._tables.demand.levels import check_level_count, levels_frame, sorted_levels
from transship._tables.demand.periods import (
    Periods,
    check_every,
    read_periods,
    warn_of_no_period,
    warn_of_period,
)
from transship._tables.demand.scenarios import history_levels, units_sold
from transship._tables.demand.subtotals import without_subtotals
from transship._tables.parsing.cells import as_numbers
from transship._tables.parsing.labels import Directory, own_nodes
from transship._tables.parsing.nature import Nature, calendar_columns, check_units, nature_at
from transship._tables.parsing.opening import open_named
from transship._tables.parsing.shapes import as_frame
from transship._tables.parsing.table import Table
from transship._tables.parsing.totals import is_total
from transship._tables.records import Levels, Scenarios
from transship._tables.unused import DROPPED, unused_in
from transship._text import listing, quoted


def from_history(
    frame: pd.DataFrame,
    *,
    node: Hashable = "node",
    quantity: Hashable = "quantity",
    period: Hashable | list[Hashable] = None,
    every: str | None = None,
    sold_out: Hashable = None,
    levels: int | None = None,
) -> pd.DataFrame:
    """The exact empirical distribution of each node's past sales.

    Parameters
    ----------
    frame
        One row per observation.
    node, quantity
        The names of the columns that say where, and how much.
    period
        The name of a column of weeks or dates, or a list of columns that make a period together.
        A column ``year`` joins it, unless it holds dates. Rows of one node and period are summed,
        and a period of the frame in which a node has no row counts as zero demand there.
    every
        ``"day"``, ``"week"`` (from Monday) or ``"month"``: sum dated rows into such periods, and
        count those without any row too.
    sold_out
        The name of a column that says yes where an empty shelf cut the sales short. The
        distribution is then that of Kaplan and Meier.
    levels
        The most levels for one node. Neighbouring quantities merge, and the mean is kept.
    """
    check_level_count(levels)
    check_every(every)
    parts = period if isinstance(period, list) else [] if period is None else [period]
    wanted = {"node": node, "quantity": quantity}
    wanted |= {f"period {at}" if at else "period": name for at, name in enumerate(parts)}
    if sold_out is not None:
        wanted["sold_out"] = sold_out
    table = open_history(frame, wanted)
    if every and "period" not in table:
        table = _with_dates(table)
    if quantity == "quantity" != table.header("quantity"):
        check_units(table, "quantity")
    table = without_subtotals(table)
    directory, position = own_nodes(table)
    periods = read_periods(table, every) if "period" in table else None
    if periods is None:
        warn_of_no_period(table, position, dates_only=True)
    else:
        warn_of_period(table, position, periods.codes, stated=True)
    found, scenarios = history_levels(table, position, directory.name, periods)
    if sold_out is not None:
        found = _corrected(table, position, found, periods, scenarios, directory)
    warn_of_totals(table, position, directory)
    warn_of_twins(table, directory)
    demands = levels_frame(found, directory, levels)
    # The problem warns of these. Without ``period``, each row is meant as a time of its own.
    times = [table.headers[at] for at in calendar_columns(table)]
    if dropped := {str(header): "" for header, _ in unused_in(table, {}) if header not in times}:
        demands.attrs[DROPPED] = dropped
    if scenarios is not None and (pattern := dependence(scenarios)):
        demands.attrs[PATTERN] = pattern
    return demands


def open_history(data: object, wanted: dict[str, Hashable]) -> Table:
    """``wanted`` has the user's header for each column. A default one may go by a synonym."""
    is_named = isinstance(data, pd.Series) and data.name == wanted["quantity"]
    frame = as_frame("history", pd.DataFrame(data) if is_named else data)  # type: ignore[call-overload]
    levels = (name for name in frame.index.names if name not in frame)
    if indexed := [name for name in levels if name in wanted.values() or plain(name) == "year"]:
        frame = frame.reset_index(indexed).set_axis(frame.index.to_flat_index())
    if frame.empty:
        raise InputError("Table 'history' is empty. Give some past sales.", table="history")
    found = recognise("history", tuple(frame.columns.tolist()))
    defaults = [part for part, name in wanted.items() if name == part and name not in frame]
    usual = {p: at for p, at in found.items() if p == "year" or (p in defaults and len(at) == 1)}
    return open_named("history", frame, usual, {p: wanted[p] for p in wanted if p not in usual})


def _with_dates(table: Table) -> Table:
    """The table with its one column of dates, or its dated index, as the period."""
    frame = table.frame
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name not in frame:
        frame = frame.assign(**{str(frame.index.name or "index"): frame.index})
    table = replace(table, frame=frame)
    dates = [at for at in table.unused() if nature_at(frame, at) is Nature.DATES]
    if len(dates) != 1:
        raise InputError("every= needs a column of dates. Name it with period=.", table="history")
    return replace(table, positions={**table.positions, "period": dates[0]})


def _corrected(
    table: Table,
    node: Ints,
    found: Levels,
    periods: Periods | None,
    scenarios: Scenarios | None,
    directory: Directory,
) -> Levels:
    """The levels after censoring. A period was cut short if any of its rows was."""
    cut = table.flags("sold_out")
    table.findings.raise_any()
    if periods is None or scenarios is None:
        observations, sold = np.bincount(node)[found.node], units_sold(table) + 0.0
    else:
        cut_cells = (node * len(scenarios) + periods.codes)[cut]
        cut = np.isin(scenarios.node * len(scenarios) + scenarios.scenario, cut_cells)
        observations = np.full(len(found), len(scenarios))
        node, sold = scenarios.node, scenarios.quantity
    counted = replace(found, probability=np.rint(found.probability * observations))
    levels, is_open = _product_limit(counted, node[cut], sold[cut])
    if is_open.any():
        names = listing([quoted(directory.labels[at]) for at in levels.node[is_open]], most=3)
        table.warn(
            f"the largest sale at {names} was itself cut short, and demand is taken to go no "
            "higher. A plan will not send more than that."
        )
    return levels


def warn_of_twins(table: Table, directory: Directory) -> None:
    """Only ``costs`` can say whether two such labels are one node."""
    first: dict[str, str] = {}
    for label in directory.positions:
        if (twin := first.setdefault(label.casefold(), label)) != label:
            table.warn(
                f"{quoted(twin)} and {quoted(label)} are kept apart. Spell one node one way."
            )


def warn_of_totals(table: Table, node: Ints, directory: Directory) -> None:
    """Sales reports often hold a line for the whole company among those of its parts."""
    sold = total_by(node, as_numbers(table.cells("quantity"))[0], len(directory))
    for at in np.flatnonzero(sold >= 0.3 * sold.sum()):
        label = directory.labels[at]
        if len(directory) > 2 and (is_total(label) or "total" in plain(label)):
            table.warn(f"node {quoted(label)} looks like a total of the others. If so, drop it.")


def _product_limit(counted: Levels, node: Ints, quantity: Floats) -> tuple[Levels, Mask]:
    """The corrected levels, and which of them is a node's largest and was itself cut short.

    ``counted`` has the number of observations in place of each probability. The censored ones
    among them are ``quantity`` at ``node``.
    """
    censored = sorted_levels(
        np.r_[counted.node, node],
        np.r_[counted.quantity, quantity],
        np.r_[np.zeros(len(counted)), np.ones(len(node))],
    ).probability
    first = changes(counted.node)
    last = np.roll(first, -1)
    at_risk = running_total(counted.probability[::-1], last[::-1])[::-1]
    # Nothing is known beyond the largest sale, so what is left of the probability stays there.
    hazard = np.where(last, 1, (counted.probability - censored) / at_risk)
    beyond = pd.Series(1 - hazard).groupby(counted.node).cumprod().to_numpy()
    probability = np.where(first, 1, np.roll(beyond, 1)) * hazard
    kept = probability > 0
    levels = Levels(counted.node, counted.quantity, probability)
    return levels.take(kept), (last & (censored > 0))[kept]
