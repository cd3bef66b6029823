"""Record the iterations of the paper's simplex, and show each as its Table 5."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Mask, place_in_run
from transship._compile.chain import Compiled
from transship._compile.legend import Role
from transship._errors import SolverError
from transship._model.network import Network
from transship._problem import Problem, compiled_for_plan
from transship._reference.simplex import Step, relative_costs
from transship._reference.start import Basis
from transship._reference.tableau import Exact, Kind, Tableau, exact
from transship._solving.solve import solve_problem
from transship._solving.solvers import simplex
from transship._tables.parsing.labels import label_index
from transship._text import figure, listing, printable

# Every iteration keeps a whole tableau.
MOST_TRACED_NODES = 60
_CELL = "border:1px solid #999;padding:2px 8px;text-align:center;vertical-align:top"
_RING = "border:1px solid;border-radius:1em;padding:0 .35em"


@dataclass(frozen=True)
class _Entry:
    """What the tableau shows of one variable."""

    amount: str
    at_upper: bool
    adjustment: str
    violation: str
    cost: str

    def text(self) -> str:
        amount = f"({self.amount})" if self.at_upper else self.amount
        violation = f"[{self.violation}]" if self.violation else ""
        return " ".join(filter(None, [amount, self.adjustment, violation, f"@{self.cost}"]))

    def html(self) -> str:
        return (
            f'<b style="{_RING if self.at_upper else ""}">{self.amount}</b> {self.adjustment} '
            f'<sup style="color:#d55e00">{self.violation}</sup><br><small>{self.cost}</small>'
        )


@dataclass(frozen=True, eq=False, repr=False)
class Iteration:
    """One tableau of the simplex, and the θ-adjustment that leads to the next.

    Attributes
    ----------
    number
        Counted from 1.
    phase
        2, or 1 while stock is being moved off prohibited and overfull routes. In phase 1,
        each such unit costs 1 and all else is free.
    objective
        Z, equation (6.4). In phase 2 it is minus the expected profit.
    u, v
        The multipliers of (6.1), by node.
    entering, leaving
        ``(origin, destination)`` for x_ij, ``("y", node, level)`` for y_hj and
        ``("kept", node, 1)`` for kept supply. They are the same if a variable only moves to its
        other bound, and None at the optimum.
    theta
        The amount of the adjustment.
    reduced_cost
        The entering variable's C'_ij or d'_hj, equation (6.2).
    """

    number: int
    phase: int
    objective: float
    u: "pd.Series[float]"
    v: "pd.Series[float]"
    entering: tuple[Hashable, ...] | None
    leaving: tuple[Hashable, ...] | None
    theta: float | None
    reduced_cost: float | None
    _state: "Snapshot"

    @property
    def tableau(self) -> pd.DataFrame:
        """The tableau as text: amount, (amount at upper bound), ±θ, [violation] and @cost."""
        return self._grid(lambda entries: " | ".join(entry.text() for entry in entries))

    def __repr__(self) -> str:
        grid = self.tableau.rename(index=printable, columns=printable)
        return f"{self._headline()}\n{grid.to_string()}"

    def _repr_html_(self) -> str:
        grid = self._grid(lambda entries: "<hr>".join(entry.html() for entry in entries))
        head = "".join(f'<th style="{_CELL}">{escape(str(n))}</th>' for n in ("", *grid.columns))
        body = "".join(
            f'<tr><th style="{_CELL}">{escape(str(name))}</th>'
            + "".join(f'<td style="{_CELL}">{cell}</td>' for cell in cells)
            + "</tr>"
            for name, cells in zip(grid.index, grid.to_numpy(), strict=True)
        )
        return (
            f'<div class="tex2jax_ignore"><p>{escape(self._headline())}</p>'
            f'<table style="border-collapse:collapse"><tr>{head}</tr>{body}</table></div>'
        )

    def _headline(self) -> str:
        start = f"Iteration {self.number}{' (phase 1)' if self.phase == 1 else ''}: "
        start += f"Z = {figure(self.objective)}."
        if self.entering is None or self.leaving is None:
            return f"{start} Nothing violates (6.5), so this is optimal."
        entering, leaving = (
            f"x({', '.join(map(printable, key))})"
            if len(key) == 2
            else f"{key[0]}({printable(key[1])}, {key[2]})"
            for key in (self.entering, self.leaving)
        )
        end = "it reaches its other bound" if entering == leaving else f"{leaving} leaves"
        return (
            f"{start} {entering} enters with relative cost {figure(self.reduced_cost or 0)}; "
            f"θ = {figure(self.theta or 0)}, and {end}."
        )

    def _grid(self, show: Any) -> pd.DataFrame:
        state = self._state
        size, depth = state.tableau.size, int(state.levels.max(initial=0))
        extra = ["kept"] if state.keep else []
        cells = np.full((size + depth + 1, size + len(extra) + 2), "", dtype=object)
        cells[:size, :size] = show([_Entry("", False, "", "", "M")])
        for place, entries in state.entries().items():
            cells[place] = show(entries)
        cells[:size, -2] = [figure(float(total)) for total in state.tableau.row_totals]
        cells[:size, -1], cells[-1, :size] = list(map(figure, self.u)), list(map(figure, self.v))
        labels = state.labels
        rows = [*labels, *(f"y{level + 1}" for level in range(depth)), "v"]
        index, columns = (
            pd.Index(names, dtype=object, tupleize_cols=False)
            for names in (rows, [*labels, *extra, "total", "u"])
        )
        return pd.DataFrame(cells, index, columns)


class Trace(tuple[Iteration, ...]):
    """The iterations in order."""

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self))

    def _repr_html_(self) -> str:
        return "".join(iteration._repr_html_() for iteration in self)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The basis as it stood in one iteration."""

    labels: list[Hashable]
    first_level: Mask  # As in ``Network``, like the next.
    keep: bool
    tableau: Tableau
    values: Exact
    basic: Mask
    step: Step

    @cached_property
    def levels(self) -> Any:
        """The h of each y_hj, counted from 1; 0 for the other variables."""
        every = self.tableau.variables
        levels = np.zeros(len(every), dtype=np.intp)
        levels[every.kind == Kind.SEGMENT] = place_in_run(self.first_level) + 1
        return levels

    def place(self, variable: int) -> tuple[int, int]:
        """The row and the column of a variable's cell in the picture."""
        every, size = self.tableau.variables, self.tableau.size
        first, second = sorted((int(every.tail[variable]), int(every.head[variable])))
        if first < size:
            return first, second - size
        return size + max(int(self.levels[variable]), 1) - 1, first - size

    def key(self, variable: int | None) -> tuple[Hashable, ...] | None:
        if variable is None:
            return None
        labels, size = self.labels, self.tableau.size
        row, column = self.place(variable)
        if row >= size:
            return ("y", labels[column], row - size + 1)
        return ("kept", labels[row], 1) if column == size else (labels[row], labels[column])

    def entries(self) -> dict[tuple[int, int], list[_Entry]]:
        every, loop = self.tableau.variables, self.step.loop or {}
        relative = relative_costs(every, self.step.multipliers)
        cells: dict[tuple[int, int], list[_Entry]] = {}
        for variable, value in enumerate(self.values):
            artificial, basic = every.kind[variable] == Kind.ARTIFICIAL, self.basic[variable]
            if artificial and not basic:
                continue
            shipped = value + every.advance[variable]
            violates = every.upper[variable] > 0 and relative[variable] * (-1 if value else 1) < 0
            cells.setdefault(self.place(variable), []).append(
                _Entry(
                    amount=figure(float(shipped)) if basic or shipped else "",
                    at_upper=bool(shipped and not basic and value == every.upper[variable]),
                    adjustment={1: "+θ", -1: "−θ", 0: ""}[loop.get(variable, 0)],
                    violation=figure(float(relative[variable])) if violates else "",
                    cost="M" if artificial else figure(float(every.cost[variable])),
                )
            )
        return cells


