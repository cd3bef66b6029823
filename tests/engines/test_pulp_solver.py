"""PuLP's solver objects claim no more than they have proven, and end as cleanly as "cbc"."""

import shutil
import tempfile
from functools import cache, partial
from math import inf

import psutil
import pulp
import pytest

import transship
from tests.engines.programs import fixed_charges, in_pairs
from tests.engines.stand_ins import posix_only, running, soon, stand_in
from tests.helpers import network
from transship._engines.pulp_model import cbc_path
from transship._engines.pulp_solver import allowed_gap, close_the_gap
from transship._runtime import deadlines

needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed.")
coin = partial(pulp.COIN_CMD, msg=False, path=cbc_path())
glpk = partial(pulp.GLPK_CMD, msg=False)
highs = partial(pulp.HiGHS, msg=False)


@cache
def best_profit(size):
    return transship.solve(fixed_charges(size), "highs").expected_profit


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver",
    [
        highs(gapAbs=1e6),
        highs(mip_rel_gap=0.6),
        highs(mip_max_nodes=0),
        highs(mip_max_improving_sols=1),
        highs(solve_relaxation=True),
        coin(gapAbs=1e6),
        coin(gapRel=0.6),
        coin(options=["allow 1e6"]),
        pytest.param(glpk(options=["--mipgap", "0.6"]), marks=needs_glpk),
    ],
)
def test_a_search_that_may_stop_early_is_feasible_and_its_gap_covers_the_optimum(solver):
    plan = transship.solve(fixed_charges(7), solver)
    assert plan.status == "feasible"
    assert plan.expected_profit <= best_profit(7) <= plan.expected_profit * (1 - plan.gap)


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver",
    [
        highs(timeLimit=100, mip=False),
        coin(timeLimit=100, threads=1, options=["randomSeed 7"]),
        pytest.param(glpk(timeLimit=99.5, options=["--cuts"]), marks=needs_glpk),
    ],
)
def test_a_search_that_runs_to_its_end_is_optimal(solver):
    before = repr(vars(solver))
    plan = transship.solve(fixed_charges(4), solver, time_limit=50.5)
    assert (plan.status, plan.expected_profit) == ("optimal", best_profit(4))
    assert repr(vars(solver)) == before


def test_a_solver_whose_own_gap_we_cannot_close_proves_nothing():
    solver = pulp.LpSolver()
    close_the_gap(solver)
    assert allowed_gap(solver, 100) == inf


@needs_glpk
def test_glpk_s_time_limit_gives_a_feasible_plan():
    plan = transship.solve(fixed_charges(20), glpk(timeLimit=1))
    assert plan.status == "feasible"
    assert 0 < plan.gap < 1


@needs_glpk
@pytest.mark.parametrize("more", [{}, {"fixed_cost": 1}])
def test_glpk_s_word_for_infeasible_gets_an_explanation(more):
    problem = network([("a", "b", 1, {"capacity": 2, **more})], {"a": 5}, {"b": 5})
    with pytest.raises(transship.InfeasibleError) as caught:
        transship.solve(problem, glpk())
    assert caught.value.shortfall == 3


@posix_only
def test_a_time_out_that_is_worded_as_infeasibility_is_not_believed(tmp_path):
    lie = """for last; do :; done
        if grep -q MARKER "$1"; then echo "Integer infeasible - objective 0" > "$last"; exit; fi"""
    program, _ = stand_in(tmp_path, f'{lie}\nexec "{cbc_path()}" "$@"')
    with pytest.raises(transship.SolverError, match="stopped without a plan"):
        transship.solve(in_pairs(), coin(path=program, timeLimit=100))


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    ("command", "message"), [("sleep 600", "time limit"), ("exit 3", "failed")]
)
def test_a_stuck_or_broken_solver_leaves_nothing(
    paper, scratch, tmp_path, monkeypatch, command, message
):
    program, note = stand_in(tmp_path, command)
    monkeypatch.setattr(deadlines, "GRACE_SECONDS", 0)
    with pytest.raises(transship.SolverError, match=message):
        transship.solve(paper, coin(path=program), time_limit=1)
    assert not psutil.pid_exists(int(note.read_text()))
    assert soon(lambda: not running(psutil.Process().children(recursive=True), "sleep"))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("new_solver", [coin, pytest.param(glpk, marks=needs_glpk)])
@pytest.mark.parametrize("name", ["plain", "my temp files"])
def test_no_file_is_left_and_a_path_may_have_spaces(paper, scratch, monkeypatch, new_solver, name):
    (folder := scratch / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    assert transship.solve(paper, new_solver()).expected_profit == 109
    assert list(scratch.rglob("*")) == [folder]
