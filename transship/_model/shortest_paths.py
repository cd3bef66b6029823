"""Reachability and shortest paths over arcs given as arrays.

SciPy is imported on first use, since most solves never need it.
"""

from typing import Any

import numpy as np

from transship._arrays import Floats, Ints, Mask, changes, order_within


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
