"""Warn where a header says that its numbers are not what the model takes them for.

Nothing is converted, so all amounts must be in one unit and all money in one currency, and a cost
is paid for each unit.
"""

import re
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache

import pandas as pd

from transship._schema.headers import words_of
from transship._tables.keys import Key, meanings
from transship._tables.parsing.table import Table
from transship._text import listing, quoted

_AMOUNTS = ("supply", "quantity", "initial_stock", "initial_backorders")
_SPACES = ("capacity", "minimum", "throughput", "storage")  # Beside products, these count space.
_RATES = re.compile(r"(?!fixed|vehicle)\w*cost|price|salvage")
_DAYS = {"hour": (0, 0), "day": (1, 1), "week": (7, 7), "month": (28, 31), "year": (365, 366)}
_SPELLINGS = {
    "t": "tonnes?|tons?|mt",
    "kg": "kilos?|kilograms?",
    "unit": "pcs?|pieces?|each|ea|items?",
    "l": "litres?|liters?",
    "$": "usd|us|dollars?",
    "€": "eur|euros?",
    "£": "gbp",
    "k": "1?000s?|thousands?",
    "day": "daily",
    "week": "wk|weekly",
    "month": "mo|monthly",
    "year": "yr|a|annum|annual",
    "": "in|of|m(in|ax)|avg|mean|est|forecast|actual|total|net|gross|ex|incl?|vat|period",
}
_WHOLE_LOAD = (
    "For whole vehicles, put the 'vehicle_size' and the 'vehicle_cost' of each route into the "
    "table 'limits', and make this cost 0."
)
_NO_UNITS = dict.fromkeys(["truck", "lorry", "vehicle", "load", "truckload", "trip"], _WHOLE_LOAD)
_NO_UNITS |= dict.fromkeys(["km", "tkm", "mile", "mi"], "Multiply it by each route's distance.")


def warn_of_units(tables: Iterable[Table], keys: Mapping[str, Key]) -> None:
    """Compare what the headers of all tables say of the goods, the money and the time."""
    said: dict[str, dict[str, tuple[Table, Hashable]]] = {"goods": {}, "money": {}, "time": {}}
    rates = []
    for table in (table for table in tables if table.kind != "limits"):
        for name in (name for name in table.positions if table.header(name) != name):
            unit, *pers = _units(header := table.header(name))
            is_amount = name in _AMOUNTS or (name in _SPACES and "product" not in keys)
            if not (is_amount or _RATES.match(name) or name == "fixed_cost"):
                continue
            what = "time" if unit in _DAYS else "goods" if is_amount else "money"
            said[what].setdefault(unit, (table, header))
            for per in pers:
                if per in _DAYS:
                    said["time"].setdefault(per, (table, header))
                elif _RATES.match(name) and per != "unit":
                    rates.append((per, table, header))
    for per, table, header in rates:
        remedy = next((_NO_UNITS[word] for word in per.split() if word in _NO_UNITS), None)
        if remedy and per not in said["goods"]:
            why = f"is paid for each unit, though its header says per {per}"
            table.warn(f"column {quoted(header)} {why}. {remedy}")
        else:
            said["goods"].setdefault(per, (table, header))
    for what, units in said.items():
        if len(places := [place for unit, place in units.items() if unit]) > 1:
            names = listing([f"{quoted(header)} in {table.kind}" for table, header in places])
            table = min((table for table, _ in places), key=lambda t: t.kind in t.findings.familiar)
            table.warn(f"{names} differ in their unit of {what}. Convert the numbers to one unit.")


@lru_cache(maxsize=4096)
def _units(header: Hashable) -> list[str]:
    """The unit, and what it is per: "Cost (USD/tonne)" gives "$" and "t"."""
    name, bracket = [*re.split(r"[(\[]", str(header).casefold().replace("_", " "), maxsplit=1), ""][
        :2
    ]
    outside, inside = (re.split(r"/|\bper\b", text) for text in (name, bracket))
    words = (
        re.findall(r"\b(?:1?000s?|100)\b|[^\W\d]+|[$£¥€₹]", part)
        for part in (*inside, *outside[1:])
    )
    return [" ".join(sorted({*map(_spelled, part)} - {""})) for part in words]


def _spelled(word: str) -> str:
    usual = (unit for unit, others in _SPELLINGS.items() if re.fullmatch(others, word))
    return next(usual, re.sub(r"(?<=x)es$|s$", "", word))


def warn_of_periods(costs: Table, supplies: Table, periods: Key) -> None:
    """A lead time counts periods, and a supply that names no period comes in each."""
    header = costs.header("lead_time")
    if found := re.search("|".join(_DAYS), str(header).casefold()):
        unit, starts = found[0], meanings(periods.directory.labels[:2])
        agrees = unit in str(periods.column).casefold()
        if len(starts) == 2 and all(isinstance(start, pd.Timestamp) for start in starts):
            agrees = _DAYS[unit][0] <= (starts[1] - starts[0]).days <= _DAYS[unit][1]
        if not agrees:
            costs.warn(
                f"column {quoted(header)} is read as a number of periods. If a period is not one "
                f"{unit}, convert it; then call it 'lead_time'."
            )
    is_stock = re.search(r"stock|inventor|on ?hand", words_of(header := supplies.header("supply")))
    is_dated = "period" in supplies and supplies.cells("period").notna().all()
    if is_stock and len(periods) > 1 and not is_dated:
        supplies.warn(
            f"column {quoted(header)} is read as a supply that comes anew in each period. If so, "
            "call it 'supply'. If it is there only once, call it 'initial_stock', and give those "
            "nodes a 'supply' of 0 and a 'holding_cost' (0 is allowed)."
        )
