"""Wait for a call that blocks, without becoming deaf to Ctrl-C or to a deadline.

Python handles signals only in its main thread, between statements. So the call gets a thread.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future
from threading import Event, Thread
from typing import TypeVar

from transship._engines.engine import OutOfTime
from transship._engines.workspace import stop_if_abandoned

Result = TypeVar("Result")

# A solver looks at the clock only now and then, and needs a moment to hand over what it has.
GRACE_SECONDS = 2.0

_TICK_SECONDS, _PATIENCE_SECONDS = 0.1, 2.0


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
    except BaseException:
        stop()
        Thread(target=insist, daemon=True).start()
        done.wait(_PATIENCE_SECONDS)
        raise
    return outcome.result()
