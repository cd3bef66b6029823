"""The closed routes that would cross a cut, and the problem in which they are open."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transship._arrays import Ints, Mask
from transship._diagnosis.trouble import Cut
from transship._keyed.expansion import Expanded, shipping_routes, with_shipments
from transship._tables.checked import Checked
from transship._tables.network import Routes

_MOST_ABSENT = 5
_MOST_TRIED = 200


@dataclass(frozen=True, eq=False)
class Openings:
    """Routes between cells, cheapest first."""

    routes: Routes
    row: Ints  # Among the listed routes; -1 for a route that ``costs`` does not have.


def find_openings(cut: Cut, checked: Checked) -> Openings:
    """The prohibited routes that would help; else, in the paper's problem, a few absent ones."""
    listed = checked.listed
    if isinstance(checked, Expanded):
        copies = checked.stated.routes.closed_copies(checked.directory)
        closed, row = shipping_routes(checked.stated, copies), copies.row
    else:
        closed, row = listed.routes.take(listed.prohibited), np.flatnonzero(listed.prohibited)
    start = checked.legend.exit[closed.origin]
    helps = cut.crossing(start, closed.destination, helpful=True) & (
        listed.routes.capacity[row] > 0
    )
    at = np.flatnonzero(helps & cut.helpers[start if cut.short else closed.destination])
    if not len(at) and not isinstance(checked, Expanded):
        return _absent(cut, checked)
    at = at[np.argsort(closed.cost[at], kind="stable")]
    return Openings(closed.take(at), row[at])


def with_openings(checked: Checked, openings: Openings) -> tuple[Checked, Openings]:
    """The variant whose last shipments are some of the openings, and which ones those are."""
    listed, routes, row = checked.listed.routes, openings.routes, openings.row
    # A minimum could do harm, and a first gain would be beyond a solver for networks.
    plain: Mask = np.append(listed.minimum == 0, True)[row]
    at = np.flatnonzero(plain & ((routes.gain == 1) | checked.network.has_gains))[:_MOST_TRIED]
    routes, row = routes.take(at), row[at]
    if isinstance(checked, Expanded):
        return with_shipments(checked, row, routes.origin), Openings(routes, row)
    network = checked.network.with_routes(Routes.stack([checked.network.routes, routes]))
    variant = replace(checked, network=network)
    # The new routes keep their own capacities, and all else means what it did.
    vars(variant).update(legend=checked.legend, stated_limits=checked.stated_limits)
    return variant, Openings(routes, row)


def _absent(cut: Cut, checked: Checked) -> Openings:
    nodes, routes, size = checked.network.nodes, checked.listed.routes, len(checked.directory)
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
