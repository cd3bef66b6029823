"""The table of a plan's limits: how full each is, what it costs and what easing it would earn."""

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask
from transship._compile.legend import Role
from transship._compile.stated_limits import StatedLimits
from transship._model.graph import Graph
from transship._model.integers import held_fixed
from transship._model.network import Network
from transship._model.p3 import to_graph, transshipment_columns
from transship._model.sensitivity import (
    ResidualGraph,
    column_margins,
    slopes_by_paths,
    slopes_by_programs,
)
from transship._results.view import ResultView
from transship._tolerances import COST_TOLERANCE, QUANTITY_TOLERANCE


def limit_table(
    view: ResultView, residual: ResidualGraph | None, *, priced: bool
) -> tuple[pd.DataFrame, bool]:
    """The table, and whether its marginal values are true slopes, or only the most they could be.

    ``priced`` says that the solution's duals are those of the problem's own rules.
    """
    stated, quantity = view.compiled.stated_limits, view.solution.quantity
    limits, used = stated.limits, limit_totals(view)
    first = ["name", "kind", "origin", "destination", *view.legend.cells.keys]
    picks = stated.picks.reindex(columns=[*first, *(c for c in stated.picks if c not in first)])
    values, exact = _marginal_values(view, used, residual) if priced else (np.nan, False)
    table = picks.drop(columns=[] if "name" in stated.picks else ["name"]).assign(
        used=used,
        capacity=limits.rules.capacity,
        minimum=limits.rules.minimum,
        vehicles=limits.vehicles(quantity),
        cost=np.add(*limits.charges(quantity)),
        marginal_value=values,
    )
    return table, exact


def limit_totals(view: ResultView) -> Floats:
    """Each stated limit's total."""
    stated, quantity = view.compiled.stated_limits, view.solution.quantity.copy()
    # Where passing is free, a solver may send units to a departure node and back.
    passing = view.legend.role == Role.PASSING
    quantity[passing] = view.transshipped[view.legend.cell[view.network.routes.origin[passing]]]
    own: Floats = np.append(view.transshipped, 0)[stated.node]
    return stated.limits.totals(quantity) + own


def _marginal_values(
    view: ResultView, used: Floats, residual: ResidualGraph | None
) -> tuple[Floats, bool]:
    """Sites, lots, vehicles and cases stay as they are."""
    stated, solution = view.compiled.stated_limits, view.solution
    limits, quantity = stated.limits, solution.quantity
    rules, network = limits.rules, held_fixed(view.network, quantity)
    graph = to_graph(network)
    column, unit = _columns(stated, network, graph)

    # The bound to ease is the capacity; failing that, the vehicles'; failing that, its minimum.
    fleet = np.where(rules.by_vehicle, rules.vehicle_size * limits.vehicles(quantity), np.inf)
    upper = np.where(rules.capacity < np.inf, rules.capacity, fleet)
    sign = np.where(upper < np.inf, 1.0, -1.0)
    full = used >= upper * (1 - QUANTITY_TOLERANCE)
    least = used <= rules.minimum * (1 + QUANTITY_TOLERANCE)
    least &= rules.minimum > rules.minimum_if_used
    binds = np.where(sign > 0, full & _alone(column, full), least & _alone(column, least))
    binds &= ((upper < fleet) | (rules.capacity == np.inf)) & ~rules.by_case
    binds &= (column >= 0) & (limits.in_use(quantity) | ~_is_charged(stated, view.network))

    most = sign * np.append(column_margins(network, graph, solution), 0)[column]
    noise = COST_TOLERANCE * view.accounts.typical_cost
    values, exact = slopes(network, graph, residual, column, sign, np.where(binds, most, 0), noise)
    return values / unit, exact


def slopes(
    network: Network,
    graph: Graph,
    residual: ResidualGraph | None,
    columns: Ints,
    sign: Floats,
    most: Floats,
    noise: float,
) -> tuple[Floats, bool]:
    """What easing each column's bound earns, and whether that is exact or only its dual."""
    values, at = np.zeros(len(most)), np.flatnonzero(most > noise)
    if not len(at):
        return values, True
    if residual is not None:
        found = slopes_by_paths(graph, residual, columns[at], sign[at], most[at])
    else:
        found = slopes_by_programs(network, graph, columns[at], sign[at], most[at])
    values[at] = most[at] if found is None else found
    return np.where(values > noise, values, 0.0), found is not None


def _columns(stated: StatedLimits, network: Network, graph: Graph) -> tuple[Ints, Floats]:
    """The column of the program that each limit bounds, or -1; and its total per unit of that."""
    limits, bounded = stated.limits, network.limits.rules.bounded
    members, column = limits.members, np.full(len(stated), -1)
    own = members.take((stated.place[members.limit] < 0) & (members.weight > 0))
    column[own.limit] = own.route
    link = transshipment_columns(network, graph)
    total = graph.columns.spread("totals", bounded)
    column = np.where(stated.node >= 0, link[stated.node], column)
    return np.where(stated.place >= 0, np.append(total, -1)[stated.place], column), limits.heaviest


def _alone(column: Ints, binding: Mask) -> Mask:
    """False where another ``binding`` limit holds the same column."""
    return np.less_equal(np.bincount(column + 1, binding)[column + 1], 1)


def _is_charged(stated: StatedLimits, network: Network) -> Mask:
    """The limits whose first unit would need an integer decision to be changed."""
    rules = stated.limits.rules
    own = (stated.place < 0) & stated.limits.in_use(network.routes.fixed_cost)
    return np.asarray(rules.has_integer | own)
