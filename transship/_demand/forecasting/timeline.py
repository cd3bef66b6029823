"""Place past and coming periods on one line of equal steps, whatever their labels."""

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._errors import InputError, InputWarning
from transship._sizes import check_size
from transship._tables.keys import as_day
from transship._tables.parsing.dates import DATE, NUMBER, Meaning, meaning_of, meanings_of
from transship._text import quoted

_DAY = 86_400
_WEEK = 7 * _DAY
_LONGEST = 100_000  # Periods.


@dataclass(frozen=True, eq=False)
class Timeline:
    """The position of each label. The first past period is at 0."""

    past: Ints
    coming: Ints
    season: int | None  # The calendar's periods in a week or a year. Plain numbers have none.


def timeline(past: Sequence[Hashable], coming: Sequence[Hashable]) -> Timeline:
    """Labels are dates, whole numbers, or a year with its week, month or quarter."""
    labels, count = [*past, *coming], len(past)
    meanings = _with_years(meanings_of(labels))
    is_dated = meanings[0].is_dated
    for label, meaning in zip(labels, meanings, strict=True):
        if not meaning.is_dated and _number(meaning) is None:
            raise InputError(
                f"A forecast cannot tell when period {_name(label)} is. Name the periods by whole "
                "numbers, or by dates such as 2025-01-06."
            )
        if meaning.is_dated != is_dated:
            raise InputError(
                f"Period {_name(label)} cannot be compared with the history's {_name(past[0])}. "
                "Name all periods by dates, or all by whole numbers."
            )
    if is_dated:
        position, season = _on_calendar(_moments(labels, meanings), count)
    else:
        position, season = np.array([*map(_number, meanings)], dtype=np.intp), None
    position = position - position[:count].min()
    last, first = int(position[:count].argmax()), count + int(position[count:].argmin())
    if position[first] <= position[last]:
        raise InputError(
            f"Period {_name(labels[first])} does not come after the history, which ends with "
            f"{_name(labels[last])}. Ask for later periods, or cut the history short."
        )
    if (twice := pd.Index(position[count:]).duplicated()).any():
        raise InputError(
            f"'periods' names the period of {_name(coming[int(twice.argmax())])} twice. List each "
            "once. They are as long as the history's periods."
        )
    if (twice := pd.Index(position[:count]).duplicated()).any():
        warn(
            f"The history's period {_name(past[int(twice.argmax())])} falls in the same week or "
            "month as another, and their sales are summed. If it repeats them, delete its rows.",
            InputWarning,
            stacklevel=2,
        )
    gaps = np.diff(np.sort(position[count:]))
    if is_dated and len(gaps) and gaps.min() > 1 and np.ptp(gaps) <= gaps.min() // 7:
        warn(
            f"The coming periods lie {gaps.min()} of the history's periods apart, and each is "
            "forecast as one of those. If they are longer, sum the history into such periods.",
            InputWarning,
            stacklevel=2,
        )
    return Timeline(position[:count], position[count:], season)


def continued(past: Sequence[Hashable], ahead: int) -> tuple[Ints, "pd.Index[Any]"]:
    """Each past label's position, and labels for all periods up to ``ahead`` after the last.

    The new labels are dates or whole numbers, in equal steps.
    """
    meanings = _with_years(meanings_of(past))
    if all(meaning.is_dated for meaning in meanings):
        moments = _moments(list(past), meanings)
        position = _on_calendar(moments, len(past))[0]
    elif None not in (numbers := [None if m.is_dated else _number(m) for m in meanings]):
        moments, position = None, np.array(numbers, dtype=np.intp)
    else:
        raise InputError(
            f"A forecast cannot tell when period {_name(past[numbers.index(None)])} is. Name all "
            "periods by whole numbers, or all by dates such as 2025-01-06.",
            table="history",
        )
    first, span = position.min(), int(np.ptp(position))
    check_size("The history spans", span, "periods", "Look for a mistyped period.", most=_LONGEST)
    steps = np.arange(-span, ahead + 1)
    if moments is None:
        return position - first, pd.Index(position.max() + steps)
    if not span:
        raise InputError(
            "The history has only one date, which does not say how long a period is. Add earlier "
            "sales.",
            table="history",
        )
    start, end = moments.min(), moments.max()
    seconds: Ints = moments.as_unit("s").to_numpy().astype(np.intp)
    if _is_monthly(moments, np.diff(np.unique(seconds)).astype(np.intp)):
        months = (12 * (end.year - start.year) + end.month - start.month) // span
        day: dict[str, Any] = {"day": 31} if moments.is_month_end.all() else {}
        labels = [end + pd.DateOffset(months=months * at, **day) for at in steps.tolist()]
    else:
        step = (end - start) / span
        # A weekly export may have moved by a day.
        labels = list(end + pd.to_timedelta(steps * (step.round("D") if step.days > 5 else step)))
    return position - first, pd.DatetimeIndex(labels)


