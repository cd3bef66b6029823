"""Standard normal scores with the correlation that the user asks for."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints
from transship._errors import InputError
from transship._tables.parsing.labels import identity
from transship._text import did_you_mean, figure, listing, quoted

_ROUNDING = 1e-8


def normal_scores(
    labels: pd.DataFrame, correlation: object, n: int, rng: np.random.Generator
) -> Floats:
    """``n`` rows, and a column for each row of ``labels``, which are a node and its keys."""
    scores = rng.standard_normal((n, len(labels)))
    if not isinstance(correlation, pd.DataFrame):
        return _all_alike(scores, correlation)
    depth = correlation.index.nlevels
    if depth not in (1, labels.shape[1]) or correlation.columns.nlevels != depth:
        whole = f", or both by {listing([*map(str, labels)])}" if labels.shape[1] > 1 else ""
        raise _fault(f"has the wrong labels. Label both its rows and its columns by node{whole}.")
    if not len(labels):
        return scores
    named, which = _distinct(labels.iloc[:, :depth])
    factor = _square_root(_matrix(correlation, named), named)
    # Demands that differ in a key that the frame does not name are independent.
    block = _distinct(labels.iloc[:, depth:])[1] if depth < labels.shape[1] else 0 * which
    for at in (np.flatnonzero(block == number) for number in range(block.max() + 1)):
        scores[:, at] = rng.standard_normal((n, len(factor))) @ factor[which[at]].T
    return scores


def _all_alike(scores: Floats, correlation: Any) -> Floats:
    """The mean of the scores and their deviations from it are independent, and scaled apart."""
    is_number = isinstance(correlation, numbers.Real) and not isinstance(correlation, bool)
    if not is_number or not -1 <= correlation <= 1:
        raise InputError(
            f"correlation={quoted(correlation)} is not allowed. Give a number from -1 to 1, or a "
            "DataFrame with the nodes as its index and its columns."
        )
    if (count := scores.shape[1]) < 2:
        return scores
    if (together := 1 + (count - 1) * correlation) < -_ROUNDING:
        raise InputError(
            f"correlation={quoted(correlation)} is impossible: {count:,} demands cannot all move "
            f"so much against each other. Give at least {figure(-1 / (count - 1))}."
        )
    mean: Floats = scores.mean(axis=1, keepdims=True)
    return math.sqrt(1 - correlation) * (scores - mean) + math.sqrt(max(together, 0)) * mean


def _distinct(labels: pd.DataFrame) -> tuple[list[Any], Ints]:
    """The distinct rows, each a label or a tuple of them, and which one each row is."""
    rows = [row if len(row) > 1 else row[0] for row in labels.itertuples(index=False, name=None)]
    which = pd.factorize(np.array([*map(_identity, rows)], dtype=object))[0]
    return [rows[at] for at in np.unique(which, return_index=True)[1]], which


def _identity(label: object) -> str:
    return "\n".join(map(identity, label if isinstance(label, tuple) else [label]))


def _matrix(frame: pd.DataFrame, named: list[Any]) -> Floats:
    """The frame's cells for the ``named`` demands, in their order."""
    positions = []
    for side, axis in (("row", frame.index), ("column", frame.columns)):
        known = pd.Index([*map(_identity, axis)])
        if known.has_duplicates:
            raise _fault(f"has two {side}s for {quoted(axis[known.duplicated()][0])}. Keep one.")
        positions.append(found := known.get_indexer(pd.Index([*map(_identity, named)])))
        if (found < 0).any():
            label = named[int(found.argmin())]
            strangers = axis.delete(found[found >= 0])
            raise _fault(
                f"has no {side} for {quoted(label)}.{did_you_mean(label, strangers)} Add one."
            )
    cells = frame.to_numpy()[np.ix_(*positions)]
    return np.asarray(pd.to_numeric(cells.ravel(), errors="coerce"), float).reshape(cells.shape)


def _square_root(matrix: Floats, named: list[Any]) -> Floats:
    """F, such that F Fᵀ is the matrix. Unlike Cholesky's, it allows a correlation of 1."""
    for wrong, remedy in (
        (~(np.abs(matrix) <= 1 + _ROUNDING), "Give a number from -1 to 1."),
        (np.diag(np.abs(matrix.diagonal() - 1) > _ROUNDING), "Give 1 on the diagonal."),
        (np.abs(matrix - matrix.T) > _ROUNDING, "Give the same on both sides of the diagonal."),
    ):
        if wrong.any():
            row, column = divmod(int(wrong.argmax()), len(matrix))
            place = f"row {quoted(named[row])}, column {quoted(named[column])}"
            raise _fault(f"has {figure(matrix[row, column])} in {place}. {remedy}")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * len(matrix):
        weight = np.abs(vectors[:, 0])
        chief = np.argsort(-weight, kind="stable")[: max(3, (weight > weight.max() / 2).sum())]
        raise _fault(
            f"is impossible: no demands can have all these correlations at once, above all those "
            f"among {listing([quoted(named[at]) for at in sorted(chief)])}. Move them towards 0."
        )
    return np.asarray(vectors * np.sqrt(values.clip(min=0)))


def _fault(text: str) -> InputError:
    return InputError(f"correlation= {text}", table="correlation")
