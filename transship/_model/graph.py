"""A minimum-cost flow problem with gains and side constraints, and its linear program.

Each vertex has a balance, but for the last, the root, which gives and takes any amount.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transship._arrays import Columns, Floats, Ints
from transship._model.limits import NO_LIMITS, Limits
from transship._model.program import Answer, Blocks, Entries, Program, Scale


@dataclass(frozen=True, eq=False)
class Arcs(Columns):
    """One family of variables. A unit leaves ``tail``, and ``gain`` units reach ``head``."""

    tail: Ints
    head: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    gain: Floats

    def reduced_costs(self, dual: Floats) -> Floats:
        """The cost of each arc less the value that it adds to a unit."""
        return self.cost + (dual[self.tail] - self.gain * dual[self.head])


@dataclass(frozen=True, eq=False)
class Flow:
    """The flow on a graph's arcs, and the duals: the value of a unit at each vertex."""

    routes: Floats
    links: Floats
    segments: Floats
    dual: Floats
    limit_duals: Floats  # By limit of the graph.

    @property
    def values(self) -> Floats:
        return np.concatenate([self.routes, self.links, self.segments])


@dataclass(frozen=True, eq=False)
class Graph:
    """``links`` are the arcs that are neither routes x_ij nor demand segments y_hj.

    ``limits`` bound weighted sums of the routes.
    """

    supply: Floats
    routes: Arcs
    links: Arcs
    segments: Arcs
    scale: Scale
    limits: Limits = NO_LIMITS

    @property
    def root(self) -> int:
        return len(self.supply)

    @cached_property
    def arcs(self) -> Arcs:
        return Arcs.stack([self.routes, self.links, self.segments])

    @cached_property
    def columns(self) -> Blocks:
        """The blocks of ``program()``: the three families of arcs, and the limits' totals."""
        arcs = {name: len(getattr(self, name)) for name in ("routes", "links", "segments")}
        return Blocks.of(**arcs, totals=len(self.limits))

    @cached_property
    def rows(self) -> Blocks:
        return Blocks.of(balances=self.root, totals=len(self.limits))

    def program(self, dual: Floats | None = None, limit_duals: Floats | None = None) -> Program:
        """Equations (3.6) to (3.8): at each vertex, what leaves less what arrives is supply.

        ``dual`` and ``limit_duals`` are a guess at the duals.
        """
        arcs = self.arcs
        leaving, arriving = (np.flatnonzero(end != self.root) for end in (arcs.tail, arcs.head))
        entries = Entries(
            row=np.concatenate([arcs.tail[leaving], arcs.head[arriving]]),
            column=np.concatenate([leaving, arriving]),
            coefficient=np.concatenate([np.ones(len(leaving)), -arcs.gain[arriving]]),
        )
        balances = Program(
            arcs.cost,
            arcs.lower,
            arcs.upper,
            integer=np.zeros(len(arcs), dtype=bool),
            entries=entries,
            rhs=self.supply,
            at_most=np.zeros(self.root, dtype=bool),
            scale=self.scale,
            guess=None if dual is None else -dual[: self.root],
            columns=self.columns,
            rows=self.rows,
        )
        return self._with_limits(balances, limit_duals) if len(self.limits) else balances

    def _with_limits(self, program: Program, limit_duals: Floats | None) -> Program:
        """A row for each limit, which sets a bounded column of its own to its total."""
        rules, members, unit = self.limits.rules, self.limits.members, self.limits.heaviest
        count, guess = len(rules), program.guess
        sums = Entries(members.limit, members.route, members.weight / unit[members.limit])
        totals = Entries(np.arange(count), self.columns.numbers("totals"), -np.ones(count))
        program = program.with_columns(
            "totals", np.zeros(count), rules.minimum / unit, rules.capacity / unit
        )
        program = program.with_rows("totals", Entries.stack([sums, totals]), np.zeros(count))
        if guess is not None:
            guess = np.r_[guess, np.zeros(count) if limit_duals is None else -limit_duals * unit]
        return replace(program, guess=guess, side_rows=count)

    def with_routes(self, chosen: Ints) -> "Graph":
        """The graph of only some routes, which are in rising order."""
        limits = self.limits
        if len(limits):
            place = np.full(len(self.routes), -1)
            place[chosen] = np.arange(len(chosen))
            members = replace(limits.members, route=place[limits.members.route])
            limits = Limits(limits.rules, members.take(members.route >= 0))
        return replace(self, routes=self.routes.take(chosen), limits=limits)

    def lagrangian_routes(self, limit_duals: Floats | None) -> Arcs:
        """The routes, with the limits' duals in their costs."""
        if limit_duals is None or not limit_duals.any():
            return self.routes
        charged = self.routes.cost + self.limits.on_routes(limit_duals, len(self.routes))
        return replace(self.routes, cost=charged)

    def first_cost(self, flow: Flow) -> float:
        """What a flow costs before anything sells."""
        links = flow.links[: len(self.links)]
        return float(self.routes.cost @ flow.routes + self.links.cost @ links)

    def flow(self, answer: Answer) -> Flow:
        """Read an answer to ``program()``, or to a program that begins like it."""
        values, duals = answer.values, 0.0 - answer.duals
        return Flow(
            routes=values[self.columns["routes"]],
            links=values[self.columns["links"]],
            segments=values[self.columns["segments"]],
            dual=np.append(duals[self.rows["balances"]], 0.0),
            limit_duals=duals[self.rows["totals"]] / self.limits.heaviest,
        )


def plain_arcs(
    tail: Ints | int, head: Ints | int, cost: Floats | float, upper: Floats | float = np.inf
) -> Arcs:
    """Arcs without a minimum or a gain. A single number stands for all of them."""
    count = np.broadcast(tail, head).size
    tails, heads = (np.full(count, end, dtype=np.intp) for end in (tail, head))
    return Arcs(tails, heads, *(np.full(count, v, dtype=float) for v in (cost, 0, upper, 1)))
