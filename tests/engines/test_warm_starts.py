"""Warm starts save iterations, and never change the optimum."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array

from tests.engines.programs import SIZE, flow_program, rearranged, with_side_row
from transship._engines import cbc
from transship._engines.basis import carried_basis, guessed_basis
from transship._engines.engine import Infeasible
from transship._engines.highs import highs
from transship._model.program import Entries


@pytest.fixture(params=[cbc.cbc, highs])
def new_engine(request):
    return request.param


@pytest.fixture
def iterations(monkeypatch):
    """How many an engine takes, to an optimum that an interior-point method confirms."""
    logs, run = [], cbc.run_program
    monkeypatch.setattr(cbc, "run_program", lambda *given: logs.append(run(*given)) or logs[-1])

    def count(engine, program):
        entries, bounds = program.entries, np.c_[program.lower, program.upper]
        rows = {"A_eq": coo_array((entries.coefficient, (entries.row, entries.column)))}
        best = linprog(program.cost, **rows, b_eq=program.rhs, bounds=bounds, method="highs-ipm")
        logs.clear()
        assert program.cost @ engine(program).values == pytest.approx(best.fun, rel=1e-9)
        if engine.name == "highs":
            return engine.run._last[0].getInfo().simplex_iteration_count
        return sum(int(re.findall(r"(\d+) iterations", log)[-1]) for log in logs)

    return count


CHANGES = {
    "costs": lambda p: replace(p, cost=p.cost * np.where(np.arange(len(p.cost)) < 20, 2, 1)),
    "bounds": lambda p: replace(p, upper=np.r_[np.ones(20), p.upper[20:]]),
    "supplies": lambda p: replace(p, rhs=p.rhs + (np.arange(SIZE) < 3)),
    "order": lambda p: rearranged(p, np.arange(len(p.cost))[:20:-1], np.arange(SIZE)[::-1]),
    "side row": lambda p: with_side_row(p, 80),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_the_basis_is_kept_through_a_change_and_back(change, new_engine, iterations):
    engine, program = new_engine(), flow_program()
    cold = iterations(engine, program)
    assert iterations(engine, CHANGES[change](program)) < cold / 4
    assert iterations(engine, program) < cold / 4


@pytest.mark.slow
@pytest.mark.parametrize("named", [True, False])
def test_cuts_that_do_not_bind_cost_no_pivots_as_others_come_and_go(named, new_engine, iterations):
    def with_cuts(cuts):
        """Cut c holds arcs c and c + 1 to 100, which is more than they can carry."""
        rows = np.repeat(SIZE + np.arange(len(cuts)), 2)
        added = Entries(rows, np.c_[cuts, cuts + 1].ravel(), np.ones(len(rows)))
        return replace(
            program,
            entries=Entries.stack([program.entries, added]),
            rhs=np.r_[program.rhs, np.full(len(cuts), 100)],
            at_most=np.r_[program.at_most, np.ones(len(cuts), dtype=bool)],
            column_ids=np.arange(len(program.cost)) if named else None,
            row_ids=np.r_[np.arange(SIZE), SIZE + cuts],
        ).as_equations()

    engine, program = new_engine(), flow_program()
    iterations(engine, with_cuts(np.arange(200)))
    assert iterations(engine, with_cuts(np.arange(10, 203))) <= 3


def test_a_few_new_columns_take_a_few_pivots(new_engine, iterations):
    engine, program = new_engine(), flow_program()
    columns, rows = np.arange(len(program.cost)), np.arange(SIZE)
    cold = iterations(engine, rearranged(program, columns[20:], rows))
    assert iterations(engine, rearranged(program, columns, rows)) < cold / 8


def test_an_unrelated_program_gets_no_basis():
    program = flow_program()
    basis = guessed_basis(replace(program, guess=np.zeros(SIZE)))
    assert set(carried_basis(basis, program, program).columns) == set(basis.columns)
    assert carried_basis(basis, program, flow_program(seed=1)) is None


def test_a_guess_serves_beside_side_rows(new_engine, iterations):
    program = with_side_row(flow_program(), 80)
    guessed = replace(program, guess=highs()(program).duals)
    assert iterations(new_engine(), guessed) < iterations(new_engine(), program) / 4


@pytest.mark.slow
def test_an_infeasible_round_does_not_spoil_the_next(new_engine, iterations):
    engine, program = new_engine(), with_side_row(flow_program(), 80)
    iterations(engine, program)
    with pytest.raises(Infeasible):
        engine(with_side_row(flow_program(), -1))
    iterations(engine, program)
