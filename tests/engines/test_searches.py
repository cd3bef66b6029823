"""Integer searches by CBC and HiGHS: first points, progress, and the bound after a time limit."""

import time
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.engines.programs import knapsacks
from tests.engines.stand_ins import posix_only, stand_in
from transship._engines import cbc
from transship._engines.engine import Infeasible
from transship._engines.highs import highs
from transship._errors import OutOfTime
from transship._runtime import deadlines

each_engine = pytest.mark.parametrize("new_engine", [cbc.cbc, highs])


def weights_of(program):
    return program.entries.coefficient.reshape(len(program.rhs), -1)


@each_engine
def test_a_search_finds_the_best_point_and_tells_of_its_progress(new_engine):
    program, heard = knapsacks(items=12, sacks=3), []
    choices = np.array(list(product([0, 1], repeat=12)), dtype=float)
    choices = choices[(choices @ weights_of(program).T <= program.rhs).all(axis=1)]
    best = choices[np.argmin(choices @ program.cost)]
    engine = replace(new_engine(), watch=lambda cost, bound: heard.append((cost, bound)))
    answer, least = engine(program), program.cost @ best
    assert (program.cost @ answer.values, answer.gap) == (pytest.approx(least), 0)
    costs, bounds = np.array(heard).T
    assert costs.min() == pytest.approx(least)
    assert bounds.max() == pytest.approx(least)


@pytest.mark.slow
@each_engine
def test_a_search_that_is_cut_short_gives_its_best_point_and_its_own_bound(new_engine):
    program, heard = knapsacks(), []
    deadline = time.monotonic() + 2

    def watch(cost, bound):
        heard.append((cost, bound, time.monotonic()))

    answer = replace(new_engine(), deadline=deadline, watch=watch)(program)
    cost = program.cost @ answer.values
    assert (weights_of(program) @ answer.values <= program.rhs + 1e-6).all()
    relaxed = linprog(program.cost, weights_of(program), program.rhs, bounds=(0, 1)).fun
    assert relaxed + 1 < cost - answer.gap < cost < 0.9 * relaxed
    assert any(-np.inf < low < high < np.inf and when < deadline for high, low, when in heard)


@pytest.mark.slow
@posix_only
def test_a_cbc_that_must_be_killed_is_out_of_time(tmp_path, monkeypatch):
    program, _ = stand_in(tmp_path, "exec sleep 600")
    monkeypatch.setattr(cbc, "cbc_path", lambda: program)
    monkeypatch.setattr(deadlines, "GRACE_SECONDS", 0)
    engine = replace(cbc.cbc(), deadline=time.monotonic() + 1)
    with pytest.raises(OutOfTime):
        engine(knapsacks())


@each_engine
def test_a_search_finds_that_no_whole_numbers_fit(new_engine):
    half_a_sack = replace(knapsacks(items=1, sacks=1), at_most=np.array([False]))
    with pytest.raises(Infeasible):
        replace(new_engine(), deadline=time.monotonic() + 100)(half_a_sack)
