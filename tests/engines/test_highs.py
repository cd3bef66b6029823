"""HiGHS's warm starts: they save iterations, and never change the optimum."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array

from transship._engines.basis import carried_basis, guessed_basis
from transship._engines.cbc import cbc
from transship._engines.engine import Infeasible
from transship._engines.highs import highs
from transship._model.program import Entries, Program, Scale

SIZE = 250


def flow_program(seed=0):
    """Random arcs, and a dear one to and from the market at each vertex."""
    rng = np.random.default_rng(seed)
    tail, vertices = rng.integers(0, SIZE, 6 * SIZE), np.arange(SIZE)
    head = (tail + rng.integers(1, SIZE, len(tail))) % SIZE
    inner, count = np.arange(len(tail)), len(tail) + 2 * SIZE
    entries = Entries(
        np.r_[tail, head, vertices, vertices],
        np.r_[inner, inner, np.arange(len(tail), count)],
        np.repeat([1.0, -1, 1, -1], [len(tail), len(tail), SIZE, SIZE]),
    )
    return Program(
        np.r_[rng.uniform(1, 9, len(tail)), rng.uniform(50, 60, 2 * SIZE)],
        np.zeros(count),
        np.r_[rng.uniform(5, 30, len(tail)), np.full(2 * SIZE, np.inf)],
        np.zeros(count, dtype=bool),
        entries,
        rng.uniform(-20, 20, SIZE),
        np.zeros(SIZE, dtype=bool),
        Scale(1, 1),
    )


def with_side_row(program, most):
    """The first 100 arcs carry at most so much between them."""
    row = Entries(np.full(100, SIZE), np.arange(100), np.ones(100))
    return replace(
        program,
        entries=Entries.stack([program.entries, row]),
        rhs=np.r_[program.rhs, most],
        at_most=np.r_[program.at_most, True],
        side_rows=1,
    ).as_equations()


def rearranged(program, columns, rows):
    """Only these columns, in this order, and the rows in that order."""
    place = np.full(len(program.cost), -1)
    place[columns] = np.arange(len(columns))
    kept = program.entries.take(place[program.entries.column] >= 0)
    return replace(
        program,
        **{part: getattr(program, part)[columns] for part in ("cost", "lower", "upper", "integer")},
        entries=Entries(np.argsort(rows)[kept.row], place[kept.column], kept.coefficient),
        rhs=program.rhs[rows],
        column_ids=columns,
        row_ids=rows,
    )


def iterations(engine, program):
    """How many the engine takes, to an optimum that an interior-point method confirms."""
    entries, bounds = program.entries, np.c_[program.lower, program.upper]
    matrix = coo_array((entries.coefficient, (entries.row, entries.column)))
    best = linprog(program.cost, A_eq=matrix, b_eq=program.rhs, bounds=bounds, method="highs-ipm")
    assert program.cost @ engine(program).values == pytest.approx(best.fun, rel=1e-9)
    return engine.run._last[0].getInfo().simplex_iteration_count if engine.name == "highs" else 0


CHANGES = {
    "costs": lambda p: replace(p, cost=p.cost * np.where(np.arange(len(p.cost)) < 20, 2, 1)),
    "bounds": lambda p: replace(p, upper=np.r_[np.ones(20), p.upper[20:]]),
    "supplies": lambda p: replace(p, rhs=p.rhs + (np.arange(SIZE) < 3)),
    "order": lambda p: rearranged(p, np.arange(len(p.cost))[:20:-1], np.arange(SIZE)[::-1]),
    "side row": lambda p: with_side_row(p, 80),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_basis_is_kept_through_a_change_and_back(change):
    engine, program = highs(), flow_program()
    cold = iterations(engine, program)
    assert iterations(engine, CHANGES[change](program)) < cold / 4
    assert iterations(engine, program) < cold / 4


def test_an_unrelated_program_gets_no_basis():
    program = flow_program()
    basis = guessed_basis(replace(program, guess=np.zeros(SIZE)))
    assert carried_basis(basis, program, program).columns.tolist() == basis.columns.tolist()
    assert carried_basis(basis, program, flow_program(seed=1)) is None


def test_a_guess_serves_beside_side_rows():
    program = with_side_row(flow_program(), 80)
    guessed = replace(program, guess=highs()(program).duals)
    assert iterations(highs(), guessed) < iterations(highs(), program) / 4
    iterations(cbc(), guessed)


def test_an_infeasible_round_does_not_spoil_the_next():
    engine, program = highs(), with_side_row(flow_program(), 80)
    iterations(engine, program)
    with pytest.raises(Infeasible):
        engine(with_side_row(flow_program(), -1))
    iterations(engine, program)
