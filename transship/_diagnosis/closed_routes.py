"""The closed routes that would cross a cut, and the problem in which they are open."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transship._arrays import Ints, Mask
from transship._compile.chain import Compiled, with_shipments
from transship._compile.shipments import closed_shipments, shipping_routes
from transship._diagnosis.trouble import Cut
from transship._tables.records import Routes

_MOST_ABSENT = 5
_MOST_TRIED = 200


@dataclass(frozen=True, eq=False)
class Openings:
    """Routes between cells, cheapest first."""

    routes: Routes
    row: Ints  # Among the listed routes; -1 for a route that ``costs`` does not have.


def find_openings(cut: Cut, compiled: Compiled) -> Openings:
    """The prohibited routes that would help; else, in the paper's problem, a few absent ones."""
    listed = compiled.listed
    shipments = closed_shipments(listed)
    closed, row = shipping_routes(compiled.tables, shipments), shipments.row
    start = compiled.legend.exit[closed.origin]
    helps = cut.crossing(start, closed.destination, helpful=True) & (
        listed.routes.capacity[row] > 0
    )
    at = np.flatnonzero(helps & cut.helpers[start if cut.short else closed.destination])
    if not len(at) and compiled.tables.has_plain_routes:
        return _absent(cut, compiled)
    at = at[np.argsort(closed.cost[at], kind="stable")]
    return Openings(closed.take(at), row[at])


def with_openings(compiled: Compiled, openings: Openings) -> tuple[Compiled, Openings]:
    """The variant whose last shipments are some of the openings, and which ones those are."""
    listed, routes, row = compiled.listed.routes, openings.routes, openings.row
    # A minimum could do harm, and a first gain would be beyond a solver for networks.
    plain: Mask = np.append(listed.minimum == 0, True)[row]
    at = np.flatnonzero(plain & ((routes.gain == 1) | compiled.network.has_gains))[:_MOST_TRIED]
    routes, row = routes.take(at), row[at]
    if not compiled.tables.has_plain_routes:
        return with_shipments(compiled, row, routes.origin), Openings(routes, row)
    network = compiled.network.with_routes(Routes.stack([compiled.network.routes, routes]))
    # The new routes keep their own capacities, and all else means what it did.
    return replace(compiled, network=network), Openings(routes, row)


def _absent(cut: Cut, compiled: Compiled) -> Openings:
    nodes, routes, size = compiled.network.nodes, compiled.listed.routes, len(compiled.directory)
    partners = cut.helpers & (nodes.is_source if cut.short else nodes.is_sink)
    inside = cut.troubled & (cut.arrival_inside if cut.short else cut.departure_inside)
    ends = [np.flatnonzero(mask)[:_MOST_ABSENT] for mask in (partners, inside)]
    origin, destination = (end.ravel() for end in np.meshgrid(*(ends if cut.short else ends[::-1])))
    pairs = pd.Index(origin * size + destination)
    absent = ~pairs.isin(routes.origin * size + routes.destination) & (origin != destination)
    at = np.flatnonzero(absent)[:_MOST_ABSENT]
    return Openings(
        Routes.between(origin[at], destination[at], np.zeros(len(at))), np.full(len(at), -1)
    )
