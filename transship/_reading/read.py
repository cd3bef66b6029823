"""Read a problem from a folder of CSV files or a workbook."""

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from transship._batch.catalogue import Catalogue
from transship._errors import InputError, InputWarning, Pair
from transship._problem import Problem, Surplus
from transship._reading.contents import KINDS, WORKBOOKS, expanded, find_tables, parts_of
from transship._reading.csv_file import read_csv
from transship._reading.encodings import as_utf8
from transship._reading.file_sizes import MOST_FILE_BYTES, check_size
from transship._reading.settings import Settings, read_settings
from transship._reading.workbook import read_sheet
from transship._tables.cells import mapped
from transship._tables.columns import NODE_ATTRIBUTES, mentions, plain, recognise
from transship._tables.faults import Faults
from transship._tables.history import History, period_codes
from transship._tables.labels import identity
from transship._tables.table import Table
from transship._text import did_you_mean, listing, nearest, quoted

_PRODUCTS = frozenset({"product", "productid", "sku", "item", "article"})


def read(
    path: str | os.PathLike[str],
    *,
    surplus: Surplus | None = None,
    prohibited: Iterable[Pair] | pd.DataFrame = (),
    decimal: str | None = None,
    encoding: str | None = None,
) -> Problem:
    """The problem in a folder of CSV files, or in the sheets of an .xlsx workbook.

    They are named ``costs``, ``supplies``, ``demands`` (or ``history``) and perhaps ``nodes``.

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
    """
    return Problem(**_arguments(path, None, surplus, decimal, encoding), prohibited=prohibited)


def read_many(
    path: str | os.PathLike[str],
    *,
    by: str,
    surplus: Surplus | None = None,
    prohibited: Iterable[Pair] | pd.DataFrame = (),
    decimal: str | None = None,
    encoding: str | None = None,
) -> Mapping[Hashable, Problem]:
    """One problem for each product in the column ``by``: ``read``, then ``split``."""
    arguments = _arguments(path, by, surplus, decimal, encoding)
    options = {"surplus": arguments.pop("surplus"), "prohibited": prohibited}
    return Catalogue(arguments, by, options)


def _arguments(
    where: object, by: str | None, surplus: str | None, decimal: str | None, encoding: str | None
) -> dict[str, Any]:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal={quoted(decimal)} is not allowed. Give '.' or ','.")
    try:
        frames = _frames(_existing(where), by, decimal, encoding)
    except OSError as error:
        raise InputError(
            f"{error.filename or where} cannot be read: {error.strerror}. Check its permissions, "
            "and close it in other programs."
        ) from error
    settings = read_settings(frames.pop("settings")) if "settings" in frames else Settings()
    if settings.labels == "integers":
        frames = {kind: _with_integer_labels(frame) for kind, frame in frames.items()}
    arguments: dict[str, Any] = {**frames, "surplus": surplus or settings.surplus}
    if "history" in frames:
        arguments["demands"] = _history(arguments.pop("history"), by)
    return arguments


def _existing(where: object) -> Path:
    if not isinstance(where, str | os.PathLike):
        raise InputError(f"Expected a path, not a {type(where).__name__}.")
    path = expanded(where)
    if not path.exists():
        near = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(
            f"{path} does not exist.{did_you_mean(path.name, near)} Give a folder of CSV files or "
            "an .xlsx workbook; `transship example PATH` writes one to start from."
        )
    if not path.is_dir() and path.suffix.lower() not in WORKBOOKS:
        raise InputError(
            f"{path} is neither a folder nor an .xlsx workbook. Give the folder that holds "
            "costs.csv, supplies.csv and demands.csv, or save the workbook as .xlsx."
        )
    return path


def _frames(
    path: Path, by: str | None, decimal: str | None, encoding: str | None
) -> dict[str, pd.DataFrame]:
    parts = parts_of(path)
    tables = find_tables(path, parts)
    _check_complete(path, parts, tables)
    if not path.is_dir():
        return {
            kind: read_sheet(path, name, kind, by=by, decimal=decimal)
            for kind, name in tables.items()
        }
    for name in tables.values():
        check_size(name, (path / name).stat().st_size, MOST_FILE_BYTES, "bytes")
    texts = as_utf8({name: (path / name).read_bytes() for name in tables.values()}, encoding)
    return {
        kind: read_csv(name, texts[name], kind, by=by, decimal=decimal)
        for kind, name in tables.items()
    }


def _check_complete(path: Path, parts: Mapping[str, str], tables: Mapping[str, str]) -> None:
    others = {stem: name for name, stem in parts.items() if name not in tables.values()}
    for kind in KINDS:
        if kind in tables or (
            kind in ("demands", "history") and tables.keys() & {"demands", "history"}
        ):
            continue
        wanted = f"file {kind}.csv" if path.is_dir() else f"sheet {kind!r}"
        slip = nearest(kind, others.keys() - {"notes", "Notes"}, cutoff=0.8)
        if kind in ("costs", "supplies", "demands"):
            has = listing(list(map(quoted, parts)), most=8) or "no tables"
            remedy = f"Rename {quoted(others[str(slip)])}" if slip else "Add or rename one"
            raise InputError(f"{path} has no {wanted}; it has {has}. {remedy}.", table=kind)
        if slip:
            message = f"{quoted(others[str(slip)])} is not read. Should it be the {wanted}?"
            warnings.warn(message, InputWarning, stacklevel=2)
    for name in (name for stem, name in others.items() if mentions(stem, "prohibited")):
        message = f"{quoted(name)} is not read. Mark such routes in a column 'prohibited' of costs."
        warnings.warn(message, InputWarning, stacklevel=2)


def _with_integer_labels(frame: pd.DataFrame) -> pd.DataFrame:
    def as_integer(label: object) -> object:
        text = identity(label)
        return int(text) if text.removeprefix("-").isdecimal() and str(int(text)) == text else label

    keys = [key for key in ("origin", "destination", "node") if key in frame]
    return frame.assign(**{key: mapped(frame[key], as_integer) for key in keys})


def _history(frame: pd.DataFrame, by: str | None) -> History:
    """Past sales often list the price of the day, which is no attribute of the node."""
    found = {column: at[0] for column, at in recognise("history", tuple(frame.columns)).items()}
    keys = [frame[name] for name in frame if by and str(name).casefold() == by.casefold()]
    if "node" in found:
        keys.append(frame.iloc[:, found["node"]])
    varying = [
        frame.columns[at]
        for column, at in found.items()
        if column in NODE_ATTRIBUTES
        and keys
        and frame.iloc[:, at].groupby(keys, observed=True).nunique().max() > 1
    ]
    table = Table("history", frame, found, Faults())
    for header in varying:
        table.warn(
            f"column {quoted(header)} varies within a node, so it is not used. "
            "Give each node one value in the table 'nodes'."
        )
    for name, cells in frame.items():
        if by is None and plain(name) in _PRODUCTS and cells.nunique() > 1:
            table.warn(
                f"column {quoted(name)} names several products, which are taken as one. "
                "To plan each, use read_many, or --by on the command line."
            )
    if "period" in table and plain(used := table.header("period")) != "period":
        rest = tuple(name for name in frame if name != used)
        if rival := recognise("history", rest).get("period"):
            table.warn(
                f"the periods are those of {quoted(used)}, not of {quoted(rest[rival[0]])}. "
                "To choose, call one of them 'period'."
            )
    periods = period_codes(table)[1] if by and "period" in table else 0
    return History(frame.drop(columns=varying), periods)
