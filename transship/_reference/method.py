"""The whole method: choose the stockpile, find a feasible start, and improve it."""

from collections.abc import Callable
from dataclasses import replace
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

import numpy as np

from transship._arrays import finite
from transship._model.network import Network
from transship._model.solution import Solution
from transship._reference.simplex import Step, iterate, relative_costs
from transship._reference.start import Basis, initial_solution
from transship._reference.tableau import ZERO, Kind, Tableau, exact, to_solution, to_tableau
from transship._tables.records import Levels

# Enough digits to add any two doubles, or their products with a probability, exactly.
EXACT = Context(prec=1400, Emax=MAX_EMAX, Emin=MIN_EMIN)
# Three demands of 1/3 miss a supply of 1 by less than this share of the stock that moves.
_ROUNDING = Decimal("4e-15")

# Sees each iteration: the tableau, the basis, the step, and the phase (1 or 2).
Observer = Callable[[Tableau, Basis, Step, int], object]


def solve_tableau(network: Network, observe: Observer) -> Solution | None:
    """The optimum of a problem that is not unbounded; None if it has no plan."""
    network = _with_finite_ends(network)
    with localcontext(EXACT):
        stockpile = _first_stockpile(network)
        while True:
            tableau, basis = initial_solution(network, to_tableau(network, stockpile))
            unplaced = _first_phase(tableau, basis, observe)
            if unplaced > _ROUNDING * stockpile:
                return None
            tableau = _with_artificials_frozen(tableau, basis)
            last = _run(tableau, basis, observe, phase=2)
            if not _stockpile_binds(network, tableau, last):
                basis.values[basis.values <= unplaced] = ZERO
                return to_solution(network, tableau, basis.values, last.multipliers)
            stockpile = 16 * stockpile or Decimal(1)


def _with_finite_ends(network: Network) -> Network:
    """Put a number that cannot bind in place of unlimited supply, or of unlimited room at a sink.

    No basic solution carries more than all the finite amounts of the problem together.
    """
    nodes, routes, levels = network.nodes, network.routes, network.demand.levels
    if network.demand.uncapped is None and np.isfinite(nodes.supply).all():
        return network
    amounts = (nodes.supply, nodes.throughput, levels.quantity, routes.capacity, routes.minimum)
    ample = 2.0 * np.ceil(sum(finite(amount).sum() for amount in amounts)) + 1
    uncapped = np.flatnonzero(np.isinf(network.demand.most_delivery))
    levels = Levels.stack(
        [levels, Levels(uncapped, np.full(len(uncapped), ample), np.zeros(len(uncapped)))]
    )
    return replace(
        network.with_demand_fields(
            levels=levels.take(np.argsort(levels.node, kind="stable")), uncapped=None
        ),
        nodes=replace(nodes, supply=np.where(np.isinf(nodes.supply), ample, nodes.supply)),
    )


def _first_stockpile(network: Network) -> Decimal:
    """t_o of (2.9), less supply that no demand could take, plus what minimums send round."""
    supply, demand, forced = (
        sum(exact(amounts), ZERO)
        for amounts in (network.nodes.supply, network.demand.most_delivery, network.routes.minimum)
    )
    return Decimal(min(supply, demand) + forced)


def _run(tableau: Tableau, basis: Basis, observe: Observer, phase: int) -> Step:
    for step in iterate(tableau.variables, basis, tableau.margin, patience=tableau.margin):
        observe(tableau, basis, step, phase)
    return step


def _first_phase(tableau: Tableau, basis: Basis, observe: Observer) -> Decimal:
    """Empty the artificial variables as far as can be, and give what they still hold."""
    artificial = tableau.variables.kind == Kind.ARTIFICIAL
    if basis.values[artificial].any():
        cost = np.where(artificial, np.array(Decimal(1)), np.array(ZERO))
        counting = replace(tableau, variables=replace(tableau.variables, cost=cost))
        _run(counting, basis, observe, phase=1)
    return Decimal(sum(basis.values[artificial], ZERO))


def _with_artificials_frozen(tableau: Tableau, basis: Basis) -> Tableau:
    artificial = tableau.variables.kind == Kind.ARTIFICIAL
    basis.values[artificial] = ZERO
    upper = np.where(artificial, np.array(ZERO), tableau.variables.upper)
    return replace(tableau, variables=replace(tableau.variables, upper=upper))


def _stockpile_binds(network: Network, tableau: Tableau, last: Step) -> bool:
    """True if a larger t_o would pay, as it can where costs are negative."""
    diagonal = tableau.variables.take(tableau.variables.kind == Kind.STOCKPILE)
    could_grow = tableau.stockpiles < exact(network.nodes.throughput)
    would_pay = relative_costs(diagonal, last.multipliers) > 1e-11 * network.typical_cost
    return bool((could_grow & would_pay).any())