def _name(label: Hashable) -> str:
    return quoted(as_day(label))


def _counts(meaning: Meaning) -> list[int]:
    """The whole numbers in a label."""
    parts = meaning.key if isinstance(meaning.key, tuple) else (meaning.key,)
    return [part for part in parts if isinstance(part, int)]


def _number(meaning: Meaning) -> int | None:
    """The 3 of "3", "week 3" or "P3". A month's name comes round again, and so has none."""
    counts = _counts(meaning)
    return counts[0] if len(counts) == 1 and not meaning.form.startswith("month") else None


def _with_years(meanings: list[Meaning]) -> list[Meaning]:
    """Date the labels that count within a year, such as "2025 14", 202514 and "2025 Q2"."""
    pairs = []
    for meaning in meanings:
        counts = _counts(meaning)
        if meaning.form == NUMBER and counts:
            counts = [*divmod(counts[0], 100)]
        if meaning.form == DATE or len(counts) != 2:
            return meanings
        if not (1900 <= counts[0] < 2200 and 1 <= counts[1] <= 53):
            return meanings
        pairs.append(counts)
    if all(meaning.is_dated for meaning in meanings):
        return meanings
    if max(count for _, count in pairs) > 12:
        weeks = (datetime.date.fromisocalendar(year, 1, 1) for year, _ in pairs)
        days = [
            day + datetime.timedelta(weeks=n - 1) for day, (_, n) in zip(weeks, pairs, strict=True)
        ]
    else:
        months = 3 if meanings[0].form.startswith("q ") and max(n for _, n in pairs) <= 4 else 1
        days = [datetime.date(year, months * (count - 1) + 1, 1) for year, count in pairs]
    return [*map(meaning_of, days)]


def _moments(labels: list[Hashable], meanings: list[Meaning]) -> pd.DatetimeIndex:
    """Day and month are read in the order that brings the dates closer together."""
    readings = [pd.DatetimeIndex([m.days[order] for m in meanings]) for order in (0, 1)]
    if not (possible := [days for days in readings if not days.hasnans]):
        one, other = (labels[int(days.isna().argmax())] for days in readings)
        raise InputError(
            f"{_name(one)} has the month first, and {_name(other)} the day. Write the dates as "
            "2025-01-06."
        )
    days = min(possible, key=lambda days: days.max() - days.min())
    if days.is_unique:
        return days
    return days + pd.to_timedelta([meaning.seconds for meaning in meanings], unit="s")


def _on_calendar(moments: pd.DatetimeIndex, count: int) -> tuple[Ints, int]:
    """Positions, and the season's length. The first ``count``, the past, set the step."""
    seconds: Ints = moments.as_unit("s").to_numpy().astype(np.intp)
    known = slice(count if count > 1 else None)
    gaps = np.diff(np.unique(seconds[known])).astype(np.intp)
    if not len(gaps):
        return np.zeros_like(seconds), 1
    finest = int(np.gcd.reduce(seconds - seconds[0]))
    if _is_monthly(moments, gaps):
        months = (12 * moments.year + moments.month).to_numpy(np.intp)
        step = max(int(np.gcd.reduce(months - months[0])), 1)
        return months // step, max(12 // step, 1)
    if finest % _WEEK == 0:
        step = finest
    elif np.mean(gaps == _WEEK) > 3 / 4:
        step = _WEEK  # A weekly export may move by a day, at a holiday or the turn of a year.
    else:
        step = int(np.gcd.reduce(gaps))
    position = np.rint((seconds - seconds[known].max()) / step).astype(np.intp)
    cycle = _WEEK if step < _WEEK else 52 * _WEEK
    return position, 1 if cycle % step else cycle // step


def _is_monthly(moments: pd.DatetimeIndex, gaps: Ints) -> bool:
    """True for months or quarters, and not for periods of four weeks. ``gaps`` are in seconds."""
    return bool(gaps.min() >= 4 * _WEEK and ((gaps % _WEEK).any() or moments.day.nunique() == 1))
