"""The record of how the user's tables were understood, which ``describe`` shows."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass

from transship._schema.headers import is_unnamed
from transship._tables.parsing.table import Table, reading_of

_REFERRED_TO = ("costs", "products")  # Limits may pick or weigh by their columns.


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


def provenance_of(
    tables: Collection[Table], keyed: Mapping[str, Table], in_limits: Collection[Hashable]
) -> Provenance:
    """``keyed`` has the keys of matrices, and ``in_limits`` the columns that limits use."""
    remarks = [
        remark
        for table in tables
        for remark in (*reading_of(table.frame).remarks, *table.findings.warnings)
    ]
    origins = [_origin(table, keyed.get(table.kind), in_limits) for table in tables]
    return Provenance(tuple(origins), tuple(dict.fromkeys(remarks)))


def _origin(table: Table, keyed: Table | None, in_limits: Collection[Hashable]) -> Origin:
    if keyed is not None and keyed is not table:
        shape = "a matrix, with a row for each origin"
        return Origin(table.kind, table.place, _parts(keyed), (), shape)
    reading, headers = reading_of(table.frame), table.headers
    own = [headers[at] for at in table.unused() if not is_unnamed(headers[at])]
    # The other columns of ``limits`` pick routes, or are notes.
    used = own if table.kind == "limits" else in_limits if table.kind in _REFERRED_TO else ()
    parts = {part: header for part, header in _parts(table).items() if not is_unnamed(header)}
    return Origin(
        table.kind,
        table.place,
        parts | {str(header): header for header in own if header in used},
        (*reading.unused, *(header for header in own if header not in used)),
        reading.shape,
    )


def _parts(table: Table) -> dict[str, Hashable]:
    said, headers = reading_of(table.frame).headers, table.headers
    return {part: said.get(headers[at], headers[at]) for part, at in table.positions.items()}
