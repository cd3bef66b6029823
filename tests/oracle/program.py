"""A linear program with whole numbers and switches, maximised by branch and bound.

A switch must be on for any of its variables to be above zero (an indicator constraint). No big M
says so. The program is solved without the rule, and wherever the answer breaks it, solved again
with the switch on, and with the switch and its variables at zero.
"""

import math
from functools import partial

import numpy as np
from scipy.optimize import milp
from scipy.sparse import coo_array

_EXACT = {"presolve": False, "mip_rel_gap": 0}
_OPTIMAL, _INFEASIBLE = 0, 2
# HiGHS overlooks a profit under 1e-7 a unit, and a very rare scenario has no more.
_MAGNIFIED = 1024


class Program:
    """Variables are numbers from 0, and a weighted sum is a dict of their weights."""

    def __init__(self):
        self.bounds, self.rows, self.whole, self.switches = {}, [], set(), {}

    def variable(self, least=0, most=math.inf):
        self.bounds[len(self.bounds)] = (least, most)
        return len(self.bounds) - 1

    def count(self):
        """A whole number."""
        self.whole.add(count := self.variable())
        return count

    def switch(self, variables):
        """1 if any of the variables is above zero. Being above 0 must never pay otherwise."""
        switch = self.variable(most=1)
        self.switches[switch] = list(variables)
        return switch

    def require(self, terms, least=-math.inf, most=math.inf):
        self.rows.append((terms, least, most))

    def equate(self, terms, value):
        self.require(terms, value, value)

    def maximum(self, objective):
        """The optimum: −inf where no values fit, inf where it has no limit."""
        cells = [(w, at, v) for at, row in enumerate(self.rows) for v, w in row[0].items()]
        weights, rows, columns = zip(*cells, strict=True)
        places = np.array([rows, columns], dtype=np.int32)  # Older SciPy takes no other.
        matrix = coo_array((weights, tuple(places)), (len(self.rows), len(self.bounds)), float)
        _, least, most = zip(*self.rows, strict=True)
        constraints = (matrix.tocsc(), least, most)
        costs = [-_MAGNIFIED * objective.get(variable, 0) for variable in self.bounds]
        return self._search(costs, constraints, self.bounds, -math.inf)

    def _search(self, costs, constraints, bounds, best):
        """The optimum within the bounds, or ``best`` if that is no worse."""
        profit, values = _relaxed(costs, constraints, bounds)
        if best < profit < math.inf and self.whole and self._broken(bounds, values) is None:
            counted = self._counted(costs, constraints, bounds)
            profit, values = _relaxed(costs, constraints, counted) if counted else (-math.inf, None)
        if profit <= best:
            return best
        switch = self._broken(bounds, values)
        if switch is None:
            return profit
        off = dict.fromkeys([switch, *self.switches[switch]], (0, 0))
        for choice in (off, {switch: (1, 1)}):
            best = self._search(costs, constraints, bounds | choice, best)
        return best

    def _broken(self, bounds, values):
        """A switch still to be set that the values break. Without values, any such switch."""
        for switch, variables in self.switches.items():
            if bounds[switch] == (0, 1) and (
                values is None or (values[switch] < 1 and any(values[v] > 0 for v in variables))
            ):
                return switch
        return None

    def _counted(self, costs, constraints, bounds):
        """The bounds with each count fixed at its best, so that no tolerance reaches the answer."""
        result = _solve(costs, constraints, bounds, [v in self.whole for v in bounds])
        if result.status == _INFEASIBLE:
            return None
        assert result.status == _OPTIMAL, result.message
        return bounds | {count: (round(result.x[count]),) * 2 for count in self.whole}


def _relaxed(costs, constraints, bounds):
    """The optimum of the linear program, and its values if it is finite."""
    result = _solve(costs, constraints, bounds)
    if result.status == _OPTIMAL:
        return -result.fun / _MAGNIFIED, result.x
    # HiGHS does not always say whether a program is infeasible or unbounded.
    result = _solve([0] * len(costs), constraints, bounds)
    assert result.status in (_OPTIMAL, _INFEASIBLE), result.message
    return (math.inf if result.status == _OPTIMAL else -math.inf), None


def _solve(costs, constraints, bounds, whole=None):
    ends = tuple(zip(*bounds.values(), strict=True))
    run = partial(milp, costs, integrality=whole, bounds=ends, constraints=constraints)
    result = run(options={**_EXACT})
    # Without presolve, the HiGHS of older SciPy now and then ends with no verdict.
    return run(options=_EXACT | {"presolve": True}) if "Unknown" in result.message else result
