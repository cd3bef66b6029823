"""The tables of a plan that have a row for each node, or for each scenario."""

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, place_in_run, total_by
from transship._model.p3 import demand_segments
from transship._model.sensitivity import filled_segments
from transship._model.solution import Solution
from transship._results.view import ResultView

_ROUNDING = 1 + 1e-9


def deliveries(view: ResultView, priced: Solution) -> pd.DataFrame:
    network, accounts, delivered = view.network, view.accounts, view.solution.delivered
    levels, at = network.demand.levels, view.stores
    uncovered = levels.quantity > delivered[levels.node] * _ROUNDING
    risk = total_by(levels.node, levels.probability * uncovered, len(delivered))[at]
    if network.stage and network.demand.scenarios and (sales := view.sales):
        risk = network.demand.scenarios.probability @ (sales.demand > sales.sold * _ROUNDING)
    mean, shortage = network.demand.mean[at], accounts.shortage[at]
    return _by_cell(
        view,
        at,
        delivered=delivered[at],
        expected_sales=accounts.sales[at],
        expected_shortage=shortage,
        expected_leftover=view.leftover[at],
        fill_rate=1 - np.divide(shortage, mean, out=0 * mean, where=mean > 0),
        service_level=(1 - risk).clip(min=0).round(15),
        marginal_value=priced.arrival_dual[at],
    )


def sources(view: ResultView, priced: Solution) -> pd.DataFrame:
    network, supplier = view.network, view.legend.supplier
    at = np.flatnonzero(network.nodes.is_source[supplier])
    nodes = network.nodes.take(supplier[at])
    dual = priced.departure_dual[supplier[at]] - nodes.unit_cost
    return _by_cell(
        view,
        at,
        supply=nodes.supply,
        shipped=view.drawn[at],
        kept=nodes.supply - view.drawn[at],
        marginal_value=np.maximum(dual, nodes.salvage) if network.keep else dual,
    )


def every_cell(view: ResultView, values: Floats, name: str) -> "pd.Series[float]":
    return pd.Series(values, view.legend.cells.index(np.arange(len(values))), name=name, copy=True)


def segments(view: ResultView) -> pd.DataFrame:
    network, legend = view.network, view.legend
    at = legend.own_levels(network)
    numbers = {
        "level": place_in_run(network.demand.first_level) + 1,
        "width": demand_segments(network).width,
        "probability": network.demand.chance_of_sale,
        "quantity": filled_segments(network, view.solution),
    }
    columns = legend.cells.columns(network.demand.levels.node[at])
    return pd.DataFrame(columns | {name: values[at] for name, values in numbers.items()})


def outcomes(view: ResultView) -> pd.DataFrame | None:
    scenarios, sales = view.network.demand.scenarios, view.sales
    if scenarios is None or sales is None:
        return None
    columns = {
        "probability": scenarios.probability,
        "profit": sales.profit,
        "sales": sales.sold.sum(axis=1),
        "shortage": (sales.demand - sales.sold).sum(axis=1),
        "leftover": sales.leftover.sum(axis=1),
    }
    return pd.DataFrame(columns, scenarios.labels.rename("scenario"))


def _by_cell(view: ResultView, cells: Ints, **columns: Floats) -> pd.DataFrame:
    index = view.legend.cells.index(cells)
    return pd.DataFrame({name: values + 0.0 for name, values in columns.items()}, index)
