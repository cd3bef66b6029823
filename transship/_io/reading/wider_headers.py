"""Tell a table of the wider model from one of the user's own that has the same name.

Many workbooks hold a sheet "Products" or "Limits" for other ends, so the columns decide.
"""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

from transship._schema.columns import REQUIRED, RULES
from transship._schema.headers import is_unnamed, plain, recognise
from transship._tables.costs import is_matrix
from transship._tables.limits import NOTES
from transship._tables.parsing.labels import Directory
from transship._text import nearest

_LIMIT_COLUMNS = ("name", "measure", *NOTES)


def names_key(key: str, headers: Sequence[Any]) -> bool:
    return key in map(plain, headers)


def states_limits(pickers: Collection[Hashable], headers: Sequence[Any]) -> bool:
    """``pickers`` are the keys, and the user's own columns of ``costs``.

    A table that picks routes is ours even with a slip in it, so that the slip is an error.
    """
    named = tuple(header for header in headers if not is_unnamed(header))
    words, found = set(map(plain, named)), recognise("routes", named)
    if {"used", "marginalvalue"} <= words:  # The limits of a saved plan only report.
        return False
    rules, picking = set(map(plain, RULES)), set(map(plain, pickers))
    if found.keys() & {"origin", "destination"} or words & picking - {"product", "period"}:
        is_near = any(nearest(word, rules, cutoff=0.8) for word in words)
        return is_near or not found.keys().isdisjoint(RULES)
    known = [*rules, *picking, *_LIMIT_COLUMNS, "origin", "destination"]
    return bool(words & rules) and all(nearest(word, known, cutoff=0.8) for word in words)


def lists_routes(places: Directory, headers: Sequence[Any]) -> bool:
    """True for the header of a list of routes, or of a matrix between ``places``."""
    named = tuple(header for header in headers if not is_unnamed(header))
    if is_matrix(named):
        return len(headers) > 1 and 2 * (places.find(headers[1:]) >= 0).sum() >= len(headers)
    is_plan = {"quantity", "totalcost"} <= set(map(plain, named))
    return not is_plan and recognise("recourse", named).keys() >= {*REQUIRED["recourse"][:2]}
