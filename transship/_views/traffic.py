"""What a plan moves between places, and what becomes of it at each: the facts behind a map.

Each table has positions, not labels: of the problem's nodes, products and periods.
"""

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, total_by
from transship._keyed.expansion import Expanded
from transship._plan import Plan
from transship._tables.keys import BLANK

KEYS = ["product", "period"]
ENDS = ["origin", "destination"]


def shipments(plan: Plan) -> pd.DataFrame:
    """The ``quantity`` and ``cost`` of each shipment, in the period of its departure."""
    routes, sent = plan._checked.network.routes, plan._books.sent
    used = np.flatnonzero(sent)
    cost = plan.flows["total_cost"].to_numpy()
    return _moves(plan, routes.origin[used], routes.destination[used], sent[used], cost)


def later_shipments(plan: Plan) -> pd.DataFrame:
    """The same for recourse, with each scenario's shipments weighted by its probability."""
    routes, mean = plan._books._later
    used = np.flatnonzero(mean[: len(plan._checked.legend.later_row)])
    cost = routes.cost[used] * mean[used]
    return _moves(plan, routes.origin[used], routes.destination[used], mean[used], cost)


def prohibitions(plan: Plan) -> pd.DataFrame:
    """The prohibited routes. A blank key stands for every product or period."""
    checked = plan._checked
    routes, rows = checked.listed.routes, np.flatnonzero(checked.listed.prohibited)
    closed = pd.DataFrame({"origin": routes.origin[rows], "destination": routes.destination[rows]})
    if not isinstance(checked, Expanded):
        return closed.assign(product=BLANK, period=BLANK)
    keyed = checked.stated.routes
    return closed.assign(product=keyed.product[rows], period=keyed.occasion[rows])


def activity(plan: Plan) -> pd.DataFrame:
    """The units that each place has, passes on, sells and holds."""
    books, legend, network = plan._books, plan._checked.legend, plan._checked.network
    size, routes = len(legend.cells), network.routes.take(np.arange(len(books.sent)))
    place, product, period = legend.cells.split(np.arange(size))
    later, mean = books._later
    mean = mean[: len(legend.later_row)]
    later = later.take(np.arange(len(mean)))
    figures = {
        "supply": network.nodes.supply[legend.supplier],
        "drawn": books.drawn,
        "received": total_by(routes.destination, routes.gain * books.sent, size),
        "sent": total_by(legend.cell[routes.origin], books.sent, size),
        "received_later": total_by(legend.cell[later.destination], mean, size),
        "sent_later": total_by(legend.cell[later.origin], mean, size),
        "demand": network.mean_demand[:size],
        "shortage": plan._accounts.shortage[:size],
        "stock": books.stock,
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
    legend = plan._checked.legend
    start, product, period = legend.cells.split(legend.cell[origin])
    end = legend.cells.split(destination)[0]
    columns = (start, end, product, period, quantity, cost)
    return pd.DataFrame(dict(zip([*ENDS, *KEYS, "quantity", "cost"], columns, strict=True)))
