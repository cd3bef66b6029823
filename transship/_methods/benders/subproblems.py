"""The scenarios' responses to given deliveries: the subproblems of the L-shaped method.

Scenarios are solved side by side in bundles. A bundle stays loaded in LEMON, which starts each
round from the basis of the last.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from transship._arrays import Columns, Floats, Ints, finite, total_by
from transship._engines.engine import Engine
from transship._engines.lemon import lemon
from transship._errors import OutOfTime
from transship._methods.column_generation.pricing import solve_flow
from transship._model.graph import Arcs, Graph
from transship._model.limits import NO_LIMITS
from transship._model.network import Network
from transship._model.p3 import to_graph
from transship._model.program import Program
from transship._model.second_stage import (
    best_recourse,
    recourse_network,
    scenario_demand,
    scenarios_of,
    stage_of,
)
from transship._model.solution import Solution
from transship._runtime.deadlines import stopwatch
from transship._runtime.worker_cache import Ask, worker_cache
from transship._tables.records import NO_ROUTES, Scenarios
from transship._tolerances import REDUCED_COST_TOLERANCE

# Sinks × scenarios in a bundle. LEMON slows as a graph grows; NumPy is faster on long arrays.
_CELLS_FOR_LEMON, _CELLS_FOR_NUMPY = 2_000, 100_000
# A last round, and finishing and certifying its plan, take about as long as so many first rounds.
_ROUNDS_TO_FINISH = 4


@dataclass(frozen=True, eq=False)
class Response(Columns):
    """For each scenario, a cut that touches its loss at the deliveries and lies below elsewhere.

    The loss in a region is its ``intercept`` less the ``dual`` of the deliveries to it.
    """

    dual: Floats  # By scenario and sink.
    intercept: Floats  # By scenario and region.


@dataclass(frozen=True, eq=False)
class Bundle:
    """A few scenarios, in a ``network`` whose first stage is left out."""

    network: Network
    region: Ints

    def __reduce__(self) -> tuple[Any, ...]:
        return Bundle, (self.network, self.region)  # What LEMON holds cannot travel.

    def response(self, delivered: Floats) -> Response:
        """By duality, the intercept is what full arcs earn beyond the value of their stock."""
        graph, count = self._graph, len(scenarios_of(self.network))
        dual = np.append(self._duals(delivered, count), 0.0)
        reduced = self._bounded.reduced_costs(dual)
        # Rounding must not be multiplied by a huge capacity.
        rent = np.where(reduced < -REDUCED_COST_TOLERANCE * graph.scale.cost, reduced, 0)
        regions = self.region.max() + 1
        intercept = total_by(self._owner, rent * self._bounded.upper, count * regions)
        return Response(dual[:-1].reshape(count, -1), intercept.reshape(count, -1) + self._unmet)

    def solution(self, delivered: Floats) -> Solution:
        return best_recourse(self.network, delivered, partial(solve_flow, engine=self._engine))

    def _duals(self, delivered: Floats, count: int) -> Floats:
        if not self.network.has_recourse:
            return self.solution(delivered).arrival_dual
        supply = np.tile(delivered[self.network.nodes.is_sink], count)
        return 0.0 - self._engine(replace(self._program, rhs=supply)).duals

    @cached_property
    def _engine(self) -> Engine:
        return replace(lemon(), restrict_from=np.inf)

    @cached_property
    def _graph(self) -> Graph:
        return to_graph(recourse_network(self.network, np.zeros(len(self.network.nodes))))

    @cached_property
    def _program(self) -> Program:
        return self._graph.program()

    @cached_property
    def _bounded(self) -> Arcs:
        return self._graph.arcs.take(finite(self._graph.arcs.upper) > 0)

    @cached_property
    def _owner(self) -> Ints:
        """The scenario and region of each bounded arc, as one number."""
        cell = np.minimum(self._bounded.tail, self._bounded.head)
        scenario, sink = np.divmod(cell, len(self.region))
        return np.asarray(scenario * (self.region.max() + 1) + self.region[sink])

    @cached_property
    def _unmet(self) -> Floats:
        """The shortage costs if nothing were sold."""
        cost = self.network.nodes.shortage_cost[self.network.nodes.is_sink]
        return by_region(scenario_demand(self.network) * cost, self.region)


@dataclass(eq=False)
class Subproblems:
    """All scenarios, wherever their bundles are kept."""

    region: Ints  # By sink. No recourse route crosses from one region to another.
    order: Ints  # The stage's routes, as the bundles hold them.
    bundles: list[Bundle]
    ask: Ask[Bundle] | None  # The workers, if there are any.
    heed: Callable[[], object]  # Raises once time has run out.
    seconds_to_finish: float = 0.0  # An estimate, from the first round.

    def response(self, delivered: Floats) -> Response:
        elapsed = stopwatch()
        responses = self._of_each(partial(Bundle.response, delivered=delivered))
        self.seconds_to_finish = self.seconds_to_finish or _ROUNDS_TO_FINISH * elapsed()
        return Response.stack(responses)

    def solution(self, delivered: Floats) -> Solution:
        """The solution of ``recourse_network``. It finishes a plan, so it has no time limit."""
        task = partial(Bundle.solution, delivered=delivered)
        try:
            solutions = self._of_each(task) if self.ask else [*map(task, self.bundles)]
        except OutOfTime:  # Copies, since a late thread may still be at work on a bundle.
            solutions = [task(replace(bundle)) for bundle in self.bundles]
        names = ("quantity", "drawn", "delivered", "arrival_dual", "departure_dual")
        joined = {name: np.concatenate([getattr(s, name) for s in solutions]) for name in names}
        joined["quantity"] = total_by(self.order, joined["quantity"], len(self.order))
        return Solution(**joined, limit_duals=None, recourse=None)

    def _of_each(self, task: Callable[[Bundle], Any]) -> list[Any]:
        return self.ask(task) if self.ask else [*map(task, self._while_there_is_time())]

    def _while_there_is_time(self) -> Iterator[Bundle]:
        for bundle in self.bundles:
            self.heed()
            yield bundle


@contextmanager
def subproblems(network: Network, engine: Engine) -> Iterator[Subproblems]:
    """Bundle the scenarios, and send them to the engine's pool if it has one."""
    region, order = _regions(network), np.argsort(stage_of(network).scenario, kind="stable")
    workers = engine.pool.workers if engine.pool else 1
    bundles = [Bundle(part, region) for part in _split(network, order, workers)]
    heed = engine.in_overtime().seconds_left
    with worker_cache(bundles, engine.pool, heed) as ask:
        yield Subproblems(region, order, bundles, ask if engine.pool else None, heed)


