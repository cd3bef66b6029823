"""Ctrl-C and signals end a solve or a batch, and leave no process or file behind."""

import _thread
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pulp
import pytest

import transship
from tests.engines.programs import fixed_charges
from tests.engines.stand_ins import posix_only, running, soon
from tests.helpers import ROOT
from transship._engines.pulp_model import cbc_path

pytestmark = posix_only

PRELUDE = """
import signal, pulp, transship
from tests.engines.programs import fixed_charges
from transship._engines.pulp_model import cbc_path
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
problem = fixed_charges()
"""
SOLVE = "transship.solve(problem)"
BY_OBJECT = "transship.solve(problem, pulp.COIN_CMD(path=cbc_path()))"
BATCH = "transship.solve_many([problem] * 50)"


def searches(parent):
    """The CBC processes that have settled into a search."""
    found = running(parent.children(recursive=True), "cbc")
    try:
        return [each for each in found if each.cpu_times().user > 0.3]
    except psutil.Error:
        return []


@contextmanager
def searching(statement, scratch):
    """A Python that is in the middle of a search. Afterwards, nothing of it may be left."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    python, family = (
        psutil.Popen([sys.executable, "-c", PRELUDE + statement], cwd=ROOT, **quiet),
        [],
    )
    try:
        assert soon(lambda: searches(python), seconds=60)
        time.sleep(0.5)
        family = python.children(recursive=True)
        assert list(scratch.iterdir())
        yield python
        assert python.wait(timeout=20) != 0
        assert soon(lambda: not running(family) and not list(scratch.iterdir()), seconds=8)
    finally:
        for process in running([python, *family]):
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "name"),
    [(SOLVE, "SIGHUP"), (SOLVE, "SIGKILL"), (BY_OBJECT, "SIGTERM"), (BATCH, "SIGTERM")],
)
def test_a_signal_leaves_no_process_or_file(statement, name, scratch):
    with searching(statement, scratch) as python:
        python.send_signal(getattr(signal, name))


@pytest.mark.slow
def test_a_killed_worker_leaves_no_cbc_and_ctrl_c_ends_the_batch(scratch):
    with searching(BATCH, scratch) as python:
        first_try = running(python.children(recursive=True), "cbc")
        first_try[0].parent().kill()
        # The pool ends its other workers too, so any search after these is a second try.
        assert soon(lambda: not running(first_try))
        assert soon(lambda: searches(python), seconds=60)
        python.send_signal(signal.SIGINT)


@pytest.mark.slow
def test_a_signal_ends_the_command_line(scratch, tmp_path):
    transship.write(fixed_charges(), tmp_path / "problem")
    arguments = ["transship", "solve", str(tmp_path / "problem")]
    statement = f"import sys, transship._cli as cli; sys.argv = {arguments}; cli.main()"
    with searching(statement, scratch) as python:
        python.terminate()


@contextmanager
def interrupted(scratch):
    """Ctrl-C comes a moment into the block. It must leave no thread, program or file."""
    before = set(threading.enumerate())
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    (timer := threading.Timer(0.7, _thread.interrupt_main)).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
    assert soon(lambda: set(threading.enumerate()) <= before)
    assert not running(psutil.Process().children(recursive=True), "cbc")
    assert not list(scratch.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver", ["cbc", "highs", pulp.HiGHS(msg=False), pulp.COIN_CMD(msg=False, path=cbc_path())]
)
def test_ctrl_c_ends_a_solve(solver, scratch):
    with interrupted(scratch):
        transship.solve(fixed_charges(), solver)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_ctrl_c_ends_a_batch_in_threads(solver, scratch):
    with interrupted(scratch), ThreadPoolExecutor(2) as pool:
        transship.solve_many([fixed_charges()] * 9, solver=solver, executor=pool)


@pytest.mark.slow
def test_the_host_s_own_handler_runs_and_the_solve_goes_on():
    heard = []
    usual = signal.signal(signal.SIGTERM, ours := lambda number, _: heard.append(number))
    (timer := threading.Timer(0.3, _thread.interrupt_main, [signal.SIGTERM])).start()
    try:
        plan = transship.solve(fixed_charges(), time_limit=1)
        assert signal.getsignal(signal.SIGTERM) is ours
    finally:
        timer.cancel()
        signal.signal(signal.SIGTERM, usual)
    assert (heard, plan.status) == ([signal.SIGTERM], "feasible")
