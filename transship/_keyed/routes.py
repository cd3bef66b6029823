"""The rows of ``costs`` and ``recourse`` with their keys, and the routes that each row makes.

A row with a blank key makes a route for every value of that key. The second key of ``costs`` is
the period, and that of ``recourse`` the scenario; here either is called the *occasion*.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Columns, Floats, Ints, Mask, spans
from transship._keyed.sizes import refuse_size
from transship._tables.cells import distinct_cells
from transship._tables.costs import CostRows, RouteList, list_routes
from transship._tables.keys import BLANK, Key, labels_at
from transship._tables.labels import Directory
from transship._tables.prohibitions import route_codes, with_closed
from transship._tables.table import Table
from transship._text import arrow, listing

# The ways in which a row may name a product and an occasion.
_PATTERNS = np.array([[True, False], [False, True], [True, True]])


@dataclass(frozen=True, eq=False)
class Copies(Columns):
    """One entry for each route that the listed rows make."""

    row: Ints
    product: Ints
    occasion: Ints


@dataclass(frozen=True, eq=False)
class KeyedRoutes:
    """The listed routes, and by row their keys, which may be blank."""

    listed: RouteList
    marked: Mask  # The rows that the table itself prohibits.
    product: Ints
    occasion: Ints
    lead_time: Ints | None
    keys: tuple[Key | None, Key | None]  # The products and the occasions.

    def copies(self, rows: Ints) -> Copies:
        named = (self.product[rows], self.occasion[rows])
        products, occasions = (
            np.where(own == BLANK, len(key or [0]), 1)
            for own, key in zip(named, self.keys, strict=True)
        )
        refuse_size(int(products @ occasions), "routes", bytes_each=150)
        owner, at = spans(np.zeros_like(rows), products * occasions)
        occasion, product = np.divmod(at, products[owner])
        first = [own.clip(min=0)[owner] for own in named]
        return Copies(rows[owner], first[0] + product, first[1] + occasion)

    def open_copies(self, directory: Directory) -> Copies:
        """The routes that no prohibited row closes, and that arrive by the last period."""
        copies = self.copies(np.flatnonzero(~self.listed.prohibited))
        is_open = self._arrive(copies) & ~self._banned(copies, directory)
        return copies if is_open.all() else copies.take(is_open)

    def closed_copies(self, directory: Directory) -> Copies:
        """The routes that would arrive in time, but are prohibited."""
        prohibited, copies = self.listed.prohibited, self.copies(np.arange(len(self.product)))
        banned = self._banned(copies, directory) & ~prohibited[copies.row]
        pair = route_codes(self.listed.routes, directory)[copies.row]
        slot = pd.MultiIndex.from_arrays([pair, copies.product, copies.occasion])
        # A prohibited row that closes an open one is only a ban, and no route of its own.
        own = prohibited[copies.row] & ~slot.isin(slot[banned])
        return copies.take(self._arrive(copies) & (banned | own))

    def _arrive(self, copies: Copies) -> Mask:
        if self.lead_time is None:
            return np.ones(len(copies), dtype=bool)
        return copies.occasion + self.lead_time[copies.row] < len(self.keys[1] or [0])

    def _banned(self, copies: Copies, directory: Directory) -> Mask:
        products, occasions = (len(key or [0]) for key in self.keys)
        is_open = np.ones(len(copies), dtype=bool)
        pair = pd.factorize(route_codes(self.listed.routes, directory))[0]
        named = np.array([self.product != BLANK, self.occasion != BLANK])
        for by in _PATTERNS:
            bans = np.flatnonzero(self.listed.prohibited & (named == by[:, None]).all(axis=0))
            if len(bans):
                banned, own = (
                    (pair[part.row] * products + part.product * by[0]) * occasions
                    + part.occasion * by[1]
                    for part in (Copies(bans, self.product[bans], self.occasion[bans]), copies)
                )
                # A ban closes only rows that are more general than itself, in some key.
                is_open &= ~np.isin(own, banned) | named[by].all(axis=0)[copies.row]
        return ~is_open

    def load(self, copies: Copies) -> Floats:
        """What a unit counts as in its row: its size where the row names no product, or else 1."""
        if self.keys[0] is None:
            return np.ones(len(copies))
        return np.where(self.product[copies.row] == BLANK, self.keys[0].weight[copies.product], 1.0)

    def key_columns(self, rows: Ints) -> dict[str, Any]:
        """The keys and the lead times of some rows, as the user gave them."""
        columns = {
            key.name: labels_at(key.index, named[rows])
            for named, key in zip((self.product, self.occasion), self.keys, strict=True)
            if key and (named != BLANK).any()
        }
        return columns | ({} if self.lead_time is None else {"lead_time": self.lead_time[rows]})


def key_routes(
    rows: CostRows, aside: Table, directory: Directory, keys: Mapping[str, Key], closed: Ints
) -> KeyedRoutes:
    """``aside`` has the rows' keys, and ``closed`` the pairs that ``prohibited=`` names."""
    pair = (keys.get("product"), keys.get("period" if aside.kind == "costs" else "scenario"))
    named = [key.locate(aside) if key else np.full(len(aside), BLANK) for key in pair]
    origin, destination = (
        directory.find(names.spellings)[names.codes] for names in (rows.origins, rows.destinations)
    )
    kept, lead = origin != destination, _lead_times(aside)
    if lead is not None:
        why = "this route leads to its own origin. To hold stock, give the node a 'holding_cost'."
        aside.reject(~kept & (lead > 0), "lead_time", why)
    if aside.kind == "recourse":
        _check_recourse(rows, (named[0] == BLANK) & (len(pair[0] or [0]) > 1))
    given = list_routes(rows, directory)
    listed = with_closed(given, closed, directory)

    def by_row(values: Ints, blank: int) -> Ints:
        return np.append(values[kept], np.full(len(listed.routes) - kept.sum(), blank))

    product, occasion = (by_row(values, BLANK) for values in named)
    lead_time = None if lead is None else by_row(lead, 0)
    routes = KeyedRoutes(listed, given.prohibited, product, occasion, lead_time, pair)
    aside.faults.raise_any()
    _warn_of_twins(routes, aside, directory)
    return routes


