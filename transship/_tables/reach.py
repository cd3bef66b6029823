"""Warn of demand that no supply can get to, as when the routes are written backwards.

Where sales are optional, such a problem has a plan, and it is optimal: send nothing.
"""

import numpy as np

from transship._arrays import Ints, Mask
from transship._shortest_paths import reachable
from transship._tables.labels import Directory
from transship._tables.network import Network, Routes
from transship._tables.table import Table
from transship._text import listing, quoted

_MOST_SWEEPS, _STRIDE = 6, 31


def warn_of_unreached(costs: Table, routes: Routes, network: Network, directory: Directory) -> None:
    """``routes`` are all that were listed. One that has a cost was closed on purpose."""
    nodes, origin, destination = network.nodes, routes.origin, routes.destination
    if not (priced := ~np.isnan(routes.cost)).all():
        origin, destination = origin[priced], destination[priced]
    wanted = network.mean_demand > 0
    if not (cut_off := wanted & ~_reached(nodes.is_source, origin, destination, wanted)).any():
        return
    remedy = "Add the routes that are missing."
    if _reached(nodes.is_source, destination, origin, cut_off)[cut_off].all():
        remedy = (
            "Routes lead the other way, so they may be written backwards. If so, swap origin and "
            "destination; a matrix has a row for each origin."
        )
    names = listing([quoted(directory.labels[node]) for node in np.flatnonzero(cut_off)], most=3)
    costs.warn(f"the demand at {names} cannot be reached from any supply. {remedy}")


def _reached(start: Mask, origin: Ints, destination: Ints, wanted: Mask) -> Mask:
    """The nodes that can be reached, as far as it takes to decide on the ``wanted`` ones."""
    reached = start.copy()
    # Most networks are shallow, and a few sweeps cost less than building a graph. In a dense one,
    # a sample of the routes is enough.
    reached[destination[::_STRIDE][reached[origin[::_STRIDE]]]] = True
    if reached[wanted].all():
        return reached
    for _ in range(_MOST_SWEEPS):
        before = reached.sum()
        reached[destination[reached[origin]]] = True
        if reached[wanted].all() or reached.sum() == before:
            return reached
    return reachable(origin, destination, reached)
