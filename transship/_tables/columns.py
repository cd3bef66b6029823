"""The columns of each table: their names, synonyms and allowed values."""

import re
import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from math import inf, nan


@dataclass(frozen=True)
class Range:
    """What a numeric column may hold, and what a blank cell in it means."""

    wanted: str
    default: float = 0.0
    least: float = -inf
    most: float = inf


_MONEY = Range("a finite number")
_AMOUNT = Range("a finite number of at least 0", least=0)
_LIMIT = Range("a number of at least 0, or leave it blank for no limit", default=inf, least=0)
_SHARE = Range("a number from 0 to 1, such as 0.95", least=0, most=1)

ROUTE_ATTRIBUTES = {
    "capacity": _LIMIT,
    "minimum": _AMOUNT,
    "gain": Range("the units that arrive per unit sent, from 1e-6 to 1e6", 1.0, 1e-6, 1e6),
    "fixed_cost": _AMOUNT,
}
NODE_ATTRIBUTES = {
    "price": _MONEY,
    # A reward for transshipping at a source would make the model non-convex.
    "transshipment_cost": Range("at least 0, and put any reward into the routes' costs", least=0),
    "shortage_cost": _MONEY,
    "salvage": _MONEY,
    "unit_cost": _MONEY,
    "throughput": _LIMIT,
    "service_level": _SHARE,
    "latitude": Range("degrees from -90 to 90", nan, -90, 90),
    "longitude": Range("degrees from -180 to 360", nan, -180, 360),
}
RANGES = {
    "cost": Range("a finite number, or x for a prohibited route"),
    "supply": _AMOUNT,
    "quantity": _AMOUNT,
    "mean": _AMOUNT,
    "std": _AMOUNT,
    "probability": Range(_SHARE.wanted, least=0, most=1 + 1e-6),
    **ROUTE_ATTRIBUTES,
    **NODE_ATTRIBUTES,
    # Those of products, periods and limits.
    "size": Range("a number above 0, or leave it blank for 1", 1.0, least=1e-100),
    "lead_time": Range("a whole number of periods, at least 0", least=0),
    "holding_cost": _MONEY,
    "storage": _LIMIT,
    "initial_stock": _AMOUNT,
    "minimum_if_used": _AMOUNT,
    "vehicle_size": Range("a number above 0", nan, least=1e-100),
    "vehicle_cost": _AMOUNT,
    "most_used": Range("a whole number of at least 0", inf, least=0),
}

# The columns that may be given in percent.
SHARES = frozenset({"probability", "service_level", "gain"})

NEEDED = {
    "costs": ("origin", "destination", "cost"),
    "recourse": ("origin", "destination", "cost"),
    "supplies": ("node", "supply"),
    "demands": ("node", "quantity"),
    "nodes": ("node",),
    "history": ("node", "quantity"),
    "flows": ("origin", "destination", "quantity"),
    "routes": ("origin", "destination"),
    "settings": ("setting", "value"),
    "normal": ("mean", "std"),
    "places": ("node", "latitude", "longitude"),
}
NODE_TABLES = frozenset({"supplies", "demands", "nodes", "history"})
OPTIONAL = {
    "costs": ("prohibited", *ROUTE_ATTRIBUTES),
    "recourse": ("prohibited", *ROUTE_ATTRIBUTES),
    "supplies": tuple(NODE_ATTRIBUTES),
    "demands": ("probability", *NODE_ATTRIBUTES),
    "nodes": tuple(NODE_ATTRIBUTES),
    "history": ("period", "year", *NODE_ATTRIBUTES),
    "flows": (),
    "routes": ("cost", *ROUTE_ATTRIBUTES),
    "settings": (),
    "normal": (),
    "places": (),
}

_SYNONYMS = {
    "origin": "from source src orig tail fromnode",
    "destination": "to sink dest dst target head tonode",
    "cost": "costs unitcost costperunit shippingcost transportcost freight",
    "prohibited": "closed forbidden blocked banned",
    "capacity": "cap max maximum upperbound",
    "minimum": "min lowerbound",
    "fixed_cost": "fixedcharge",
    "node": "location site store shop plant warehouse depot customer market region city name id "
    "source origin sink destination",
    "supply": "supplies stock available inventory quantity qty capacity",
    "quantity": "demand qty units sales unitssold sold amount flow",
    "probability": "prob p chance likelihood",
    "period": "date week weekstart weekending weekno weeknumber month day orderdate salesdate",
    "year": "yr fy fiscalyear isoyear jahr",
    "mean": "average avg mu μ expected forecast meandemand demandmean averagedemand avgdemand "
    "expecteddemand",
    "std": "sd stdev stddev sigma σ standarddeviation deviation demandstd stddemand demandsd",  # noqa: RUF001
    "price": "sellingprice unitprice",
    "transshipment_cost": "transhipmentcost handlingcost",
    "shortage_cost": "stockoutcost penalty",
    "salvage": "salvagevalue",
    "latitude": "lat",
    "longitude": "lon lng long",
}
KNOWN_WORDS = frozenset(
    [column.replace("_", "") for kind in NEEDED for column in NEEDED[kind] + OPTIONAL[kind]]
    + " ".join(_SYNONYMS.values()).split()
)
_FILLERS = frozenset({"route", "routes", "is", "per", "qty", "quantity", "units", "flow", "start"})
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+")
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")


@lru_cache(maxsize=4096)
def plain(name: Hashable) -> str:
    """A name without its case, spacing, punctuation, or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]", "", _UNIT.sub("", text))


@lru_cache(maxsize=256)
def recognise(kind: str, headers: tuple[Hashable, ...]) -> dict[str, tuple[int, ...]]:
    """The positions of the headers that could be each column of a ``kind`` table.

    A column's own name comes before its synonyms, so a synonym beside it is the user's own
    column. More than one position means that the headers do not settle it.
    """
    columns = (*NEEDED[kind], *OPTIONAL[kind])
    spelled = [plain(header) for header in headers]
    found = {}
    for column in columns:
        synonyms = _SYNONYMS.get(column, "").split()
        # A second name for a node or a period is usually a coarser one, such as its city.
        ranked = [[word] for word in synonyms] if column in ("node", "period") else [synonyms]
        candidates = (
            tuple(at for at, header in enumerate(headers) if header == column),
            *(
                tuple(at for at, word in enumerate(spelled) if word in words)
                for words in ([plain(column)], *ranked)
            ),
        )
        if positions := next(filter(None, candidates), None):
            found[column] = positions
    return found


@lru_cache(maxsize=4096)
def words_of(header: Hashable) -> str:
    """A header's words in lower case, without a unit in brackets: "unitCost (€)" is "unit cost"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", str(header)[:200]))
    return " ".join(re.findall(r"[^\W\d_]+", text.casefold()))


def is_synonym(header: Hashable, column: str) -> bool:
    return plain(header) in (plain(column), *_SYNONYMS.get(column, "").split())


def mentions(header: Hashable, column: str) -> bool:
    """True if a longer header holds a name of the column, as "Route capacity" does."""
    words = {word.lower() for word in _WORD.findall(_UNIT.sub("", str(header)))}
    if column in words or ("_" in column and plain(column) in plain(header)):
        return True
    # Synonyms such as "min" and "long" have other meanings, so they count only beside fillers.
    rest = words - _FILLERS
    return bool(rest) and rest <= set(_SYNONYMS.get(column, "").split())


def is_unnamed(header: Hashable) -> bool:
    """True for an empty header, and for the one that pandas invents for it."""
    return header is None or re.fullmatch(r"(Unnamed: \d+)?", str(header).strip()) is not None