def trace(problem: Problem) -> Trace:
    """The iterations of the paper's simplex. The last is optimal, and nothing enters.

    The result is a tuple. In a notebook, it and each iteration show as the paper's Table 5.
    With products or periods, a line of the tableau is one node with one product in one period.
    """
    compiled = compiled_for_plan(problem)
    labels = _line_labels(compiled)
    iterations: list[Iteration] = []

    def observe(tableau: Tableau, basis: Basis, step: Step, phase: int) -> None:
        if iterations and iterations[-1].entering is None:
            iterations.clear()  # The stockpile was too small, and the method has begun again.
        if phase == 2 or step.entering is not None:
            number = len(iterations) + 1
            iterations.append(
                _record(compiled.network, labels, tableau, basis, step, phase, number)
            )

    solve_problem(problem, simplex(observe))
    return Trace(iterations)


def _line_labels(compiled: Compiled) -> list[Hashable]:
    """A label for each line of the problem's tableau, if a tableau can show it."""
    network, cells, role = compiled.network, compiled.legend.cells, compiled.legend.role
    simplex().check_ability(network)
    beyond = {
        "a supply without a limit": np.isinf(network.nodes.supply).any(),
        "stock that is held ('holding_cost' or 'storage')": Role.HOLDING in role,
        "'initial_stock'": Role.OPENING in role,
        "goods in transit": Role.ARRIVING in role,
        "customers who wait": Role.SERVING in role,
        "'transshipment_cost' or 'throughput' by product or period": Role.PASSING in role,
    }
    instead = "Use solve(problem, 'simplex') for the plan alone."
    if features := [name for name, is_used in beyond.items() if is_used]:
        raise SolverError(f"trace() cannot show {listing(features)} in a tableau. {instead}")
    if len(cells) > MOST_TRACED_NODES:
        lines = " × ".join(f"{key}s" for key in ("node", *cells.keys))
        raise SolverError(
            f"trace() shows tableaux of up to {MOST_TRACED_NODES} {lines}, and this problem has "
            f"{len(cells):,}. {instead}"
        )
    return [*map(cells.label, range(len(cells)))] if cells.keys else cells.directory.labels


