"""What the label of a period means, however it is spelled.

``2025-01-06`` and ``6 Jan 2025`` are one day, ``1``, ``01`` and ``Week 1`` one number, and ``Mar``
and ``MARCH`` one month. A label is cut into words and numbers, and these are compared.
"""

import datetime
import re
import unicodedata
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from transship._tables.parsing.labels import identity

DATE, NUMBER, TEXT = "date", "#", "text"

# In English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAYS = {name[:length]: name for name in _DAY_NAMES for length in (3, 4, 5, len(name))}
# Words that say nothing new beside a whole date: its weekday, or that it stands for its week.
_BESIDE_A_DATE = re.compile(
    r"\w+day|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch|\w+dag|\w+di|dimanche|"
    r"w[bce]|ending|commencing|beginning|starting"
)
_WEEK_WORDS = frozenset({"w", "wk", "week", "kw", "cw", "woche", "semaine", "semana"})
_FILLERS = _WEEK_WORDS | {"st", "nd", "rd", "th", "of", "de", "年", "月", "日"}
_SHORT_WORDS = _WEEKDAYS | {"quarter": "q", "qtr": "q", "quartal": "q", "period": "p"}
# Accents, and the stroke in "w/c".
_SILENT = re.compile(r"[\u0300-\u036f]|(?<=^w)/(?=[bce] )")
_TOKEN = re.compile(r"\d{1,18}|[^\W\d_]+|\+")
# A time of day with its zone: 09:15:30+01:00, 9am, or the T091530 and 9.15 that follow a date.
_CLOCK = re.compile(
    r"(?:^|[ T,_]+)(?P<hour>\d\d?)(?=:\d\d| ?[ap]m\b|(?<=\dT\d\d)\d\d|\.\d\d(?:\.\d\d)?$)"
    r"[:.]?(?P<minute>\d\d)?(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"(?: ?(?P<half>[ap]m))?(?: ?(?:z|utc|gmt|[a-z]{1,3}t|uhr)\b)?(?: ?[+-]\d\d:?\d{0,2})?",
    re.IGNORECASE,
)
# A spreadsheet counts days from this one. The range is from 1982 to 2078.
_DAY_ZERO, _SERIALS = datetime.datetime(1899, 12, 30), range(30_000, 65_000)
_UNIX_DAY = 25_569


class Meaning(NamedTuple):
    """What one label says. Labels of one ``form`` belong to one series, such as Q1 and Q2."""

    form: str
    key: Hashable
    # The day on which it starts, if it names one: read day first, and read month first.
    days: tuple[datetime.date | None, datetime.date | None] = (None, None)
    seconds: float = 0  # The time of day.

    @property
    def is_dated(self) -> bool:
        return any(self.days)


def meaning_of(label: object) -> Meaning:
    """What one label says by itself. ``meanings_of`` also looks at its neighbours."""
    if isinstance(label, pd.Period):
        label = label.start_time
    if isinstance(label, datetime.datetime):
        seconds = 3600 * label.hour + 60 * label.minute + label.second
        return meaning_of(label.date())._replace(seconds=seconds)
    if isinstance(label, datetime.date):
        return Meaning(DATE, label, (label, label))
    text = identity(label)
    if 10 < len(text) < 80 and (clock := _CLOCK.search(text)):
        hour = int(clock["hour"])
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
        seconds = 3600 * hour + 60 * int(clock["minute"] or 0) + int(clock["second"] or 0)
        rest = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
        if (day := _without_clock(rest)).form == DATE:
            return Meaning(DATE, day.key, day.days, seconds)
    return _without_clock(text)


def meanings_of(labels: Sequence[object], *, as_dates: bool = False) -> list[Meaning]:
    """The meanings in one column. Among dates, 45663 is a spreadsheet's 6 January 2025."""
    meanings = list(map(meaning_of, labels))
    if as_dates or any(meaning.form == DATE for meaning in meanings):
        meanings = list(map(_as_serial, meanings))
    if any(meaning.form == "# #" and meaning.is_dated for meaning in meanings):
        meanings = list(map(_among_months, meanings))
    return meanings


