"""The entry point: from a problem or a model to a certified plan."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from transship._diagnosis.explain import explaining, refuse_unbounded
from transship._errors import SolverError
from transship._model.p3 import constant_cost
from transship._optional import require
from transship._plan import Plan, bottom_line, relative_gap
from transship._problem import Problem, compiled_for_plan, compiled_of
from transship._results.claim import check_against_tables
from transship._results.unserved import warn_of_unserved
from transship._runtime.executors import pool_for
from transship._runtime.log import logger, note_round, recording
from transship._runtime.progress import new_bar
from transship._solving.optimum import find_optimum
from transship._solving.solvers import Solver, second_solver, solver_for
from transship._solving.user_model import Model, for_model
from transship._text import figure
from transship._tolerances import CROSS_CHECK_TOLERANCE, GAP_TOLERANCE


def solve(
    problem: Problem | Model,
    solver: Any = "cbc",
    *,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Any = None,
) -> Plan:
    """The plan with the highest expected profit, checked against the problem's own numbers.

    Parameters
    ----------
    problem
        A ``Problem``, or a model from ``build_model`` with constraints added.
    solver
        ``"cbc"``, ``"auto"`` (the fastest that is installed), ``"highs"``, ``"network"`` (LEMON),
        ``"simplex"`` (the paper's method), or a PuLP solver object.
    time_limit
        Seconds for the whole call, which may be late by 1 s or 10%. Where the method has a plan
        by then, it comes with the status ``"feasible"`` and its ``gap``.
    progress
        Show the solver's rounds, and the best plan and its gap where the method has them.
    executor
        A ``concurrent.futures.Executor`` or a Dask ``Client``, whose workers solve the scenarios'
        recourse. A problem that has none is solved here.

    Raises
    ------
    InfeasibleError
        No plan exists. It names the nodes, the amount and the routes at fault.
    UnboundedError
        A loop of routes earns without limit.
    SolverError
        The solver lacks a feature, or gave no plan that passes the certificate in time.
    """
    compiled = problem.problem if isinstance(problem, Model) else problem
    network = compiled_for_plan(compiled).network
    chosen = solver_for(solver, time_limit, network if compiled is problem else None)
    pool = pool_for(executor)
    if pool and network.has_recourse:
        require("pylmcf", extra="network", purpose="Spreading scenarios over an executor")
    chosen = chosen.with_engine(pool=pool)
    if not progress:
        return solve_problem(problem, chosen)
    with new_bar("Solving", "round") as bar:

        def on_round(variables: int, constraints: int) -> None:
            note_round(variables, constraints)
            bar.update()

        watch = partial(_show_standing, compiled, bar.set_postfix_str)
        return solve_problem(problem, chosen.with_engine(on_round=on_round, watch=watch))


def _show_standing(
    problem: Problem, show: Callable[[str], object], cost: float, bound: float
) -> None:
    """Put a method's least cost and bound in the planner's terms."""
    if cost < inf:
        network, (name, sign) = compiled_of(problem).network, bottom_line(problem)
        best = -cost - constant_cost(network)
        name = "objective" if network.demand.risk.aversion else name
        gap = f"{relative_gap(best, max(cost - bound, 0)):.3%}" if bound > -inf else "unknown"
        show(f"{name} {figure(best if name == 'objective' else sign * best)}, gap {gap}")


def solve_problem(subject: Problem | Model, solver: Solver) -> Plan:
    """Find the optimum, certify it and give it the user's labels; or say why there is none."""
    problem = subject.problem if isinstance(subject, Model) else subject
    compiled = compiled_for_plan(problem)
    logger.info("Solver: %s", solver.name)
    if isinstance(subject, Model):
        solver = for_model(subject, solver)
    else:
        solver.check_ability(compiled.network)
        refuse_unbounded(compiled, solver.engine)
    with recording() as statistics:
        with explaining(compiled, solver.engine, extended=problem is not subject):
            best = find_optimum(compiled.network, solver)
        found = best.found
        check_against_tables(compiled, found.solution, best.accounts, best.certificate)
    warn_of_unserved(compiled, found.solution, best.accounts)
    logger.info("Solved: %s", statistics)
    return Plan(
        best.accounts.profit,
        "feasible" if found.gap else "optimal",
        relative_gap(best.accounts.objective, found.gap),
        solver.name,
        problem,
        best.certificate,
        found.solution,
        best.accounts,
        found.reduced_costs,
        dict(vars(statistics)),
    )


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """Two solvers' plans. Ties may differ in their flows; the objectives may not."""

    plan: Plan
    reference: Plan

    @property
    def difference(self) -> float:
        """How far apart the two objectives are: the expected profits, but for risk aversion."""
        return abs(self.plan.objective - self.reference.objective)

    @property
    def agree(self) -> bool:
        """The difference is within 1e-9 of the money that moves, or 1e-7 without the simplex."""
        share = CROSS_CHECK_TOLERANCE if self._by_simplex else GAP_TOLERANCE
        return bool(self.difference <= share * self.reference.breakdown.abs().sum())

    @property
    def _by_simplex(self) -> bool:
        return "simplex" in (self.plan.solver, self.reference.solver)

    def __repr__(self) -> str:
        profits = ", ".join(
            f"{plan.solver} {figure(plan.objective)}" for plan in (self.plan, self.reference)
        )
        verdict = "agree" if self.agree else f"DISAGREE by {figure(self.difference)}"
        caveat = "" if self._by_simplex else " They share the model that they were given."
        return f"Cross-check: the solvers {verdict} ({profits}).{caveat}"


def cross_check(problem: Problem, solver: Any = "cbc") -> CrossCheck:
    """Solve with ``solver`` and with the paper's simplex, which share no model or code.

    What the simplex cannot take goes to HiGHS or CBC, whichever was not the first. That checks the
    first solver's search, and not our model. If there is no second solver, it is a ``SolverError``.
    """
    compiled_of(problem)
    return check_again(solve(problem, solver))


def check_again(plan: Plan, time_limit: float | None = None) -> CrossCheck:
    """Compare an optimal plan with that of a second solver. The simplex gets no time limit."""
    other = plan
    if plan.status == "optimal":
        second = second_solver(plan.solver, compiled_of(plan.problem).network)
        other = solve(plan.problem, second, time_limit=None if second == "simplex" else time_limit)
    if other.status != "optimal":
        raise SolverError(
            f"The plan from {other.solver!r} is not proven optimal, so there are no two optima to "
            "compare. Allow the solver more time, and no gap."
        )
    return CrossCheck(plan, other)
