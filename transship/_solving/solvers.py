"""From the ``solver`` argument to an engine, and what each solver cannot do."""

import numbers
import time
from functools import partial
from math import inf
from typing import Any

import pulp

from transship._engines.cbc import run_cbc
from transship._engines.engine import Engine
from transship._engines.lemon import Lemon
from transship._engines.pulp_solver import run_pulp_solver
from transship._errors import InputError, SolverError
from transship._tables.network import Network
from transship._text import did_you_mean, listing, quoted

NAMES = ("cbc", "simplex", "network")
# The reference simplex holds its numbers as Python objects.
MOST_SIMPLEX_VARIABLES = 1_000_000


def engine_for(solver: Any, time_limit: float | None = None) -> Engine:
    """The engine for a solver. The reference simplex leaves diagnosis to CBC."""
    deadline = inf
    if time_limit is not None:
        if not isinstance(time_limit, numbers.Real) or not time_limit > 0:
            raise InputError(
                f"time_limit={quoted(time_limit)} is not allowed. Give seconds above 0, or None."
            )
        # Beyond a few weeks the operating system's timers overflow.
        deadline = time.monotonic() + time_limit if time_limit < 1e6 else inf
    if isinstance(solver, pulp.LpSolver):
        return Engine(solver.name, partial(run_pulp_solver, solver), deadline)
    name = solver.casefold() if isinstance(solver, str) else None
    if name == "network":
        return Engine(name, Lemon(), deadline, restrict_from=20_000)
    if name in NAMES:
        return Engine(name, run_cbc, deadline, estimate_from=2_000)
    raise InputError(
        f"solver={quoted(solver)} is not known.{did_you_mean(solver, NAMES)} "
        "Use 'cbc', 'simplex', 'network', or a PuLP solver object such as pulp.HiGHS()."
    )


def check_ability(solver: str, network: Network) -> None:
    """Refuse, by name, what is beyond a solver."""
    if solver not in ("simplex", "network"):
        return
    used = {"'gain'": network.has_gains, "'fixed_cost'": network.has_fixed_costs}
    if features := [name for name, is_used in used.items() if is_used]:
        raise SolverError(
            f"The solver {solver!r} cannot handle {listing(features)}. Use solver='cbc'."
        )
    size = len(network.routes) + len(network.levels)
    if solver == "simplex" and size > MOST_SIMPLEX_VARIABLES:
        raise SolverError(
            f"The solver 'simplex' takes up to {MOST_SIMPLEX_VARIABLES:,} routes and demand "
            f"levels, and this problem has {size:,}. Use solver='network' or solver='cbc'."
        )
