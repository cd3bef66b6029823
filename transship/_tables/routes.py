"""The checked rows of ``costs`` or ``recourse``, and the pairs that ``prohibited=`` closes.

A row with a blank key stands for every value of that key. The second key of ``costs`` is the
period, and that of ``recourse`` the scenario; either says *when* a route can be used.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, joint_codes
from transship._errors import InputError, Pair
from transship._schema.columns import ROUTE_ATTRIBUTES
from transship._tables.costs import CostRows
from transship._tables.keys import BLANK, Key, labels_at
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.opening import open_table
from transship._tables.parsing.shapes import in_pandas
from transship._tables.parsing.table import Findings, Table
from transship._tables.records import Routes
from transship._text import arrow, figure, listing, quoted
from transship._tolerances import WHOLE_PERIOD_TOLERANCE

# The ways in which a row may name its two keys.
KEY_PATTERNS = np.array([[True, False], [False, True], [True, True]])


@dataclass(frozen=True, eq=False)
class RouteTable:
    """One entry for every route that the user listed, prohibited ones included."""

    directory: Directory
    routes: Routes  # An unknown cost is NaN.
    prohibited: Mask
    marked: Mask  # What the table's own rows prohibit, as against the argument ``prohibited=``.
    columns: tuple[str, ...]  # The optional attributes that were given.
    extras: pd.DataFrame | None  # The user's own columns.
    keys: tuple[Key | None, Key | None]  # The products; and the periods, or the scenarios.
    product: Ints  # A position in the first key, or ``BLANK``.
    when: Ints  # The same in the second.
    lead_time: Ints | None  # In periods.

    def __len__(self) -> int:
        return len(self.prohibited)

    @property
    def pairs(self) -> Ints:
        """Each row's origin and destination, numbered as by ``pair_codes``."""
        return self.routes.origin * len(self.directory) + self.routes.destination

    def frame(self, rows: Ints, **columns: Any) -> pd.DataFrame:
        """The ends of some rows, then ``columns``, then the user's own columns."""
        routes, labels = self.routes, self.directory.index
        ends = {end: labels[getattr(routes, end)[rows]] for end in ("origin", "destination")}
        frame = pd.DataFrame(ends | columns)
        if self.extras is None:
            return frame
        renamed = {name: f"{name}_given" for name in self.extras if name in frame}
        return frame.join(self.extras.iloc[rows].reset_index(drop=True).rename(columns=renamed))

    def attributes(self, rows: Ints) -> dict[str, Floats]:
        return {name: getattr(self.routes, name)[rows] for name in self.columns}

    def key_columns(self, rows: Ints) -> dict[str, Any]:
        """The keys and the lead times of some rows, as the user gave them."""
        columns = {
            key.name: labels_at(key.index, named[rows])
            for named, key in zip((self.product, self.when), self.keys, strict=True)
            if key and (named != BLANK).any()
        }
        return columns | ({} if self.lead_time is None else {"lead_time": self.lead_time[rows]})

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            routes=self.routes.take(rows),
            prohibited=self.prohibited[rows],
            marked=self.prohibited[rows],
            extras=None if self.extras is None else self.extras.iloc[rows].reset_index(drop=True),
            product=self.product[rows],
            when=self.when[rows],
            lead_time=None if self.lead_time is None else self.lead_time[rows],
        )

    def closing(self, pairs: Ints) -> Self:
        """The table in which these pairs are prohibited. One that had no row gets one."""
        if not len(pairs):
            return self
        origin, destination = np.divmod(np.setdiff1d(pairs, self.pairs), len(self.directory))
        added = Routes.between(origin, destination, np.full(len(origin), np.nan))
        added = added.take(origin != destination)
        blank, count = np.full(len(added), BLANK), len(self) + len(added)
        return replace(
            self,
            routes=Routes.stack([self.routes, added]),
            prohibited=np.r_[self.prohibited | np.isin(self.pairs, pairs), blank == BLANK],
            extras=None if self.extras is None else self.extras.reindex(range(count)),
            product=np.r_[self.product, blank],
            when=np.r_[self.when, blank],
            lead_time=None if self.lead_time is None else np.r_[self.lead_time, 0 * blank],
        )


def check_routes(rows: CostRows, directory: Directory, keys: Mapping[str, Key]) -> RouteTable:
    """Match the labels, fill in the blanks and drop the diagonal."""
    table, given, count = rows.keyed, rows.numbers, len(rows.prohibited)
    origin, destination = (
        directory.find(names.spellings)[names.codes] for names in (rows.origins, rows.destinations)
    )
    attributes = {
        name: np.where(np.isnan(given[name]), allowed.blank, given[name])
        if name in given
        else np.broadcast_to(float(allowed.blank), count)  # Takes no memory.
        for name, allowed in ROUTE_ATTRIBUTES.items()
    }
    pair = (keys.get("product"), keys.get("period" if table.kind == "costs" else "scenario"))
    blank = np.broadcast_to(BLANK, count)
    product, when = (key.locate(table) if key and key.name in table else blank for key in pair)
    listed = RouteTable(
        directory,
        Routes(origin, destination, given["cost"], **attributes),
        rows.prohibited,
        rows.prohibited,
        tuple(name for name in ROUTE_ATTRIBUTES if name in given),
        rows.extras,
        pair,
        product,
        when,
        _lead_times(table),
    )
    if table.kind == "recourse":
        _check_recourse(rows, (product == BLANK) & (len(pair[0] or [0]) > 1))
    if "minimum" in given:
        _check_minimums(rows, listed.routes)
    if (loop := origin == destination).any():
        _check_loops(rows, listed, loop)
        listed = listed.take(np.flatnonzero(~loop))
    if any(key and key.name in table for key in pair) and not table.findings.errors:
        _warn_of_twins(listed, table)
    return listed


