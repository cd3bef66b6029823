"""The changes to the user's tables under which a flow that breaks some rules is a plan."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._diagnosis.closed_routes import Openings
from transship._diagnosis.elastic import Attempt, Give
from transship._diagnosis.trouble import ROUNDING
from transship._tables.checked import Checked
from transship._text import arrow, printable

MOST_SPELLED = 4
_TABLES = {"route": "costs", "limit": "limits", "throughput": "nodes", "storage": "nodes"}


@dataclass(frozen=True, eq=False)
class Changes:
    """Some changes of one kind: a row for each, and the first few in words."""

    column: str
    rises: bool
    places: Ints  # Stated limits or cells.
    frame: pd.DataFrame
    words: list[str]


KEEP = Changes(
    "surplus",
    rises=True,
    places=np.zeros(1, dtype=np.intp),
    frame=pd.DataFrame({"column": ["surplus"], "value": ["keep"]}),
    words=["use surplus='keep' to let supply stay"],
)


def changes_for(checked: Checked, attempt: Attempt) -> list[Changes]:
    found = (*_of_limits(checked, attempt), *_of_cells(checked, attempt))
    return [changes for changes in found if len(changes.places)]


def opened(checked: Checked, openings: Openings, used: Ints) -> Changes:
    cells, routes, row = checked.legend.cells, openings.routes.take(used), openings.row[used]
    (origin, product, period), labels = cells.split(routes.origin), checked.directory.index
    ends = {"origin": labels[origin], "destination": labels[cells.split(routes.destination)[0]]}
    columns = {"table": "costs", "row": np.where(row < 0, np.nan, row)} | ends
    frame = pd.DataFrame(columns | cells.key_columns(product, period))
    words = [
        f"open {arrow(*(end[at] for end in ends.values()))}"
        + cells.suffix(product[at], period[at], printable)
        for at in range(len(used))[:MOST_SPELLED]
    ]
    return Changes("prohibited", False, used, frame.assign(column="prohibited", value=False), words)


def _of_limits(checked: Checked, attempt: Attempt) -> Iterator[Changes]:
    stated, quantity = checked.stated_limits, attempt.flow.routes
    quantity = np.where(quantity > ROUNDING * 1e-3 * quantity.max(initial=0), quantity, 0)
    limits, rules = stated.limits, stated.limits.rules
    beyond = np.append(attempt.gave[Give.THROUGHPUT], 0)[stated.node]
    total = np.where(beyond > 0, rules.capacity + beyond, limits.totals(quantity))
    used = limits.used_in_group(quantity)
    crowded = np.flatnonzero(used > rules.most_used)
    crowded = crowded[np.unique(rules.group[crowded], return_index=True)[1]]
    over, under = total / (1 + ROUNDING) > rules.capacity, total / (1 - ROUNDING)
    for kind in _TABLES:
        column = "capacity" if _TABLES[kind] != "nodes" else kind
        at = np.flatnonzero(over & stated.is_kind(kind))
        yield _limit_changes(checked, column, at, _outward(total[at], np.ceil), rises=True)
    lots = np.where(limits.in_use(quantity), rules.minimum_if_used, 0)
    for column, least in (("minimum", rules.minimum), ("minimum_if_used", lots)):
        at = np.flatnonzero(under < least)
        yield _limit_changes(checked, column, at, _outward(total[at], np.floor), rises=False)
    yield _limit_changes(checked, "most_used", crowded, used[crowded], rises=True)


def _limit_changes(
    checked: Checked, column: str, at: Ints, values: Floats, *, rises: bool
) -> Changes:
    if not len(at):
        return Changes(column, rises, at, pd.DataFrame(), [])
    stated, rows = checked.stated_limits, checked.legend.row
    members, picks = stated.limits.members, stated.picks.iloc[at].reset_index(drop=True)
    members, row = members.take(members.route < len(rows)), np.full(len(stated), np.nan)
    row[members.limit] = rows[members.route]
    row = np.where(stated.is_kind("limit"), stated.limits.rules.group, row)[at]
    known = picks.filter(["origin", "destination", *checked.legend.cells.keys])
    if column in _TABLES:
        known = known.rename(columns={"origin": "node"})
    frame = pd.DataFrame({"table": picks["kind"].map(_TABLES), "row": row})
    frame = frame if column == "most_used" else frame.join(known)
    names = (stated.row_names if column == "most_used" else stated.names)(at[:MOST_SPELLED])
    verb = f"{'raise' if rises else 'lower'} the {column} of"
    words = [f"{verb} {name} to {_exact(v)}" for name, v in zip(names, values, strict=False)]
    return Changes(column, rises, at, frame.assign(column=column, value=values), words)


def _of_cells(checked: Checked, attempt: Attempt) -> Iterator[Changes]:
    network, legend = checked.network, checked.legend
    supply, gave = (
        network.nodes.supply,
        {g: v[: len(network.nodes)] for g, v in attempt.gave.items()},
    )

    def changes(give: Give, now: Floats, column: str, words: str, among: Any = True) -> Changes:
        sign = -1 if give in (Give.LESS_SUPPLY, Give.LESS_DEMAND) else 1
        at = np.flatnonzero((gave[give] > 1e-13 * now) & among)
        values = _tidy(now[at] + sign * gave[give][at], now[at])
        if column == "service_level":
            values = _outward(_covered(checked, at, values), np.floor)
        cell = legend.cell[at]
        table = {"supply": "supplies", "quantity": "demands"}.get(column, "nodes")
        columns: Mapping[str, Any] = {"table": table} | legend.cells.columns(cell)
        names = [*map(legend.cells.label, cell[:MOST_SPELLED].tolist())]
        spelled = [words.format(name, _exact(v)) for name, v in zip(names, values, strict=False)]
        frame = pd.DataFrame(columns).assign(column=column, value=values)
        return Changes(column, sign > 0, cell, frame, spelled)

    supplies = legend.supplier[legend.cell] == np.arange(len(supply))
    most, least = network.largest_demand, network.least_delivery
    demand = "the largest demand" if network.priced else "the demand"
    yield changes(Give.MORE_SUPPLY, supply, "supply", "raise the supply of {} to {}")
    yield changes(Give.NEW_SUPPLY, 0 * least, "supply", "give {} a supply of {}")
    yield changes(Give.LESS_SUPPLY, supply, "supply", "lower the supply of {} to {}", supplies)
    initial = "lower the initial_stock of {} to {}"
    yield changes(Give.LESS_SUPPLY, supply, "initial_stock", initial, ~supplies)
    yield changes(Give.MORE_DEMAND, most, "quantity", f"raise {demand} of {{}} to {{}}")
    if network.priced:
        yield changes(
            Give.LESS_DEMAND, least, "service_level", "lower the service level of {} to {}"
        )
    else:
        yield changes(Give.LESS_DEMAND, least, "quantity", "lower the demand of {} to {}")


def _covered(checked: Checked, sinks: Ints, delivered: Floats) -> Floats:
    """The chance that each of these deliveries meets all demand."""
    levels, stock = checked.network.levels, np.zeros(len(checked.network.nodes))
    stock[sinks] = delivered
    met = levels.quantity <= stock[levels.node] * (1 + ROUNDING)
    return total_by(levels.node, levels.probability * met, len(stock))[sinks]


def _outward(values: Floats, rounding: Callable[[Floats], Floats]) -> Floats:
    """Short numbers, rounded to the safe side: to six digits, or to whole ones from there."""
    digits = np.ceil(np.log10(np.where(values > 0, values, 1)))
    step = 10.0 ** (6 - digits).clip(0, 300)
    return np.asarray(rounding(_tidy(values * step, values * step)) / step)


def _tidy(values: Floats, size: Floats) -> Floats:
    """Without the noise of sums. A supply or a demand may have to be exact, so no more is cut."""
    size = np.maximum(values, size)
    step = 10.0 ** (13 - np.ceil(np.log10(np.where(size > 0, size, 1)))).clip(0, 300)
    return np.asarray(np.rint(values.clip(min=0) * step) / step)


def _exact(value: float) -> str:
    return f"{value:,.15g}"
