"""The worth of the user's own shipments."""

import numpy as np
import pandas as pd

from transship._analysis.broken_rules import broken_rules
from transship._analysis.completion import by_node, by_solver
from transship._analysis.shipments import read_shipments
from transship._compile.chain import Compiled
from transship._model.accounts import keep_accounts
from transship._model.network import Network
from transship._plan import Plan
from transship._problem import Problem, compiled_of
from transship._results.claim import check_against_tables
from transship._verify.certificate import certify_feasible


def evaluate(problem: Problem, flows: pd.DataFrame) -> Plan:
    """The plan that makes the given shipments, with the status ``"given"``.

    ``flows`` has ``origin``, ``destination``, ``quantity``, and the ``product`` and ``period``
    where the problem has them. Parallel routes are told apart by the other columns that it shares
    with ``costs``; failing that, the cheapest fills first, provided that they agree in all else.

    What ``flows`` leaves open is done at its best: the supply that a store draws for itself, the
    stock that is held, and each scenario's later shipments. So on a problem with other scenarios
    than the plan's own, this is a back-test.

    Raises
    ------
    InputError
        Names each rule that the shipments break.
    """
    compiled = compiled_of(problem)
    sent = read_shipments(compiled, flows)
    is_plain = len(sent) == len(compiled.network.routes) and not compiled.network.stage
    for network in _networks(compiled):
        if (solution := (by_node if is_plain else by_solver)(network, sent)) is None:
            continue
        accounts = keep_accounts(network, solution)
        if (check := certify_feasible(network, solution, accounts)).ok:
            check_against_tables(compiled, solution, accounts, check, given=True)
            return Plan(
                accounts.profit, "given", np.nan, "none", problem, check, solution, accounts
            )
    raise broken_rules(compiled, network, sent, solution if is_plain else None)


def _networks(compiled: Compiled) -> list[Network]:
    """The problem's own; and for scenarios, one in which stores take more than they ever sell.

    A plan that was made for other scenarios cannot have known the largest demand of these.
    """
    network, has_demand = compiled.network, compiled.legend.has_demand
    if network.demand.scenarios is None:
        return [network]
    uncapped = network.demand.most_delivery == np.inf
    uncapped[: len(has_demand)] |= has_demand
    return [network, network.with_demand_fields(uncapped=uncapped)]
