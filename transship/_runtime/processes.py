"""Solvers' processes and their temporary folders, which are removed come what may.

A signal may end Python without running any more of its code, and a library has no business with
its host's signal handlers. So each folder has a guard: a shell that waits on a pipe from this
process, and clears up if the pipe closes.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from transship._errors import SolverError
from transship._runtime.deadlines import TOKEN, CancelToken, attend, time_to
from transship._runtime.log import logger, tolerating

# Each line that it reads lists the programs now at work.
_GUARD = """
trap '' HUP INT TERM
while read -r line; do programs=$line; done
[ -z "$programs" ] || kill -KILL $programs
rm -rf -- "$FOLDER" || { sleep 1; rm -rf -- "$FOLDER"; }
"""
_SECONDS_BETWEEN_LOOKS = 0.5


class Workspace:
    """The folder, and the child processes that run in it or have one of ``marks`` as arguments."""

    def __init__(self, folder: Path, *, guarded: bool) -> None:
        self.folder, self.marks = folder, [folder.name]
        self._guard = _start_guard(folder) if guarded else None
        self._next_look = 0.0

    def adopt(self, *programs: int) -> None:
        """Tell the guard the numbers of all the processes that it would have to end."""
        if self._guard and self._guard.stdin:
            with tolerating(OSError, "Writing to the guard"):
                self._guard.stdin.write(f"{' '.join(map(str, programs))}\n".encode())

    def look_for_programs(self) -> None:
        """Adopt those that others started, such as PuLP or a script that stands for a solver."""
        if time.monotonic() >= self._next_look:
            self._guard = self._guard or _start_guard(self.folder)
            self.adopt(*(program.pid for program in self._programs()))
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS

    def end_programs(self) -> None:
        import psutil

        for program in self._programs():
            with suppress(psutil.Error):  # It may have ended by itself.
                program.kill()

    def close(self) -> None:
        self.adopt()
        shutil.rmtree(self.folder, ignore_errors=True)
        if self.folder.exists():
            logger.warning("The temporary folder %r could not be removed.", str(self.folder))
        if self._guard:
            with self._guard:
                self._guard.kill()

    def _programs(self) -> set[Any]:
        import psutil

        found = set()
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                words = " ".join([*child.cmdline(), Path(child.cwd()).name])
                if any(mark in words for mark in self.marks):
                    found |= {child, *child.children(recursive=True)}
        return found


@contextmanager
def workspace(
    *, within: Sequence[str] = (), spaces: bool = True, brief: bool = False
) -> Iterator[Workspace]:
    """A new folder in the first place that takes it: ``within``, or else the usual ones.

    A batch's work keeps its folders in the batch's, so that they go even if its own guards are
    killed. There, ``brief`` work gets a guard of its own only if it turns out to last.
    """
    shared = [str(Path(token.file).parent)] if (token := TOKEN.get()) else []
    folder = _new_folder([*within, *shared], spaces)
    space = Workspace(folder, guarded=not (brief and str(folder.parent) in shared))
    try:
        yield space
    except (KeyboardInterrupt, SystemExit):  # These can come between any two statements.
        space.end_programs()
        raise
    finally:
        space.close()


def _new_folder(within: Sequence[str], spaces: bool) -> Path:
    fault: object = None
    for place in (*within, None, "/tmp", os.curdir):
        try:
            place = place or tempfile.gettempdir()
            if spaces or not any(map(str.isspace, place)):
                return Path(place, Path(tempfile.mkdtemp(prefix="transship-", dir=place)).name)
        except OSError as error:
            logger.debug("No temporary folder could be made in %r: %r", place, error)
            fault = error
    raise SolverError(f"No temporary folder could be made: {fault}. Set TMPDIR to another place.")


@contextmanager
def cancel_token(*, is_local: bool) -> Iterator[CancelToken]:
    """A token in a guarded folder, so that a batch is also cancelled if its process is killed."""
    with ExitStack() as stack:
        # A solver that needs no files must work without a disk.
        token = CancelToken("", is_local=False)
        with tolerating((SolverError, OSError), "Making the batch's folder"):
            (file := stack.enter_context(workspace()).folder.absolute() / "running").touch()
            token = CancelToken(str(file), is_local)
        yield token


def _start_guard(folder: Path) -> "subprocess.Popen[bytes] | None":
    """None where there is no shell, as on Windows."""
    if os.name == "posix":
        with tolerating(OSError, "Starting a guard"):
            return subprocess.Popen(
                ["/bin/sh", "-c", _GUARD],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"FOLDER": str(folder.absolute()), "PATH": os.environ.get("PATH", os.defpath)},
                start_new_session=True,  # A signal to the whole process group must not reach it.
            )
    return None


def run_program(
    command: list[str],
    space: Workspace,
    deadline: float,
    listen: Callable[[str], object] | None,
) -> str:
    """The program's log, of which ``listen`` hears each line. It is gone when this returns."""
    name, lines, heard = Path(command[0]).stem.upper(), list[str](), 0
    time_to(deadline)
    ours, theirs = _channel(by_line=listen is not None)
    try:
        child = subprocess.Popen(
            command,
            cwd=space.folder,
            stdin=subprocess.DEVNULL,
            stdout=theirs,
            stderr=theirs,
            # Idle threads of linear algebra would spin for longer than a small solve takes.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        os.close(ours)
        raise SolverError(f"{name} could not be started: {error}. Reinstall PuLP.") from error
    finally:
        os.close(theirs)
    space.adopt(child.pid)

    def read() -> int:
        # A terminal ends with an error where a pipe just ends.
        with suppress(OSError), os.fdopen(ours, errors="replace") as log:
            for line in log:
                lines.append(line)
        return child.wait()

    def pass_on() -> None:
        nonlocal heard
        while listen and heard < len(lines):
            listen(lines[heard])
            heard += 1

    def tick() -> None:
        space.look_for_programs()
        pass_on()

    def stop() -> None:
        space.end_programs()
        child.kill()
        child.wait()

    status = attend(read, deadline, stop=stop, tick=tick)
    pass_on()
    if status:
        raise SolverError(f"{name} ended with status {status}:\n{''.join(lines)[-500:]}")
    return "".join(lines)


def _channel(*, by_line: bool) -> tuple[int, int]:
    """A C program holds its output back until a block is full, unless it writes to a terminal."""
    if by_line and hasattr(os, "openpty"):
        with tolerating(OSError, "Opening a terminal"):
            return os.openpty()
    return os.pipe()
