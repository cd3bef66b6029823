"""What the user has said about how files are to be read."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from transship._errors import InputError
from transship._schema.columns import BOUNDS, COLUMNS, KEYS, REQUIRED, columns_of, matched_columns
from transship._schema.headers import plain
from transship._tables.demand.periods import check_every
from transship._text import did_you_mean, quoted

# ``columns=`` gives one of these parts only in the tables that have it, and any other in all.
_MATCHED = {name for kind in REQUIRED if kind != "normal" for name in matched_columns(kind)}

HeaderTest = Callable[[Sequence[Any]], bool]


@dataclass(frozen=True)
class Options:
    """The arguments of ``read``, and what the tables read so far say about the next."""

    by: str | None = None  # The column of products.
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[Hashable, str] = field(default_factory=dict)  # The part of each header.
    every: str | None = None
    keys: Mapping[str, str] = field(default_factory=dict)  # The user's column for each key.
    wait: bool = False  # True for ``unmet="wait"``.
    forecasts: bool = False  # A history is to be forecast, and the suppliers need no table.
    measures: Collection[str] = ()  # The own columns by which limits weigh units, as ``plain``.
    is_header: HeaderTest | None = None  # For a table that may be the user's own.
    demands: Any = None  # The table, once it is read.

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal={quoted(self.decimal)} is not allowed. Give '.' or ','.")
        check_every(self.every)
        for key, column in self.keys.items():
            if not isinstance(column, str) or not column.strip():
                raise InputError(
                    f"{key}s={quoted(column)} is not allowed here. Name a column, and put any "
                    f"list of the {key}s into a table '{key}s'."
                )
        columns = [plain(name) for name in (*self.keys.values(), self.by) if name is not None]
        if len(set(columns)) < len(columns):
            raise InputError(
                f"Column {quoted(max(columns, key=columns.count))} is named for two things. "
                "Give products, periods and scenarios each a column of their own."
            )
        if not isinstance(self.columns, Mapping):
            raise InputError("columns= takes a dict of header to part, such as {'Branch': 'node'}.")
        parts = [c.name for c in COLUMNS] + [k for k in (*KEYS, self.by) if isinstance(k, str)]
        for header, part in self.columns.items():
            if part not in parts:
                raise InputError(
                    f"columns= gives {quoted(header)} the part {quoted(part)}, which is not "
                    f"known.{did_you_mean(part, parts)} Your header comes first, as in "
                    "{'Branch': 'node'}."
                )

    def is_product(self, header: Hashable) -> bool:
        name = "product" if "product" in self.keys else self.by
        return name is not None and plain(header) == plain(name)

    def is_key(self, kind: str, header: Hashable) -> bool:
        """True for a column of products, of the plan's periods or of scenarios."""
        return self.is_product(header) or (kind != "history" and plain(header) in self.keys)

    def renamed(self, kind: str, headers: Sequence[Any]) -> list[Any]:
        """The headers as ``columns`` and ``keys`` name them. One that had such a name gives way."""
        if not (self.columns or self.keys) or kind == "settings":
            return list(headers)
        fitting = {*columns_of(kind), *(BOUNDS.keys() - _MATCHED), *KEYS, self.by}
        named = {column: key for key, column in self.keys.items()}
        if kind == "history":  # Its scenarios are its periods, which are not those of the plan.
            past = {"product": "product", "scenario": "period"}
            named = {column: past[key] for column, key in named.items() if key in past}
        parts: dict[int, str] = {}
        for name, part in (named | dict(self.columns)).items():
            if part in fitting and (at := position_among(name, headers)) is not None:
                earlier = (p for other, p in parts.items() if other != at)
                again = part == "period" and sum(p.startswith(part) for p in earlier)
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
