"""Match the user's own shipments to the open routes."""

from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, changes, order_within, running_total, total_by
from transship._tables.cells import as_numbers, mapped
from transship._tables.checked import Checked
from transship._tables.columns import plain
from transship._tables.faults import Faults
from transship._tables.headers import open_table
from transship._tables.labels import identity
from transship._tables.network import Routes
from transship._tables.prohibitions import route_codes
from transship._tables.table import Table
from transship._text import arrow


def read_shipments(checked: Checked, flows: object) -> Floats:
    """The quantity on each open route."""
    table, directory = open_table("flows", flows, Faults()), checked.directory
    table.faults.raise_any()
    origin, destination = (directory.locate(table, end) for end in ("origin", "destination"))
    quantity = table.numbers("quantity", needed=True)
    table.faults.raise_any()
    sent = quantity > 0
    table, origin, destination = table.rows(sent), origin[sent], destination[sent]

    routes = checked.network.routes
    pairs = np.r_[route_codes(routes, directory), origin * len(directory) + destination]
    group = pd.factorize(pairs)[0]

    def reject_strays(why: str) -> None:
        table.reject(
            ~np.isin(group[len(routes) :], group[: len(routes)]),
            "destination",
            lambda row: why.format(
                arrow(directory.labels[origin[row]], directory.labels[destination[row]])
            ),
        )
        table.faults.raise_any()

    reject_strays("the route {} is prohibited. Ship by open routes, or open it in 'costs'.")
    # A prohibited twin counts, or its shipments would be booked on the open route.
    twins = pd.Index(route_codes(checked.listed.routes, directory))
    group = _told_apart(group, np.isin(pairs, twins[twins.duplicated()]), checked, table)
    reject_strays(
        "no open route {} agrees with this row's other columns. Correct them, or open that route."
    )
    table.reject(
        _is_unclear(group[: len(routes)], routes, len(group))[group[len(routes) :]],
        "destination",
        "these parallel routes differ in gain or fixed cost. Add a column that tells them apart.",
    )
    table.faults.raise_any()
    total = total_by(group[len(routes) :], quantity[sent], len(group))
    return _spread(total, group[: len(routes)], routes)


def _told_apart(group: Ints, parallel: Mask, checked: Checked, table: Table) -> Ints:
    """Split the groups of parallel routes by the columns that the shipments have too."""
    routes, listed = checked.network.routes, checked.listed
    if not parallel.any():
        return group

    def split(ours: Any, theirs: Any) -> Ints:
        value = np.where(parallel, pd.factorize(np.r_[ours, theirs])[0] + 1, 0)
        return pd.factorize(group * (len(group) + 1) + value)[0]

    extras = pd.DataFrame() if listed.extras is None else listed.extras[~listed.prohibited]
    exact = {name: cells for name, cells in table.frame.items() if name != table.header("quantity")}
    given = {plain(name): cells for name, cells in exact.items() if name not in extras}
    for header, cells in extras.items():
        if (theirs := exact.get(header, given.get(plain(header)))) is not None:
            group = split(mapped(cells, identity), mapped(theirs, identity))
    for name in (name for name in ("cost", *listed.columns) if plain(name) in given):
        finer = split(
            getattr(routes, name),
            np.nan_to_num(as_numbers(given[plain(name)])[0], nan=np.inf, posinf=np.inf),
        )
        # Shipments that were planned under other costs or limits still count.
        if np.isin(finer[len(routes) :], finer[: len(routes)]).all():
            group = finer
    return group


def _is_unclear(group: Ints, routes: Routes, groups: int) -> Mask:
    """The groups in which the cost per unit does not say which route is the cheapest."""
    some = np.zeros(groups, dtype=np.intp)
    some[group] = np.arange(len(group))
    other = routes.take(some[group])
    differs = (routes.gain != other.gain) | (routes.fixed_cost != other.fixed_cost)
    return np.bincount(group[differs], minlength=groups) > 0


def _spread(total: Floats, group: Ints, routes: Routes) -> Floats:
    """Within a group, minimums come first and then the cheapest. The last takes any excess."""
    order = order_within(group, routes.cost)
    group, routes = group[order], routes.take(order)
    first = changes(group)
    least = total_by(group, routes.minimum, len(total))[group]
    share = np.divide(total[group], least, out=np.ones(len(group)), where=total[group] < least)
    spare = np.maximum(total[group] - least, 0)
    room = np.where(np.roll(first, -1), spare, np.minimum(routes.capacity - routes.minimum, spare))
    taken = running_total(np.where(first, 0, np.roll(room, 1)), first)
    quantity = np.empty(len(order))
    quantity[order] = routes.minimum * share + np.clip(spare - taken, 0, room)
    return quantity
