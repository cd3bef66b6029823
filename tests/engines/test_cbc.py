"""CBC's process and files: precision, deadlines, verdicts and threads."""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pulp
import pytest

import transship
from tests.engines.programs import in_pairs
from tests.engines.stand_ins import posix_only, stand_in
from tests.helpers import network, shipped
from transship._engines import cbc, pulp_model
from transship._engines.cbc import SearchLog
from transship._runtime import deadlines


@pytest.mark.parametrize("amount", [123456789.125, 2.0**52 + 1, 1 / 3, 1e-13, 123456.789012345])
def test_every_digit_comes_back(amount, solver):
    plan = transship.solve(
        network([("a", "h", 1), ("h", "b", 1)], {"a": amount}, {"b": amount}), solver
    )
    assert shipped(plan) == pytest.approx(
        {("a", "h"): amount, ("h", "b"): amount}, rel=1e-15, abs=0
    )


def test_a_small_flow_survives_beside_a_huge_one(solver):
    problem = network([("a", "b", 1), ("a", "c", 1)], {"a": 1e12 + 1}, {"b": 1e12, "c": 1})
    assert shipped(transship.solve(problem, solver)) == {("a", "b"): 1e12, ("a", "c"): 1}


def test_no_file_is_left_after_success_or_failure(paper, scratch, monkeypatch):
    (scratch := scratch / "my temp files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert transship.solve(paper).expected_profit == 109
    with pytest.raises(transship.InfeasibleError):
        transship.solve(network([("a", "b", 1)], {"a": 1}, {"b": 2}))
    assert not list(scratch.iterdir())


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    ("command", "message"),
    [("exec sleep 600", "time limit"), ("exit 3", "status 3"), ("exit 0", "no solution")],
)
def test_a_stuck_or_broken_cbc_leaves_nothing(
    paper, scratch, tmp_path, monkeypatch, command, message
):
    program, note = stand_in(tmp_path, command)
    monkeypatch.setattr(cbc, "cbc_path", lambda: program)
    monkeypatch.setattr(deadlines, "GRACE_SECONDS", 0.1)
    with pytest.raises(transship.SolverError, match=message):
        transship.solve(paper, time_limit=1)
    assert not psutil.pid_exists(int(note.read_text()))
    assert not list(scratch.iterdir())


@pytest.mark.slow
def test_eight_threads_get_their_own_answers(solver):
    problems = [network([("a", "b", cost)], {"a": 3}, {"b": 3}) for cost in range(32)]
    with ThreadPoolExecutor(8) as pool:
        plans = list(pool.map(lambda problem: transship.solve(problem, solver), problems))
    assert [plan.expected_profit for plan in plans] == [-3 * cost for cost in range(32)]


@pytest.mark.parametrize(
    ("bound", "nodes", "gap"), [(200, 0, np.inf), (200, 9, np.inf), (150, 0, np.inf), (150, 9, 50)]
)
def test_a_stopped_search_proves_nothing_by_its_log_alone(bound, nodes, gap):
    log = f"Lower bound:     {bound}\nGap:     0\nEnumerated nodes:     {nodes}\n"
    assert SearchLog(print, 1).gap(200, log) == gap


@posix_only
def test_a_time_out_in_preprocessing_is_not_taken_for_infeasibility(tmp_path, monkeypatch):
    lie = 'case "$*" in *-seconds*ratioGap*) echo "Integer infeasible" > status.txt; exit;; esac'
    program, _ = stand_in(tmp_path, f'{lie}\nexec "{cbc.cbc_path()}" "$@"')
    monkeypatch.setattr(cbc, "cbc_path", lambda: program)
    plan = transship.solve(in_pairs(), time_limit=100)
    assert (plan.status, plan.expected_profit) == ("optimal", -(2 * 1 + 1 * 2))


@posix_only
def test_infeasibility_that_has_no_status_is_still_explained(tmp_path, monkeypatch):
    """These are the words of cbcbox 2.937."""
    program, _ = stand_in(
        tmp_path,
        f'''"{cbc.cbc_path()}" "$@"
        grep -qi infeasible status.txt || exit 0
        echo "Status unknown - objective value 0.00000000" > status.txt
        echo "Bound tightening: infeasibility proved - skipping solve."''',
    )
    monkeypatch.setattr(cbc, "cbc_path", lambda: program)
    with pytest.raises(transship.InfeasibleError) as caught:
        transship.solve(network([("a", "b", 1, {"capacity": 2})], {"a": 5}, {"b": 5}))
    assert caught.value.shortfall == 3


@posix_only
def test_a_cbc_on_path_serves_where_the_bundled_one_does_not_run(tmp_path, monkeypatch):
    working, _ = stand_in(tmp_path, f'exec "{cbc.cbc_path()}" "$@"')
    (foreign := tmp_path / "for another processor").write_bytes(b"\xcf\xfa\xed\xfe")
    foreign.chmod(0o755)
    if hasattr(pulp, "PULP_CBC_CMD"):
        monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(foreign))
    monkeypatch.setattr(pulp.COIN_CMD, "defaultPath", lambda _: str(foreign))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert pulp_model.cbc_path.__wrapped__() == working
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    with pytest.raises(transship.SolverError, match=r"does not run.*PATH"):
        pulp_model.cbc_path.__wrapped__()


def test_a_bound_that_is_logged_in_time_outlives_a_stop_at_the_root():
    heard = SearchLog(lambda cost, bound: None, deadline=np.inf)
    heard.hear("Cbc0013I At root node, 9 cuts changed objective from 120.5 to 150 in 71 passes")
    assert heard.gap(200, "Lower bound:  200\nEnumerated nodes:  0\n") == 50
    late = SearchLog(lambda cost, bound: None, deadline=-np.inf)
    late.hear("Cbc0013I At root node, 9 cuts changed objective from 120.5 to 199 in 2 passes")
    assert late.gap(200, "") == np.inf


@pytest.mark.skipif(not hasattr(pulp, "LpSolveStats"), reason="Only PuLP 4 has a core.")
def test_pulp_4_is_built_through_its_core_and_can_do_without(paper, monkeypatch):
    assert pulp_model._core_is_as_known()
    monkeypatch.setattr(pulp_model, "_core_is_as_known", lambda: False)
    assert transship.solve(paper).expected_profit == 109
