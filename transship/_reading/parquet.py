"""Read a table from a Parquet file."""

from pathlib import Path

import pandas as pd

from transship._optional import require
from transship._reading.file_sizes import check_size
from transship._reading.layout import SAMPLE_ROWS, layout_under
from transship._reading.options import Options
from transship._reading.sheet import damage_explained
from transship._reading.tidy import tidy
from transship._tables.costs import is_matrix
from transship._tables.headers import MOST_ROWS


def read_parquet(path: Path, kind: str, options: Options) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", extra="arrow", purpose="Reading a Parquet file")
    with damage_explained(path, "Parquet"), parquet.ParquetFile(path) as file:
        rows, names = file.metadata.num_rows, options.renamed(kind, file.schema_arrow.names)
        check_size(path.name, rows, MOST_ROWS, "rows")
        if matrix := kind in ("costs", "recourse") and is_matrix(tuple(names)):
            check_size(path.name, rows * (len(names) - 1), MOST_ROWS, "cells")
        table = file.read()
        table.validate(full=True)  # Or broken text would fail only when it is looked at.
        frame = table.to_pandas()
        if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
            keys = [name or "" for name in frame.index.names]
            frame = frame.reset_index(names=keys, allow_duplicates=True)
    sample = frame.head(SAMPLE_ROWS).astype(object)
    first_rows = [frame.columns.tolist(), *sample.where(sample.notna(), None).to_numpy().tolist()]
    layout = layout_under(0, kind, first_rows, options, is_matrix=matrix)
    body = frame.set_axis(range(frame.shape[1]), axis="columns").set_axis(range(1, len(frame) + 1))
    body = body.astype({at: float for at in layout.numeric if body[at].dtype.kind in "iuf"})
    return tidy(path.name, body, layout, options, points_are_decimal=True)
