"""Polars and Arrow tables, as pandas ones."""

from typing import Any

from transship._optional import require

_LIBRARIES = frozenset({"polars", "pyarrow", "narwhals", "duckdb", "_duckdb", "modin", "cudf"})


def in_pandas(data: Any) -> Any:
    """A DataFrame, if ``data`` is another library's table; else ``data`` as it is."""
    if type(data).__module__.partition(".")[0] not in _LIBRARIES:
        return data
    purpose = f"Reading a {type(data).__name__}"
    narwhals = require("narwhals", extra="arrow", purpose=purpose)
    require("pyarrow", extra="arrow", purpose=purpose)
    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    return frame.to_pandas() if isinstance(frame, narwhals.DataFrame) else data
