"""Sifting: shrink a large, sparse network to the arcs whose reduced cost is near zero.

Rough duals come from Lagrangian relaxation. Each supply, capacity and limit is replaced by a
multiplier, each sink buys along its cheapest way, and a subgradient step corrects the multipliers.
Gains are left aside, since the estimate affects only the speed.

In the working set, most vertices have a single way in, which carries just what they pass on, so
they are contracted into the vertex that feeds them. The other demand segments of such a cluster are
pooled into a few columns, which keeps the small model feasible and its duals near the truth.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from transship._arrays import Floats, Ints, Mask, total_by
from transship._methods.column_generation.aggregation import Aggregation
from transship._methods.refinement import polished
from transship._model.graph import Arcs, Graph, plain_arcs
from transship._model.program import Answer, Entries, Program
from transship._shortest_paths import ShortestPaths, subtree_totals
from transship._tolerances import (
    BASIC_COST_TOLERANCE,
    CANCELLED,
    FILL_TOLERANCE,
    REDUCED_COST_TOLERANCE,
)

# Arcs for each vertex that get a column although the estimate sees no need for them.
_SPARE_COLUMNS = 0.3
# Segments are pooled by their reduced cost, in bands that widen by this factor.
_BAND = 4.0
_BANDS = 3
# A multiplier moves by this share of a typical price, times the share by which too much is asked.
_STEPS = np.geomspace(0.2, 0.01, 80)
# Whole regions swing from one way to another, so the excess is smoothed over the rounds.
_MEMORY, _MOST_EXCESS = 0.85, 20
# Flow evades a multiplier on a route more easily than one on a source.
_ON_ROUTES = 0.5


@dataclass(frozen=True, eq=False)
class Estimate:
    """Rough duals, and the tree of cheapest ways that goes with them."""

    dual: Floats  # By vertex, as are the next two.
    feeder: Ints  # The route or link by which its cheapest way arrives; -1 if there is none.
    load: Floats  # What arrives by that way.
    limit_duals: Floats  # By limit.


def estimate_duals(graph: Graph, heed: Callable[[], object]) -> Estimate | None:
    """None if there is no stock or no demand. ``heed`` may end the rounds by raising."""
    root, limits, routes = graph.root, graph.limits, len(graph.routes)
    must_ship = np.flatnonzero(graph.supply > 0)
    arcs = Arcs.stack(
        [graph.routes, graph.links, plain_arcs(root, must_ship, 0, graph.supply[must_ship])]
    )
    is_open, is_firm = (arcs.head != root) & (arcs.upper > 0), np.zeros(len(arcs), dtype=bool)
    is_firm[len(arcs) - len(must_ship) :] = True
    is_source = is_open & (arcs.tail == root)
    if not is_source.any() or not graph.segments.upper.any():
        return None
    ways, capped = np.flatnonzero(is_open), np.flatnonzero(is_open & (arcs.upper < np.inf))
    paths = ShortestPaths(arcs.tail[ways], arcs.head[ways], root)
    demand = Aggregation(graph.segments)

    # The multipliers of the capped arcs, and then those of the limits.
    unit, rules = limits.heaviest, limits.rules
    most = np.r_[arcs.upper[capped], rules.capacity]
    least = np.r_[np.where(is_firm, arcs.upper, 0)[capped], rules.minimum]
    clearing = _clearing_price(graph.segments, arcs.upper[is_source].sum())
    multiplier = np.r_[np.where(is_source, clearing - arcs.cost, 0)[capped], np.zeros(len(limits))]
    multiplier = np.where(least > 0, multiplier, multiplier.clip(min=0))
    segments = graph.segments
    price = max(-np.average(segments.cost, weights=segments.upper), 4 * graph.scale.cost)
    size = price * np.r_[np.where(is_source[capped], 1, _ON_ROUTES), _ON_ROUTES / unit]
    drift = np.zeros(len(multiplier))
    for step in _STEPS:
        heed()
        cost, limit_duals = arcs.cost.copy(), multiplier[len(capped) :]
        cost[capped] += multiplier[: len(capped)]
        cost[:routes] += limits.on_routes(limit_duals, routes)
        base = cost[is_source].min()  # Every way begins at a source, so a shift there is free.
        cost[is_source] -= base
        distance, parent, feeder = paths.tree(cost[ways].clip(min=0))
        dual, fed = distance + base, feeder >= 0
        load = subtree_totals(parent, demand.wanted(dual))
        flow = total_by(ways[feeder[fed]], load[fed], len(arcs))
        total = np.r_[flow[capped], limits.totals(flow)]
        aim = np.where(
            multiplier > 0, most, np.where(multiplier < 0, least, total.clip(least, most))
        )
        excess = np.divide(total - aim, aim, out=np.sign(total), where=aim > 0)
        drift = _MEMORY * drift + (1 - _MEMORY) * excess.clip(max=_MOST_EXCESS)
        multiplier = multiplier + step * size * drift
        multiplier = multiplier.clip(
            np.where(least > 0, -np.inf, 0), np.where(most < np.inf, np.inf, 0)
        )
    dual[-1] = 0
    dual[dual == np.inf] = max(dual[dual < np.inf].max(), -graph.segments.cost.min())
    feeder = np.where(fed & ~is_source[ways[feeder]], ways[feeder], -1)
    return Estimate(dual, feeder, load, limit_duals)


def _clearing_price(segments: Arcs, stock: float) -> float:
    """The price at which demand would equal supply if shipping were free."""
    order = np.argsort(segments.cost)
    last = int(np.searchsorted(np.cumsum(segments.upper[order]), stock))
    return float(-segments.cost[order[min(last, len(order) - 1)]])


@dataclass(frozen=True, eq=False)
class WorkingSet:
    """A restriction of ``whole``, the program of ``graph``, which has no gains."""

    graph: Graph
    whole: Program
    duals: Floats  # The latest guess.
    threshold: float  # A reduced cost that is this near to zero may have the wrong sign.
    own: Mask  # By column: it is in the model, and not in a pool.
    feeder: Ints  # By vertex: the arc along which it may be contracted, or -1.

    @classmethod
    def of(cls, graph: Graph, estimate: Estimate) -> Self:
        whole, arcs = graph.program(estimate.dual, estimate.limit_duals), graph.arcs
        assert whole.guess is not None
        reduced = whole.cost - whole.charge(whole.guess)
        feeder, fed = estimate.feeder, estimate.feeder >= 0
        threshold = _threshold(reduced[whole.lower < whole.upper], graph)
        own = _candidates(graph, whole, reduced, threshold)
        own[whole.columns["links"]] = own[whole.columns["totals"]] = own[feeder[fed]] = True
        uncapped = fed & (2 * estimate.load < arcs.upper[feeder])
        return cls(graph, whole, whole.guess, threshold, own, np.where(uncapped, feeder, -1))

    @cached_property
    def program(self) -> Program:
        whole, (offset, spread), kept = self.whole, self._substitution, self._kept_rows
        pooling, column_ids = self._pooling
        matrix = (spread.T @ (whole.matrix @ pooling)).tocoo()
        matrix.data[np.abs(matrix.data) < CANCELLED] = (
            0  # Weights that cancel leave their rounding.
        )
        matrix.eliminate_zeros()
        return Program(
            cost=pooling.T @ (whole.cost - whole.matrix.T @ offset),
            lower=np.zeros(len(self._width)),
            upper=self._width,
            integer=np.zeros(len(self._width), dtype=bool),
            entries=Entries(matrix.row.astype(np.intp), matrix.col.astype(np.intp), matrix.data),
            rhs=spread.T @ (whole.rhs - whole.matrix @ whole.lower),
            at_most=np.zeros(len(kept), dtype=bool),
            scale=whole.scale,
            guess=self.duals[kept],
            side_rows=whole.side_rows,
            column_ids=column_ids,
            row_ids=kept,
        )

    def grown(self, answer: Answer) -> Self | None:
        whole, full = self.whole, self.expanded(answer, exact=False)
        values, reduced = full.values, whole.cost - whole.matrix.T @ full.duals
        tolerance = REDUCED_COST_TOLERANCE * whole.scale.cost
        above, below = values > whole.lower, values < whole.upper
        # A pool that is partly filled is no vertex of the whole program, so it counts as wrong.
        wrong = ~self.own & (
            (below & (above | (reduced < -tolerance))) | (above & (reduced > tolerance))
        )
        burst = (self.feeder >= 0) & (values > whole.upper)[self.feeder]
        if not (wrong.any() or burst.any()):
            return None
        new = _candidates(self.graph, whole, reduced, self.threshold / 2) & ~self.own
        # While the duals are far off, many segments are wrong, and new pools will do for them.
        few = _SPARE_COLUMNS * self.graph.root
        own = self.own | new | (wrong & (wrong.sum() <= few or 10 * new.sum() <= few))
        feeder = np.where(burst, -1, self.feeder)
        return replace(self, duals=full.duals, own=own, feeder=feeder)

    def expanded(self, answer: Answer, *, exact: bool = True) -> Answer:
        """The answer to the whole program that an answer to the small one stands for."""
        whole, (offset, spread), root = self.whole, self._substitution, self.graph.root
        values = whole.lower + self._pooling[0] @ answer.values
        filled = self._pooling[0] @ (answer.values >= self._width * (1 - FILL_TOLERANCE)) > 0
        values[filled] = whole.upper[filled]
        lacking = np.append((whole.matrix @ values - whole.rhs)[:root], 0)
        merged = self._merged
        values[self.feeder[merged]] += subtree_totals(self._parent, lacking * merged)[merged]
        if whole.scale.decimals is not None:
            values = values.round(whole.scale.decimals) + 0.0
        full = Answer(values, offset + spread @ answer.duals)
        return polished(whole, full) if exact and whole.scale.decimals is None else full

    @cached_property
    def _merged(self) -> Mask:
        """The vertices that get all their stock from their feeder, which is then not negative."""
        arcs, size = self.graph.arcs, self.graph.root + 1
        ways_in = np.bincount(arcs.head[self.own[: len(arcs)]], minlength=size)
        has_stock = np.append(self.graph.supply, 0) + total_by(arcs.head, arcs.lower, size) > 0
        return np.asarray((self.feeder >= 0) & (ways_in == 1) & ~has_stock)

    @cached_property
    def _parent(self) -> Ints:
        return np.where(self._merged, self.graph.arcs.tail[self.feeder], self.graph.root)

    @cached_property
    def _kept_rows(self) -> Ints:
        return np.delete(np.arange(len(self.whole.rhs)), np.flatnonzero(self._merged))

    @cached_property
    def _substitution(self) -> tuple[Floats, Any]:
        """All duals are ``offset + spread @`` those of the kept rows.

        A merged vertex's dual gives its feeder a reduced cost of zero.
        """
        from scipy.sparse import csr_array

        merged, kept, size = np.flatnonzero(self._merged), self._kept_rows, len(self.whole.rhs)
        feeders = self.whole.matrix[:, self.feeder[merged]].tocoo()
        others = feeders.row != merged[feeders.col]
        places = np.r_[merged[feeders.col[others]], kept], np.r_[feeders.row[others], kept]
        spread = csr_array((np.r_[feeders.data[others], np.ones(len(kept))], places), (size, size))
        offset = total_by(merged, -self.whole.cost[self.feeder[merged]], size)
        while spread[:, merged].nnz:  # Each round doubles the length of the ways that are done.
            offset, spread = offset + spread @ offset, spread @ spread
        return offset, spread[:, kept]

    @cached_property
    def _pooling(self) -> tuple[Any, Ints]:
        """The share of each whole column in each small one, and a lasting number for those."""
        from scipy.sparse import csc_array

        whole, arcs, own = self.whole, self.graph.arcs, self.own.copy()
        own[self.feeder[self._merged]] = False
        single, width = np.flatnonzero(own), whole.upper - whole.lower
        pooled = whole.columns.numbers("segments")
        pooled = pooled[~own[pooled] & (width[pooled] > 0)]
        margin = (whole.cost - whole.matrix.T @ self.duals)[pooled] / self.threshold
        band = np.log(np.abs(margin).clip(min=1)) / np.log(_BAND)
        band = band.astype(np.intp).clip(max=_BANDS - 1)
        cluster = np.where(self._merged, self._parent, np.arange(len(self._parent)))
        while not np.array_equal(cluster, higher := cluster[cluster]):
            cluster = higher
        key = (cluster[arcs.tail[pooled]] * 2 + (margin < 0)) * _BANDS + band
        keys, pool = np.unique(key, return_inverse=True)
        shares = np.r_[np.ones(len(single)), width[pooled] / total_by(pool, width[pooled], 0)[pool]]
        places = np.r_[single, pooled], np.r_[np.arange(len(single)), len(single) + pool]
        shape = (len(width), len(single) + len(keys))
        return csc_array((shares, places), shape), np.r_[single, len(width) + keys]

    @cached_property
    def _width(self) -> Floats:
        return np.asarray(self._pooling[0].T.astype(bool) @ (self.whole.upper - self.whole.lower))


def _candidates(graph: Graph, whole: Program, reduced: Floats, threshold: float) -> Mask:
    """The routes that may pay, and the segments that may or may not."""
    is_route = np.arange(len(reduced)) < whole.columns["routes"].stop
    is_near: Mask = (reduced <= threshold) & (is_route | (reduced >= -threshold))
    return is_near & (whole.lower < whole.upper)


def _threshold(reduced: Floats, graph: Graph) -> float:
    """The size of reduced cost below which the spare columns lie."""
    sizes = np.abs(reduced)
    sizes = sizes[sizes > BASIC_COST_TOLERANCE * graph.scale.cost]
    count = min(int(_SPARE_COLUMNS * graph.root), len(sizes) - 1)
    return float(np.partition(sizes, count)[count]) if len(sizes) else graph.scale.cost
