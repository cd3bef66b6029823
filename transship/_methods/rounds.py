"""The one loop of all fast methods: solve a restricted model, price the rest, and grow.

This is column and row generation. What is left out differs from method to method: routes, demand
levels, vertices or scenarios. When nothing that was left out would change the answer, the
restricted optimum is the optimum of the whole.
"""

from dataclasses import dataclass
from math import inf
from typing import Protocol, Self, TypeVar

from transship._engines.engine import Engine, Watch
from transship._errors import OutOfTime
from transship._methods.refinement import solve_linear
from transship._model.program import Answer, Program
from transship._model.solution import Solution


class Restriction(Protocol):
    """A small model that stands for a large one."""

    @property
    def program(self) -> Program:
        """Its linear program, in equations."""

    def grown(self, answer: Answer) -> Self | None:
        """The model with what an optimal answer shows to be missing; None if nothing is."""


Model = TypeVar("Model", bound=Restriction)


def settle(model: Model, engine: Engine) -> tuple[Model, Answer]:
    """The first model that lacks nothing, and its answer."""
    while True:
        answer = solve_linear(model.program, engine)
        if (grown := model.grown(answer)) is None:
            return model, answer
        model = grown


@dataclass(eq=False)
class Incumbent:
    """Costs are those of the problem's whole program. ``first`` holds the first shipments."""

    watch: Watch
    first: Solution | None = None
    cost: float = inf
    bound: float = -inf

    def offer(self, first: Solution, cost: float, bound: float = -inf) -> bool:
        """Take note of a plan and a bound. True if the plan is the best so far."""
        if is_best := cost < self.cost:
            self.first, self.cost = first, cost
        self.bound = max(self.bound, bound)
        self.watch(self.cost, min(self.bound, self.cost))
        return is_best


class Stopped(OutOfTime):
    """The time limit passed with a plan in hand, which has no prices to prove it best."""

    def __init__(self, solution: Solution, gap: float) -> None:
        super().__init__()
        self.solution, self.gap = solution.without_prices(), gap
