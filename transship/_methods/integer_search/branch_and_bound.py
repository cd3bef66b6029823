"""Solve a mixed-integer program, trusting the engine only for its choice of whole numbers.

The engine's branch and bound runs on a rescaled program. Each choice that it makes, or that
rounding makes, is then completed by an exact linear solve, and only that is believed.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from typing import Generic, TypeVar

import numpy as np

from transship._arrays import Floats, power_of_two, total_by
from transship._engines.engine import Engine, Infeasible
from transship._errors import OutOfTime
from transship._methods.refinement import solve_linear
from transship._model.program import Answer, Program, Scale
from transship._runtime.deadlines import stopwatch

# A search leaves this many times as long as one choice took to complete, for completing its own.
_COMPLETIONS = 2.0

_COST_SIZE, _QUANTITY_SIZE = 2.0**3, 2.0**10
_NO_FIT = "The search ended on whole numbers that fit no plan. Try another solver."

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Candidate(Generic[Result]):
    """A completed choice. ``turnover`` is the size of the amounts that make up its cost."""

    result: Result
    cost: float
    turnover: float


def solve_integer(
    original: Program,
    engine: Engine,
    complete: Callable[[Floats], Candidate[Result]],
    first: Candidate[Result] | None = None,
    bound: float = -inf,
) -> tuple[Result, float]:
    """The best result, and how much less could at best be paid: 0 if it is proven optimal.

    ``complete`` takes the values of the whole-number columns, and may raise ``Infeasible``.
    ``first`` and ``bound`` are what is known already.
    """
    found = [first] if first else []
    program, money = _rescaled(original)
    if first and not proven_gap(found, bound, money):
        return first.result, 0.0

    def report(cost: float, least: float) -> None:
        engine.watch(min([cost * money, *(c.cost for c in found)]), max(bound, least * money))

    try:
        # With nothing in hand, the relaxation is the only way to a plan, and is worth the wait.
        elapsed = stopwatch()
        relaxed = solve_linear(program.as_equations(), engine if first else engine.in_overtime())
        seconds = elapsed()  # It stands for the time of a completion, until one has been timed.
        start = relaxed.values[: len(program.cost)]
        # Huge supplies and demands that never meet must not set the search's tolerances.
        moved = np.abs(start[~program.integer]).max(initial=0) / _QUANTITY_SIZE
        if 0 < moved < 1e-3:
            scale = replace(original.scale, quantity=moved * original.scale.quantity)
            return solve_integer(replace(original, scale=scale), engine, complete, first, bound)
        least = float(program.cost @ start)
        bound = max(bound, least * money)
        with suppress(Infeasible):
            elapsed = stopwatch()
            found.append(complete(_whole(program, np.ceil(start - 1e-14))))
            seconds = elapsed()
        report(inf, least)
        if not found or proven_gap(found, bound, money):
            searched = program
            if found:
                searched = _without_hopeless(
                    program, relaxed, min(c.cost for c in found) / money - least
                )
            # The engine sees no cost for what is fixed, and its values have noise.
            fixed = searched.lower == searched.upper
            unseen = float((program.cost - searched.cost)[fixed] @ searched.lower[fixed])
            watched = replace(engine, watch=lambda cost, low: report(cost + unseen, low + unseen))
            watched = watched if found else watched.in_overtime()
            answer = watched.leaving(_COMPLETIONS * seconds)(searched)
            values = np.where(fixed, searched.lower, answer.values)
            try:
                found.append(complete(_whole(program, np.rint(values))))
            except Infeasible:  # Of this one choice, which says nothing of the others.
                raise OutOfTime(_NO_FIT) from None
            claimed = (float(program.cost @ values) - answer.gap) * money
            # A bound that a plan in hand beats is false.
            if all(claimed <= c.cost + 1e-6 * (c.turnover + money) for c in found):
                bound = max(bound, claimed)
    except (Infeasible, OutOfTime):
        if not found:
            raise
    return min(found, key=lambda candidate: candidate.cost).result, proven_gap(found, bound, money)


def with_whole_numbers(program: Program, whole: Floats) -> Program:
    """The linear program that is left once the whole numbers are fixed."""
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[program.integer] = upper[program.integer] = whole
    cost = np.where(program.integer, 0, program.cost)
    return replace(program, cost=cost, lower=lower, upper=upper).as_equations()


def _whole(program: Program, values: Floats) -> Floats:
    return np.asarray(values.clip(program.lower, program.upper)[program.integer] + 0.0)


def proven_gap(found: list[Candidate[Result]], bound: float, money: float) -> float:
    """How far the best cost lies above the bound; 0 within rounding of the unit of ``money``."""
    best = min(found, key=lambda candidate: candidate.cost)
    gap = best.cost - bound
    return 0.0 if gap <= 1e-8 * best.turnover + 1e-6 * money else float(gap)


def _rescaled(program: Program) -> tuple[Program, float]:
    """The program in the engine's units, and the unit of money."""
    quantity = power_of_two(program.scale.quantity) / _QUANTITY_SIZE
    money = quantity * power_of_two(program.scale.cost) / _COST_SIZE
    scaled = in_units(program, quantity=quantity, money=money)
    return replace(scaled, scale=Scale(_COST_SIZE, _QUANTITY_SIZE)), money


def in_units(
    program: Program, *, quantity: float = 1.0, whole: float = 1.0, money: float = 1.0
) -> Program:
    """The program with other units for its quantities, its whole numbers and its costs."""
    entries, unit = program.entries, np.where(program.integer, whole, quantity)
    continuous = (~program.integer[entries.column]).astype(float)
    row_unit = np.where(total_by(entries.row, continuous, len(program.rhs)) > 0, quantity, whole)
    coefficient = entries.coefficient * unit[entries.column] / row_unit[entries.row]
    return replace(
        program,
        cost=program.cost * unit / money,
        lower=program.lower / unit,
        upper=program.upper / unit,
        entries=replace(entries, coefficient=coefficient),
        rhs=program.rhs / row_unit,
    )


def _without_hopeless(program: Program, relaxed: Answer, gap: float) -> Program:
    """Fix the columns whose least move costs more than the gap, such as a user's big M."""
    start = relaxed.values[: len(program.cost)]
    reduced = np.abs(program.cost - program.charge(relaxed.duals))
    least_move = np.where(program.integer, 1.0, 1e-8 * _QUANTITY_SIZE)
    at_bound = (start == program.lower) | (start == program.upper)
    hopeless = at_bound & (reduced * least_move > 2 * max(gap, 0) + 1)
    upper = np.where(program.upper > 2.0**30 * _QUANTITY_SIZE, np.inf, program.upper)
    return replace(
        program,
        cost=np.where(hopeless, 0, program.cost),
        lower=np.where(hopeless, start, program.lower),
        upper=np.where(hopeless, start, upper),
    )
