"""The tables of a plan that have a row for each route."""

from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._compile.chain import Compiled
from transship._compile.shipments import shipment_keys
from transship._model.solution import Solution
from transship._results.view import ResultView
from transship._tolerances import COST_TOLERANCE


def shipment_frame(compiled: Compiled, shipments: Ints, **columns: Any) -> pd.DataFrame:
    """Some shipments' ends and keys, then ``columns``, then the other columns of their rows."""
    rows = compiled.legend.row[shipments]
    keys, own = (
        shipment_keys(compiled.legend, compiled.network.routes, shipments),
        compiled.listed.attributes(rows),
    )
    return compiled.listed.frame(rows, **keys, **columns, **own)


def flows(view: ResultView) -> pd.DataFrame:
    used = np.flatnonzero(view.sent)
    cost, sent = view.network.routes.cost[used], view.sent[used]
    total = cost * sent + (
        _fixed_costs(view)[used] if "fixed_cost" in view.compiled.listed.columns else 0
    )
    return shipment_frame(view.compiled, used, quantity=sent, cost=cost, total_cost=total)


def routes(view: ResultView, priced: Solution, reduced: Floats | None) -> pd.DataFrame:
    network, every = view.network, np.arange(len(view.sent))
    own = network.routes
    if reduced is None:
        arrives = own.gain * priced.arrival_dual[own.destination]
        reduced = own.cost + (priced.departure_dual[own.origin] - arrives)
        if priced.limit_duals is not None:
            reduced += network.every_limit.on_routes(priced.limit_duals, len(own))
    reduced = np.where(np.abs(reduced) < COST_TOLERANCE * view.accounts.typical_cost, 0, reduced)
    columns = {"quantity": view.sent, "cost": own.cost[every], "reduced_cost": reduced[every]}
    return shipment_frame(view.compiled, every, **columns)


def recourse(view: ResultView) -> pd.DataFrame:
    compiled, legend, stage, recourse = (
        view.compiled,
        view.legend,
        view.network.stage,
        view.solution.recourse,
    )
    listed = compiled.tables.recourse
    if listed is None or stage is None or recourse is None or view.network.demand.scenarios is None:
        keys = [name for name in legend.cells.keys if name == "product"]
        labels = pd.DataFrame(columns=["scenario", "origin", "destination", *keys])
        return labels.join(pd.DataFrame(columns=["quantity", "cost", "total_cost"], dtype=float))
    used = np.flatnonzero(recourse.solution.quantity[: len(legend.recourse_row)])
    used = used[np.argsort(stage.scenario[used], kind="stable")]
    rows, cost, sent = (
        legend.recourse_row[used],
        stage.routes.cost[used],
        recourse.solution.quantity[used],
    )
    columns = legend.cells.key_columns(*legend.cells.split(stage.routes.origin[used])[1:])
    columns |= {"quantity": sent, "cost": cost, "total_cost": cost * sent}
    frame = listed.frame(rows, **columns, **listed.attributes(rows))
    frame.insert(0, "scenario", view.network.demand.scenarios.labels[stage.scenario[used]])
    return frame


def _fixed_costs(view: ResultView) -> Floats:
    """By route: its row's fixed cost, which products share by their space."""
    stated, quantity = view.compiled.stated_limits, view.solution.quantity
    limits = stated.limits.take(stated.is_kind("route"))
    members = limits.members.take(quantity[limits.members.route] > 0)
    share = members.weight * quantity[members.route] / limits.totals(quantity)[members.limit]
    return total_by(members.route, share * limits.rules.fixed_cost[members.limit], len(quantity))
