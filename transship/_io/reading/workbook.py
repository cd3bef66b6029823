"""Read a table from a sheet of a workbook."""

from pathlib import Path
from types import ModuleType

import pandas as pd

from transship._errors import InputError
from transship._io.reading import other_workbooks, xlsx
from transship._io.reading.layout import SAMPLE_ROWS, Layout, find_layout
from transship._io.reading.merged_cells import fill_merged
from transship._io.reading.options import Options
from transship._io.reading.sheet import Broken, Sheet, damage_explained
from transship._io.reading.tidy import tidy
from transship._text import quoted

_READERS: dict[str, ModuleType] = {
    ".xlsx": xlsx,
    ".xlsm": xlsx,
    ".ods": other_workbooks,
    ".xls": other_workbooks,
}
WORKBOOKS = tuple(_READERS)


def sheet_names(path: Path) -> list[str]:
    with damage_explained(path):
        return list(_READERS[path.suffix.lower()].sheet_names(path))


def read_cells(path: Path, name: str, place: str) -> Sheet:
    with damage_explained(path):
        sheet: Sheet = _READERS[path.suffix.lower()].read_cells(path, name, place)
    while sheet.rows and all(cell is None for cell in sheet.rows[-1]):
        sheet.rows.pop()
    return sheet


def sheet_table(place: str, sheet: Sheet, kind: str, options: Options) -> pd.DataFrame:
    layout = find_layout(place, kind, sheet.rows[:SAMPLE_ROWS], options, sheet.money)
    width = max(map(len, sheet.rows))
    rows = [row + [None] * (width - len(row)) for row in sheet.rows]
    fill_merged(place, rows, sheet.merged, layout)
    for number, row in enumerate(rows[layout.header_row :], layout.header_row + 1):
        for at, cell in enumerate(row):
            if isinstance(cell, Broken):
                if at in layout.meanings:
                    raise _fault(place, kind, layout, number, at, cell)
                row[at] = None
    body = pd.DataFrame(rows[layout.header_row :], dtype=object).iloc[1:]
    body.index += layout.header_row + 1
    return tidy(place, body, layout, options)


def _fault(place: str, kind: str, layout: Layout, row: int, at: int, cell: Broken) -> InputError:
    header = layout.headers[at] if row > layout.header_row + 1 else at + 1
    return InputError(
        f"{place}, row {row}, column {quoted(header)}: {cell.reason}",
        table=kind,
        row=row,
        column=header,
    )
