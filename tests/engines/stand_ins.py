"""Shell scripts in a solver's place, and ways to see that processes have ended."""

import os
import time
from contextlib import suppress

import psutil
import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="It needs a shell and POSIX signals.")


def stand_in(tmp_path, command):
    """A program in CBC's place, and the file in which it notes its process number."""
    program, note = tmp_path / "cbc", tmp_path / "pid"
    program.write_text(f'#!/bin/sh\necho $$ > "{note}"\n{command}\n')
    program.chmod(0o755)
    return str(program), note


def soon(condition, seconds=30):
    """Whether the condition comes true. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + seconds
    while not (holds := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(holds)


def running(processes, name=""):
    """Those that have not ended, and whose program has this in its name."""
    found = []
    for process in processes:
        with suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE and name in process.name():
                found.append(process)
    return found