def _lead_times(aside: Table) -> Ints | None:
    if "lead_time" not in aside:
        return None
    lead = np.nan_to_num(aside.numbers("lead_time"))
    aside.reject(
        np.abs(lead - np.rint(lead)) > 1e-9,
        "lead_time",
        lambda row: (
            f"{lead[row]:g} is not a whole number of periods. Round it, or use shorter periods."
        ),
    )
    return np.asarray(np.rint(lead.clip(max=2**40)), np.intp)


def _check_recourse(rows: CostRows, shared: Mask) -> None:
    """Each scenario must stay a plain network."""
    table, numbers, is_open = rows.table, rows.numbers, ~rows.prohibited
    neutral = {"minimum": 0, "gain": 1, "fixed_cost": 0}
    for name in (name for name in neutral if name in numbers):
        table.reject(
            (np.abs(numbers[name] - neutral[name]) > 0) & is_open,
            name,
            f"later shipments can have no {listing([*map(repr, neutral)], last='or')}. Delete it.",
        )
    if "capacity" in numbers:
        why = "a later route's capacity cannot be shared among products. Name the product."
        table.reject((numbers["capacity"] < np.inf) & shared & is_open, "capacity", why)


def _warn_of_twins(routes: KeyedRoutes, table: Table, directory: Directory) -> None:
    """A specific row does not replace a general one, though its author may think so."""
    listed, rows = routes.listed, np.flatnonzero(~routes.listed.prohibited)
    named = np.array([routes.product, routes.occasion])[:, rows]
    if not (named != BLANK).any():
        return
    alike = route_codes(listed.routes, directory)
    for _, cells in () if listed.extras is None else listed.extras.items():
        codes = distinct_cells(cells)[0]
        alike = pd.factorize(alike * (codes.max(initial=0) + 2) + codes)[0]
    every = pd.MultiIndex.from_arrays([alike[rows], *named])
    for blanked in _PATTERNS:
        general = np.where(blanked[:, None], BLANK, named)
        twins = pd.MultiIndex.from_arrays([alike[rows], *general]).isin(every)
        if (twins := twins & (general != named).any(axis=0)).any():
            row = rows[twins.argmax()]
            ends = (listed.routes.origin[row], listed.routes.destination[row])
            table.warn(
                f"{arrow(*(directory.labels[end] for end in ends))} has a general row and a more "
                "specific one, and both are open as separate routes. To replace the general one, "
                "add a prohibited row with the same key; to keep both, tell them apart in a "
                "column such as 'mode'."
            )
            return