def as_pairs(pairs: object, argument: str) -> tuple[Pair, ...]:
    """(origin, destination) pairs, from any collection of them or from a frame."""
    if isinstance(pairs := in_pandas(pairs), pd.DataFrame):
        table = open_table("routes", pairs, findings := Findings())
        findings.raise_any()
        pairs = zip(table.cells("origin"), table.cells("destination"), strict=True)
    elif pairs is None:
        return ()
    items: list[Any] = list(pairs) if isinstance(pairs, Iterable) else [pairs]
    for item in items:
        if not isinstance(item, tuple | list | np.ndarray) or len(item) != 2:
            raise InputError(
                f"{argument}= holds {quoted(item)}. Give a list of (origin, destination) "
                "pairs, such as [('S1', 'S5')].",
                table=argument,
            )
    return tuple((origin, destination) for origin, destination in items)


def pair_codes(pairs: tuple[Pair, ...], directory: Directory, argument: str) -> Ints:
    """One number per pair: origin × nodes + destination."""
    labels = [label for pair in pairs for label in pair]
    ends = directory.find(labels)
    if (ends < 0).any():
        first = int(ends.argmin())
        raise InputError(
            f"{argument}= holds {pairs[first // 2]!r}, but {directory.unknown(labels[first])}",
            table=argument,
            row=first // 2,
        )
    return ends[::2] * len(directory) + ends[1::2]


def _lead_times(table: Table) -> Ints | None:
    if "lead_time" not in table:
        return None
    lead = np.nan_to_num(table.numbers("lead_time"))
    table.reject(
        np.abs(lead - np.rint(lead)) > WHOLE_PERIOD_TOLERANCE,
        "lead_time",
        lambda row: (
            f"{lead[row]:g} is not a whole number of periods. Round it, or use shorter periods."
        ),
    )
    return np.asarray(np.rint(lead.clip(max=2**40)), np.intp)


def _check_minimums(rows: CostRows, routes: Routes) -> None:
    rows.reject(
        (routes.minimum > routes.capacity) & ~rows.prohibited,
        "minimum",
        lambda row: (
            f"the minimum {figure(routes.minimum[row])} is above the capacity "
            f"{figure(routes.capacity[row])}. Lower the one or raise the other."
        ),
    )


def _check_loops(rows: CostRows, listed: RouteTable, loop: Mask) -> None:
    """A route from a node to itself must say nothing, since it is left out."""
    routes = listed.routes
    if listed.lead_time is not None:
        why = "this route leads to its own origin. To hold stock, give the node a 'holding_cost'."
        rows.keyed.reject(loop & (listed.lead_time > 0), "lead_time", why)
    rows.reject(
        loop & (routes.cost != 0) & ~rows.prohibited,
        "cost",
        lambda row: (
            f"the route from {listed.directory.name(routes.origin[row])} to itself costs "
            f"{figure(routes.cost[row])}. If these are two places, give them different "
            "labels; for the cost of passing through a node, use 'transshipment_cost'."
        ),
    )


def _check_recourse(rows: CostRows, shared: Mask) -> None:
    """Each scenario must stay a plain network."""
    table, numbers, is_open = rows.table, rows.numbers, ~rows.prohibited
    neutral = {
        name: bounds.blank for name, bounds in ROUTE_ATTRIBUTES.items() if name != "capacity"
    }
    for name in (name for name in neutral if name in numbers):
        table.reject(
            (np.abs(numbers[name] - neutral[name]) > 0) & is_open,
            name,
            f"later shipments can have no {listing([*map(repr, neutral)], last='or')}. Delete it.",
        )
    if "capacity" in numbers:
        why = "a later route's capacity cannot be shared among products. Name the product."
        table.reject((numbers["capacity"] < np.inf) & shared & is_open, "capacity", why)


def _warn_of_twins(listed: RouteTable, table: Table) -> None:
    """A specific row does not replace a general one, though its author may think so."""
    rows = np.flatnonzero(~listed.prohibited)
    named = np.array([listed.product, listed.when])[:, rows]
    own = () if listed.extras is None else listed.extras.items()
    alike = joint_codes([listed.pairs, *(distinct_cells(cells)[0] for _, cells in own)])
    every = pd.MultiIndex.from_arrays([alike[rows], *named])
    for blanked in KEY_PATTERNS:
        general = np.where(blanked[:, None], BLANK, named)
        twins = pd.MultiIndex.from_arrays([alike[rows], *general]).isin(every)
        if (twins := twins & (general != named).any(axis=0)).any():
            row = rows[twins.argmax()]
            ends = (listed.routes.origin[row], listed.routes.destination[row])
            table.warn(
                f"{arrow(*(listed.directory.labels[end] for end in ends))} has a general row and a "
                "more specific one, and both are open as separate routes. To replace the general "
                "one, add a prohibited row with the same key; to keep both, tell them apart in a "
                "column such as 'mode'."
            )
            return
