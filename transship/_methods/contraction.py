"""Shrink a large, sparse network to the part that estimated prices leave in doubt.

Only the arcs whose reduced cost is near zero get a column of their own (sifting). Most vertices
then have a single way in, which carries just what they pass on, so they are contracted into the
vertex that feeds them. The other demand segments of such a cluster are pooled into a few columns,
which keeps the small model feasible and its prices near the truth.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from transship._arrays import Floats, Ints, Mask, total_by
from transship._methods.last_digits import polished
from transship._methods.price_estimate import Estimate
from transship._methods.refinement import COST_TOLERANCE
from transship._model.graph import Graph
from transship._model.program import Answer, Entries, Program
from transship._shortest_paths import subtree_totals

# Arcs for each vertex that get a column although the estimate sees no need for them.
_IN_DOUBT = 0.3
# Segments are pooled by their reduced cost, in bands that widen by this factor.
_BAND = 4.0
_BANDS = 3


@dataclass(frozen=True, eq=False)
class Contraction:
    """A restriction of ``whole``, the program of ``graph``, which has no gains."""

    graph: Graph
    whole: Program
    matrix: Any  # The whole program's coefficients, by column.
    duals: Floats  # The latest guess.
    doubt: float  # A reduced cost that is this near to zero may have the wrong sign.
    own: Mask  # By column: it is in the model, and not in a pool.
    feeder: Ints  # By vertex: the arc along which it may be contracted, or -1.

    @classmethod
    def of(cls, graph: Graph, estimate: Estimate) -> Self:
        from scipy.sparse import csc_array

        whole, arcs = graph.program(estimate.dual, estimate.limit_duals), graph.arcs
        assert whole.guess is not None
        entries, shape = whole.entries, (len(whole.rhs), len(whole.cost))
        matrix = csc_array((entries.coefficient, (entries.row, entries.column)), shape)
        reduced = whole.cost - whole.charge(whole.guess)
        feeder, fed = estimate.feeder, estimate.feeder >= 0
        doubt = _doubt(reduced[whole.lower < whole.upper], graph)
        own, links = (
            _in_doubt(graph, whole, reduced, doubt),
            len(graph.routes) + np.arange(len(graph.links)),
        )
        own[links] = own[len(arcs) :] = own[feeder[fed]] = True
        uncapped = fed & (2 * estimate.load < arcs.upper[feeder])
        return cls(graph, whole, matrix, whole.guess, doubt, own, np.where(uncapped, feeder, -1))

    @cached_property
    def program(self) -> Program:
        whole, (offset, spread), kept = self.whole, self._substitution, self._kept_rows
        pooling, column_ids = self._pooling
        matrix = (spread.T @ (self.matrix @ pooling)).tocoo()
        matrix.data[np.abs(matrix.data) < 1e-13] = 0  # Weights that cancel leave their rounding.
        matrix.eliminate_zeros()
        room = self._room
        return Program(
            cost=pooling.T @ (whole.cost - self.matrix.T @ offset),
            lower=np.zeros(len(room)),
            upper=room,
            integer=np.zeros(len(room), dtype=bool),
            entries=Entries(matrix.row.astype(np.intp), matrix.col.astype(np.intp), matrix.data),
            rhs=spread.T @ (whole.rhs - self.matrix @ whole.lower),
            at_most=np.zeros(len(kept), dtype=bool),
            scale=whole.scale,
            guess=self.duals[kept],
            side_rows=whole.side_rows,
            column_ids=column_ids,
            row_ids=kept,
        )

    def grown(self, answer: Answer) -> Self | None:
        whole, full = self.whole, self.expanded(answer, exact=False)
        values, reduced = full.values, whole.cost - self.matrix.T @ full.duals
        tolerance = COST_TOLERANCE * whole.scale.cost
        above, below = values > whole.lower, values < whole.upper
        # A pool that is partly filled is no vertex of the whole program, so it counts as wrong.
        wrong = ~self.own & (
            (below & (above | (reduced < -tolerance))) | (above & (reduced > tolerance))
        )
        burst = (self.feeder >= 0) & (values > whole.upper)[self.feeder]
        if not (wrong.any() or burst.any()):
            return None
        new = _in_doubt(self.graph, whole, reduced, self.doubt / 2) & ~self.own
        # While the prices are far off, many segments are wrong, and new pools will do for them.
        few = _IN_DOUBT * self.graph.root
        own = self.own | new | (wrong & (wrong.sum() <= few or 10 * new.sum() <= few))
        feeder = np.where(burst, -1, self.feeder)
        return replace(self, duals=full.duals, own=own, feeder=feeder)

    def expanded(self, answer: Answer, *, exact: bool = True) -> Answer:
        """The answer to the whole program that an answer to the small one stands for."""
        whole, (offset, spread), root = self.whole, self._substitution, self.graph.root
        values = whole.lower + self._pooling[0] @ answer.values
        filled = self._pooling[0] @ (answer.values >= self._room * (1 - 1e-14)) > 0
        values[filled] = whole.upper[filled]
        lacking = np.append((self.matrix @ values - whole.rhs)[:root], 0)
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
        feeders = self.matrix[:, self.feeder[merged]].tocoo()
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
        pooled = np.arange(len(arcs) - len(self.graph.segments), len(arcs))
        pooled = pooled[~own[pooled] & (width[pooled] > 0)]
        margin = (whole.cost - self.matrix.T @ self.duals)[pooled] / self.doubt
        band = (
            (np.log(np.abs(margin).clip(min=1)) / np.log(_BAND))
            .astype(np.intp)
            .clip(max=_BANDS - 1)
        )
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
    def _room(self) -> Floats:
        return np.asarray(self._pooling[0].T.astype(bool) @ (self.whole.upper - self.whole.lower))


def _in_doubt(graph: Graph, whole: Program, reduced: Floats, doubt: float) -> Mask:
    """The routes that may pay, and the segments that may or may not."""
    is_route = np.arange(len(reduced)) < len(graph.routes)
    return (reduced <= doubt) & (is_route | (reduced >= -doubt)) & (whole.lower < whole.upper)


def _doubt(reduced: Floats, graph: Graph) -> float:
    sizes = np.abs(reduced)
    sizes = sizes[sizes > 1e-6 * graph.scale.cost]
    count = min(int(_IN_DOUBT * graph.root), len(sizes) - 1)
    return float(np.partition(sizes, count)[count]) if len(sizes) else graph.scale.cost