def by_region(values: Floats, region: Ints) -> Floats:
    """Sum the columns of a matrix by region."""
    regions, rows = region.max() + 1, np.arange(len(values))[:, None]
    totals = total_by((rows * regions + region).ravel(), values.ravel(), len(values) * regions)
    return totals.reshape(-1, regions)


def _regions(network: Network) -> Ints:
    """The connected components of the sinks, along the recourse routes."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    routes, is_sink = stage_of(network).routes, network.nodes.is_sink
    rank, size = np.cumsum(is_sink) - 1, int(is_sink.sum())
    ends = rank[routes.origin], rank[routes.destination]
    links = coo_array((np.ones(len(routes)), ends), (size, size))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


def _split(network: Network, order: Ints, workers: int) -> Iterator[Network]:
    """The network of each bundle."""
    stage, scenarios, demand = stage_of(network), scenarios_of(network), scenario_demand(network)
    sinks, count = np.flatnonzero(network.nodes.is_sink), len(scenarios)
    cells = _CELLS_FOR_LEMON if network.has_recourse else _CELLS_FOR_NUMPY
    step = max(min(cells // len(sinks), count // workers), 1)
    edges = [*range(0, count, step), count]
    route_edges = np.searchsorted(stage.scenario[order], edges)
    no_levels = network.demand.levels.take(order[:0])
    bare = replace(network, routes=NO_ROUTES, limits=NO_LIMITS, cost_scale=network.typical_cost)
    for (start, end), (first, last) in zip(pairwise(edges), pairwise(route_edges), strict=True):
        scenario, sink = np.divmod(np.arange((end - start) * len(sinks)), len(sinks))
        labels, chance = scenarios.labels[start:end], scenarios.probability[start:end]
        some = Scenarios(labels, chance, sinks[sink], scenario, demand[start:end].ravel())
        at = order[first:last]
        own = replace(stage, routes=stage.routes.take(at), scenario=stage.scenario[at] - start)
        yield replace(bare.with_demand_fields(levels=no_levels, scenarios=some), stage=own)
