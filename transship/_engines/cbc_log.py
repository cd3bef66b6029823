"""What CBC's log tells of a branch-and-bound search: the best cost, and the bound below it."""

import re
import time
from math import inf

from transship._engines.engine import Watch

_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"
_COST = re.compile(rf"^Cbc00(?:04|12|16)I Integer solution of {_NUMBER}")
_BOUND = re.compile(
    rf"^(?:Continuous objective value is|Cbc0013I At root .* to|Cbc0010I .* possible) {_NUMBER}"
)
_LAST_BOUND = re.compile(rf"^Lower bound:\s+{_NUMBER}", re.MULTILINE)
_AT_ROOT = re.compile(r"^Enumerated nodes:\s+0\b", re.MULTILINE)
# A bound is logged with as few as six digits.
_ROUNDING = 1e-5


class SearchLog:
    """Hears the log line by line, and tells ``watch`` of each gain.

    Stopped inside a linear program, CBC can log a false bound, often its own best cost. So what
    it logs after the time limit is believed only in part.
    """

    def __init__(self, watch: Watch, deadline: float) -> None:
        self._watch, self._deadline = watch, deadline
        self._cost, self._bound = inf, -inf

    def hear(self, line: str) -> None:
        before = self._cost, self._bound
        if found := _COST.match(line):
            self._cost = min(self._cost, float(found[1]))
        elif (found := _BOUND.match(line)) and time.monotonic() < self._deadline:
            self._bound = max(self._bound, float(found[1]))
        if (self._cost, self._bound) != before:
            self._watch(self._cost, min(self._bound, self._cost))

    def gap(self, cost: float, log: str) -> float:
        """How far ``cost`` may be above the optimum, now that the search has been stopped."""
        bounds = [self._bound]
        if (last := _LAST_BOUND.search(log)) and not _AT_ROOT.search(log):
            bounds.append(float(last[1]))
        gaps = [cost - bound for bound in bounds]
        return min((gap for gap in gaps if gap > _ROUNDING * abs(cost)), default=inf)
