"""Reachability and shortest paths over arcs given as arrays.

SciPy is imported on first use, since most solves never need it.
"""

from typing import Any

import numpy as np

from transship._arrays import Floats, Ints, Mask, changes, order_within, total_by


def adjacency(tail: Ints, head: Ints, length: Floats, size: int) -> Any:
    """A sparse matrix of the shortest arc between each pair. Zero lengths stay arcs."""
    from scipy.sparse import csr_array

    shortest = _shortest_of_each_pair(tail * size + head, length)
    starts = np.searchsorted(tail[shortest], np.arange(size + 1))
    parts = (length[shortest], head[shortest].astype(np.int32), starts.astype(np.int32))
    return csr_array(parts, shape=(size, size))


def distances(matrix: Any, starts: Ints, *, nearest: bool = True) -> Floats:
    """The distance to each vertex from the nearest start, or else a row for each start."""
    from scipy.sparse.csgraph import dijkstra

    lengths: Floats = dijkstra(matrix, indices=starts, min_only=nearest)  # type: ignore[call-overload]
    return lengths


def branches(matrix: Any, root: int) -> tuple[Floats, Ints]:
    """Each vertex's distance from the root, and the first vertex on its way from there."""
    from scipy.sparse.csgraph import dijkstra

    lengths, before = dijkstra(matrix, indices=root, return_predecessors=True)  # type: ignore[call-overload]
    first = np.where((before == root) | (before < 0), np.arange(len(before)), before)
    while not np.array_equal(first, earlier := first[first]):
        first = earlier
    return lengths, first


class ShortestPaths:
    """The cheapest ways from the last vertex, ``root``, for one set of lengths after another."""

    def __init__(self, tail: Ints, head: Ints, root: int) -> None:
        from scipy.sparse import csr_array

        self._order, self._root = np.argsort(tail, kind="stable"), root
        self._tail, self._head = tail[self._order], head[self._order]
        starts = np.searchsorted(self._tail, np.arange(root + 2))
        parts = (np.ones(len(tail)), self._head.astype(np.int32), starts.astype(np.int32))
        self._matrix = csr_array(parts, shape=(root + 1, root + 1))

    def tree(self, length: Floats) -> tuple[Floats, Ints, Ints]:
        """Each vertex's distance, its parent, and the arc from there.

        Where there is no way, the parent is the root and the arc is -1.
        """
        from scipy.sparse.csgraph import dijkstra

        self._matrix.data[:] = length = length[self._order]
        distance, parent = dijkstra(self._matrix, indices=self._root, return_predecessors=True)  # type: ignore[call-overload]
        arcs = np.flatnonzero(parent[self._head] == self._tail)
        # Of parallel arcs, only the shortest.
        arcs = arcs[distance[self._tail[arcs]] + length[arcs] <= distance[self._head[arcs]]]
        arc = np.full(len(parent), -1)
        arc[self._head[arcs]] = self._order[arcs]
        return distance, np.where(arc < 0, self._root, parent), arc


def subtree_totals(parent: Ints, values: Floats) -> Floats:
    """The sum of ``values`` at and below each vertex of a tree, but for its root, the last."""
    root = len(parent) - 1
    while (parent != root).any():  # Each round doubles the depth that has been summed.
        values, parent = values + total_by(parent, values, root + 1), parent[parent]
    return values


def spanning_tree(tail: Ints, head: Ints, length: Floats, last: int) -> tuple[Ints, Ints]:
    """The arcs of a shortest spanning forest, directions aside, and a vertex for each.

    Each tree is left with one vertex that has no arc: its highest. ``last`` is the highest of all.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

    low, high = np.minimum(tail, head), np.maximum(tail, head)
    arcs = _shortest_of_each_pair(low * (last + 1) + high, length)
    arcs = arcs[np.argsort(length[arcs], kind="stable")]
    # With their ranks as lengths, the tree's entries say which arcs they are.
    ends = low[arcs].astype(np.int32), high[arcs].astype(np.int32)
    ranks = coo_array((np.arange(1.0, len(arcs) + 1), ends), shape=(last + 1, last + 1))
    tree = minimum_spanning_tree(ranks.tocsr())
    count, group = connected_components(tree, directed=False)
    highest = np.zeros(count, dtype=np.intp)
    np.maximum.at(highest, group, np.arange(last + 1))
    return arcs[tree.data.astype(np.intp) - 1], np.delete(np.arange(last + 1), highest)


def reachable(tail: Ints, head: Ints, starts: Mask) -> Mask:
    """The vertices to which some start has a path."""
    if not starts.any():
        return starts
    matrix = adjacency(tail, head, np.ones(len(tail)), len(starts))
    return distances(matrix, np.flatnonzero(starts)) < np.inf


def potentials(tail: Ints, head: Ints, cost: Floats, size: int) -> Floats | None:
    """Bellman and Ford's prices, under which no cost is negative; None if a loop's cost is."""
    price = np.zeros(size)
    for _ in range(size + 1):
        offer = price[tail] + cost
        if not (better := offer < price[head]).any():
            return price
        np.minimum.at(price, head[better], offer[better])
    return None


def on_cycle(tail: Ints, head: Ints) -> Mask:
    """The arcs that lie on some directed cycle."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = int(max(tail.max(initial=0), head.max(initial=0))) + 1
    matrix = coo_array((np.ones(len(tail)), (tail, head)), shape=(size, size)).tocsr()
    group = connected_components(matrix, connection="strong")[1]
    return np.equal(group[tail], group[head])


def _shortest_of_each_pair(pair: Ints, length: Floats) -> Ints:
    order = np.argsort(pair, kind="stable")
    if not (first := changes(pair[order])).all():
        order = order_within(pair, length)
    return order[first]
