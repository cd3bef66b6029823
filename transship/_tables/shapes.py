"""Turn the other shapes in which Python holds a problem into pandas tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._tables.columns import NEEDED, recognise
from transship._tables.forecasts import with_levels
from transship._tables.foreign_frames import in_pandas
from transship._tables.headers import check_rows


def as_frames(tables: Mapping[str, object]) -> dict[str, object]:
    """The tables, by name, in the shapes that ``open_table`` and ``read_costs`` take."""
    frames = {kind: as_pandas(kind, data) for kind, data in tables.items()}
    if _is_array(frames.get("costs")):
        frames |= _from_arrays(*(frames.get(kind) for kind in ("costs", "supplies", "demands")))
    if isinstance(demands := frames.get("demands"), pd.DataFrame):
        frames["demands"] = with_levels(demands)
    return frames


def as_pandas(kind: str, data: object) -> object:
    """One table, if it is of another library, a list of records, or a dict of routes."""
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if not isinstance(data, Mapping) or kind not in NEEDED:
        return in_pandas(data)
    named = recognise(kind, tuple(data)) if len(data) < 100 else {}
    if len(named) > 1 and NEEDED[kind][0] in named and any(map(_is_array, data.values())):
        try:
            return pd.DataFrame(dict(data))
        except ValueError as error:
            raise InputError(f"Table {kind!r}: {error}.", table=kind) from None
    return _routes(data) if kind == "costs" else data


def _routes(costs: Mapping[Any, Any]) -> pd.DataFrame:
    """{origin: {destination: cost}} or {(origin, destination): cost}. A blank is no route."""
    if all(isinstance(key, tuple) and len(key) == 2 for key in costs) and not any(
        isinstance(value, Mapping | pd.Series) and "cost" not in value for value in costs.values()
    ):
        entries = list(costs.items())
    elif all(isinstance(row, Mapping | pd.Series) for row in costs.values()):
        entries = [((a, b), cost) for a, row in costs.items() for b, cost in row.items()]
    else:
        raise InputError(
            "Table 'costs' is a dict of no known form. Give {origin: {destination: cost}}, "
            "{(origin, destination): cost}, or a DataFrame.",
            table="costs",
        )
    records = [
        {"origin": origin, "destination": destination}
        | (dict(value) if isinstance(value, Mapping) else {"cost": value})
        for (origin, destination), value in entries
    ]
    frame = pd.DataFrame(records, columns=None if records else NEEDED["costs"])
    if "cost" in frame:
        frame["cost"] = frame["cost"].where(frame["cost"].notna(), np.inf)
    return frame.set_axis(pd.Index([pair for pair, _ in entries], tupleize_cols=False))


def _from_arrays(costs: Any, supplies: Any, demands: Any) -> dict[str, object]:
    """The transportation problem as textbooks give it, with nothing labelled."""
    if not (_is_array(supplies) and _is_array(demands)):
        raise InputError(
            f"Table 'costs' is a {type(costs).__name__}, which has no labels. Give a DataFrame, or "
            "give supplies and demands as plain lists too.",
            table="costs",
        )
    check_rows("Table 'costs'", len(supplies) * len(demands), "cells")
    matrix = costs if isinstance(costs, np.ndarray) else np.array(costs, dtype=object)
    if matrix.shape != (len(supplies), len(demands)):
        raise InputError(
            f"Table 'costs' has the shape {matrix.shape}. Give a row for each of the "
            f"{len(supplies):,} supplies, and a column for each of the {len(demands):,} demands.",
            table="costs",
        )
    sources = pd.Index([f"source {at}" for at in range(len(supplies))])
    sinks = pd.Index([f"sink {at}" for at in range(len(demands))])
    return {
        "costs": pd.DataFrame(matrix, sources, sinks),
        "supplies": pd.Series(list(supplies), sources),
        "demands": pd.Series(list(demands), sinks),
    }


def _is_array(data: object) -> bool:
    return isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim > 0)
