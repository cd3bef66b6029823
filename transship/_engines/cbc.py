"""Run CBC on a PuLP model.

PuLP's own runner reads 8 digits back, splits paths at spaces, waits without a deadline and
leaves files behind, so we start the process ourselves.
"""

import re
import subprocess
import tempfile
from math import inf
from pathlib import Path

import numpy as np

from transship._arrays import Floats
from transship._engines.basis import Basis, guessed_basis
from transship._engines.engine import Engine, Infeasible, OutOfTime, Unbounded, Watch
from transship._engines.pulp_model import to_pulp
from transship._engines.pulp_versions import cbc_path, write_mps
from transship._errors import SolverError
from transship._model.program import Answer, Program

# CBC looks at the clock only now and then, and needs a moment to write what it has.
GRACE_SECONDS = 2.0

_LINEAR = "-presolve off -dualSimplex"
_INTEGER = "-ratioGap 0 -allowableGap 1e-7 -increment 1e-7 -integerTolerance 1e-9 -solve"
_AT_ROOT = re.compile(r"^Enumerated nodes:\s+0\b", re.MULTILINE)
_BOUND = re.compile(r"^Lower bound:\s+(\S+)", re.MULTILINE)


def cbc() -> Engine:
    return Engine("cbc", run_cbc, in_threads=True, estimate_from=2_000)


def run_cbc(program: Program, seconds: float, watch: Watch) -> Answer:
    built = to_pulp(program)
    is_integer = bool(program.integer.any())
    limit = "" if seconds == inf else f"-timeMode elapsed -seconds {seconds:.3f}"
    options = f"{limit} {_INTEGER if is_integer else _LINEAR}"
    with tempfile.TemporaryDirectory(prefix="transship-") as name:
        folder = Path(name)
        written = write_mps(built.lp, folder / "model.mps")
        if basis := guessed_basis(program):
            (folder / "start.bas").write_text(_basis_file(basis))
            options = f"-basisIn start.bas {options}"
        arguments = f"model.mps {options} -solution status.txt -saveSolution answer.bin"
        log = _run([cbc_path(), *arguments.split()], folder, seconds + GRACE_SECONDS)
        status = _read_status(folder / "status.txt", log)
        finished = status.startswith("Optimal")
        if not finished and not (is_integer and "objective" in status and "no int" not in status):
            raise OutOfTime if seconds < inf else SolverError(f"CBC gave up: {status}")
        duals, saved = _read_answer(folder / "answer.bin", len(program.rhs), len(written))
    values = np.empty(len(written))
    values[[int(name[1:]) for name in written]] = saved
    if finished:
        return Answer(values, duals)
    return Answer(values, duals, _gap_when_stopped(log, float(program.cost @ values)))


def _basis_file(basis: Basis) -> str:
    """In the MPS basis format."""
    pairs = zip(basis.columns.tolist(), basis.tight_rows.tolist(), strict=True)
    lines = [f" XL v{column} r{row}" for column, row in pairs]
    lines += [f" UL v{column} _" for column in np.flatnonzero(basis.at_upper).tolist()]
    return "\n".join(["NAME", *lines, "ENDATA", ""])


def _gap_when_stopped(log: str, cost: float) -> float:
    """Stopped inside a linear program, CBC can log a false bound, often its own best cost."""
    bound = _BOUND.search(log)
    gap = cost - float(bound[1]) if bound and not _AT_ROOT.search(log) else inf
    return gap if gap > 1e-5 * abs(cost) else inf


def _run(command: list[str], folder: Path, seconds: float) -> str:
    """The child's output. It is gone when this returns, however that comes about."""
    try:
        child = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise SolverError(f"CBC could not be started: {error}. Reinstall PuLP.") from error
    with child:
        try:
            output = child.communicate(timeout=None if seconds == inf else seconds)[0]
        except subprocess.TimeoutExpired:
            raise OutOfTime from None
        finally:
            child.kill()
            child.wait()
    log = output.decode(errors="replace")
    if child.returncode:
        raise SolverError(f"CBC ended with status {child.returncode}:\n{log[-500:]}")
    return log


def _read_status(path: Path, log: str) -> str:
    if not path.exists():
        raise SolverError(f"CBC wrote no solution:\n{log[-500:]}")
    with path.open(errors="replace") as lines:
        status = lines.readline().strip()
    if "infeasible" in status.lower():
        raise Infeasible
    if status.startswith("Unbounded"):
        raise Unbounded
    return status


def _read_answer(path: Path, rows: int, columns: int) -> tuple[Floats, Floats]:
    """Two int32 (rows, columns), then doubles: objective, activities, duals, values, costs."""
    raw = path.read_bytes() if path.exists() else b""
    expected = np.array([rows, columns], dtype=np.int32).tobytes()
    if raw[:8] != expected or len(raw) != 16 * (1 + rows + columns):
        raise SolverError("CBC's solution file does not fit the model. Is the disk full?")
    numbers = np.frombuffer(raw, dtype=float, offset=16)
    return numbers[rows : 2 * rows].copy(), numbers[2 * rows : 2 * rows + columns]
