"""Deadlines and cancellation: how long work learns that it must stop.

There is one check, ``time_to``, which raises once a deadline has passed or the batch that the work
belongs to is cancelled. Python code makes it between its steps. A solver that blocks is run by
``attend``, which makes the check on its behalf. Deadlines are times of ``time.monotonic``.
"""

import numbers
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from pathlib import Path
from threading import Thread
from typing import TypeVar

from transship._errors import InputError, OutOfTime
from transship._runtime.log import tolerating
from transship._text import quoted

Result = TypeVar("Result")

# A solver that is still at work so long after its deadline is stopped.
GRACE_SECONDS = 0.1

_TICK_SECONDS = 0.05
# How long a stopped call is waited for: after Ctrl-C, and when Python exits.
_PATIENCE_SECONDS, _EXIT_SECONDS = 2.0, 10.0
# A search is asked to stop early by the largest of these: seconds, a share of its time, and a
# multiple of the time that its model took to build.
_EARLY_SECONDS, _EARLY_SHARE, _EARLY_BUILDS = 1.0, 0.05, 3.0


class Cancelled(Exception):
    """Nobody waits for this work any more."""


@dataclass(frozen=True)
class CancelToken:
    """A file whose removal cancels a batch's work, in whichever thread or process that is."""

    file: str
    is_local: bool  # Otherwise the work may be on a machine that never sees the file.

    def cancel(self) -> None:
        with tolerating(OSError, "Cancelling the batch"):
            Path(self.file).unlink()

    @contextmanager
    def heeded(self) -> Iterator[None]:
        """Make this the token that ``time_to`` looks at."""
        earlier = TOKEN.set(self if self.is_local or os.access(self.file, os.W_OK) else None)
        try:
            yield
        finally:
            TOKEN.reset(earlier)


TOKEN: ContextVar[CancelToken | None] = ContextVar("cancel token", default=None)


def deadline_in(time_limit: float | None) -> float:
    """The deadline that the argument ``time_limit`` asks for. Its clock starts now."""
    if time_limit is None:
        return inf
    if not isinstance(time_limit, numbers.Real) or not time_limit > 0:
        raise InputError(
            f"time_limit={quoted(time_limit)} is not allowed. Give seconds above 0, or None."
        )
    # Beyond a few weeks the operating system's timers overflow.
    return time.monotonic() + time_limit if time_limit < 1e6 else inf


def time_to(deadline: float) -> float:
    """The seconds that are left. Raises if there are none, or if the work is cancelled."""
    if (token := TOKEN.get()) and not Path(token.file).exists():
        raise Cancelled
    if (left := deadline - time.monotonic()) <= 0:
        raise OutOfTime
    return left


def stopwatch() -> Callable[[], float]:
    """A function that gives the seconds since this call."""
    start = time.monotonic()
    return lambda: time.monotonic() - start


def search_seconds(deadline: float, build_seconds: float) -> float:
    """The limit for a solver whose best point is lost unless it ends by itself before the deadline.

    It looks at the clock only now and then, and must then hand over what it has. That takes longer
    with a large model or on a busy machine, and so did building the model.
    """
    left = time_to(deadline)
    early = max(_EARLY_SECONDS, _EARLY_BUILDS * build_seconds)
    return max(min(left - early, (1 - _EARLY_SHARE) * left), left / 2)


def attend(
    call: Callable[[], Result],
    deadline: float,
    *,
    stop: Callable[[], object],
    tick: Callable[[], object],
) -> Result:
    """The result of a call that blocks. It gets a thread, so that this one still hears Ctrl-C.

    ``tick`` is called while we wait. If the wait ends early, ``stop`` is, until the call returns.
    """
    outcome = Future[Result]()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    def ends_within(seconds: float) -> bool:
        return bool(wait([outcome], seconds).done)

    def insist() -> None:
        while not ends_within(_TICK_SECONDS):
            stop()

    try:
        Thread(target=work, daemon=True).start()
        while not ends_within(_TICK_SECONDS):
            tick()
            time_to(deadline + GRACE_SECONDS)
    except BaseException as error:
        stop()
        Thread(target=insist, daemon=True).start()
        if not isinstance(error, OutOfTime):
            ends_within(_PATIENCE_SECONDS)
        elif not ends_within(_TICK_SECONDS):
            # A solver that returns to a Python that is shutting down would crash it.
            Thread(target=ends_within, args=[_EXIT_SECONDS], daemon=False).start()
        raise
    return outcome.result()
