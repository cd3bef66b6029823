"""The worth of the user's own shipments."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from transship._analysis.shipments import read_shipments
from transship._arrays import Floats, Mask, total_by
from transship._model.accounts import Accounts, keep_accounts
from transship._model.certificate import certify_feasible
from transship._model.conditions import QUANTITY_TOLERANCE
from transship._model.solution import Solution
from transship._plan import Plan
from transship._problem import Problem, checked_tables
from transship._tables.checked import Checked
from transship._tables.faults import Faults
from transship._tables.network import Network
from transship._text import arrow, figure, quoted


def evaluate(problem: Problem, flows: pd.DataFrame) -> Plan:
    """The plan that makes the given shipments, with the status ``"given"``.

    ``flows`` has ``origin``, ``destination`` and ``quantity``. Parallel routes are told apart by
    the other columns that it shares with ``costs``; failing that, the cheapest fills first,
    provided that they agree in gain and fixed cost.
    Under ``surplus="keep"``, a store draws as much of its own stock as pays.

    Raises
    ------
    InputError
        Names each rule that the shipments break.
    """
    checked = checked_tables(problem)
    network, quantity = checked.network, read_shipments(checked, flows)
    routes, size = network.routes, len(network.nodes)
    inflow = total_by(routes.destination, routes.gain * quantity, size)
    outflow = total_by(routes.origin, quantity, size)
    drawn = _best_draw(network, inflow, outflow) if network.keep else network.nodes.supply.copy()
    delivered = np.clip(drawn + inflow - outflow, 0, network.most_delivery)
    unknown = np.full(size, np.nan)
    solution = Solution(quantity, drawn, delivered, unknown, unknown)
    accounts = keep_accounts(network, solution)
    certificate = certify_feasible(network, solution, accounts)
    if not certificate.ok:
        _name_broken_rules(checked, solution, accounts)
    return Plan(accounts.profit, "given", np.nan, "none", problem, certificate, solution, accounts)


def _best_draw(network: Network, inflow: Floats, outflow: Floats) -> Floats:
    """Draw while a unit is worth its ``unit_cost``. Up to the outflow, it also spares l_i."""
    nodes, levels, net = network.nodes, network.levels, inflow - outflow
    sale = (nodes.price + nodes.shortage_cost - nodes.salvage)[levels.node] * network.chance_of_sale
    low, high = (
        network.largest_quantity(sale > (nodes.unit_cost - spared)[levels.node]) - net
        for spared in (0, nodes.transshipment_cost)
    )
    least = np.maximum(network.least_delivery - net, outflow - nodes.throughput)
    drawn = np.minimum(np.maximum(np.clip(outflow, low, high), least), network.most_delivery - net)
    return np.clip(drawn, 0, nodes.supply)


def _name_broken_rules(checked: Checked, solution: Solution, accounts: Accounts) -> None:
    network, labels, faults = checked.network, checked.directory.labels, Faults()
    nodes, routes, sent = network.nodes, network.routes, solution.quantity
    has, sends = solution.drawn + accounts.inflow, accounts.outflow

    def route(at: int) -> str:
        return f"route {arrow(labels[routes.origin[at]], labels[routes.destination[at]])}"

    def node(at: int) -> str:
        return f"node {quoted(labels[at])}"

    def rule(
        name: Callable[[int], str], more: Floats, less: Floats, text: str, among: Mask | bool = True
    ) -> None:
        """``more`` may not exceed ``less``."""
        for at in np.flatnonzero(among & (more * (1 - QUANTITY_TOLERANCE / 2) > less))[:3]:
            sentence = text.format(more=figure(more[at]), less=figure(less[at]))
            gap = (
                f" (off by {more[at] - less[at]:.3g})"
                if figure(more[at]) == figure(less[at])
                else ""
            )
            fault, semicolon, remedy = sentence.partition(";")
            faults.add(f"Table 'flows': {name(at)} {fault}{gap}{semicolon}{remedy}.", table="flows")

    rule(route, sent, routes.capacity, "carries {more}, above its capacity of {less}")
    rule(route, routes.minimum, sent, "carries {less}, below its minimum of {more}")
    rule(node, sends, has, "sends {more}, but its supply and arrivals come to only {less}")
    rule(
        node,
        accounts.transshipped,
        nodes.throughput,
        "transships {more}, above its throughput of {less}",
    )
    hint = "" if network.keep else "; with surplus='keep', a source's own supply may stay"
    rule(node, has, sends, "has {more} and no demand, but sends only {less}" + hint, ~nodes.is_sink)
    left = np.where(has - sends > QUANTITY_TOLERANCE / 2 * has, has - sends, 0)
    rule(
        node,
        left,
        network.most_delivery,
        "is left with {more}, above its largest demand of {less}",
        nodes.is_sink,
    )
    need = "service level" if network.priced else "certain demand"
    rule(
        node,
        network.least_delivery,
        solution.delivered,
        f"gets {{less}}, but its {need} needs {{more}}",
    )
    faults.raise_any()
