"""Restore the last digits of an answer, which a model file's 13 digits cannot carry."""

from dataclasses import replace

import numpy as np

from transship._arrays import Floats
from transship._model.program import Answer, Program

_SHORT_DECIMALS = 4
# A column in many rows would fill the normal equations.
_LONGEST_COLUMN = 20


def polished(program: Program, answer: Answer) -> Answer:
    """Solve the equations once more for the columns that are not at a bound."""
    values = answer.values
    short = values.round(_SHORT_DECIMALS).clip(program.lower, program.upper)
    if (np.abs(short - values) <= 1e-12 * np.abs(values)).all() and _balances(program, short):
        return replace(answer, values=short + 0.0)
    residual = program.rhs - program.activity(values)
    free = (program.lower < values) & (values < program.upper)
    longest = np.bincount(program.entries.column).max(initial=0)
    if not free.any() or not residual.any() or longest > _LONGEST_COLUMN:
        return answer
    better = values.copy()
    better[free] += _least_squares(program, np.flatnonzero(free), residual)
    better = better.clip(program.lower, program.upper)
    sizes = program.row_sizes(values) + np.abs(program.rhs)
    before, after = (
        np.divide(np.abs(left), sizes, out=np.abs(left), where=sizes > 0).max()
        for left in (residual, program.rhs - program.activity(better))
    )
    return replace(answer, values=better) if after < before else answer


def _balances(program: Program, values: Floats) -> bool:
    residual = np.abs(program.rhs - program.activity(values))
    return bool((residual <= 1e-15 * program.row_sizes(values)).all())


def _least_squares(program: Program, columns: np.ndarray, residual: Floats) -> Floats:
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    entries, shape = program.entries, (len(program.rhs), len(program.cost))
    matrix = csc_array((entries.coefficient, (entries.row, entries.column)), shape)[:, columns]
    # In this form a hub with thousands of routes keeps the system sparse.
    normal = matrix @ matrix.T
    damped = normal + 1e-12 * normal.diagonal().max(initial=1) * eye_array(shape[0])
    # It is positive definite, so it needs no pivoting, which would spread the side rows' entries.
    # Minimum degree spreads them least, but its time grows with the square of a row's length.
    is_light = np.square(np.diff(normal.indptr), dtype=float).sum() < 1e9
    factors = splu(
        csc_array(damped),
        "MMD_AT_PLUS_A" if is_light else "COLAMD",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.asarray(matrix.T @ factors.solve(residual))
