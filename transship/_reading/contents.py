"""Which file of a folder, or sheet of a workbook, holds which table."""

import os
from collections.abc import Mapping
from pathlib import Path

from transship._errors import InputError
from transship._reading.workbook import sheet_names
from transship._tables.columns import plain
from transship._text import listing, quoted

WORKBOOKS = (".xlsx", ".xlsm")
_TEXT_FILES = (".csv", ".tsv", ".txt")
_NAMES = {
    "costs": ("costs", "cost"),
    "supplies": ("supplies", "supply"),
    "demands": ("demands", "demand"),
    "history": ("history", "saleshistory"),
    "nodes": ("nodes", "node"),
    "settings": ("settings",),
}
KINDS = tuple(_NAMES)


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with ~ as the home folder. ``Path.expanduser`` fails on Excel's "~$name.xlsx"."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def parts_of(path: Path) -> dict[str, str]:
    """The name of each text file or sheet, with its stem."""
    if not path.is_dir():
        return {name: name for name in sheet_names(path)}
    return {
        file.name: file.stem
        for file in sorted(path.iterdir())
        if file.suffix.lower() in _TEXT_FILES and file.is_file() and file.name[0] not in ".~"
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
    found = candidates(parts)
    for rivals in (*found.values(), found.get("demands", []) + found.get("history", [])):
        if len(rivals) > 1:
            raise InputError(
                f"{path} has both {listing(list(map(quoted, rivals)))}, which stand for the same "
                "table. Rename or remove the one that is not to be used."
            )
    return {kind: names[0] for kind, names in found.items()}
