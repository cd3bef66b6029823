"""The entry point: from a problem or a model to a certified plan."""

from dataclasses import dataclass
from typing import Any

from transship._diagnosis.explain import explaining, refuse_unbounded
from transship._plan import Plan, make_plan
from transship._problem import Problem, checked_tables
from transship._progress import progress_bar
from transship._solving.optimum import find_optimum
from transship._solving.solvers import Solver, simplex, solver_for
from transship._solving.user_model import Model, for_model
from transship._text import figure


def solve(
    problem: Problem | Model,
    solver: Any = "cbc",
    *,
    time_limit: float | None = None,
    progress: bool = False,
) -> Plan:
    """The plan with the highest expected profit, checked against the problem's own numbers.

    Parameters
    ----------
    problem
        A ``Problem``, or a model from ``build_model`` with constraints added.
    solver
        ``"cbc"``, ``"simplex"`` (the paper's method), ``"network"`` (LEMON; the fastest), or
        a PuLP solver object.
    time_limit
        Seconds. With fixed costs, the best plan found by then has the status ``"feasible"``.
    progress
        Show a count of the solver's rounds.

    Raises
    ------
    InfeasibleError
        No plan exists. It names the nodes, the amount and the routes at fault.
    UnboundedError
        A loop of routes earns without limit.
    SolverError
        The solver lacks a feature, or gave no plan that passes the certificate in time.
    """
    chosen = solver_for(solver, time_limit)
    with progress_bar(shown=progress, description="Solving", unit="round") as advance:
        return solve_problem(problem, chosen.with_engine(on_round=advance))


def solve_problem(subject: Problem | Model, solver: Solver) -> Plan:
    """Find the optimum, certify it and give it the user's labels; or say why there is none."""
    problem = subject.problem if isinstance(subject, Model) else subject
    checked = checked_tables(problem)
    if isinstance(subject, Model):
        solver = for_model(subject, solver)
    else:
        solver.check_ability(checked.network)
        refuse_unbounded(checked, solver.engine)
    with explaining(checked, solver.engine, extended=problem is not subject):
        best = find_optimum(checked.network, solver)
    found = best.found
    return make_plan(
        problem,
        found.solution,
        best.accounts,
        best.certificate,
        solver.name,
        found.gap,
        found.reduced_costs,
    )


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """Two solvers' plans. Ties may differ in their flows; the expected profits may not."""

    plan: Plan
    reference: Plan

    @property
    def difference(self) -> float:
        """How far apart the two expected profits are."""
        return abs(self.plan.expected_profit - self.reference.expected_profit)

    @property
    def agree(self) -> bool:
        """The difference is within a billionth of the money that moves."""
        return bool(self.difference <= 1e-9 * self.reference.breakdown.abs().sum())

    def __repr__(self) -> str:
        profits = ", ".join(
            f"{plan.solver} {figure(plan.expected_profit)}" for plan in (self.plan, self.reference)
        )
        verdict = "agree" if self.agree else f"DISAGREE by {figure(self.difference)}"
        return f"Cross-check: the solvers {verdict} ({profits})."


def cross_check(problem: Problem, solver: Any = "cbc") -> CrossCheck:
    """Solve with ``solver`` and with the paper's simplex, which share no model or code."""
    simplex().check_ability(checked_tables(problem).network)
    return CrossCheck(solve(problem, solver), solve(problem, "simplex"))
