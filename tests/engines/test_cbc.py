"""CBC's process and files: precision, deadlines, interruption and threads."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import transship
from tests.helpers import DATA, network, shipped
from transship._engines import cbc, waiting
from transship._engines.cbc_log import SearchLog

posix_only = pytest.mark.skipif(
    os.name != "posix", reason="The stand-in for CBC is a shell script."
)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files. It has spaces in its path."""
    folder = tmp_path / "my temp files"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def stand_in(tmp_path, command):
    """A program in CBC's place, and the file in which it notes its process number."""
    program, note = tmp_path / "cbc", tmp_path / "pid"
    program.write_text(f'#!/bin/sh\necho $$ > "{note}.new"; mv "{note}.new" "{note}"\n{command}\n')
    program.chmod(0o755)
    return str(program), note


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


def test_no_file_is_left_after_success_or_failure(paper, scratch):
    assert transship.solve(paper).expected_profit == 109
    with pytest.raises(transship.InfeasibleError):
        transship.solve(network([("a", "b", 1)], {"a": 1}, {"b": 2}))
    assert not list(scratch.iterdir())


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
    monkeypatch.setattr(waiting, "GRACE_SECONDS", 0.1)
    with pytest.raises(transship.SolverError, match=message):
        transship.solve(paper, time_limit=1)
    assert not psutil.pid_exists(int(note.read_text()))
    assert not list(scratch.iterdir())


@posix_only
@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_process_or_file(scratch, tmp_path, interruption):
    program, note = stand_in(tmp_path, "exec sleep 600")
    script = (
        "import signal; from transship import _cli; from transship._engines import cbc;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"cbc.cbc_path = lambda: {program!r}; _cli.main()"
    )
    command = [sys.executable, "-c", script, "solve", DATA / "paper"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}) as parent:
        while not note.exists() and parent.poll() is None:
            time.sleep(0.05)
        time.sleep(0.2)
        parent.send_signal(interruption)
    assert parent.returncode != 0
    assert not psutil.pid_exists(int(note.read_text()))
    assert not list(scratch.iterdir())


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
