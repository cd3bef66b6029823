"""Wait for a call that blocks, without becoming deaf to Ctrl-C or to a deadline.

Python handles signals only in its main thread, between statements. So the call gets a thread.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future
from threading import Event, Thread
from typing import TypeVar

from transship._engines.engine import time_to
from transship._engines.workspace import stop_if_abandoned
from transship._errors import OutOfTime

Result = TypeVar("Result")

# A solver that is still at work so long after its time is stopped.
GRACE_SECONDS = 0.1

_TICK_SECONDS = 0.05
# How long a stopped call is waited for: after Ctrl-C, and when Python exits.
_PATIENCE_SECONDS, _EXIT_SECONDS = 2.0, 10.0
# A search is asked to stop early by the largest of these: seconds, a share of its time, and a
# multiple of the time that its model took to build.
_EARLY_SECONDS, _EARLY_SHARE, _EARLY_BUILDS = 1.0, 0.05, 3.0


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
    seconds: float,
    *,
    stop: Callable[[], object],
    tick: Callable[[], object] = lambda: None,
) -> Result:
    """The call's result, unless it takes too much more than ``seconds``.

    ``tick`` is called while we wait. If the wait ends early, ``stop`` is, until the call returns.
    """
    deadline = time.monotonic() + seconds + GRACE_SECONDS
    outcome, done = Future[Result](), Event()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            done.set()

    def insist() -> None:
        while not done.wait(_TICK_SECONDS):
            stop()

    try:
        Thread(target=work, daemon=True).start()
        while not done.wait(_TICK_SECONDS):
            stop_if_abandoned()
            tick()
            if time.monotonic() > deadline:
                raise OutOfTime
    except BaseException as error:
        stop()
        Thread(target=insist, daemon=True).start()
        if not isinstance(error, OutOfTime):
            done.wait(_PATIENCE_SECONDS)
        elif not done.wait(_TICK_SECONDS):
            _delay_exit(done)
        raise
    return outcome.result()


def _delay_exit(done: Event) -> None:
    """A solver that returns to a Python that is shutting down would crash it."""
    Thread(target=done.wait, args=[_EXIT_SECONDS], daemon=False).start()
