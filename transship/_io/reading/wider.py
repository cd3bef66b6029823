"""Read the tables of the wider model: products, periods, scenarios, limits and recourse."""

import warnings
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from transship._errors import TransshipError
from transship._io.reading.layout import EmptyTableError, UnfitTableError
from transship._io.reading.options import HeaderTest, Options
from transship._io.reading.source import Source
from transship._io.reading.stored_past import is_stored_past
from transship._io.reading.wider_headers import lists_routes, names_key, states_limits
from transship._schema.columns import KEYWORDS
from transship._schema.headers import plain, recognise
from transship._tables.costs import is_matrix, places_in
from transship._tables.parsing.opening import has_column
from transship._text import quoted

_WANTED = {
    "limits": "columns that pick routes, and a rule such as 'capacity'",
    "recourse": "the columns 'origin', 'destination' and 'cost'",
}


def possible_keys(source: Source, options: Options) -> dict[str, str]:
    """The keys that the user has named, and those that have a table."""
    tabled = {key for keyword, key in KEYWORDS.items() if keyword in source.wider}
    if "history" in source.tables:  # Its periods are the past, and its only scenarios.
        tabled &= {"product"}
    if options.by is not None:
        tabled -= {"product"}
    return {key: key for key in sorted(tabled)} | dict(options.keys)


def key_tables(source: Source, options: Options, demands: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tables of the keys that the user has named, or whose column stands in ``demands``.

    Past sales that are stored beside distributions come under the name "past".
    """
    tables: dict[str, pd.DataFrame] = {}
    possible = possible_keys(source, options)
    for keyword, key in KEYWORDS.items():
        if keyword not in source.wider:
            continue
        name = quoted(source.wider[keyword])
        if key == "product" and options.by is not None:
            source.remarks.append(f"{name} is left aside, since each product is planned alone.")
        elif key in options.keys or (key in possible and has_column(demands, key)):
            asked = replace(options, keys=possible)
            wanted = f"a column {quoted(possible[key])}"
            tables |= _if_ours(source, keyword, asked, partial(names_key, key), wanted)
        elif key == "scenario" and key in possible and (past := _stored_past(source)) is not None:
            tables["past"] = past
        else:
            source.warn(
                f"{name} is left out, since the demand names no {key} of the plan. To use it, "
                f"name the column of {keyword}, as with {keyword}='{key}'."
            )
    return tables


def route_tables(source: Source, options: Options, costs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """``limits`` and ``recourse``, where their columns fit."""
    tables: dict[str, pd.DataFrame] = {}
    for kind in (kind for kind in _WANTED if kind in source.wider):
        test = header_test(kind, costs, options)
        tables |= _if_ours(source, kind, options, test, _WANTED[kind])
    return tables


def with_measures(
    source: Source, options: Options, frames: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The tables with a column that a limit weighs units by, such as "1,5", read as numbers."""
    limits, changed = frames.get("limits", pd.DataFrame()), {}
    named = {
        plain(n) for h, cells in limits.items() if plain(h) == "measure" for n in cells.dropna()
    }
    for kind in frames.keys() & {"costs", "products"}:
        frame, test = frames[kind], partial(names_key, "product") if kind == "products" else None
        own = [h for h in frame if plain(h) in named - {"cost", "size"}]
        if not own or not frame.columns.is_unique:
            continue
        with warnings.catch_warnings(action="ignore"):  # They have been given.
            again = source.read(kind, replace(options, measures=named, is_header=test))
        differ = [h for h in own if again[h].dropna().tolist() != frame[h].dropna().tolist()]
        changed[kind] = frame.assign(**{str(header): again[header] for header in differ})
    return changed


def header_test(kind: str, costs: pd.DataFrame, options: Options) -> HeaderTest:
    """What the header of a wider table must pass, beside these ``costs``."""
    if kind in KEYWORDS:
        return partial(names_key, KEYWORDS[kind])
    if kind == "recourse":
        return partial(lists_routes, places_in(costs))
    headers = tuple(costs.columns.tolist())
    ours = {at for positions in recognise("costs", headers).values() for at in positions}
    own: list[Hashable] = [h for at, h in enumerate(headers) if at not in ours]
    keys = [*options.keys, *filter(None, [options.by])]
    return partial(states_limits, keys if is_matrix(headers) else keys + own)


def _stored_past(source: Source) -> pd.DataFrame | None:
    with suppress(TransshipError):
        return source.read(
            "scenarios", Options(keys={"scenario": "scenario"}, is_header=is_stored_past)
        )
    return None


def _if_ours(
    source: Source, kind: str, options: Options, test: HeaderTest, wanted: str
) -> Mapping[str, pd.DataFrame]:
    name = quoted(source.wider[kind])
    try:
        return {kind: source.read(kind, replace(options, is_header=test))}
    except EmptyTableError:
        source.remarks.append(f"{name} is empty, so it is left out.")
    except UnfitTableError:
        source.warn(f"{name} is taken as your own, and left out. To count, it needs {wanted}.")
    return {}
