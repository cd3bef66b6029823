"""Close the routes that the ``prohibited=`` argument names."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._errors import InputError, Pair
from transship._tables.columns import ROUTE_ATTRIBUTES
from transship._tables.costs import RouteList
from transship._tables.faults import Faults
from transship._tables.foreign_frames import in_pandas
from transship._tables.headers import open_table
from transship._tables.labels import Directory
from transship._tables.network import Routes
from transship._text import quoted


def as_pairs(pairs: object, argument: str) -> tuple[Pair, ...]:
    """(origin, destination) pairs, from any collection of them or from a frame."""
    if isinstance(pairs := in_pandas(pairs), pd.DataFrame):
        table = open_table("routes", pairs, faults := Faults())
        faults.raise_any()
        pairs = zip(table.cells("origin"), table.cells("destination"), strict=True)
    elif pairs is None:
        return ()
    items: list[Any] = list(pairs) if isinstance(pairs, Iterable) else [pairs]
    for item in items:
        if not isinstance(item, tuple | list | np.ndarray) or len(item) != 2:
            raise InputError(
                f"{argument}= holds {quoted(item)}. Give a list of (origin, destination) "
                "pairs, such as [('S1', 'S5')].",
                table=argument,
            )
    return tuple((origin, destination) for origin, destination in items)


def pair_codes(pairs: tuple[Pair, ...], directory: Directory, argument: str) -> Ints:
    """One number per pair: origin × nodes + destination."""
    labels = [label for pair in pairs for label in pair]
    ends = directory.find(labels)
    if (ends < 0).any():
        first = int(ends.argmin())
        raise InputError(
            f"{argument}= holds {pairs[first // 2]!r}, but {directory.unknown(labels[first])}",
            table=argument,
            row=first // 2,
        )
    return ends[::2] * len(directory) + ends[1::2]


def route_codes(routes: Routes, directory: Directory) -> Ints:
    """The routes' pairs, numbered as by ``pair_codes``."""
    return routes.origin * len(directory) + routes.destination


def _bare_routes(codes: Ints, directory: Directory) -> Routes:
    """Routes of unknown cost and without limits."""
    origin, destination = np.divmod(codes, len(directory))
    defaults = {
        name: np.full(len(codes), allowed.default) for name, allowed in ROUTE_ATTRIBUTES.items()
    }
    return Routes(origin, destination, np.full(len(codes), np.nan), **defaults)


def with_closed(listed: RouteList, closed: Ints, directory: Directory) -> RouteList:
    """Mark the routes of the pairs ``closed``, and list those pairs that had none."""
    if not len(closed):
        return listed
    known = route_codes(listed.routes, directory)
    added = _bare_routes(np.setdiff1d(closed, known), directory)
    added = added.take(added.origin != added.destination)
    routes = Routes.stack([listed.routes, added])
    return replace(
        listed,
        routes=routes,
        prohibited=np.r_[listed.prohibited | np.isin(known, closed), np.ones(len(added), bool)],
        extras=None if listed.extras is None else listed.extras.reindex(range(len(routes))),
    )