def _record(
    network: Network,
    labels: list[Hashable],
    tableau: Tableau,
    basis: Basis,
    step: Step,
    phase: int,
    number: int,
) -> Iteration:
    """Take a picture of the simplex at one step."""
    state = Snapshot(
        labels,
        network.demand.first_level,
        network.keep,
        tableau,
        basis.values.copy(),
        basis.basic.copy(),
        step,
    )
    every, size, index = tableau.variables, tableau.size, label_index(labels, "node")
    objective = float(
        every.cost @ (basis.values + every.advance) + _constant(network, tableau, phase)
    )
    multipliers = step.multipliers.astype(float)
    reduced = None
    if step.entering is not None:
        reduced = float(relative_costs(every.take(np.array([step.entering])), step.multipliers)[0])
    return Iteration(
        number,
        phase,
        objective,
        u=pd.Series(multipliers[:size] + 0.0, index, name="u"),
        v=pd.Series(0.0 - multipliers[size:-1], index, name="v"),
        entering=state.key(step.entering),
        leaving=state.key(step.leaving),
        theta=None if step.theta is None else float(step.theta),
        reduced_cost=reduced,
        _state=state,
    )


def _constant(network: Network, tableau: Tableau, phase: int) -> Any:
    """The term Σ l_i t_o that the paper adjusts for at the end, and ours of the same kind."""
    if phase == 1:
        return 0
    nodes = network.nodes
    return (
        exact(nodes.transshipment_cost) @ tableau.stockpiles
        + exact(nodes.unit_cost) @ exact(nodes.supply)
        + exact(nodes.shortage_cost) @ exact(network.demand.mean)
    )
