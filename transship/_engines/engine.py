"""What an engine is: something that solves a well-scaled program, or says why not."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Self

from transship._errors import SolverError
from transship._model.program import Answer, Program


class _Verdict(SolverError):
    """Callers explain these. One that gets past them means that the engine was wrong."""

    def __init__(
        self,
        message: str = "The solver found no optimum where there must be one. Try another solver, "
        "and look for extreme numbers in the tables.",
    ) -> None:
        super().__init__(message)


class Infeasible(_Verdict):
    """The program has no solution. The diagnosis turns this into an ``InfeasibleError``."""


class Unbounded(_Verdict):
    """The program has no least cost. The diagnosis turns this into an ``UnboundedError``."""


class OutOfTime(SolverError):
    """The time limit passed before there was a plan."""

    def __init__(
        self, message: str = "The time limit passed before a plan was found. Raise time_limit."
    ) -> None:
        super().__init__(message)


@dataclass(frozen=True)
class Engine:
    """``run`` takes a program and the seconds that are left."""

    name: str
    run: Callable[[Program, float], Answer]
    deadline: float = inf
    on_round: Callable[[], object] = lambda: None
    # The number of arcs from which a restricted model is worth its further rounds.
    restrict_from: int = 5_000
    # The number of vertices from which an estimate of the prices saves more than it costs.
    estimate_from: float = inf

    def __call__(self, program: Program) -> Answer:
        answer = self.run(program, self.seconds_left())
        self.on_round()
        return answer

    def seconds_left(self) -> float:
        """The time to the deadline, which must not have passed."""
        if (left := self.deadline - time.monotonic()) <= 0:
            raise OutOfTime
        return left

    def extended(self, seconds: float) -> Self:
        return replace(self, deadline=self.deadline + seconds)
