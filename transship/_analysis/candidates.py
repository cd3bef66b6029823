"""The routes that ``route_openings`` tries: prohibited ones, absent ones, or the user's offers."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._compile.chain import Compiled
from transship._errors import InputError
from transship._schema.columns import ROUTE_ATTRIBUTES
from transship._tables.parsing.opening import has_column, open_table
from transship._tables.parsing.table import Findings, Table
from transship._tables.records import Routes
from transship._tables.routes import RouteTable, as_pairs, pair_codes
from transship._text import arrow

_MOST_PAIRS = 5_000_000


@dataclass(frozen=True, eq=False)
class Candidates:
    listed: RouteTable
    row: Ints  # The row of ``costs`` that each stands for; past the last, for an absent pair.


def every_candidate(compiled: Compiled) -> Candidates:
    listed, size = compiled.listed, len(compiled.directory)
    if not listed.prohibited.any():
        if size * size > _MOST_PAIRS:
            raise InputError(
                f"The problem marks no route as prohibited, and its {size:,} nodes make too many "
                "pairs to list. Name the ones to try with routes=."
            )
        absent = np.setdiff1d(np.arange(size * size), listed.pairs)
        listed = listed.closing(absent)
    return _of_rows(listed, np.flatnonzero(listed.prohibited))


def chosen_candidates(compiled: Compiled, routes: object) -> Candidates:
    directory, pairs = compiled.directory, as_pairs(routes, "routes")
    wanted = pair_codes(pairs, directory, "routes")
    absent = np.setdiff1d(wanted, compiled.listed.pairs)
    listed = compiled.listed.closing(absent)
    codes = listed.pairs
    if (is_open := ~np.isin(wanted, codes[listed.prohibited])).any():
        pair = pairs[int(is_open.argmax())]
        raise InputError(f"routes= holds {arrow(*pair)}, which is not prohibited. Leave it out.")
    rows = np.flatnonzero(listed.prohibited & np.isin(codes, wanted))
    if isinstance(routes, pd.DataFrame):
        _refuse_keys(compiled, routes)
        table = open_table("routes", routes, Findings())
        if len(table.positions) > 2:
            listed_pairs = pd.DataFrame({"pair": codes[rows], "row": rows})
            return _offers(listed, listed_pairs, wanted, table)
    return _of_rows(listed, rows)


def _of_rows(listed: RouteTable, rows: Ints, routes: Routes | None = None) -> Candidates:
    chosen = listed.take(rows)
    return Candidates(chosen if routes is None else replace(chosen, routes=routes), rows)


def _refuse_keys(compiled: Compiled, routes: pd.DataFrame) -> None:
    """An offer takes its keys from the prohibited row of its pair."""
    keys = compiled.legend.cells.keys
    names = [*keys, *(key.column for key in keys.values()), *["lead_time"] * ("period" in keys)]
    filled = routes.dropna(axis="columns", how="all")
    for name in names:
        if has_column(filled, name):
            raise InputError(
                f"routes= cannot have a column {name!r}. To try such a route, list it in 'costs' "
                "as prohibited, and name only its origin and destination here."
            )


def _offers(listed: RouteTable, closed: pd.DataFrame, wanted: Ints, table: Table) -> Candidates:
    """A route for each row of ``table``.

    What a row leaves blank is as on the pair's prohibited route of that cost, or its cheapest.
    """
    given = {name: table.numbers(name) for name in ("cost", *ROUTE_ATTRIBUTES) if name in table}
    offered = given.setdefault("cost", np.full(len(table), np.nan))
    offered[offered == inf] = np.nan
    matches = pd.DataFrame({"pair": wanted}).reset_index(names="offer").merge(closed)
    cost = listed.routes.cost[matches["row"]]
    matches = matches.assign(differs=cost != offered[matches["offer"]], cost=cost)
    rows = matches.sort_values(["differs", "cost"]).groupby("offer")["row"].first().to_numpy()
    like = listed.routes.take(rows)
    filled = {name: np.where(np.isnan(v), getattr(like, name), v) for name, v in given.items()}
    routes = replace(like, **filled)
    why = "the minimum is above the capacity. Lower the one or raise the other."
    table.reject(routes.minimum > routes.capacity, "minimum", why)
    table.findings.raise_any()
    return _of_rows(listed, rows, routes)
