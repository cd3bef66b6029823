"""Read a table from a Parquet file."""

from pathlib import Path

import pandas as pd

from transship._io.reading.file_sizes import check_size
from transship._io.reading.layout import SAMPLE_ROWS, layout_under
from transship._io.reading.options import Options
from transship._io.reading.sheet import damage_explained
from transship._io.reading.tidy import tidy
from transship._optional import require
from transship._schema.headers import recognise
from transship._tables.costs import is_matrix
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.shapes import MOST_ROWS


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
        if frame.index.names == [None] and frame.index.dtype.kind in "iu":
            frame.index.name = _part_of_index(frame, kind, options, matrix=matrix)
        if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
            keys = [name or "" for name in frame.index.names]
            frame = frame.reset_index(names=keys, allow_duplicates=True)
    sample = frame.head(SAMPLE_ROWS).astype(object)
    first_rows = [frame.columns.tolist(), *sample.where(sample.notna(), None).to_numpy().tolist()]
    layout = layout_under(0, kind, first_rows, options, is_matrix=matrix)
    body = frame.set_axis(range(frame.shape[1]), axis="columns").set_axis(range(1, len(frame) + 1))
    body = body.astype({at: float for at in layout.numeric if body[at].dtype.kind in "iuf"})
    return tidy(path.name, body, layout, options, points_are_decimal=True)


def _part_of_index(frame: pd.DataFrame, kind: str, options: Options, *, matrix: bool) -> str | None:
    """An index without a name may only count the rows. It holds the nodes if no column can."""
    headers = tuple(options.renamed(kind, frame.columns.tolist()))
    if kind in ("supplies", "demands", "nodes"):
        found = recognise(kind, headers)
        return "node" if "node" not in found and len(found) == len(headers) else None
    if not (matrix and headers):
        return None
    # A first column that is headed by a sink, or by a hub, holds costs.
    columns = [] if options.demands is None else options.demands.items()
    places = [place for _, c in columns if c.dtype != float for place in distinct_cells(c)[1]]
    places += frame.index.tolist() if frame.dtypes.iloc[0].kind in "iuf" else []
    return "origin" if Directory.of(places).find(headers[:1])[0] >= 0 else None
