"""The entry point: from a problem or a model to a certified plan."""

from dataclasses import dataclass, replace
from typing import Any

from transship._diagnosis.explain import explaining, refuse_unbounded
from transship._engines.engine import Engine
from transship._plan import Plan, make_plan
from transship._problem import Problem, checked_tables
from transship._progress import progress_bar
from transship._reference.method import Observer
from transship._solving.optimum import find_optimum
from transship._solving.solvers import check_ability, engine_for
from transship._solving.user_model import Model, solve_model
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
    engine = engine_for(solver, time_limit)
    with progress_bar(shown=progress, description="Solving", unit="round") as advance:
        engine = replace(engine, on_round=advance)
        if isinstance(problem, Model):
            with explaining(checked_tables(problem.problem), engine, extended=True):
                return solve_model(problem, engine)
        return solve_problem(problem, engine)


def solve_problem(problem: Problem, engine: Engine, observe: Observer | None = None) -> Plan:
    checked = checked_tables(problem)
    check_ability(engine.name, checked.network)
    refuse_unbounded(checked, engine)
    with explaining(checked, engine):
        best = find_optimum(checked.network, engine, observe=observe)
    return make_plan(problem, best.solution, best.accounts, best.certificate, engine.name, best.gap)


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
    check_ability("simplex", checked_tables(problem).network)
    return CrossCheck(solve(problem, solver), solve(problem, "simplex"))
