"""Warn where it is not clear which column of past sales names the period.

A sales file often has several columns about time. If one that is not used tells apart rows that
are summed, the plan depends on a choice that the user did not make.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._schema.headers import plain
from transship._tables.parsing.cells import as_numbers, distinct_cells
from transship._tables.parsing.dates import meaning_of
from transship._tables.parsing.nature import Nature, nature_at
from transship._tables.parsing.table import Table
from transship._tables.parsing.time_columns import calendar_columns, counts_within, holds_months
from transship._text import quoted

# The forms of "W1", "Mon", "Q1" and "2025 Q1".
_UNDATED = re.compile(r"#|weekday|q( #)+")


def warn_of_period(table: Table, series: Ints, period: Ints, *, stated: bool) -> None:
    """``series`` numbers each row's node, or its node and product."""
    used = table.header("period")
    is_day = plain(used) in ("day", "date", "dayofmonth") and counts_within(
        table.cells("period"), 1, 31
    )
    if "period 1" in table or (stated and not is_day):
        return
    is_dated = nature_at(table.frame, table.positions["period"]) is Nature.DATES
    for at in calendar_columns(table):
        other = table.headers[at]
        if is_dated and nature_at(table.frame, at) is not Nature.DATES:
            continue
        if not _tells_apart(table.frame.iloc[:, at], period):
            continue
        both = table.how_to_say({other: "period", used: "period"})
        if is_day and holds_months(table, at):
            reason = (
                f"column {quoted(used)} is a day of the month, which comes again in each month "
                f"of {quoted(other)}. To make a period of both, give {both}."
            )
            table.warn(reason) if stated else table.header_error(used, reason)
        else:
            table.warn(
                f"the periods are those of {quoted(used)}, not of {quoted(other)}. To choose, give "
                f"{table.how_to_say({used: 'period'})} or the other; or {both} for both together."
            )
        return
    # Such as a product or a channel, each of which has its own run of periods.
    has_labels = any(nature_at(table.frame, at) is Nature.LABELS for at in table.unused())
    if is_day and not stated and not pd.Index(series * 33 + period).is_unique:
        table.warn(
            f"rows with the same {quoted(used)} are summed. If it is a day of the month, give "
            f"whole dates; if not, say so with {table.how_to_say({used: 'period'})}."
        )
    elif not (stated or is_dated or "year" in table or has_labels) and _comes_round(series, period):
        table.warn(
            f"each {quoted(used)} comes round again, and its rows are summed. If they are of "
            "different years, add a column 'year'; if not, say so with "
            f"{table.how_to_say({used: 'period'})}."
        )


def warn_of_no_period(table: Table, series: Ints, *, dates_only: bool) -> None:
    """Without a period each row is an observation, which is wrong for order lines."""
    about_time = calendar_columns(table)
    for at in table.unused():
        if at not in about_time and (dates_only or not _runs_like_time(table, at, series)):
            continue
        if dates_only and nature_at(table.frame, at) is not Nature.DATES:
            continue
        codes, distinct = distinct_cells(table.frame.iloc[:, at])
        cells = pd.Index(series * (len(distinct) + 1) + codes)
        is_full = len(cells) == len(np.unique(series)) * len(distinct)
        if not cells.is_unique or not (is_full or dates_only):
            header = table.headers[at]
            table.warn(
                f"each row counts as one period's demand. If {quoted(header)} is the period, "
                f"give {table.how_to_say({header: 'period'})}."
            )
            return


def _runs_like_time(table: Table, at: int, series: Ints) -> bool:
    """Weeks, quarters or weekdays; or whole numbers that nodes share, and that rise in each."""
    cells, nature = table.frame.iloc[:, at], nature_at(table.frame, at)
    if nature is Nature.LABELS:
        return all(_UNDATED.fullmatch(meaning_of(cell).form) for cell in cells.dropna().iloc[:50])
    if nature is not Nature.COUNTS:
        return False
    values = pd.Series(as_numbers(cells)[0])
    steps = values.groupby(series).diff()
    return bool(steps.min() >= 0 < steps.max() and values.max() > 2 and not values.is_unique)


def _comes_round(series: Ints, period: Ints) -> bool:
    """True if each node's rows run through all the periods, and then through them again."""
    count, nodes = period.max(initial=0) + 1, np.count_nonzero(np.bincount(series))
    if count < 3 or len(period) <= count * nodes:
        return False
    steps = pd.Series(period).groupby(series).diff().dropna()
    return bool((steps % count == 1).mean() > 0.9)


def _tells_apart(cells: "pd.Series[Any]", period: Ints) -> bool:
    codes, distinct = distinct_cells(cells)
    return len(pd.unique(period * (len(distinct) + 1) + codes + 1)) > len(pd.unique(period))
