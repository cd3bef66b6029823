"""Solve a mixed-integer program, trusting the engine only for its choice of whole numbers."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from transship._arrays import Floats, power_of_two, total_by
from transship._engines.engine import Engine, Infeasible, OutOfTime
from transship._methods.refinement import solve_linear
from transship._model.program import Answer, Program, Scale

# The linear programs around the search may run this long past the time limit, so that a
# search that is cut short still ends in a plan.
GRACE_SECONDS = 5.0

_COST_SIZE, _QUANTITY_SIZE = 2.0**3, 2.0**10


@dataclass(frozen=True, eq=False)
class Choice:
    """The best values found, and a proven lower bound on how much less could be paid."""

    values: Floats
    gap: float


def solve_integer(original: Program, engine: Engine) -> Choice:
    program, unit, money = _rescaled(original)
    patient = engine.extended(GRACE_SECONDS)
    relaxed = solve_linear(program.as_equations(), patient)
    start = relaxed.values[: len(program.cost)]
    # Huge supplies and demands that never meet must not set the search's tolerances.
    moved = np.abs(start[~program.integer]).max(initial=0) / _QUANTITY_SIZE
    if 0 < moved < 1e-3:
        scale = replace(original.scale, quantity=moved * original.scale.quantity)
        return solve_integer(replace(original, scale=scale), engine)
    bound = float(program.cost @ start)
    found = []
    with suppress(Infeasible):
        found.append(_complete(program, np.ceil(start - 1e-14), patient))

    searched = program
    if found:
        searched = _without_hopeless(program, relaxed, float(program.cost @ found[0]) - bound)
    try:
        answer = engine(searched)
        # The engine saw no cost for what is fixed, and its values have noise.
        values = np.where(searched.lower == searched.upper, searched.lower, answer.values)
        found.append(_complete(program, np.rint(values), patient))
        bound = max(bound, float(program.cost @ values) - answer.gap)
    except (Infeasible, OutOfTime):
        if not found:
            raise
    best = min(found, key=lambda values: float(program.cost @ values))
    gap = program.cost @ best - bound
    proven = gap <= 1e-8 * (np.abs(program.cost) @ np.abs(best)) + 1e-6
    return Choice(best * unit, 0.0 if proven else float(gap * money))


def with_choice(program: Program, values: Floats) -> Program:
    """The linear program that is left once the whole numbers are fixed at ``values``."""
    lower = np.where(program.integer, values, program.lower)
    upper = np.where(program.integer, values, program.upper)
    cost = np.where(program.integer, 0, program.cost)
    return replace(program, cost=cost, lower=lower, upper=upper).as_equations()


def _complete(program: Program, values: Floats, engine: Engine) -> Floats:
    fixed = with_choice(program, values.clip(program.lower, program.upper))
    return solve_linear(fixed, engine).values[: len(values)]


def _rescaled(program: Program) -> tuple[Program, Floats, float]:
    """The program in the engine's units, each column's unit, and the unit of money."""
    entries = program.entries
    quantity = power_of_two(program.scale.quantity) / _QUANTITY_SIZE
    money = quantity * power_of_two(program.scale.cost) / _COST_SIZE
    unit = np.where(program.integer, 1.0, quantity)
    continuous = (~program.integer[entries.column]).astype(float)
    row_unit = np.where(total_by(entries.row, continuous, len(program.rhs)) > 0, quantity, 1.0)
    coefficient = entries.coefficient * unit[entries.column] / row_unit[entries.row]
    scaled = replace(
        program,
        cost=program.cost * unit / money,
        lower=program.lower / unit,
        upper=program.upper / unit,
        entries=replace(entries, coefficient=coefficient),
        rhs=program.rhs / row_unit,
        scale=Scale(_COST_SIZE, _QUANTITY_SIZE),
    )
    return scaled, unit, money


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
