"""A folder, a workbook or a single file, whose tables can be read one by one."""

import os
import warnings
from pathlib import Path

import pandas as pd

from transship._errors import InputError, InputWarning
from transship._io.reading import file_sizes
from transship._io.reading.contents import (
    PARQUET_FILES,
    READABLE,
    candidates,
    expanded,
    find_tables,
    find_wider,
    parts_of,
)
from transship._io.reading.csv_file import read_csv
from transship._io.reading.encodings import as_utf8
from transship._io.reading.file_sizes import check_size, load_text
from transship._io.reading.options import Options
from transship._io.reading.parquet import read_parquet
from transship._io.reading.sheet import Sheet
from transship._io.reading.workbook import WORKBOOKS, read_cells, sheet_names, sheet_table
from transship._schema.headers import plain
from transship._text import did_you_mean, listing, quoted


class Source:
    """``tables`` has the name of the file or sheet that holds each table.

    ``wider`` has those that are named like a table of the wider model. They are opened only when
    asked for, since they may be the user's own.
    """

    def __init__(self, where: object, encoding: str | None) -> None:
        self.path = path = _existing(where)
        self.remarks: list[str] = []
        self.is_workbook = not path.is_dir() and path.suffix.lower() in WORKBOOKS
        has_parts = path.is_dir() or self.is_workbook
        self.parts = parts_of(path) if has_parts else {path.name: ""}
        self.tables = find_tables(path, self.parts)
        self.wider, self._encoding = find_wider(path, self.parts), encoding
        others = [name for name in self.parts if name not in self.tables.values()]
        others = [name for name in others if name not in self.wider.values()] or others
        # With no table named, a lone file or the first sheet may be the whole tableau.
        self.is_guessed = self.tables.keys() <= {"nodes", "settings"} and (
            len(others) == 1 or (self.is_workbook and len(others) > 1)
        )
        if self.is_guessed:
            self.tables["costs"] = others[0]
        self.wider = {kind: n for kind, n in self.wider.items() if n not in self.tables.values()}
        names = [name for name in self.tables.values() if self._is_text(name)]
        self._texts = as_utf8(self._loaded(names), encoding)
        # A code page is known by the names that other files spell.
        self._witnesses = dict(self._texts) if self.wider else {}

    def read(self, kind: str, options: Options) -> pd.DataFrame:
        return self.read_part((self.tables | self.wider)[kind], kind, options)

    def read_part(self, name: str, kind: str, options: Options) -> pd.DataFrame:
        """A file or sheet, as a ``kind`` table."""
        if self.is_workbook:
            place = f"Sheet {quoted(name)}"
            return sheet_table(place, read_cells(self.path, name, place), kind, options)
        if self._is_text(name):
            if name not in self._texts:
                files = self._witnesses | self._loaded([name])
                self._texts[name] = as_utf8(files, self._encoding)[name]
            return read_csv(name, self._texts.pop(name), kind, options)
        if (file := self._file(name)).suffix.lower() in PARQUET_FILES:
            return read_parquet(file, kind, options)
        return self._from_own_workbook(file, kind, options)

    def warn(self, sentence: str) -> None:
        self.remarks.append(sentence)
        warnings.warn(sentence, InputWarning, stacklevel=2)

    def _loaded(self, names: list[str]) -> dict[str, bytes]:
        for name in names:
            check_size(name, self._file(name).stat().st_size, file_sizes.MOST_FILE_BYTES, "bytes")
        return {name: load_text(self._file(name)) for name in names}

    def _file(self, name: str) -> Path:
        return self.path / name if self.path.is_dir() else self.path

    def _is_text(self, name: str) -> bool:
        return not self.is_workbook and Path(name).suffix.lower() not in WORKBOOKS + PARQUET_FILES

    def _from_own_workbook(self, file: Path, kind: str, options: Options) -> pd.DataFrame:
        """The sheet of the table's name, or else the first that is not empty."""
        names = sheet_names(file)
        named = [name for name in names if plain(name) == kind] or names
        names = candidates(dict(zip(names, names, strict=True))).get(kind, named)
        sheets = {name: read_cells(file, name, file.name) for name in names}
        first, *others = [name for name in names if sheets[name].rows] or [""]
        if others:
            self.warn(
                f"{file.name}: sheet {quoted(first)} is read, and not "
                f"{listing(list(map(quoted, others)))}. To choose, call one {kind!r}."
            )
        return sheet_table(file.name, sheets.get(first, Sheet()), kind, options)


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
    if not path.is_dir() and path.suffix.lower() not in READABLE:
        raise InputError(
            f"{path} is neither a folder nor a workbook. Give the folder that holds costs.csv, "
            "supplies.csv and demands.csv, or save the workbook as .xlsx."
        )
    return path
