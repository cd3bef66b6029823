"""The record of how the user's tables were understood, which ``describe`` shows."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from transship._tables.columns import is_unnamed
from transship._tables.table import Table, reading_of


@dataclass(frozen=True)
class Origin:
    """Where one table came from."""

    kind: str
    place: str
    parts: dict[str, Hashable]  # The user's header for each column that plays a part.
    unused: tuple[Hashable, ...]
    shape: str = ""  # How it was laid out, unless it had a row per entry.


@dataclass(frozen=True)
class Provenance:
    origins: tuple[Origin, ...]
    remarks: tuple[str, ...]  # What was left out or doubted, as sentences.


def origin_of(table: Table) -> Origin:
    reading, headers = reading_of(table.frame), table.frame.columns.tolist()
    if table.kind == "costs" and "destination" not in table:
        return Origin("costs", table.place, {}, (), "a matrix, with a row for each origin")
    parts = {
        part: reading.headers.get(headers[at], headers[at]) for part, at in table.positions.items()
    }
    unused = [headers[at] for at in table.unused() if not is_unnamed(headers[at])]
    return Origin(
        table.kind,
        table.place,
        {part: header for part, header in parts.items() if not is_unnamed(header)},
        (*reading.unused, *unused),
        reading.shape,
    )


def provenance_of(tables: Iterable[Table]) -> Provenance:
    tables = list(tables)
    remarks = [
        remark
        for table in tables
        for remark in (*reading_of(table.frame).remarks, *table.faults.doubts)
    ]
    return Provenance(tuple(map(origin_of, tables)), tuple(dict.fromkeys(remarks)))
