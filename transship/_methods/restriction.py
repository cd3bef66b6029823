"""The one loop of all fast methods: solve a restricted model, price the rest, and grow.

This is column and row generation. What is left out differs from method to method: routes, demand
levels, vertices or scenarios. When nothing that was left out would change the answer, the
restricted optimum is the optimum of the whole.
"""

from typing import Protocol, Self, TypeVar

from transship._engines.engine import Engine
from transship._methods.refinement import solve_linear
from transship._model.program import Answer, Program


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
