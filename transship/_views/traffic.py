"""What a plan moves between places, and what becomes of it at each: the facts behind a map.

Each table has positions, not labels: of the problem's nodes, products and periods.
"""

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._plan import Plan

KEYS = ["product", "period"]
ENDS = ["origin", "destination"]


def shipments(plan: Plan) -> pd.DataFrame:
    """The ``quantity`` and ``cost`` of each shipment, in the period of its departure."""
    routes, sent = plan._compiled.network.routes, plan._view.sent
    used = np.flatnonzero(sent)
    cost = plan.flows["total_cost"].to_numpy()
    return _moves(plan, routes.origin[used], routes.destination[used], sent[used], cost)


def later_shipments(plan: Plan) -> pd.DataFrame:
    """The same for recourse, with each scenario's shipments weighted by its probability."""
    routes, mean = plan._view.flows.recourse
    used = np.flatnonzero(mean[: len(plan._compiled.legend.recourse_row)])
    cost = routes.cost[used] * mean[used]
    return _moves(plan, routes.origin[used], routes.destination[used], mean[used], cost)


def prohibitions(plan: Plan) -> pd.DataFrame:
    """The prohibited routes. A blank key stands for every product or period."""
    compiled = plan._compiled
    routes, rows = compiled.listed.routes, np.flatnonzero(compiled.listed.prohibited)
    closed = pd.DataFrame({"origin": routes.origin[rows], "destination": routes.destination[rows]})
    return closed.assign(product=compiled.listed.product[rows], period=compiled.listed.when[rows])


def activity(plan: Plan) -> pd.DataFrame:
    """The units that each place has, passes on, sells and holds."""
    view, legend, network = plan._view, plan._compiled.legend, plan._compiled.network
    size, routes = len(legend.cells), network.routes.take(np.arange(len(view.sent)))
    place, product, period = legend.cells.split(np.arange(size))
    recourse, mean = view.flows.recourse
    mean = mean[: len(legend.recourse_row)]
    recourse = recourse.take(np.arange(len(mean)))
    figures = {
        "supply": network.nodes.supply[legend.supplier],
        "drawn": view.drawn,
        "received": total_by(routes.destination, routes.gain * view.sent, size),
        "sent": total_by(legend.cell[routes.origin], view.sent, size),
        "received_later": total_by(legend.cell[recourse.destination], mean, size),
        "sent_later": total_by(legend.cell[recourse.origin], mean, size),
        "demand": network.demand.mean[:size],
        "shortage": plan._accounts.shortage[:size],
        "stock": view.stock,
    }
    table = pd.DataFrame({"place": place, "product": product, "period": period} | figures)
    return table[table[[*figures]].any(axis="columns")]


def route_numbers(labels: pd.DataFrame) -> Ints:
    """A number for each shipment's route, which is the same for all products and periods."""
    columns = [name for name in labels if name not in KEYS]
    return np.asarray(labels.groupby(columns, sort=False, dropna=False).ngroup())


def _moves(
    plan: Plan, origin: Ints, destination: Ints, quantity: Floats, cost: Floats
) -> pd.DataFrame:
    legend = plan._compiled.legend
    start, product, period = legend.cells.split(legend.cell[origin])
    end = legend.cells.split(destination)[0]
    columns = (start, end, product, period, quantity, cost)
    return pd.DataFrame(dict(zip([*ENDS, *KEYS, "quantity", "cost"], columns, strict=True)))
