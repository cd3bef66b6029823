"""Warn of demand that no supply can get to, as when the routes are written backwards.

Where sales are optional, such a problem has a plan, and it is optimal: send nothing.
"""

import numpy as np

from transship._arrays import Ints, Mask, total_by
from transship._compile.cell_values import CellValues
from transship._shortest_paths import reachable
from transship._tables.parsing.table import Table
from transship._tables.records import Routes
from transship._text import did_you_mean, listing, quoted

_MOST_SWEEPS, _STRIDE = 6, 31


def warn_of_unreached(values: CellValues, costs: Table) -> None:
    """Judged by node, since lead times and bans may cut a product or a period off on purpose."""
    tables, levels, directory = values.tables, values.levels, values.tables.cells.directory
    origin, destination = _known_routes(tables.routes.routes)
    if tables.recourse is not None:
        origin, destination = np.c_[[origin, destination], _known_routes(tables.recourse.routes)]
    has_demand = total_by(levels.node, levels.quantity * levels.probability, len(values.nodes)) > 0
    wanted, stocked = (
        np.asarray(cells.reshape(len(directory), -1).any(axis=1))
        for cells in (has_demand, _stocked(values))
    )
    if not (cut_off := wanted & ~_reached(stocked, origin, destination, wanted)).any():
        return
    remedy = "Add the routes that are missing."
    if _reached(stocked, destination, origin, cut_off)[cut_off].all():
        remedy = (
            "Routes lead the other way, so they may be written backwards. If so, swap origin and "
            "destination; a matrix has a row for each origin."
        )
    names = listing([*map(directory.name, np.flatnonzero(cut_off).tolist())], most=3)
    costs.warn(f"the demand at {names} cannot be reached from any supply. {remedy}")


def warn_of_unsupplied(values: CellValues, supplies: Table) -> None:
    """A product that nobody has is usually spelled in two ways."""
    cells, levels = values.tables.cells, values.levels
    if (key := cells.keys.get("product")) is None:
        return
    had = _stocked(values).reshape(cells.shape).any(axis=(0, 2))
    wanted = np.bincount(cells.split(levels.node)[1], levels.quantity, len(key)) > 0
    if had.any() and len(lacking := key.index[wanted & ~had]):
        supplies.warn(
            f"the demand for {listing([*map(quoted, lacking)], most=3)} cannot be reached from any "
            f"supply, since no node has any.{did_you_mean(lacking[0], key.index[had & ~wanted])} "
            "Add a row, if only with a supply of 0."
        )


def _stocked(values: CellValues) -> Mask:
    return values.nodes.is_source | (values["initial_stock"] > 0)


def _known_routes(routes: Routes) -> tuple[Ints, Ints]:
    """The ends of the routes that have a cost. If such a one is prohibited, that is on purpose."""
    if (known := ~np.isnan(routes.cost)).all():
        return routes.origin, routes.destination
    return routes.origin[known], routes.destination[known]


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