def _as_serial(meaning: Meaning) -> Meaning:
    """A spreadsheet's count of days, or the seconds or milliseconds of Unix."""
    if meaning.form != NUMBER:
        return meaning
    count = float(str(meaning.key))
    for days in (count, *(_UNIX_DAY + count / per_day for per_day in (86_400, 86_400_000))):
        if int(days) in _SERIALS:
            return meaning_of(_DAY_ZERO + datetime.timedelta(seconds=round(days * 86_400)))
    return meaning


def _among_months(meaning: Meaning) -> Meaning:
    """Among months, a spreadsheet's Jan-25 is January 2025, and so are 202501 and 2025M01."""
    if meaning.form == NUMBER and re.fullmatch(r"(19|20)\d{4}", text := str(meaning.key)):
        return meaning_of(f"{text[:4]}-{text[4:]}")
    if meaning.form == "m # #" and isinstance(meaning.key, tuple):
        return meaning_of(f"{meaning.key[1]}-{meaning.key[2]}")
    if meaning.form == "month #" and isinstance(meaning.key, tuple) and meaning.key[1] < 69:
        return meaning_of(f"{2000 + meaning.key[1]}-{meaning.key[0]}")
    return meaning


@lru_cache(maxsize=2**14)
def _without_clock(text: str) -> Meaning:
    """The meaning of a label that has no time of day."""
    if re.fullmatch(r"(19|20)\d{6}", text) and (day := _day(text[:4], text[4:6], text[6:])):
        return meaning_of(day)
    if re.fullmatch(r"[+-]?\d{1,18}(\.\d{1,30})?", text):
        return Meaning(NUMBER, text if "." in text else int(text))
    letters = unicodedata.normalize("NFKD", text.casefold())
    tokens = _TOKEN.findall(_SILENT.sub("", letters))
    numbers = [token for token in tokens if token.isdecimal()]
    months = [_MONTHS[token] for token in tokens if token in _MONTHS]
    words = [
        _SHORT_WORDS.get(token, token)
        for token in tokens
        if not (token.isdecimal() or token in _MONTHS or (numbers and token in _FILLERS))
    ]
    is_whole = len(numbers) + len(months) == 3 and all(map(_BESIDE_A_DATE.fullmatch, words))
    if is_whole and any(days := _days(numbers, months)):
        return Meaning(DATE, days, days)
    years = [int(number) for number in numbers if len(number) == 4]
    counts = [*years, *months, *(int(number) for number in numbers if len(number) != 4)]
    if not counts:
        form = "weekday" if words and set(words) <= set(_DAY_NAMES) else TEXT
        return Meaning(form, tuple(words) or text)
    form, start = " ".join([*filter(str.isalpha, words), *NUMBER * len(counts)]), None
    if form == NUMBER and not words:
        return Meaning("month" if months else NUMBER, counts[0])
    if form == "# #" and months and not years:
        form = "month #"
    if form == "# #" and len(years) == 1 and 1900 <= years[0] < 2200:
        start = _day(*counts, 1) if _WEEK_WORDS.isdisjoint(tokens) else _monday(*counts)
    return Meaning(form, (*words, *counts), (start, start))


def _days(
    numbers: list[str], months: list[int]
) -> tuple[datetime.date | None, datetime.date | None]:
    """A whole date, read day first and read month first; None where there is no such day."""
    if len(months) > 1:
        return None, None
    if len(numbers[0]) == 4:
        day = _day(numbers[0], *months, *numbers[1:])
        return day, day
    if len(year := numbers[-1]) not in (2, 4):
        return None, None
    if len(year) == 2:
        year = ("20" if int(year) < 69 else "19") + year
    if months:
        day = _day(year, months[0], numbers[0])
        return day, day
    return _day(year, numbers[1], numbers[0]), _day(year, numbers[0], numbers[1])


def _day(*parts: str | int) -> datetime.date | None:
    with suppress(ValueError, OverflowError):
        if 1900 <= (day := datetime.date(*map(int, parts))).year < 2200:
            return day
    return None


def _monday(year: int, week: int) -> datetime.date | None:
    with suppress(ValueError, OverflowError):
        return datetime.date.fromisocalendar(year, week, 1)
    return None
