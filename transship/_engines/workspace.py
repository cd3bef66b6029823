"""A private temporary folder that is removed, with the programs at work in it, come what may.

A signal may end Python without running any more of its code, and a library has no business with
its host's signal handlers. So each folder has a guard: a shell that waits on a pipe from this
process, and clears up if the pipe closes.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from transship._errors import SolverError

# Each line that it reads lists the programs now at work.
_GUARD = """
trap '' HUP INT TERM
while read -r line; do programs=$line; done
[ -z "$programs" ] || kill -KILL $programs
rm -rf -- "$FOLDER" || { sleep 1; rm -rf -- "$FOLDER"; }
"""
_SECONDS_BETWEEN_LOOKS = 0.5


class Abandoned(Exception):
    """Nobody waits for this work any more."""


@dataclass(frozen=True)
class Lifeline:
    """Ties work in other threads and processes to a file, whose removal tells it to stop.

    The work keeps its folders beside the file, so that they go even if its own guards are killed.
    """

    file: str
    is_local: bool = True  # Otherwise the work may be on a machine that never sees the file.

    def cut(self) -> None:
        with suppress(OSError):
            Path(self.file).unlink()

    @contextmanager
    def held(self) -> Iterator[None]:
        token = _LIFELINE.set(self if self.is_local or os.access(self.file, os.W_OK) else None)
        try:
            yield
        finally:
            _LIFELINE.reset(token)


_LIFELINE: ContextVar[Lifeline | None] = ContextVar("lifeline", default=None)


@contextmanager
def lifeline(*, is_local: bool = True) -> Iterator[Lifeline]:
    with ExitStack() as stack:
        try:
            (file := stack.enter_context(workspace()).folder.absolute() / "lifeline").touch()
            line = Lifeline(str(file), is_local)
        except (SolverError, OSError):  # A solver that needs no files must work without a disk.
            line = Lifeline("", is_local=False)
        yield line


def stop_if_abandoned() -> None:
    if (line := _LIFELINE.get()) and not Path(line.file).exists():
        raise Abandoned


class Workspace:
    """The folder, and the child processes that run in it or have one of ``marks`` as arguments."""

    def __init__(self, folder: Path, *, guarded: bool) -> None:
        self.folder, self.marks = folder, [folder.name]
        self._guard = _start_guard(folder) if guarded else None
        self._next_look = 0.0

    def adopt(self, *programs: int) -> None:
        """Tell the guard the numbers of all the processes that it would have to end."""
        if self._guard and self._guard.stdin:
            with suppress(OSError):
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
            with suppress(psutil.Error):
                program.kill()

    def close(self) -> None:
        self.adopt()
        shutil.rmtree(self.folder, ignore_errors=True)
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

    ``brief`` work beside a lifeline gets a guard of its own only if it turns out to last.
    """
    shared = [str(Path(line.file).parent)] if (line := _LIFELINE.get()) else []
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
            fault = error
    raise SolverError(f"No temporary folder could be made: {fault}. Set TMPDIR to another place.")


def _start_guard(folder: Path) -> "subprocess.Popen[bytes] | None":
    """None where there is no shell, as on Windows."""
    if os.name != "posix":
        return None
    try:
        return subprocess.Popen(
            ["/bin/sh", "-c", _GUARD],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"FOLDER": str(folder.absolute()), "PATH": os.environ.get("PATH", os.defpath)},
            start_new_session=True,  # A signal to the whole process group must not reach it.
        )
    except OSError:
        return None
