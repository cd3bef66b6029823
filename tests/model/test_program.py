"""A program's named blocks."""

import numpy as np

from transship._model.program import Blocks, Entries, Program, Scale


def test_blocks_find_their_numbers():
    blocks = Blocks.of(routes=3, links=0, segments=4)
    assert blocks.numbers("segments").tolist() == [3, 4, 5, 6]
    assert blocks.spread("segments", np.array([False, True, True])).tolist() == [-1, 3, 4]
    assert blocks.select(routes=np.array([2]), links=None).tolist() == [2, 3, 4, 5, 6]
    assert blocks.resized({"routes": 5}).numbers("segments").tolist() == [5, 6, 7, 8]


def test_added_columns_and_rows_keep_their_names():
    """x = 4, and then 2x + 3z ≤ 9, which gets a slack."""
    one, no = np.ones(1), np.zeros(1, dtype=bool)
    first = Entries(np.array([0]), np.array([0]), one)
    program = Program(one, 0 * one, 9 * one, no, first, 4 * one, no, Scale(1.0, 1.0))
    program = program.with_columns("z", 5 * one)
    terms = Entries(np.array([0, 0]), np.r_[0, program.columns.numbers("z")], np.array([2.0, 3.0]))
    program = program.with_rows("cap", terms, 9 * one, at_most=True).as_equations()
    assert program.matrix.toarray().tolist() == [[1, 0, 0], [2, 3, 1]]
    assert program.cost[program.columns["z"]].tolist() == [5]
    assert program.rhs[program.rows["cap"]].tolist() == [9]
    assert program.columns.numbers("slack").tolist() == [2]
