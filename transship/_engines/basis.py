"""Starting bases for the simplex method (warm starts).

One is made from a guess at a network's duals, or carried over from the program of the last round.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from transship._arrays import Floats, Ints, Mask
from transship._model.program import Program
from transship._shortest_paths import spanning_tree

# With fewer rows than this, a basis made from a guess saves less than it costs.
_GUESS_FROM = 200
# How far the marks of one column may differ, by the order in which their terms were added.
_SAME_COLUMN = 1e-12


@dataclass(frozen=True, eq=False)
class Basis:
    """The basic columns, and the rows whose place they take. Other rows' own slacks are basic."""

    columns: Ints
    tight_rows: Ints
    at_upper: Mask  # The other columns are at their lower bounds.

    @classmethod
    def at(cls, program: Program, values: Floats, columns: Ints, tight_rows: Ints) -> Self:
        """The basis of a vertex. Its values may have been rounded on their way through a file."""
        at_upper = program.upper - values < values - program.lower
        at_upper[columns] = False
        return cls(columns, tight_rows, at_upper)


def guessed_basis(program: Program) -> Basis | None:
    """The tree whose reduced costs are nearest to zero, for a large program that has a guess.

    Each other column is at the bound that its reduced cost favours.
    """
    if program.guess is None or len(program.rhs) < _GUESS_FROM:
        return None
    root = len(program.rhs) - program.side_rows
    duals = np.pad(program.guess, (0, len(program.rhs) - len(program.guess)))
    reduced = program.cost - program.charge(duals)
    tail, head = program.ends()
    movable = np.flatnonzero((program.lower < program.upper) & (tail != head))
    tree, rows = spanning_tree(tail[movable], head[movable], np.abs(reduced[movable]), root)
    at_upper = (reduced < 0) & (program.upper < np.inf)
    at_upper[basic := movable[tree]] = False
    return Basis(basic, rows, at_upper)


def carried_basis(basis: Basis, old: Program, new: Program) -> Basis | None:
    """The basis of ``old`` in the positions of ``new``; None if the two have little in common.

    It may have too few or too many columns, which the engine must mend.
    """
    row = _positions(old.row_ids, len(old.rhs), new.row_ids, len(new.rhs))
    column = _positions(old.column_ids, len(old.cost), new.column_ids, len(new.cost))
    weight, new_weight = np.where(row >= 0, np.sqrt(np.arange(len(row)) + 2), 0), 0 * new.rhs
    new_weight[row[row >= 0]] = weight[row >= 0]
    # A column's mark stands for its coefficients in the rows that the programs share. It tells
    # apart unrelated programs, which share the ids 0, 1, 2, ...
    mark, new_mark = old.charge(weight), new.charge(new_weight)
    alike = (
        (column >= 0) & (mark != 0) & np.isclose(mark, new_mark[column], rtol=_SAME_COLUMN, atol=0)
    )
    # It also finds the slack columns again, which have no ids and move as the program grows.
    is_named = np.arange(len(column)) < (0 if old.column_ids is None else len(old.column_ids))
    has_moved = ~(alike | is_named)
    lost = basis.columns[(has_moved & (mark != 0))[basis.columns]]
    unclaimed = np.delete(np.arange(len(new.cost)), column[alike])
    _, found, place = np.intersect1d(mark[lost], new_mark[unclaimed], return_indices=True)
    column[has_moved] = -1
    column[lost[found]], alike[lost[found]] = unclaimed[place], True
    if 2 * alike[basis.columns].sum() <= len(basis.columns):
        return None
    kept = np.unique(column[basis.columns])
    kept = kept[kept >= 0]
    at_upper = np.zeros(len(new.cost), dtype=bool)
    at_upper[column[basis.at_upper & (column >= 0)]] = True
    at_upper[kept] = False
    tight = row[basis.tight_rows]
    return Basis(kept, tight[tight >= 0], at_upper & (new.upper < np.inf))


def _positions(old: Ints | None, old_count: int, new: Ints | None, new_count: int) -> Ints:
    """Where each old row or column is among the new ones; -1 if it is gone."""
    old = np.arange(old_count) if old is None else old
    new = np.arange(new_count) if new is None else new
    _, before, after = np.intersect1d(old, new, return_indices=True)
    position = np.full(old_count, -1)
    position[before] = after
    return position
