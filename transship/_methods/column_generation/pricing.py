"""Solve a large graph through restricted ones: a few routes per node, and merged levels.

Each round prices all that was left out against the restricted model's duals. When nothing
violates the criteria (6.5), the restricted optimum is the optimum of the whole.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from transship._arrays import Floats, Ints, total_by
from transship._engines.engine import Engine, Infeasible, Unbounded
from transship._methods.column_generation.aggregation import Merger
from transship._methods.column_generation.sifting import Contraction, estimate_prices
from transship._methods.refinement import COST_TOLERANCE
from transship._methods.rounds import settle
from transship._model.graph import Arcs, Flow, Graph, plain_arcs
from transship._model.network import Network
from transship._model.p3 import to_graph, to_solution
from transship._model.program import Answer, Program
from transship._model.solution import Solution

_AT_FIRST = 4
_PER_ROUND = 4
# A network with fewer routes than this per vertex would not shrink enough to pay.
_DENSE = 20


@dataclass(frozen=True, eq=False)
class Guess:
    """The prices and the used routes of a similar problem, to start from."""

    dual: Floats
    routes: Ints


def optimise(graph: Graph, engine: Engine, guess: Guess | None = None) -> Flow:
    """The optimal flow. A small graph, or one that would not shrink, is solved whole."""
    engine.seconds_left()
    if guess is None and graph.root >= engine.estimate_from and not is_dense(graph):
        estimate = estimate_prices(graph, engine.seconds_left)
        if estimate and (graph.routes.gain == 1).all():
            # The routes and capacities that it leaves out may be to blame for either.
            with suppress(Infeasible, Unbounded):
                last, answer = settle(Contraction.of(graph, estimate), engine)
                return graph.flow(last.expanded(answer))
        guess = Guess(estimate.dual, np.zeros(0, dtype=np.intp)) if estimate else None
    routes, cuts = _first_restriction(graph, engine, guess)
    try:
        return _grow(graph, engine, routes, cuts, None if guess is None else guess.dual)
    except Infeasible:
        if routes is None:
            raise
    # The missing routes may be to blame. Those that come closest to a plan will tell.
    if graph.limits.rules.minimum.any():  # Only its own routes can meet a limit's minimum.
        return _grow(graph, engine, None, cuts)
    relaxed = elastic(graph)
    closest = _grow(relaxed, engine, routes, cuts)
    if closest.links[len(graph.links) :].sum() > 1e-11 * graph.scale.quantity:
        raise Infeasible
    try:
        return _grow(graph, engine, np.union1d(routes, np.flatnonzero(closest.routes)), cuts)
    except Infeasible:  # By a hair, which only the whole graph can settle.
        return _grow(graph, engine, None, cuts)


def excess_at_least(graph: Graph) -> Floats:
    """What each vertex, the root last, is left with if every arc carries its least."""
    excess = np.append(graph.supply, 0)
    for arcs in (graph.routes, graph.segments):
        forced = arcs.take(arcs.lower > 0)
        excess += total_by(forced.head, forced.gain * forced.lower, len(excess))
        excess -= total_by(forced.tail, forced.lower, len(excess))
    return excess


def elastic(graph: Graph) -> Graph:
    """The graph in which the only cost is that of stock that is short or stranded.

    The arcs for those come after its other links.
    """
    excess = excess_at_least(graph)
    short, stranded = np.flatnonzero(excess[:-1] < 0), np.flatnonzero(excess[:-1] > 0)
    routes, links, segments = (
        replace(arcs, cost=np.zeros(len(arcs)))
        for arcs in (graph.routes, graph.links, graph.segments)
    )
    slack = [
        plain_arcs(graph.root, short, 1.0, -excess[short]),
        plain_arcs(stranded, graph.root, 1.0, excess[stranded]),
    ]
    scale = replace(graph.scale, cost=1.0)
    return Graph(graph.supply, routes, Arcs.stack([links, *slack]), segments, scale, graph.limits)


def _first_restriction(
    graph: Graph, engine: Engine, guess: Guess | None
) -> tuple[Ints | None, Ints | None]:
    """The routes and the cuts to start with; None for all."""
    if len(graph.routes) + len(graph.segments) < engine.restrict_from:
        return None, None
    dual = None if guess is None else guess.dual
    routes = first_routes(graph, dual) if is_dense(graph) else None
    if routes is not None and guess is not None:
        routes = np.union1d(routes, guess.routes)
    merger = Merger(graph.segments)
    return routes, merger.first_cuts(dual) if merger.pays else None


def _grow(
    graph: Graph,
    engine: Engine,
    routes: Ints | None,
    cuts: Ints | None,
    dual: Floats | None = None,
    limit_duals: Floats | None = None,
) -> Flow:
    last, answer = settle(
        _Shortlist(graph, Merger(graph.segments), routes, cuts, dual, limit_duals), engine
    )
    return last.expanded(answer)


@dataclass(frozen=True, eq=False)
class _Shortlist:
    """The graph with only some ``routes``, and its levels merged between ``cuts``; None for all."""

    graph: Graph
    merger: Merger
    routes: Ints | None
    cuts: Ints | None
    dual: Floats | None
    limit_duals: Floats | None

    @cached_property
    def _restricted(self) -> Graph:
        graph = self.graph if self.routes is None else self.graph.with_routes(self.routes)
        return (
            graph if self.cuts is None else replace(graph, segments=self.merger.blocks(self.cuts))
        )

    @property
    def program(self) -> Program:
        program = self._restricted.program(self.dual, self.limit_duals)
        return replace(program, column_ids=_arc_ids(self.graph, self.routes, self.cuts))

    def grown(self, answer: Answer) -> Self | None:
        graph, routes, cuts, flow = (
            self.graph,
            self.routes,
            self.cuts,
            self._restricted.flow(answer),
        )
        dual, tolerance = flow.dual, COST_TOLERANCE * graph.scale.cost
        priced = replace(graph, routes=graph.tolled_routes(flow.limit_duals))
        if routes is not None and len(more := routes_that_pay(priced, routes, dual, tolerance)):
            routes = np.union1d(routes, more)
        if cuts is not None and len(
            more := self.merger.cuts_that_pay(cuts, flow.segments, dual, tolerance)
        ):
            cuts = np.union1d(cuts, more)
        if routes is self.routes and cuts is self.cuts:
            return None
        return replace(self, routes=routes, cuts=cuts, dual=dual, limit_duals=flow.limit_duals)

    def expanded(self, answer: Answer) -> Flow:
        flow = self._restricted.flow(answer)
        if self.routes is not None:
            flow = replace(flow, routes=total_by(self.routes, flow.routes, len(self.graph.routes)))
        if self.cuts is not None:
            flow = replace(flow, segments=self.merger.unmerge(self.cuts, flow.segments))
        return flow


def _arc_ids(graph: Graph, routes: Ints | None, cuts: Ints | None) -> Ints | None:
    """Each arc's position in the whole graph. A block goes by its first segment."""
    if routes is None and cuts is None:
        return None
    ends = np.cumsum([len(graph.routes), len(graph.links)])
    return np.concatenate(
        [
            np.arange(ends[0]) if routes is None else routes,
            np.arange(*ends),
            ends[1] + (np.arange(len(graph.segments)) if cuts is None else cuts),
            ends[1] + len(graph.segments) + np.arange(len(graph.limits)),
        ]
    )


