"""Name the columns that play no part, in one warning, so that none is dropped unseen.

Any column of numbers or of yes and no may have been meant as a rule, whatever it is called. So may
a column of a few words beside sales that are summed, such as a status. Other text is a note.
"""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from transship._errors import InputError, InputWarning
from transship._schema.columns import KEYS
from transship._schema.headers import is_unnamed, key_named, plain
from transship._schema.hints import hint
from transship._tables.keys import Key
from transship._tables.parsing.cells import as_flags, distinct_cells
from transship._tables.parsing.nature import nature_at
from transship._tables.parsing.table import Findings, Table
from transship._tables.parsing.totals import is_total
from transship._text import listing, quoted

# Keys in ``DataFrame.attrs``. They hold plain text, which a frame can be saved with.
DROPPED = "transship.dropped"  # What ``unused_in`` found in the history behind a frame.
OURS = "transship.ours"  # The columns that we added for the reader alone.

_FEW_WORDS = 20
_STATES = frozenset({"on", "off", "open", "closed", "shut", "active", "inactive"})


def as_headers(names: Any) -> tuple[Hashable, ...]:
    """The argument ``own_columns``."""
    headers = (names,) if isinstance(names, str) or not isinstance(names, Iterable) else (*names,)
    if not all(isinstance(header, Hashable) for header in headers):
        raise InputError("own_columns= takes a column's name, or a list of names.")
    return tuple(header for header in headers if header is not None)


def unused_in(table: Table, keys: Mapping[str, Key]) -> Iterator[tuple[Hashable, str]]:
    """Each column that deserves a word and has had none, with its remedy if it has one."""
    # The other columns of a matrix are nodes, and those of ``limits`` pick routes or are notes.
    if table.kind == "limits" or ("origin" in table and "destination" not in table):
        return
    yield from table.frame.attrs.get(DROPPED, {}).items()
    told = " ".join(text for text in table.findings.warnings if text.startswith(table.place))
    is_summed = table.kind in ("history", "in_transit") or {"scenario", "quantity"} <= {
        *table.positions
    }
    for at in table.unused():
        header = table.headers[at]
        # pandas saves its row numbers without a name, and a pivot table has its totals.
        is_margin = (at == 0 and is_unnamed(header)) or (is_summed and is_total(header))
        if is_margin or f"column {quoted(header)}" in told:
            continue
        if remedy := _as_key(table, at, keys, is_summed):
            yield header, remedy
        elif _could_matter(table, at, is_summed):
            yield header, hint(table.kind, header, table.positions, keys)


def _could_matter(table: Table, at: int, is_summed: bool) -> bool:
    cells = table.frame.iloc[:, at]
    if cells.dtype.kind in "biufm":
        return bool(cells.notna().any())
    if nature_at(table.frame, at).is_numeric:
        return True
    codes, words = distinct_cells(cells)
    if not 0 < len(words) <= _FEW_WORDS or cells.dtype.kind == "M":
        return False
    marked, unclear = as_flags(cells := pd.Series(words, dtype=object))
    said = cells.astype(str).str.strip().str.casefold()
    if said[unclear].isin(_STATES).all() and (marked.any() or not said.isin(["", "-"]).all()):
        return True
    return is_summed and 1 < len(words) + (codes < 0).any() < len(codes)


def _as_key(table: Table, at: int, keys: Mapping[str, Key], is_summed: bool) -> str:
    """The remedy for a column that holds a key, but is not known to."""
    header = table.headers[at]
    named, labels = (
        key_named(header),
        distinct_cells(table.frame.iloc[:, at])[1] if keys or is_summed else [],
    )
    for name, key in keys.items():
        if name in table or table.kind not in KEYS[name][:-1] or not labels:
            continue
        is_text = len(labels) <= len(key) and all(isinstance(label, str) for label in labels)
        if (named == name or is_text) and (key.find(labels) >= 0).all():
            called = quoted(key.column or name)
            return f"So each row holds for every {name}. If it names the {name}, call it {called}."
    # Days within a scenario's week are meant to be summed.
    is_key = named == "product" or (plain(header) == "period" and "scenario" in table)
    if is_key and is_summed and named not in (*keys, *table.positions) and len(labels) > 1:
        remedy = f"Its {named}s are summed as one. To keep them apart, give {named}s={header!r}"
        return remedy + (
            "; to plan each alone, use read_many or --by." if table.kind == "history" else "."
        )
    return ""


def warn_of_unused(
    tables: Iterable[Table], keys: Mapping[str, Key], findings: Findings
) -> tuple[Hashable, ...]:
    """Warn of the columns that are not known as the user's own. Gives all their headers."""
    found = [(t.place, *entry) for t in tables for entry in unused_in(t, keys)] + findings.unused
    silent = {*map(plain, findings.own)} if found else ()
    groups: dict[tuple[str, str], list[str]] = {}
    new = [entry for entry in found if plain(entry[1]) not in silent]
    for place, header, remedy in new:
        groups.setdefault((place, remedy), []).append(quoted(header))
    lines = [
        f"{place}: column{'s' * (len(names) > 1)} {listing(names, most=len(names))} "
        f"{'are' if len(names) > 1 else 'is'} not used. {remedy}".rstrip()
        for (place, remedy), names in groups.items()
    ]
    if headers := [*dict.fromkeys(str(header) for _, header, _ in new)]:
        findings.warnings += lines
        remedy = f"If the plan should not depend on {'them' if headers[1:] else 'it'}, say so with"
        message = "\n".join([*lines, f"{remedy} own_columns={headers}."])
        warnings.warn(message, InputWarning, stacklevel=5)
    return tuple(dict.fromkeys([*findings.own, *(header for _, header, _ in found)]))
