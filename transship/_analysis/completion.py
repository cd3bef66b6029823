"""Complete given shipments to a solution: what is drawn, held, delivered and sent later.

In the paper's problem each node's part follows in closed form. Stock ties periods together, and a
second stage ties nodes, so there the rest is solved for, with the shipments held fixed.
"""

from dataclasses import replace

import numpy as np

from transship._analysis.resolving import solver_of_choice
from transship._arrays import Floats, Ints, total_by
from transship._engines.engine import Infeasible
from transship._model.limits import Limits
from transship._model.network import Network
from transship._model.solution import Solution
from transship._solving.optimum import find_optimum
from transship._tolerances import QUANTITY_TOLERANCE


def by_node(network: Network, sent: Floats) -> Solution:
    """For a network whose routes are all shipments. It may break the network's rules."""
    routes, size = network.routes, len(network.nodes)
    inflow = total_by(routes.destination, routes.gain * sent, size)
    outflow = total_by(routes.origin, sent, size)
    drawn = _best_draw(network, inflow, outflow) if network.keep else network.nodes.supply.copy()
    delivered = np.clip(drawn + inflow - outflow, 0, network.demand.most_delivery)
    unknown = np.full(size, np.nan)
    return Solution(sent, drawn, delivered, unknown, unknown)


def by_solver(network: Network, sent: Floats) -> Solution | None:
    """For any network; None if no solution makes these shipments."""
    # Shipments that were written down with rounding may balance only to within it.
    for leeway in (0, QUANTITY_TOLERANCE / 10):
        fixed, kept = with_shipments(network, sent, leeway)
        try:
            best = find_optimum(fixed, solver_of_choice(None, fixed)).found.solution
        except Infeasible:
            continue
        quantity, unknown = np.zeros(len(network.routes)), np.full(len(network.nodes), np.nan)
        quantity[kept] = best.quantity
        quantity[: len(sent)] = sent
        prices = {"arrival_dual": unknown, "departure_dual": unknown, "limit_duals": None}
        return replace(best, quantity=quantity, **prices)  # type: ignore[arg-type]
    return None


def with_shipments(network: Network, sent: Floats, leeway: float = 0) -> tuple[Network, Ints]:
    """The network that is left to decide, and which routes it has kept.

    It has no limits on shipments, whose totals are settled, and so no sites, lots or vehicles.
    """
    used, members = np.flatnonzero(sent), network.limits.members
    kept = np.r_[used, np.arange(len(sent), len(network.routes))]
    routes = replace(network.routes.take(kept), fixed_cost=np.zeros(len(kept)))
    routes.minimum[: len(used)] = sent[used] * (1 - leeway)
    routes.capacity[: len(used)] = sent[used] * (1 + leeway)
    is_inner = np.isin(np.arange(len(network.limits)), members.limit[members.route >= len(sent)])
    inner = network.limits.take(is_inner)
    renumbered = replace(inner.members, route=np.searchsorted(kept, inner.members.route))
    return network.with_routes(routes, Limits(inner.rules, renumbered)), kept


def _best_draw(network: Network, inflow: Floats, outflow: Floats) -> Floats:
    """Draw while a unit is worth its ``unit_cost``. Up to the outflow, it also spares l_i."""
    nodes, levels, net = network.nodes, network.demand.levels, inflow - outflow
    sale = (nodes.price + nodes.shortage_cost - nodes.salvage)[
        levels.node
    ] * network.demand.chance_of_sale
    low, high = (
        network.demand.largest_quantity(sale > (nodes.unit_cost - spared)[levels.node]) - net
        for spared in (0, nodes.transshipment_cost)
    )
    least = np.maximum(network.demand.least_delivery - net, outflow - nodes.throughput)
    drawn = np.minimum(
        np.maximum(np.clip(outflow, low, high), least), network.demand.most_delivery - net
    )
    return np.clip(drawn, 0, nodes.supply)
