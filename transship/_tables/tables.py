"""A problem as the user stated it: every table checked, and nothing translated yet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NoReturn

import pandas as pd

from transship._arrays import Floats
from transship._errors import InputError, Pair
from transship._tables.keys import Cells, Key
from transship._tables.limits import LimitRows
from transship._tables.node_values import NodeTable
from transship._tables.parsing.table import Table
from transship._tables.provenance import Provenance
from transship._tables.records import Levels, Scenarios
from transship._tables.routes import RouteTable
from transship._tables.scopes import Scopes


@dataclass(frozen=True, eq=False)
class Tables:
    """What the node tables say is by scope, with NaN where they say nothing."""

    keys: Mapping[str, Key]  # Those that were named. The periods of a history are none.
    scopes: Scopes
    values: dict[str, Floats]  # The attributes, and then the supply.
    levels: Levels
    sales: Scenarios | None  # The joint outcomes behind ``levels``, where they are known.
    homes: dict[str, tuple[str, ...]]  # The attributes that each node table held.
    notes: dict[str, pd.DataFrame]  # The node tables' other columns.
    routes: RouteTable
    recourse: RouteTable | None
    limits: LimitRows | None
    prohibited: tuple[Pair, ...]  # The argument ``prohibited=``.
    keep: bool
    risk_aversion: float
    tail: float
    provenance: Provenance

    @property
    def cells(self) -> Cells:
        return self.scopes.cells

    @property
    def attributes(self) -> list[str]:
        return [name for name in self.values if name != "supply"]

    @property
    def has_plain_routes(self) -> bool:
        """True if each open row of ``costs`` is one route of the network, with its own bounds."""
        is_shared = self.cells.keys or self.limits is not None or "fixed_cost" in self.values
        return not is_shared and self.recourse is None


@dataclass(frozen=True, eq=False)
class OpenTables:
    """The user's frames, for the errors that show only once the scopes meet in the cells."""

    tables: Mapping[str, Table] = field(default_factory=dict)
    located: Mapping[str, NodeTable] = field(default_factory=dict)

    def refuse(self, scope: int, column: str, why: str) -> NoReturn:
        """Raise for the first row that gives a scope its value in ``column``."""
        for holder in self.located.values():
            if column in (table := holder.table):
                rows = (holder.scope == scope) & table.cells(column).notna().to_numpy()
                if rows.any():
                    table.cell_error(int(rows.argmax()), table.header(column), why)
                    table.findings.raise_any()
        raise InputError(why)
