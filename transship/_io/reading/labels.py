"""Give labels the type that a file of text cannot hold: the number 7, or a date."""

import datetime
import numbers
from collections.abc import Callable, Collection, Hashable, Mapping
from contextlib import suppress

import pandas as pd

from transship._tables.parsing.cells import mapped
from transship._tables.parsing.labels import identity

_COLUMNS = {"node": ("origin", "destination", "node")}


def type_of(labels: Collection[Hashable]) -> str:
    """The member of ``TYPES`` that brings these labels back, or else "text"."""
    if all(
        isinstance(n, numbers.Integral) or (isinstance(n, float) and n.is_integer()) for n in labels
    ):
        return "integers"
    is_date = (isinstance(d, datetime.date) and not getattr(d, "tzinfo", None) for d in labels)
    return "dates" if all(is_date) else "text"


def typed(frame: pd.DataFrame, types: Mapping[str, str]) -> pd.DataFrame:
    """``types`` has the type of the labels of the nodes, and of any keys."""
    changed = {
        column: mapped(frame[column], TYPES[kind])
        for name, kind in types.items()
        for column in _COLUMNS.get(name, (name,))
        if kind != "text" and frame.columns.tolist().count(column) == 1
    }
    return frame.assign(**changed) if changed else frame


def _as_integer(label: object) -> object:
    text = identity(label)
    return int(text) if text.removeprefix("-").isdecimal() and str(int(text)) == text else label


def _as_date(label: object) -> object:
    with suppress(ValueError):
        return pd.Timestamp(datetime.datetime.fromisoformat(identity(label)))
    return label


TYPES: dict[str, Callable[[object], object]] = {"integers": _as_integer, "dates": _as_date}
