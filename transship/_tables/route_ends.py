"""Tell the ends of routes by their labels, where the headers are such as "Plant" and "Store"."""

from collections.abc import Collection, Hashable
from functools import partial
from typing import Any

import pandas as pd

from transship._schema.columns import REQUIRED, SYNONYMS
from transship._schema.headers import is_unnamed, recognise, words_of
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.nature import nature_at
from transship._tables.parsing.opening import find_parts
from transship._text import listing, quoted

_ENDS = REQUIRED["routes"]


def lacks_ends(costs: pd.DataFrame) -> bool:
    """True for a table that may list routes, but does not name both of their ends."""
    is_labelled = costs.index.dtype.kind not in "iu"  # As the rows of a matrix are.
    return not is_labelled and not recognise("costs", tuple(costs.columns)).keys() >= {*_ENDS}


def parts_by_labels(
    costs: pd.DataFrame, sources: Collection[Hashable], sinks: Collection[Hashable]
) -> dict[Hashable, str]:
    """The part of each header that the labels settle. If two readings fit, there are none.

    The origins hold most ``sources``, and the destinations most ``sinks``. A third column, with
    no other beside it, is the cost.
    """
    headers = tuple(costs.columns.tolist())
    if (
        not costs.columns.is_unique
        or (Directory.of([*sources, *sinks]).find(headers[1:]) >= 0).any()
    ):
        return {}  # A matrix has nodes among its headers.
    found = recognise("costs", headers)
    free = [at for at in range(len(headers)) if not any(at in taken for taken in found.values())]
    fitting = []
    for end, other, nodes in zip(_ENDS, _ENDS[::-1], (sources, sinks), strict=True):
        holding = [at for at in free if _holds_most(costs.iloc[:, at], nodes)]
        wrong_way = {other, *SYNONYMS[other]}
        fitting.append(
            found.get(end)
            or [at for at in holding if wrong_way.isdisjoint(words_of(headers[at]).split())]
        )
    pairs = [(start, end) for start in fitting[0] for end in fitting[1] if start != end]
    if len(pairs) != 1:
        return {}
    parts = {at: end for at, end in zip(pairs[0], _ENDS, strict=True) if end not in found}
    rest = [at for at in free if at not in parts and not is_unnamed(headers[at])]
    if "cost" not in found and len(rest) == 1 and nature_at(costs, rest[0]).is_numeric:
        parts[rest[0]] = "cost"
    return {headers[at]: part for at, part in parts.items()}


def inferred(parts: dict[Hashable, str]) -> str:
    read = listing([f"{quoted(header)} as {part!r}" for header, part in parts.items()])
    return f"going by what the columns hold, it reads {read}. If so, call them that."


def nodes_in(kind: str, frame: pd.DataFrame) -> list[Hashable]:
    """The labels of a table of nodes, before it is checked. A pivot table has them as headers."""
    found = find_parts(kind, tuple(frame.columns.tolist()), partial(nature_at, frame))
    return distinct_cells(frame.iloc[:, found["node"][0]] if "node" in found else frame.columns)[1]


def _holds_most(cells: "pd.Series[Any]", nodes: Collection[Hashable]) -> bool:
    return 2 * int((Directory.of(distinct_cells(cells)[1]).find(nodes) >= 0).sum()) > len(nodes)
