"""Solve a program as a PuLP model, by the COIN-OR solver CBC.

PuLP's own runner reads 8 digits back, splits paths at spaces, waits without a deadline and
leaves files behind, so we start the process ourselves. Each round is a new process, which gets
the basis of the last one through a file.
"""

import time
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from transship._engines import cbc_files
from transship._engines.basis import Basis, carried_basis, guessed_basis
from transship._engines.cbc_log import SearchLog
from transship._engines.engine import Engine, Infeasible, Unbounded, Watch, stopwatch, time_to
from transship._engines.process import run_program
from transship._engines.pulp_model import write_model
from transship._engines.pulp_versions import cbc_path
from transship._engines.waiting import search_seconds
from transship._engines.workspace import Workspace, workspace
from transship._errors import OutOfTime, SolverError
from transship._model.program import Answer, Program

_FEW_ENTRIES = 5_000
# In CBC 2.10.3, preprocessing and flow cover cuts can each cut off the optimum, and a worse point
# is then called optimal.
_INTEGER = (
    "-preprocess off -flowCoverCuts off "
    "-ratioGap 0 -allowableGap 1e-7 -increment 1e-7 -integerTolerance 1e-9 -solve"
)
_NO_POINT = "Problem is infeasible - tightenPrimalBounds"


def cbc() -> Engine:
    return Engine("cbc", Cbc(), in_threads=True, estimate_from=2_000)


class Cbc:
    """An engine that remembers the basis of its last linear program. Threads may share it."""

    def __init__(self) -> None:
        self._last: tuple[Basis, Program] | None = None

    def __call__(self, program: Program, seconds: float, watch: Watch) -> Answer:
        deadline = time.monotonic() + seconds
        is_integer = bool(program.integer.any())
        with workspace(brief=not is_integer and len(program.entries) < _FEW_ENTRIES) as space:
            job = _Job(program, space, deadline)
            if is_integer:
                return job.search(watch)
            answer = self._optimum(job, program)
            basis = cbc_files.read_basis(space.folder / "end.bas", program, answer.values)
        self._last = basis, program
        return answer

    def _optimum(self, job: "_Job", program: Program) -> Answer:
        if (last := self._last) and (basis := carried_basis(*last, program)):
            # The dual simplex pays after cuts or new supplies, if the basis has come through whole.
            is_whole = len(basis.columns) == len(basis.tight_rows)
            primal = not is_whole or np.array_equal(last[1].rhs, program.rhs)
            with suppress(SolverError):  # Only a fresh run may say that there is no optimum.
                return job.simplex(basis, primal=primal)
        return job.simplex(guessed_basis(program))


class _Job:
    """One program, written into a folder in which CBC may run more than once."""

    def __init__(self, program: Program, space: Workspace, deadline: float) -> None:
        self._program, self._space, self._deadline = program, space, deadline
        elapsed = stopwatch()
        self._names = write_model(program, space.folder / "model.mps", deadline)
        self._build_seconds = elapsed()

    def simplex(self, basis: Basis | None, *, primal: bool = False) -> Answer:
        options = f"-presolve off -{'primal' if primal else 'dual'}Simplex -basisOut end.bas"
        (self._space.folder / "end.bas").touch()  # Newer versions of CBC will not create it.
        if basis:
            cbc_files.write_basis(self._space.folder / "start.bas", basis, self._program)
            options = f"-basisIn start.bas {options}"
        self._require_optimum(*self._run(f"{_limit(time_to(self._deadline))} {options}"))
        return self._answer()

    def search(self, watch: Watch) -> Answer:
        # The pump finds an early plan, which is of use only if the search may be cut short.
        options = _INTEGER if self._deadline < inf else f"-feasibilityPump off {_INTEGER}"
        seconds = search_seconds(self._deadline, self._build_seconds)
        heard = SearchLog(watch, time.monotonic() + seconds)
        status, log = self._run(f"{_limit(seconds)} {options}", heard)
        if "infeasible" in status.lower() and self._deadline < inf:
            # It says so too when time runs out in preprocessing. Without a clock it cannot.
            status, log = self._run(options, heard)
        if not status.startswith("Stopped") or "no integer" in status:
            self._require_optimum(status, log)
            return self._answer()
        answer = self._answer()
        return replace(answer, gap=heard.gap(float(self._program.cost @ answer.values), log))

    def _run(self, options: str, heard: SearchLog | None = None) -> tuple[str, str]:
        """The status and the log."""
        (status := self._space.folder / "status.txt").unlink(missing_ok=True)
        try:
            log = self._start(f"{options} -solution status.txt -saveSolution answer.bin", heard)
        except OutOfTime:
            raise
        except SolverError:
            # Where its bounds alone rule out every point, CBC 2.10.3 crashes as it writes the
            # status. Asked for no file, it lives to say so.
            if heard and _NO_POINT in self._start(f"-maxNodes 0 {options}"):
                raise Infeasible from None
            raise
        return cbc_files.read_status(status, log), log

    def _start(self, options: str, heard: SearchLog | None = None) -> str:
        command = [cbc_path(), "model.mps", *options.split()]
        listen = heard.hear if heard else None
        return run_program(command, self._space, time_to(self._deadline), listen)

    def _require_optimum(self, status: str, log: str) -> None:
        # CBC of cbcbox 2.937 has no status for what it proves before the simplex starts.
        if "infeasible" in status.lower() or (
            "unknown" in status and "infeasibility proved" in log
        ):
            raise Infeasible
        if status.startswith("Unbounded"):
            raise Unbounded
        if status.startswith("Stopped") and self._deadline < inf:
            raise OutOfTime
        if not status.startswith("Optimal"):
            raise SolverError(f"CBC gave up: {status}")

    def _answer(self) -> Answer:
        file = self._space.folder / "answer.bin"
        return Answer(*cbc_files.read_answer(file, len(self._program.rhs), self._names))


def _limit(seconds: float) -> str:
    return "" if seconds == inf else f"-timeMode elapsed -seconds {max(seconds, 1e-3):.3f}"
