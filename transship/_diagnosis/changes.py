"""The changes to the user's tables under which a flow that breaks some rules is a plan."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._compile.chain import Compiled
from transship._diagnosis.closed_routes import Openings
from transship._diagnosis.elastic import Attempt, Give
from transship._diagnosis.trouble import ROUNDING
from transship._text import arrow, printable

_MOST_SPELLED = 3
_TABLES = {"route": "costs", "limit": "limits", "throughput": "nodes", "storage": "nodes"}


@dataclass(frozen=True, eq=False)
class Changes:
    """Some changes of one kind: a row for each, and the first few in words."""

    column: str
    rises: bool
    places: Ints  # Stated limits or cells.
    frame: pd.DataFrame
    verb: str
    words: list[str]  # What follows the verb.


KEEP = Changes(
    "surplus",
    rises=True,
    places=np.zeros(1, dtype=np.intp),
    frame=pd.DataFrame({"column": ["surplus"], "value": ["keep"]}),
    verb="use",
    words=["surplus='keep' to let supply stay"],
)


def changes_for(compiled: Compiled, attempt: Attempt) -> list[Changes]:
    found = (*_of_limits(compiled, attempt), *_of_cells(compiled, attempt))
    return [changes for changes in found if len(changes.places)]


def opened(compiled: Compiled, openings: Openings, used: Ints) -> Changes:
    cells, routes, row = compiled.legend.cells, openings.routes.take(used), openings.row[used]
    (origin, product, period), labels = cells.split(routes.origin), compiled.directory.index
    ends = {"origin": labels[origin], "destination": labels[cells.split(routes.destination)[0]]}
    columns = {"table": "costs", "row": np.where(row < 0, np.nan, row)} | ends
    frame = pd.DataFrame(columns | cells.key_columns(product, period))
    words = [
        arrow(*(end[at] for end in ends.values()))
        + cells.suffix(product[at], period[at], printable)
        for at in range(len(used))[:_MOST_SPELLED]
    ]
    return Changes(
        "prohibited", False, used, frame.assign(column="prohibited", value=False), "open", words
    )


def _of_limits(compiled: Compiled, attempt: Attempt) -> Iterator[Changes]:
    stated, quantity = compiled.stated_limits, attempt.flow.routes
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
        yield _limit_changes(compiled, column, at, _outward(total[at], np.ceil), rises=True)
    lots = np.where(limits.in_use(quantity), rules.minimum_if_used, 0)
    for column, least in (("minimum", rules.minimum), ("minimum_if_used", lots)):
        at = np.flatnonzero(under < least)
        yield _limit_changes(compiled, column, at, _outward(total[at], np.floor), rises=False)
    yield _limit_changes(compiled, "most_used", crowded, used[crowded], rises=True)


def _limit_changes(
    compiled: Compiled, column: str, at: Ints, values: Floats, *, rises: bool
) -> Changes:
    if not len(at):
        return Changes(column, rises, at, pd.DataFrame(), "", [])
    stated, rows = compiled.stated_limits, compiled.legend.row
    members, picks = stated.limits.members, stated.picks.iloc[at].reset_index(drop=True)
    members, row = members.take(members.route < len(rows)), np.full(len(stated), np.nan)
    row[members.limit] = rows[members.route]
    row = np.where(stated.is_kind("limit"), stated.limits.rules.group, row)[at]
    known = picks.filter(["origin", "destination", *compiled.legend.cells.keys])
    if column in _TABLES:
        known = known.rename(columns={"origin": "node"})
    frame = pd.DataFrame({"table": picks["kind"].map(_TABLES), "row": row})
    frame = frame if column == "most_used" else frame.join(known)
    names = (stated.row_names if column == "most_used" else stated.names)(at[:_MOST_SPELLED])
    verb = f"{'raise' if rises else 'lower'} the {column}"
    words = [f"of {name} to {_exact(v)}" for name, v in zip(names, values, strict=False)]
    return Changes(column, rises, at, frame.assign(column=column, value=values), verb, words)


def _of_cells(compiled: Compiled, attempt: Attempt) -> Iterator[Changes]:
    network, legend = compiled.network, compiled.legend
    supply, most, least = (
        network.nodes.supply,
        network.demand.largest,
        network.demand.least_delivery,
    )

    def changes(give: Give, now: Floats, column: str, verb: str, among: Any = True) -> Changes:
        rises, gave = give not in (Give.LESS_SUPPLY, Give.LESS_DEMAND), attempt.gave[give]
        at = np.flatnonzero((gave[: len(now)] > 1e-13 * now) & among)
        values = _tidy(now[at] + (gave[at] if rises else -gave[at]), now[at])
        if column == "service_level":
            values = _outward(_covered(compiled, at, values), np.floor)
        elif column == "supply" and network.keep:
            values = _outward(values, np.ceil)
        cell = legend.cell[at]
        table = {"supply": "supplies", "quantity": "demands"}.get(column, "nodes")
        frame = pd.DataFrame({"table": table} | legend.cells.columns(cell))
        form = "{} a supply of {}" if give is Give.NEW_SUPPLY else "of {} to {}"
        first = zip(cell[:_MOST_SPELLED].tolist(), values, strict=False)
        words = [form.format(legend.cells.label(own), _exact(value)) for own, value in first]
        return Changes(column, rises, cell, frame.assign(column=column, value=values), verb, words)

    supplies = legend.supplier[legend.cell] == np.arange(len(supply))
    yield changes(Give.MORE_SUPPLY, supply, "supply", "raise the supply")
    yield changes(Give.NEW_SUPPLY, 0 * least, "supply", "give")
    yield changes(Give.LESS_SUPPLY, supply, "supply", "lower the supply", supplies)
    yield changes(Give.LESS_SUPPLY, supply, "initial_stock", "lower the initial_stock", ~supplies)
    if network.demand.priced:
        yield changes(Give.MORE_DEMAND, most, "quantity", "raise the largest demand")
        yield changes(Give.LESS_DEMAND, least, "service_level", "lower the service level")
    else:
        yield changes(Give.MORE_DEMAND, most, "quantity", "raise the demand")
        yield changes(Give.LESS_DEMAND, least, "quantity", "lower the demand")


def _covered(compiled: Compiled, sinks: Ints, delivered: Floats) -> Floats:
    """The chance that each of these deliveries meets all demand."""
    levels, stock = compiled.network.demand.levels, np.zeros(len(compiled.network.nodes))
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
