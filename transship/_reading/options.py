"""What the user has said about how files are to be read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from transship._errors import InputError
from transship._tables.columns import NEEDED, OPTIONAL, RANGES, plain
from transship._tables.periods import check_every
from transship._text import did_you_mean, quoted

_BASIC = {name for kind in NEEDED for name in NEEDED[kind] + OPTIONAL[kind]} - {"mean", "std"}
# These have a meaning in any table that holds them.
_ANYWHERE = {"product", "period", "scenario"} | (RANGES.keys() - _BASIC)


@dataclass(frozen=True)
class Options:
    by: str | None = None  # The column of products.
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[Hashable, str] = field(default_factory=dict)  # The part of each header.
    every: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal={quoted(self.decimal)} is not allowed. Give '.' or ','.")
        check_every(self.every)
        if not isinstance(self.columns, Mapping):
            raise InputError("columns= takes a dict of header to part, such as {'Branch': 'node'}.")
        parts = sorted(_BASIC | _ANYWHERE | ({self.by} if isinstance(self.by, str) else set()))
        for header, part in self.columns.items():
            if part not in parts:
                raise InputError(
                    f"columns= gives {quoted(header)} the part {quoted(part)}, which is not "
                    f"known.{did_you_mean(part, parts)} Your header comes first, as in "
                    "{'Branch': 'node'}."
                )

    def is_product(self, header: Hashable) -> bool:
        return self.by is not None and plain(header) == plain(self.by)

    def renamed(self, kind: str, headers: Sequence[Any]) -> list[Any]:
        """The headers as ``columns`` names them. A column that had such a name gives way."""
        if not self.columns or kind == "settings":
            return list(headers)
        fitting = {*NEEDED[kind], *OPTIONAL[kind], *_ANYWHERE, self.by}
        parts: dict[int, str] = {}
        for name, part in self.columns.items():
            if part in fitting and (at := position_among(name, headers)) is not None:
                again = part == "period" and sum(p.startswith(part) for p in parts.values())
                parts[at] = f"period {again}" if again else part
        return [
            parts.get(at, f"{header}_given" if header in parts.values() else header)
            for at, header in enumerate(headers)
        ]


def position_among(name: Hashable, headers: Sequence[Any]) -> int | None:
    """Where a header stands that the user has typed, as it is or else in any letter case."""
    wanted = str(name).strip()
    for spell in (str.strip, lambda text: text.strip().casefold()):
        spelled = [spell(str(header)) for header in headers]
        if spell(wanted) in spelled:
            return spelled.index(spell(wanted))
    return None
