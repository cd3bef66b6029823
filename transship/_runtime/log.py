"""Follow a solve: each note goes to the logger ``transship`` and into the plan's statistics.

The statistics of the solve under way are in a context variable, so a method needs no argument for
them, and solves in different threads stay apart. Outside a solve, a note is only logged.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from transship._text import counted, printable

logger = logging.getLogger("transship")
logger.addHandler(logging.NullHandler())

WHOLE_MODEL = "whole model"  # The method of a solve that notes no other.


@dataclass
class Statistics:
    """How a solve has gone so far. The fields' names are those of ``Plan.statistics``."""

    method: str = ""
    rounds: int = 0
    variables: int = 0  # Of the largest model, like the next.
    constraints: int = 0
    seconds: float = 0.0
    fallbacks: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.method}, {counted(self.rounds, 'round')}, {self.seconds:.3g} s"


_CURRENT: ContextVar[Statistics | None] = ContextVar("statistics", default=None)


@contextmanager
def recording() -> Iterator[Statistics]:
    """Gather the notes of one solve."""
    statistics, start = Statistics(), time.perf_counter()
    token = _CURRENT.set(statistics)
    try:
        yield statistics
    finally:
        _CURRENT.reset(token)
        statistics.method = statistics.method or WHOLE_MODEL
        statistics.seconds = time.perf_counter() - start


def note_method(name: str) -> None:
    """A method starts, such as "column generation". The first is the solve's; the rest serve it."""
    if (statistics := _CURRENT.get()) and not statistics.method:
        statistics.method = name
        logger.info("Method: %s", name)
    else:
        logger.debug("Step: %s", name)


def note_round(variables: int, constraints: int) -> None:
    """A solver has finished a model of this size. The engine notes this, so no method has to."""
    statistics = _CURRENT.get() or Statistics()
    statistics.rounds += 1
    if variables + constraints > statistics.variables + statistics.constraints:
        statistics.variables, statistics.constraints = variables, constraints
    logger.debug(
        "Round %d: %d variables, %d constraints", statistics.rounds, variables, constraints
    )


def note_fallback(failed: str | None, successor: str, reason: object) -> None:
    """A method or solver gives way to another. ``reason`` is a phrase, or the error that it met.

    If it was the solve's method, for which None also stands, its successor now is.
    """
    statistics = _CURRENT.get() or Statistics()
    failed = failed or statistics.method or WHOLE_MODEL
    sentence = printable(f"{failed} gave way to {successor}: {reason}")
    logger.info("Fallback: %s", sentence)
    if statistics.method == failed:
        statistics.method = successor
    if sentence not in statistics.fallbacks:
        statistics.fallbacks += (sentence,)


@contextmanager
def tolerating(errors: type[Exception] | tuple[type[Exception], ...], what: str) -> Iterator[None]:
    """``contextlib.suppress`` for a step that the work can do without. The log has the error."""
    try:
        yield
    except errors as error:
        logger.debug("%s failed: %s", what, printable(repr(error)))
