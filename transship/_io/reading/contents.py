"""Which file of a folder, or sheet of a workbook, holds which table."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from transship._errors import InputError
from transship._io.reading.workbook import WORKBOOKS, sheet_names
from transship._schema.headers import mentions, plain, words_of
from transship._tables.check import FURTHER_TABLES
from transship._text import listing, nearest, quoted

TEXT_FILES = (".csv", ".tsv", ".txt")
PARQUET_FILES = (".parquet", ".pq")
# Where a table stands in several files, the earlier form is read: it is usually the export.
_FORMS = (TEXT_FILES, (".gz", *PARQUET_FILES, *WORKBOOKS))
READABLE = (*_FORMS[0], *_FORMS[1])
_UNREADABLE = re.compile(
    r"\.(jsonl?|xlsb|numbers|gsheet|feather|arrow|zip|bz2|xz|zst|7z|xml|dat|tab|pkl|pickle|ya?ml|"
    r"toml|ndjson|fods|db|dbf|sqlite3?|mdb|accdb|orc|avro|h5|npy|rds|dta|sav)|"
)
_NAMES = {
    "costs": ("costs", "cost"),
    "supplies": ("supplies", "supply"),
    "demands": ("demands", "demand"),
    "history": ("history", "saleshistory"),
    "nodes": ("nodes", "node"),
    "settings": ("settings",),
}
KINDS = tuple(_NAMES)
_RIVALS = {"demands": "history", "history": "demands"}


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with ~ as the home folder. ``Path.expanduser`` fails on Excel's "~$name.xlsx"."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def parts_of(path: Path) -> dict[str, str]:
    """The name of each sheet, or of each file that could hold a table, with its stem."""
    if not path.is_dir():
        return {name: name for name in sheet_names(path)}
    return {
        file.name: Path(file.stem).stem if _suffix(file.stem) in READABLE else file.stem
        for file in sorted(path.iterdir())
        if (_suffix(file.name) in READABLE or _UNREADABLE.fullmatch(_suffix(file.name)))
        and file.is_file()
        and file.name[0] not in ".~"
    }


def candidates(parts: Mapping[str, str]) -> dict[str, list[str]]:
    """The parts that could be each table. "costs" comes before "costs (old)"."""
    found = {}
    for kind, names in _NAMES.items():
        close = [part for part, stem in parts.items() if plain(stem) in names]
        if close:
            found[kind] = [p for p in close if parts[p].strip().casefold() in names] or close
    return found


def find_tables(path: Path, parts: Mapping[str, str]) -> dict[str, str]:
    """The one part that holds each table."""
    tables: dict[str, str] = {}
    for suffixes in _FORMS if path.is_dir() else [None]:
        fitting = {n: stem for n, stem in parts.items() if not suffixes or _suffix(n) in suffixes}
        found = {
            kind: names
            for kind, names in candidates(fitting).items()
            if kind not in tables and _RIVALS.get(kind) not in tables
        }
        for rivals in (*found.values(), found.get("demands", []) + found.get("history", [])):
            if len(rivals) > 1:
                raise InputError(
                    f"{path} has both {listing(list(map(quoted, rivals)))}, which stand for the "
                    "same table. Rename or remove the one that is not to be used."
                )
        tables |= {kind: names[0] for kind, names in found.items()}
    return tables


def find_wider(path: Path, parts: Mapping[str, str]) -> dict[str, str]:
    """The part for each table of the wider model. Its columns will show whether it is one."""

    def rank(name: str) -> tuple[bool, bool]:
        is_other_form = path.is_dir() and _suffix(name) not in TEXT_FILES
        return parts[name].strip().casefold() not in FURTHER_TABLES, is_other_form

    readable = [name for name in parts if not path.is_dir() or _suffix(name) in READABLE]
    found = {
        kind: [name for name in readable if plain(parts[name]) == kind] for kind in FURTHER_TABLES
    }
    return {kind: min(names, key=rank) for kind, names in found.items() if names}


def missing_table(path: Path, parts: Mapping[str, str], kind: str) -> InputError:
    if not (path.is_dir() or path.suffix.lower() in WORKBOOKS):
        return InputError(
            f"{path} is not a whole problem. Give the folder that holds costs.csv, supplies.csv "
            "and demands.csv; or add a last column 'Supply' and a last row 'Demand' to the matrix."
        )
    used = find_tables(path, parts).values()
    meant = [name for name, stem in parts.items() if name not in used and _meant(stem) == kind]
    remedy = _remedy(path, meant[0], kind) if meant else "Add or rename one."
    has = listing(list(map(quoted, parts)), most=8) or "no tables"
    return InputError(f"{path} has no {_wanted(path, kind)}; it has {has}. {remedy}", table=kind)


def passed_over(path: Path, parts: Mapping[str, str], tables: Mapping[str, str]) -> list[str]:
    """A sentence for each part that is named like a table, but is not among ``tables``."""
    sentences = []
    for name, stem in parts.items():
        if name in tables.values():
            continue
        if mentions(stem, "prohibited"):
            remedy = "Mark such routes in a column 'prohibited' of costs."
        elif (kind := _meant(stem)) is None:
            continue
        elif used := tables.get(kind, tables.get(_RIVALS.get(kind, ""))):
            remedy = f"The table is taken from {quoted(used)}."
        else:
            remedy = f"Should it be the {_wanted(path, kind)}? {_remedy(path, name, kind)}"
        sentences.append(f"{quoted(name)} is not read. {remedy}")
    return sentences


def _meant(stem: str) -> str | None:
    """The table that a name holds the word for, or misspells."""
    words = {*words_of(stem).split(), plain(stem)}
    named = (kind for kind, names in _NAMES.items() if words.intersection(names))
    slip = (
        None
        if plain(stem) == "notes"
        else nearest(plain(stem), (*KINDS, *FURTHER_TABLES), cutoff=0.8)
    )
    slip = slip or next((kind for kind in FURTHER_TABLES if kind in words), None)
    return next(named, None if slip is None else str(slip))


def _wanted(path: Path, kind: str) -> str:
    return f"file {kind}.csv" if path.is_dir() else f"sheet {kind!r}"


def _remedy(path: Path, name: str, kind: str) -> str:
    if path.is_dir() and _suffix(name) not in READABLE:
        return f"Save {quoted(name)} as {kind}.csv."
    return f"Rename {quoted(name)}."


def _suffix(name: str) -> str:
    return Path(name).suffix.lower()
