"""Write a table as a CSV file that spreadsheets open safely."""

from pathlib import Path
from typing import Any

import pandas as pd

from transship._io.reading.csv_file import FORMULA
from transship._tables.parsing.cells import mapped


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    safe = pd.DataFrame(
        {
            at: cells if cells.dtype.kind in "biuf" else mapped(cells, _guarded)
            for at, (_, cells) in enumerate(frame.items())
        }
    )
    # A line end of both kinds makes the writer quote a cell that holds either.
    text = safe.to_csv(index=False, header=list(map(_guarded, frame)), lineterminator="\r\n")
    # Excel takes a file without the mark for a code page.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell
