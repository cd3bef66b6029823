"""Columns that play no part, but whose names say that they were meant to.

The user's own columns are carried along. One called "Production cost" is more likely a cost
that the plan would then ignore, so it is named, with the column that may be meant.
"""

import re
from collections.abc import Hashable, Mapping
from functools import lru_cache

from transship._schema.columns import NODE_TABLES
from transship._schema.headers import is_synonym, plain, words_of

_ELSEWHERE = {
    "capacity": "Call a node's limit 'throughput', or put a route's limit in 'costs'.",
    "cost": "Call it 'unit_cost' or 'transshipment_cost', or put a route's cost in 'costs'.",
    "supply": "Put it in 'supplies'.",
    "demand": "Put it in 'demands'.",
}

_COST = (
    r"\w*(costs?|kosten)|cost[eo]|co[uû]ts?|fees?|tolls?|tarif+s?|(sur)?charges?|freight|duty|"
    r"fracht|maut|vat|insurance|discount|rebate|"
    r"tax(es)?|expenses?|cogs|rent|(?<!fill )(?<!sales )(?<!demand )rates?"
)
_PRICE = r"\w*(prices?|preis)|prix|precio|prezzo|msrp|rrp|margin|profit|revenue per \w+"
_PRICE += r"|unit revenue|asp|^retail$|^selling$"
_UPPER = (
    r"upper\w*|ub|max\w*|limits?|cap|capaci[td]\w+|kapazit\w+|payload|ceiling|quota|at most|bound"
)
_LOWER = (
    r"lower\w*|lb$(?<=^lb)|^min|min(qty|flow|cap|load|units)|minimum|floor$|at least|moq|committed"
)
_SPREAD = (
    r"st ?d\w*|sd|sigma|σ|var|variance|deviation|dev|spread|cv|rmse|mad|map?e|error|uncertainty|"  # noqa: RUF001
    r"volatility|iqr|streuung|\w*abweichung|^se$"
)
_INTERVAL = r"^(lo|hi|low|high|lower|upper|range)$"
# The words of a header, and the part that they suggest in costs, in supplies, in demands or a
# history, and in nodes. The first line that fits counts.
_HINTS = (
    (r"^vehicle (size|cost)$|minimum if used|most used", ("limits", None, None, None)),
    (r"lead ?time", ("lead_time", None, None, None)),
    (r"^storage$", (None, "storage", "storage", "storage")),
    (r"(initial|opening) (stock|inventory)", (None, *["initial_stock"] * 3)),
    (r"fixed|set ?up", ("fixed_cost",) * 4),
    (r"holding|carrying|overage|disposal|scrap|leftovers?|residual", ("cost", *["salvage"] * 3)),
    (r"lost sales? cost", (None, None, "shortage_cost", "shortage_cost")),
    (r"shortage|stock ?out|underage|backorder|penalty|goodwill", ("cost", *["shortage_cost"] * 3)),
    (r"handling|cross ?dock\w*", ("cost", *["transshipment_cost"] * 3)),
    (_COST, ("cost", "unit_cost", "unit_cost", "unit_cost")),
    (_PRICE, ("cost", "unit_cost", "price", "price")),
    (_INTERVAL, (None, None, "std", None)),
    (_LOWER, ("minimum", "minimum", "service_level", "service_level")),
    (_UPPER, ("capacity", "throughput", "throughput", "throughput")),
    (r"yield|loss(es)?|shrinkage|efficiency", ("gain", None, None, None)),
    (r"fill rate|service", (None, None, "service_level", "service_level")),
    (_SPREAD, (None, None, "std", "std")),
)
_MONEY_PER = re.compile(r"^([$£¥€₹]|eur|usd|gbp) ?(/|per\b)", re.IGNORECASE)
_PLUS_OR_MINUS = re.compile(r"±|\+/-")
# With periods, these come first.
_HINTS_OVER_TIME = {
    "lead_time": r"lead ?times?|transit|(travel|delivery|shipping) time|duration|delay|days|weeks",
    "holding_cost": r"holding|carrying|(storage|inventory|stock|warehousing) (costs?|fees?)",
    "storage": r"storage|max\w* (stock|inventory)|(stock|inventory|shelf) (cap\w*|limit|space)",
    "initial_stock": r"(initial|opening|start\w*|beginning|current) (stock|inventory)|on ?hand|"
    r"^(stock|inventory)$",
}
_PLACE = {"costs": 0, "supplies": 1, "demands": 2, "history": 2, "nodes": 3}
_OVER_TIME = "It counts only in a problem with periods=."
_REMEDIES = {
    "cost": "If it is paid for each unit sent, add it to 'cost'.",
    "salvage": "If it is the worth of a unit left over, call it 'salvage'; a cost is negative.",
    "std": "If demand is normal, give the columns 'mean' and 'std' in 'demands', and no quantity.",
    "limits": "If it is a rule, put it in the table 'limits'.",
    **dict.fromkeys(["lead_time", "storage", "initial_stock"], _OVER_TIME),
}


def belongs_elsewhere(kind: str, header: Hashable) -> str | None:
    """The remedy for a column that is known, but not in this table."""
    return _ELSEWHERE.get(plain(header)) if kind in NODE_TABLES and kind != "history" else None


@lru_cache(maxsize=4096)
def likely_part(kind: str, header: Hashable) -> str | None:
    """The part that a header reads like: a cost, a price, a bound or a spread."""
    if kind not in _PLACE:
        return None
    words = words_of(_PLUS_OR_MINUS.sub(" spread ", _MONEY_PER.sub(" cost ", str(header)[:200])))
    fitting = (parts for hint, parts in _HINTS if re.search(rf"\b({hint})\b", words))
    return next(filter(None, (parts[_PLACE[kind]] for parts in fitting)), None)


def advice_over_time(header: Hashable, further: Mapping[str, bool]) -> str | None:
    """What to do about a header that reads like a ``further`` column of ``open_table``."""
    words = words_of(header)
    for part, hint in _HINTS_OVER_TIME.items():
        if part in further and re.search(rf"\b({hint})\b", words):
            taken = f"If it counts, put it into {part!r}."
            return taken if further[part] else f"If it is {part!r}, call it so."
    if "storage" in further and plain(header) == "leadtime":
        return "Only routes have a lead time; put it in 'costs'."
    if "lead_time" in further and plain(header) in ("holdingcost", "storage", "initialstock"):
        return "Only nodes hold stock; put it in 'nodes'."
    return None


def advice(kind: str, header: Hashable, part: str, *, is_taken: bool) -> str | None:
    """What to do if ``header`` is meant as ``part``; None if it is plainly the user's own."""
    if is_taken and part != "cost":
        return None if is_synonym(header, part) else f"If it counts, put it into {part!r}."
    if part == "minimum" and kind != "costs":
        return f"If it is {part!r}, put it on the node's routes in 'costs'."
    if part == "salvage" and plain(header) == "holdingcost":
        return f"{_OVER_TIME} {_REMEDIES[part]}"
    return _REMEDIES.get(part, f"If it is {part!r}, call it so.")
