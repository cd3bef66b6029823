"""The best plan so far (the incumbent), and the bound on any plan, while a method closes in."""

from dataclasses import dataclass
from math import inf

from transship._engines.engine import Watch
from transship._errors import OutOfTime
from transship._model.solution import Solution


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
