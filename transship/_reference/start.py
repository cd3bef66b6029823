"""Section 5: the initial basic feasible solution.

Where the north-west corner rule meets a prohibited or full route, the paper charges a big M.
We put an artificial variable in that cell instead, and a first phase empties it.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from transship._arrays import Ints, Mask
from transship._model.network import Network
from transship._reference.tableau import ZERO, Exact, Kind, Tableau, Variables, variables


@dataclass(eq=False)
class Basis:
    """The value of every variable, and which 2(m+n) of them are basic."""

    values: Exact
    basic: Mask


@dataclass
class _Filling:
    """A start under construction."""

    every: Variables
    basis: Basis
    artificial: list[tuple[int, int, Decimal]] = field(default_factory=list)

    def fill(self, candidates: list[int], amount: Decimal, tail: int, head: int) -> None:
        """Spread ``amount`` over the candidates in turn; the last one needed is basic."""
        for variable in candidates if amount >= 0 else ():
            if amount <= self.every.upper[variable]:
                self.basis.values[variable], self.basis.basic[variable] = amount, True
                return
            self.basis.values[variable] = self.every.upper[variable]
            amount -= self.every.upper[variable]
        self.artificial.append((tail, head, amount) if amount >= 0 else (head, tail, -amount))


def initial_solution(network: Network, tableau: Tableau) -> tuple[Tableau, Basis]:
    """The start, and the tableau with the artificial variables that it needed."""
    every, size, margin = tableau.variables, tableau.size, tableau.margin
    count = len(every)
    start = _Filling(every, Basis(np.full(count, ZERO, dtype=object), np.zeros(count, dtype=bool)))

    # Fix the demands near their means, so that they add up to the supply.
    to_place = tableau.row_totals.sum() - tableau.column_totals.sum()
    start.fill(_outlets_in_order(network, every).tolist(), to_place, margin - 1, margin)
    sent_out = np.full(margin + 1, ZERO, dtype=object)
    np.add.at(sent_out, every.tail, start.basis.values)
    for tail, head, amount in start.artificial:
        sent_out[tail] += amount
        sent_out[head] -= amount
    rows = tableau.row_totals - sent_out[:size]
    columns = tableau.column_totals + sent_out[size:margin]

    # The stockpiles go on the diagonal, and the rest by the north-west corner rule.
    in_cell = defaultdict(list)
    for variable in np.argsort(every.cost, kind="stable").tolist():
        in_cell[every.tail[variable], every.head[variable]].append(variable)
    diagonal = [(node, node, min(rows[node], columns[node])) for node in range(size)]
    for row, column, amount in (*diagonal, *_north_west_corner(rows - columns)):
        start.fill(in_cell[row, size + column], amount, row, size + column)
    return _with_artificials(tableau, start)


def _outlets_in_order(network: Network, every: Variables) -> Ints:
    """The segments up to each sink's mean, then kept supply, then the other segments."""
    levels = network.demand.levels
    below = np.where(network.demand.first_level, -np.inf, np.roll(levels.quantity, 1))
    likely = (below + levels.quantity) / 2 <= network.demand.mean[levels.node]
    segments = np.flatnonzero(every.kind == Kind.SEGMENT)
    kept = np.flatnonzero(every.kind == Kind.KEPT)
    return np.concatenate([segments[likely], kept, segments[~likely]])


def _north_west_corner(excess: Exact) -> list[tuple[int, int, Decimal]]:
    """(row, column, amount) for m + n − 1 cells, some of which may hold zero."""
    senders = [node for node, amount in enumerate(excess) if amount > 0] or [0]
    receivers = [node for node in range(len(excess)) if node not in senders]
    left = np.abs(excess)
    cells = []
    while senders and receivers:
        row, column = senders[0], receivers[0]
        amount = min(left[row], left[column])
        cells.append((row, column, amount))
        left[row] -= amount
        left[column] -= amount
        (senders if left[row] == 0 and len(senders) > 1 else receivers).pop(0)
    return cells


def _with_artificials(tableau: Tableau, start: _Filling) -> tuple[Tableau, Basis]:
    if not start.artificial:
        return tableau, start.basis
    tails, heads, amounts = map(np.array, zip(*start.artificial, strict=True))
    every = Variables.stack([start.every, variables(Kind.ARTIFICIAL, tails, heads)])
    basic = np.r_[start.basis.basic, np.ones(len(amounts), dtype=bool)]
    return replace(tableau, variables=every), Basis(np.r_[start.basis.values, amounts], basic)