def solve_flow(network: Network, engine: Engine, guess: Guess | None = None) -> Solution:
    """The optimum of a network with no second stage and no integer decisions."""
    return to_solution(network, optimise(to_graph(network), engine, guess))


def is_dense(graph: Graph) -> bool:
    return len(graph.routes) > _DENSE * graph.root


def first_routes(graph: Graph, dual: Floats | None) -> Ints:
    """The routes that must run, and those that look best under a guess at the prices."""
    routes, size = graph.routes, graph.root + 1  # A route may start or end at the market.
    # Once the routes with a fixed cost are chosen, few are left with any room.
    if np.count_nonzero(routes.upper) <= _DENSE * graph.root:
        return np.flatnonzero(routes.upper)
    chosen = routes.lower > 0
    if dual is not None:
        chosen[_best(routes.reduced_costs(dual), routes.head, routes.tail, size, _AT_FIRST)] = True
        return np.flatnonzero(chosen)
    chosen[_best(routes.cost, routes.head, routes.tail, size, _AT_FIRST)] = True
    has_stock = np.append(graph.supply > 0, False)
    has_stock[graph.links.head[graph.links.tail == graph.root]] = True
    direct = np.flatnonzero(has_stock[routes.tail])
    chosen[direct[_both_ways(routes.take(direct), routes.cost[direct], size, _AT_FIRST)]] = True
    return np.flatnonzero(chosen)


def routes_that_pay(graph: Graph, chosen: Ints, dual: Floats, tolerance: float) -> Ints:
    """Price every route by (6.2), and give the best few per node of those that violate (6.5)."""
    reduced = graph.routes.reduced_costs(dual)
    reduced[chosen] = 0
    paying = np.flatnonzero(reduced < -tolerance)
    paying = paying[graph.routes.upper[paying] > 0]
    if len(paying) <= graph.root:
        return paying
    size = graph.root + 1
    return paying[_both_ways(graph.routes.take(paying), reduced[paying], size, _PER_ROUND)]


def _both_ways(routes: Arcs, score: Floats, size: int, count: int) -> Ints:
    inward = _best(score, routes.head, routes.tail, size, count)
    return np.union1d(inward, _best(score, routes.tail, routes.head, size, count))


def _best(score: Floats, end: Ints, other_end: Ints, size: int, count: int) -> Ints:
    """About the ``count`` lowest scores at each ``end``, the very lowest among them.

    A node's routes are dealt into ``count`` hands, and the best of each hand is taken,
    which needs no sorting. ``count`` is a power of two.
    """
    hand = end * count + (other_end & (count - 1))
    lowest = np.full(size * count, np.inf)
    np.minimum.at(lowest, hand, score)
    # Ties are broken at random, or equal costs would send every node to one neighbour.
    tied = np.random.default_rng(0).permutation(np.flatnonzero(score == lowest[hand]))
    winner = np.full(size * count, -1)
    winner[hand[tied]] = tied
    return winner[winner >= 0]
