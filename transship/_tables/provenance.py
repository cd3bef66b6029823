"""The record of how the user's tables were understood, which ``describe`` shows."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from transship._tables.columns import is_unnamed, plain
from transship._tables.faults import Faults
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

    @property
    def has_history(self) -> bool:
        return any(origin.kind == "history" for origin in self.origins)

    def using(self, headers: Collection[Hashable]) -> "Provenance":
        """The record in which limits pick or weigh by some of the user's own columns."""

        def moved(origin: Origin) -> Origin:
            if origin.kind not in ("costs", "products"):
                return origin
            parts = origin.parts | {str(h): h for h in origin.unused if h in headers}
            return replace(
                origin, parts=parts, unused=tuple(h for h in origin.unused if h not in headers)
            )

        return replace(self, origins=tuple(map(moved, self.origins)))


def origin_of(table: Table, aside: Table | None = None) -> Origin:
    """``aside`` has the columns that were taken out of the table, such as its keys."""
    reading, headers = reading_of(table.frame), table.headers
    further = {} if aside is None else _parts(aside)
    if table.kind in ("costs", "recourse") and "destination" not in table:
        return Origin(table.kind, table.place, further, (), "a matrix, with a row for each origin")
    parts = _parts(table) | further
    unused = [headers[at] for at in table.unused() if not is_unnamed(headers[at])]
    if table.kind == "limits":  # Its other columns pick routes, or are notes.
        parts, unused = parts | {str(header): header for header in unused}, []
    return Origin(
        table.kind,
        table.place,
        {part: header for part, header in parts.items() if not is_unnamed(header)},
        (*reading.unused, *unused),
        reading.shape,
    )


def provenance_of(
    tables: Iterable[Table],
    aside: Mapping[str, Table] | None = None,
    keys: Mapping[str, pd.DataFrame] | None = None,
) -> Provenance:
    """``aside`` and ``keys`` are by kind: columns that were taken out, and the keys' tables."""
    tables = [*tables, *(_key_table(kind, frame) for kind, frame in (keys or {}).items())]
    remarks = [
        remark
        for table in tables
        for remark in (*reading_of(table.frame).remarks, *table.faults.doubts)
    ]
    origins = [origin_of(table, (aside or {}).get(table.kind)) for table in tables]
    return Provenance(tuple(origins), tuple(dict.fromkeys(remarks)))


def _parts(table: Table) -> dict[str, Hashable]:
    said, headers = reading_of(table.frame).headers, table.headers
    return {part: said.get(headers[at], headers[at]) for part, at in table.positions.items()}


def _key_table(kind: str, frame: pd.DataFrame) -> Table:
    parts = (kind.removesuffix("s"), {"products": "size", "scenarios": "probability"}.get(kind))
    positions = {plain(header): at for at, header in enumerate(frame) if plain(header) in parts}
    return Table(kind, frame, positions, Faults())
