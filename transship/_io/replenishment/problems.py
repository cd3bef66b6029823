"""The problem of ordering now, and that of replaying the end of a history."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints
from transship._demand.forecasting.forecast import forecast
from transship._demand.forecasting.timeline import continued
from transship._errors import InputError, InputWarning
from transship._io.replenishment.exports import Exports
from transship._policy.state import by_point, point_name
from transship._policy.system.periods import Lanes, System
from transship._policy.system.reading import system_of
from transship._problem import Problem, compiled_of
from transship._tables.costs import read_costs
from transship._tables.demand.scenarios import History
from transship._tables.keys import Cells, as_day
from transship._tables.parsing.cells import as_numbers
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.table import SOURCE, Findings, Table
from transship._text import counted, listing, printable

# A horizon goes so far beyond the lead times, so that its end hardly bears on today's orders.
_FURTHER_PERIODS = 6
_LONGEST_LEAD = 1_000
_HALF_YEAR, _USUAL_REPLAY = pd.Timedelta(weeks=26), 26
_FEWEST_TO_LEARN_FROM = 4
_UNREACHED = ".*cannot be reached from any supply"


@dataclass(frozen=True, eq=False)
class Case:
    """A problem, sentences on what was assumed to make it, and the sales that it is from."""

    problem: Problem
    notes: list[str]
    sales: pd.DataFrame | None = None


def coming_case(exports: Exports, horizon: int | None) -> Case:
    """The periods after the history, from the stock on hand and the open orders."""
    arguments = dict(exports.arguments)
    history, is_listed = arguments["demands"], not isinstance(arguments["periods"], str)
    if horizon is not None and (is_listed or not isinstance(history, History)):
        raise InputError("The files state their own periods, so --horizon has no use. Drop it.")
    if not isinstance(history, History):
        return _provided(Case(_unprovided(arguments), []), exports.stock)
    count = horizon or _lead_of_chain(arguments["costs"]) + _FURTHER_PERIODS
    sales, labels = _on_calendar(history, count)
    if not is_listed:
        arguments["periods"] = labels[-count:].tolist()
    note = f"Demand is forecast from the sales of {_span(labels[:-count])}."
    return _with_closing_value(
        _provided(Case(_forecast(arguments, sales), [note], sales), exports.stock)
    )


def past_case(exports: Exports, count: int | None) -> Case:
    """The history's last periods, with a forecast and an opening from what came before them."""
    arguments = exports.arguments | {"in_transit": None}
    if not isinstance(history := arguments["demands"], History):
        raise InputError(
            "A back-test replays past sales, and there are none. Add a table 'sales' with the "
            "columns 'node', 'period' and 'quantity'.",
            table="history",
        )
    sales, labels = _on_calendar(history, 0)
    if count is None:
        is_dated = isinstance(labels, pd.DatetimeIndex)
        usual = int((labels > labels[-1] - _HALF_YEAR).sum()) if is_dated else _USUAL_REPLAY
        count = max(min(usual, len(labels) // 2), 1)
    if (most := len(labels) - _FEWEST_TO_LEARN_FROM) < count:
        raise InputError(
            f"The sales cover {counted(len(labels), 'period')}, and a forecast needs "
            f"{_FEWEST_TO_LEARN_FROM} before those that are replayed. Add earlier sales"
            f"{f', or give --last {most} or less' * (most > 0)}.",
            table="history",
        )
    arguments["periods"] = labels[-count:].tolist()
    problem = _forecast(arguments, sales[sales["period"] < labels[-count]])
    note = f"The first forecast is from the sales of {_span(labels[:-count])}."
    if "initial_backorders" in (nodes := problem.nodes):
        problem = problem.replace(nodes=nodes.assign(initial_backorders=np.nan))
    case = _provided(Case(problem, [note], sales), exports.stock)
    return _with_closing_value(_with_fair_opening(case))


def _span(labels: "pd.Index[Any]") -> str:
    first, last = (printable(as_day(labels[at])) for at in (0, -1))
    return f"{counted(len(labels), 'period')} from {first} to {last}"


def _on_calendar(history: History, ahead: int) -> tuple[pd.DataFrame, "pd.Index[Any]"]:
    """The sales, and the label of every period from their first to ``ahead`` after their last."""
    frame = history.frame
    if history.labels is None or frame.empty:
        raise InputError(
            f"{frame.attrs.get(SOURCE, 'The history')} has no dated sales, which a forecast needs. "
            "Give rows of 'node', 'period' and 'quantity'.",
            table="history",
        )
    if (blank := frame["period"].to_numpy() < 0).any():
        table = Table("history", frame, {}, Findings())
        table.reject(blank, "period", "this is no period. Give the date of the sale.")
        table.findings.raise_any()
    position, labels = continued(history.labels.tolist(), ahead)
    sales = frame[[name for name in ("node", "product", "quantity", "sold_out") if name in frame]]
    return sales.assign(period=labels[position[frame["period"].to_numpy()]]), labels


def _forecast(arguments: dict[str, Any], sales: pd.DataFrame) -> Problem:
    """The problem is first checked with its history, so that an error names the user's row."""
    history = arguments["demands"]
    plain = replace(history, frame=history.frame.drop(columns="sold_out", errors="ignore"))
    problem = _unprovided(arguments | {"demands": plain})
    # A product that has no sales yet must stay one.
    return problem.replace(
        demands=forecast(sales, problem.periods or ()), products=problem.products
    )


def _lead_of_chain(costs: pd.DataFrame) -> int:
    """The longest time from a supplier to a store. A circle of routes counts with one of them.

    Faults in the table are left to ``Problem``.
    """
    from scipy.sparse import coo_array, csgraph

    quiet = Findings(familiar=["costs"])
    rows = read_costs("costs", costs, quiet, {"product": None, "period": None})
    if quiet.errors or "lead_time" not in rows.keyed:
        return 0
    lead = np.nan_to_num(as_numbers(rows.keyed.cells("lead_time"))[0]).clip(0, _LONGEST_LEAD)
    nodes, is_open = (
        Directory.of(rows.origins.spellings + rows.destinations.spellings),
        ~rows.prohibited,
    )
    origin, destination = (
        nodes.find(end.spellings)[end.codes[is_open]] for end in (rows.origins, rows.destinations)
    )
    graph = coo_array((np.ones(len(origin)), (origin, destination)), shape=(len(nodes),) * 2)
    count, circle = csgraph.connected_components(graph, connection="strong")
    onward, lead = circle[origin] != circle[destination], lead[is_open]
    ends = circle[origin[onward]], circle[destination[onward]]
    longest = -_least_sums(np.zeros(count), *ends, -lead[onward])
    return int(longest.max(initial=0) + lead[~onward].max(initial=0))


def _least_sums(
    start: Floats, origin: Ints, destination: Ints, length: Floats, gain: Floats | float = 1.0
) -> Floats:
    """Each node's least ``start`` plus the lengths of the routes that lead to it (Bellman-Ford)."""
    least = start.copy()
    for _ in range(len(start)):
        before = least.copy()
        np.minimum.at(least, destination, (least[origin] + length) / gain)
        if (least == before).all():
            break
    return least


def _unprovided(arguments: dict[str, Any]) -> Problem:
    """The problem before its stock and its suppliers, so it is too soon to say who is cut off."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _UNREACHED)
        return Problem(**arguments)


def _provided(case: Case, stock: pd.DataFrame | None) -> Case:
    """The case with its stock and its suppliers, and a warning of demand that neither reaches."""
    case = _with_suppliers(replace(case, problem=_with_stock(case.problem, stock)))
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("always", _UNREACHED)
        case.problem.replace(costs=case.problem.costs, supplies=case.problem.supplies)
    return case


def _with_stock(problem: Problem, stock: pd.DataFrame | None) -> Problem:
    if stock is None:
        return problem
    if "initial_stock" in problem.nodes and problem.nodes["initial_stock"].gt(0).any():
        raise InputError(
            f"{stock.attrs[SOURCE]} gives the stock on hand, and so does the column "
            "'initial_stock'. Keep one of them.",
            table="stock",
        )
    return _with_column(problem, "initial_stock", by_point("stock", stock, _points(problem)))


def _with_suppliers(case: Case) -> Case:
    """Without any supply, goods come from the nodes that only send: they neither hold nor sell."""
    problem, system = case.problem, _system(case.problem)
    points, holds = _points(problem), system.over_time("can_hold").any(axis=0)
    if (lost := (system.initial_stock > 0) & ~holds).any():
        warnings.warn(
            f"{point_name(points, int(lost.argmax()))} has stock, but cannot keep any from one "
            "period to the next. If it can, give it a 'holding_cost' (0 is allowed).",
            InputWarning,
            stacklevel=2,
        )
    if len(problem.supplies):
        return case
    lanes, takes = _all_lanes(system), holds | system.mean_demand.any(axis=0)
    takes[np.r_[lanes.destination, np.flatnonzero(system.initial_stock)]] = True
    node = np.arange(system.size) // points.shape[1]
    suppliers = points.directory.index[np.setdiff1d(node[lanes.origin], node[takes])]
    if suppliers.empty:
        return case
    names = listing([*map(printable, suppliers)])
    note = f"No supply is stated, so {names} can deliver any amount."
    supplies = pd.DataFrame({"node": suppliers, "supply": np.inf})
    return replace(case, problem=problem.replace(supplies=supplies), notes=[*case.notes, note])


def _with_closing_value(case: Case) -> Case:
    """Stock that is left at the end is worth what it costs to bring there (Veinott 1965).

    The business goes on. If that stock were worth nothing, a case that lasts longer than the
    horizon would never be ordered, and a replay would reward whoever runs the shelves empty. A
    stated ``salvage`` comes first. A source gets none, as its undrawn supply would earn it too.
    """
    problem, system = case.problem, _system(case.problem)
    if "salvage" in problem.nodes and problem.nodes["salvage"].notna().any():
        return case
    lanes, supplies = _all_lanes(system), system.over_time("supply") > 0
    bought = np.where(supplies, system.over_time("unit_cost"), np.inf).min(axis=0)
    cost = _least_sums(bought, lanes.origin, lanes.destination, lanes.cost, lanes.gain)
    # It must never pay to keep a unit from a customer.
    earns = (system.over_time("price") + system.over_time("shortage_cost")).min(axis=0)
    products = _points(problem).shape[1]
    best = np.resize(earns.reshape(-1, products).max(axis=0), system.size)
    worth = np.minimum(cost, np.where(system.mean_demand.any(axis=0), earns, best))
    # Where holding is free, any amount would be as good as another.
    counts = (system.over_time("holding_cost") > 0).all(axis=0) & ~supplies.any(axis=0)
    if not (worth := np.where(counts & np.isfinite(cost), worth, 0).clip(min=0)).any():
        return case
    note = "Stock that is left after the last period counts at its cost."
    return Case(_with_column(problem, "salvage", worth), [*case.notes, note], case.sales)


def _with_fair_opening(case: Case) -> Case:
    """Each store is provided for until an order can reach it, so no rule starts in arrears."""
    problem, system = case.problem, _system(case.problem)
    lanes, mean, points = _all_lanes(system), system.mean_demand, _points(case.problem)
    start = np.where(system.over_time("supply").any(axis=0), 0, np.inf)
    reached = _least_sums(start, lanes.origin, lanes.destination, lanes.lead_time.astype(float))
    due = np.diff(np.round(mean.cumsum(axis=0)), axis=0, prepend=0)
    stock = np.where(system.periods[0].points.can_hold, due[0], 0)
    when, point = np.nonzero(due * (np.arange(len(system))[:, None] < reached))
    coming = pd.DataFrame(points.columns(point)).rename(columns={"node": "destination"})
    coming = coming.assign(arrival=pd.Index(problem.periods or ())[when], quantity=due[when, point])
    problem = _with_column(problem, "initial_stock", stock).replace(in_transit=coming)
    note = (
        "All start alike, not from today's stock: each store has one period's forecast on hand.",
        "It also gets its forecast, free of charge, in each period until an order can reach it.",
    )
    return Case(problem, [*case.notes, *note], case.sales)


def _with_column(problem: Problem, name: str, by_point: Floats) -> Problem:
    """The problem in which a column of ``nodes`` has these values, and no others."""
    at = np.flatnonzero(by_point)
    rows = pd.DataFrame(_points(problem).columns(at) | {name: by_point[at]})
    nodes = problem.nodes.assign(**{name: np.nan})
    return problem.replace(nodes=pd.concat([nodes, rows.astype(object)], ignore_index=True))


def _points(problem: Problem) -> Cells:
    cells = compiled_of(problem).tables.cells
    return Cells(cells.directory, {k: key for k, key in cells.keys.items() if k == "product"})


def _system(problem: Problem) -> System:
    return system_of(compiled_of(problem), "A policy")


def _all_lanes(system: System) -> Lanes:
    return Lanes.stack([period.lanes for period in system.periods])
