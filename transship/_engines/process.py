"""Run a solver's program as a child process, and read its log as it is written."""

import os
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from transship._engines.waiting import attend
from transship._engines.workspace import Workspace
from transship._errors import SolverError


def run_program(
    command: list[str],
    space: Workspace,
    seconds: float,
    listen: Callable[[str], object] | None = None,
) -> str:
    """The program's log, of which ``listen`` hears each line. It is gone when this returns."""
    name, lines, heard = Path(command[0]).stem.upper(), list[str](), 0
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

    status = attend(read, seconds, stop=stop, tick=tick)
    pass_on()
    if status:
        raise SolverError(f"{name} ended with status {status}:\n{''.join(lines)[-500:]}")
    return "".join(lines)


def _channel(*, by_line: bool) -> tuple[int, int]:
    """A C program holds its output back until a block is full, unless it writes to a terminal."""
    if by_line and hasattr(os, "openpty"):
        with suppress(OSError):
            return os.openpty()
    return os.pipe()
