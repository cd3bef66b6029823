"""Read a problem from a folder of files, a workbook, or a single tableau."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from transship._batch.catalogue import Catalogue
from transship._errors import InputError, Pair
from transship._problem import Problem, Surplus
from transship._reading.contents import missing_table, passed_over
from transship._reading.layout import EmptyTableError
from transship._reading.options import Options, position_among
from transship._reading.sales import history_of
from transship._reading.settings import Settings, read_settings
from transship._reading.source import Source
from transship._reading.tableau import split_tableau
from transship._tables.cells import mapped
from transship._tables.costs import places_in
from transship._tables.faults import Faults
from transship._tables.labels import identity
from transship._tables.table import reading_of, with_reading
from transship._text import did_you_mean, quoted


def read(
    path: str | os.PathLike[str],
    *,
    surplus: Surplus | None = None,
    prohibited: Iterable[Pair] | pd.DataFrame = (),
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[Any, str] | None = None,
    every: str | None = None,
) -> Problem:
    """The problem in a folder of files, in the sheets of a workbook, or in one tableau.

    The tables are ``costs``, ``supplies``, ``demands`` (or ``history``) and perhaps ``nodes``.

    Parameters
    ----------
    surplus
        As in ``Problem``. By default, the rule that was stored, or else ``"ship"``.
    prohibited
        Further (origin, destination) pairs to close.
    decimal
        ``"."`` or ``","``. Needed only where a number such as 1,234 could be read either way.
    encoding
        The code page of files that are not Unicode, such as ``"cp1250"``.
    columns
        The part that each of your headers plays, such as ``{"Branch": "node"}``.
    every
        ``"day"``, ``"week"`` (from Monday) or ``"month"``: sum a history's dated rows into such
        periods, and count those without any row too.
    """
    options = Options(None, decimal, encoding, {} if columns is None else columns, every)
    return Problem(**_arguments(path, surplus, options), prohibited=prohibited)


def read_many(
    path: str | os.PathLike[str],
    *,
    by: str,
    surplus: Surplus | None = None,
    prohibited: Iterable[Pair] | pd.DataFrame = (),
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[Any, str] | None = None,
    every: str | None = None,
) -> Mapping[Hashable, Problem]:
    """One problem for each product in the column ``by``: ``read``, then ``split``."""
    options = Options(by, decimal, encoding, {} if columns is None else columns, every)
    tables = _arguments(path, surplus, options)
    return Catalogue(tables, by, {"surplus": tables.pop("surplus"), "prohibited": prohibited})


def _arguments(where: object, surplus: str | None, options: Options) -> dict[str, Any]:
    try:
        source = Source(where, options.encoding)
        settings = _settings(source, options)
        overridden = options.columns.values()
        stated = {name: part for name, part in settings.columns.items() if part not in overridden}
        stated.update(options.columns)
        options = replace(options, columns=stated, every=options.every or settings.every)
        frames = _frames(source, options)
    except OSError as error:
        raise InputError(
            f"{error.filename or where} cannot be read: {error.strerror}. Check its permissions, "
            "and close it in other programs."
        ) from error
    except MemoryError:
        raise InputError(
            f"{where} does not fit into the memory. Leave out what the problem does not need."
        ) from None
    _check_options_apply(frames, options)
    if settings.labels == "integers":
        frames = {kind: _with_integer_labels(frame) for kind, frame in frames.items()}
    arguments: dict[str, Any] = {**frames, "surplus": surplus or settings.surplus}
    if "history" in frames:
        places = places_in(frames["costs"])
        arguments["demands"] = history_of(arguments.pop("history"), places, options)
    return arguments


def _settings(source: Source, options: Options) -> Settings:
    if (frame := _optional(source, "settings", options)) is None:
        return Settings()
    if (settings := read_settings(frame, Faults(doubts=source.remarks))) is None:
        source.warn(
            f"{quoted(source.tables['settings'])} is left out, since it has none of transship's "
            "settings under the headers 'setting' and 'value'."
        )
    return settings or Settings()


def _optional(source: Source, kind: str, options: Options) -> pd.DataFrame | None:
    try:
        return source.read(kind, options) if kind in source.tables else None
    except EmptyTableError:
        source.remarks.append(f"{quoted(source.tables[kind])} is empty, so it is left out.")
        return None


def _frames(source: Source, options: Options) -> dict[str, pd.DataFrame]:
    path, parts, tables = source.path, source.parts, source.tables
    if "costs" not in tables:
        raise missing_table(path, parts, "costs")
    demands = "history" if "history" in tables else "demands"
    missing = [kind for kind in ("supplies", demands) if kind not in tables]
    frames = {"costs": source.read("costs", options)}
    if missing:
        frames |= split_tableau(frames["costs"], missing)
    for kind in ("supplies", demands):
        if kind in tables:
            frames[kind] = source.read(kind, options)
        elif kind not in frames:
            raise missing_table(path, parts, "costs" if source.is_guessed else kind)
    if (nodes := _optional(source, "nodes", options)) is not None:
        frames["nodes"] = nodes
    for sentence in passed_over(path, parts, tables):
        source.warn(sentence)
    reading = reading_of(frames["costs"])
    with_reading(frames["costs"], replace(reading, remarks=(*source.remarks, *reading.remarks)))
    return frames


def _check_options_apply(frames: Mapping[str, pd.DataFrame], options: Options) -> None:
    if options.every and "history" not in frames:
        raise InputError(
            "every= sums past sales, but there is no table 'history'. If 'demands' holds past "
            "sales, rename it."
        )
    renamed = [name for frame in frames.values() for name in reading_of(frame).headers.values()]
    for header, part in options.columns.items():
        if position_among(header, renamed) is None:
            headers = [name for frame in frames.values() for name in frame]
            raise InputError(
                f"columns= names {quoted(header)}, but no table that takes a {part!r} has such a "
                f"column.{did_you_mean(header, headers)} Correct the name.",
                column=header,
            )


def _with_integer_labels(frame: pd.DataFrame) -> pd.DataFrame:
    def as_integer(label: object) -> object:
        text = identity(label)
        return int(text) if text.removeprefix("-").isdecimal() and str(int(text)) == text else label

    keys = [key for key in ("origin", "destination", "node") if key in frame]
    return frame.assign(**{key: mapped(frame[key], as_integer) for key in keys})
