"""What it is worth to plan for uncertainty, and what it would be worth to end it."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.resolving import gained, guess_from, profits, solver_of_choice
from transship._analysis.spread import draws, outcomes
from transship._arrays import Floats, changes
from transship._demand.chance import check_count
from transship._model.accounts import keep_accounts
from transship._problem import Problem, checked_tables
from transship._solving.optimum import find_optimum
from transship._solving.solve import solve_problem
from transship._tables.network import Network


def value_of_information(
    problem: Problem, *, n: int = 200, seed: Any = None, solver: Any = None, progress: bool = False
) -> "pd.Series[float]":
    """The expected profit of three ways to plan, and the differences between them.

    ``stochastic`` is the optimum. ``mean_demand`` is what the plan for mean demand earns under
    the true distributions, and ``vss`` is the difference. ``perfect_information`` is what could
    be earned if demand were known before shipping; ``evpi`` is the gain, and ``evpi_error`` its
    standard error. Every plan keeps the problem's own least and largest deliveries.

    Parameters
    ----------
    n, seed
        Up to ``n`` scenarios are enumerated, and the error is 0. Beyond that, ``n`` are drawn.
    solver
        As in ``solve``. By default, ``"network"`` where it is installed and able, else CBC.
    """
    check_count(n, least=2)
    network = checked_tables(problem).network
    solver = solver_of_choice(solver, network)
    plan = solve_problem(problem, solver)
    guess, is_sink = guess_from(plan), network.nodes.is_sink
    for_mean = find_optimum(network.with_demand(network.mean_demand[is_sink]), solver, guess)
    vss = 0.0 - float(
        gained(plan, np.array(keep_accounts(network, for_mean.found.solution).profit))
    )

    demand, chance = _every_scenario(network, n) or (np.hstack([*draws(network, n, seed)]), None)
    informed = profits(
        lambda known: find_optimum(network.with_demand(known), solver, guess).accounts.profit,
        list(demand.T),
        solver,
        progress=progress,
        unit="scenario",
    )
    # Comparing with the plan's own profit in the same scenario takes out most of the noise.
    regret = np.maximum(informed - outcomes(plan, demand)[:, 0], 0)
    evpi = float(np.average(regret, weights=chance))
    figures = {
        "stochastic": plan.expected_profit,
        "mean_demand": plan.expected_profit - vss,
        "vss": vss,
        "perfect_information": plan.expected_profit + evpi,
        "evpi": evpi,
        "evpi_error": regret.std(ddof=1) / math.sqrt(n) if chance is None else 0.0,
    }
    return pd.Series(figures, name="value")


def _every_scenario(network: Network, most: int) -> tuple[Floats, Floats] | None:
    """A matrix of sink by scenario, and their probabilities; None if there are too many."""
    levels = network.levels.take(network.levels.probability > 0)
    starts = np.flatnonzero(changes(levels.node))
    if np.log(np.diff(starts, append=len(levels))).sum() > math.log(most + 0.5):
        return None
    spans = itertools.starmap(range, itertools.pairwise([*starts.tolist(), len(levels)]))
    chosen = np.array(list(itertools.product(*spans)), dtype=np.intp).T
    return levels.quantity[chosen], levels.probability[chosen].prod(axis=0)
