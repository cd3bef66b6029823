"""Set aside the keys and the wider model's other columns, which the plain checks do not know."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from transship._tables.columns import plain
from transship._tables.costs import CostRows, read_costs
from transship._tables.faults import Faults
from transship._tables.headers import as_frame, open_table, series_as_frame
from transship._tables.table import Table
from transship._text import listing, quoted

# The tables in which each key's column may stand.
HOMES = {
    "product": ("demands", "supplies", "nodes", "costs", "recourse", "limits"),
    "period": ("demands", "supplies", "nodes", "costs", "limits"),
    "scenario": ("demands", "recourse"),
}
STOCK_COLUMNS = ("holding_cost", "storage", "initial_stock")

# For each key that a problem has: the user's own name for its column, or None.
KeyColumns = Mapping[str, Hashable]


def open_node_table(kind: str, data: object, keys: KeyColumns, faults: Faults) -> Table:
    further = ["fixed_cost", *(STOCK_COLUMNS if "period" in keys else ())]
    rest, aside = set_aside(kind, data, keys, further, faults)
    return beside(open_table(kind, rest, faults, {n: n in aside for n in further}), aside)


def open_routes(
    kind: str, data: object, keys: KeyColumns, faults: Faults
) -> tuple[CostRows, Table]:
    """The routes of ``costs`` or ``recourse``, and their keys and lead times, a row for each."""
    further = ["lead_time"] if "period" in keys else []
    rest, aside = set_aside(kind, data, keys, further, faults)
    rows = read_costs(rest, faults, kind, {name: name in aside for name in further})
    # A matrix has many routes in a row, and a row of totals has none.
    width = len(rows.prohibited) // max(len(rows.table), 1)
    return rows, replace(aside, frame=aside.frame.iloc[np.arange(len(rows.table)).repeat(width)])


def set_aside(
    kind: str, data: object, keys: KeyColumns, further: Collection[str], faults: Faults
) -> tuple[pd.DataFrame, Table]:
    """The data without its key columns and the ``further`` ones, and a table of only those."""
    frame = _with_keys_as_columns(kind, data, keys)
    headers, found = frame.columns.tolist(), {}
    for name in (*keys, *further):
        if at := _positions(headers, keys.get(name), name):
            found[name] = at[0]
        if len(at) > 1:
            rivals = listing([quoted(headers[position]) for position in at])
            Table(kind, frame, {}, faults).header_fault(
                headers[at[1]], f"columns {rivals} could each be {name!r}. Rename all but one."
            )
    taken, positions = [*found.values()], {name: at for at, name in enumerate(found)}
    aside = Table(kind, frame.iloc[:, taken], positions, faults)
    for name in keys:
        if name in aside and kind not in HOMES[name] and aside.cells(name).notna().any():
            aside.header_fault(
                aside.header(name),
                f"column {quoted(aside.header(name))} names a {name}, which only "
                f"{listing([*map(repr, HOMES[name])])} may do. Delete the column.",
            )
    rest = frame.iloc[:, [at for at in range(len(headers)) if at not in taken]] if taken else frame
    # Beside the user's name for a key, a column with the key's own name is only a note.
    clashes = {header: f"{header}_given" for header in rest if header in found}
    return rest.rename(columns=clashes) if clashes else rest, aside


def beside(table: Table, aside: Table) -> Table:
    """The table with the columns that were set aside from it."""
    frame = pd.concat([table.frame, aside.frame.set_axis(table.frame.index)], axis="columns")
    frame.attrs = table.frame.attrs
    after = {name: at + table.frame.shape[1] for name, at in aside.positions.items()}
    return replace(table, frame=frame, positions={**table.positions, **after})


def has_column(data: object, *names: Hashable) -> bool:
    """True if a frame or a Series has a column or an index level of one of these names."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return False
    headers = [*data.columns] if isinstance(data, pd.DataFrame) else [data.name]
    return bool(_positions([*headers, *data.index.names], *names))


def _positions(headers: Sequence[Hashable], *names: Hashable) -> list[int]:
    """Those of the first name that stands among the headers: exactly, or else but for spelling."""
    for name in (name for name in names if name is not None):
        if found := [at for at, header in enumerate(headers) if header == name] or [
            at for at, header in enumerate(headers) if plain(header) == plain(name)
        ]:
            return found
    return []


def _with_keys_as_columns(kind: str, data: object, keys: KeyColumns) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        data = series_as_frame(kind, data)
    if not isinstance(data, pd.DataFrame):
        return as_frame(kind, data)
    names = [name if name not in data else None for name in data.index.names]
    levels = [at for key, column in keys.items() for at in _positions(names, column, key)]
    return data.reset_index(levels) if levels else data
