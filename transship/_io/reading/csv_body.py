"""Split the rows under a CSV header into columns, as fast as the installed libraries can."""

import io
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from transship._tables.parsing.nature import BLANKS

_LARGE_BYTES = 2**16
_FLAG = re.compile(rb"true|false", re.IGNORECASE)
# From 3.1 on, pandas reads every digit of a number without being asked.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


def split_cells(
    text: bytes, start: int, delimiter: str, width: int, numeric: Collection[int]
) -> pd.DataFrame:
    """A row per record from byte ``start`` on: floats in the ``numeric`` columns, else categories.

    Raises ``ValueError`` if a cell is no plain number, or a row is malformed.
    """
    # Arrow is faster, but takes only even rows, and no space before a quote.
    if len(text) > _LARGE_BYTES and not (b'"' in text and b' "' in text):
        with suppress(ImportError, ValueError):
            return _by_arrow(text, start, delimiter, width, numeric)
    stream = io.BytesIO(text)
    stream.seek(start)
    options: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}
    options["na_values"] = {at: list(BLANKS) if at in numeric else [""] for at in range(width)}
    frame: pd.DataFrame = pd.read_csv(
        stream,
        sep=delimiter,
        header=None,
        names=list(range(width)),
        # Asked for categories, pandas would turn 007 into a number.
        dtype={at: "float64" if at in numeric else "object" for at in range(width)},
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        **options,
    )
    columns = {at: frame[at].to_numpy() for at in range(width)}
    if any(frame[at].isin([0, 1]).any() for at in numeric) and _FLAG.search(text, start):
        raise ValueError("pandas may have taken a column of TRUE and FALSE for 1 and 0.")
    labels = {at: _as_categories(cells) for at, cells in columns.items() if at not in numeric}
    return pd.DataFrame({**columns, **labels}, copy=False)


def texts_in(frame: pd.DataFrame) -> dict[Any, list[str]]:
    """The distinct cells of each column that holds no floats."""
    arrays = {at: cells.array for at, cells in frame.items()}
    return {at: a.categories.tolist() for at, a in arrays.items() if isinstance(a, pd.Categorical)}


def cells_of_many_lines(texts: Mapping[Any, list[str]]) -> list[str]:
    return [cell for cells in texts.values() for cell in cells if "\n" in cell or "\r" in cell]


def _as_categories(cells: Any) -> "pd.Categorical[Any]":
    """Faster than astype, which also sorts the categories."""
    codes, words = pd.factorize(cells)
    return pd.Categorical.from_codes(codes, pd.Index(words, dtype=object))


def _by_arrow(
    text: bytes, start: int, delimiter: str, width: int, numeric: Collection[int]
) -> pd.DataFrame:
    import pyarrow
    from pyarrow import csv

    label = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    types = {str(at): pyarrow.float64() if at in numeric else label for at in range(width)}
    has_quotes = b'"' in text
    table = csv.read_csv(
        pyarrow.py_buffer(text)[start:],
        csv.ReadOptions(column_names=list(types)),
        csv.ParseOptions(
            delimiter=delimiter,
            quote_char='"' if has_quotes else False,
            newlines_in_values=has_quotes,
            ignore_empty_lines=False,
        ),
        # The text has been checked as UTF-8 already.
        csv.ConvertOptions(
            check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True
        ),
    )
    frame: pd.DataFrame = table.to_pandas()
    if has_quotes and cells_of_many_lines(texts_in(frame)):
        raise ValueError("Arrow lets a quotation mark stay open to the end of the file.")
    return frame.set_axis(range(width), axis="columns")
