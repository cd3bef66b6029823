"""Where to draw each node."""

import numpy as np

from transship._arrays import Floats, Mask, total_by
from transship._model.shortest_paths import adjacency, distances
from transship._tables.network import Network

_MOST_IN_COLUMNS = 30
_LANDMARKS = 30


def is_located(network: Network) -> Mask:
    return ~np.isnan(network.nodes.latitude + network.nodes.longitude)


def is_mapped(network: Network) -> bool:
    return bool(is_located(network).mean() > 0.5)


def positions(network: Network) -> Floats:
    """A row of x and y for each node."""
    if is_mapped(network):
        return _on_the_map(network)
    return _in_columns(network) if len(network.nodes) <= _MOST_IN_COLUMNS else _by_cost(network)


def _on_the_map(network: Network) -> Floats:
    """A node without coordinates goes among its neighbours."""
    nodes, routes, known = network.nodes, network.routes, is_located(network)
    longitude = nodes.longitude
    if np.ptp(longitude[known] % 360) < np.ptp(longitude[known]) - 1:  # Across the date line.
        longitude = longitude % 360
    place = np.column_stack([longitude, nodes.latitude])
    near, far = np.r_[routes.origin, routes.destination], np.r_[routes.destination, routes.origin]
    near, far = near[known[far]], far[known[far]]
    for values in place.T:
        # One share of the centre keeps a node off its only neighbour.
        total = total_by(near, 4 * values[far], len(known)) + values[known].mean()
        values[~known] = (total / (4 * np.bincount(near, minlength=len(known)) + 1))[~known]
    return place


def _in_columns(network: Network) -> Floats:
    """Sources, hubs and sinks from left to right, bowed so that no route hides behind a node."""
    nodes = network.nodes
    column = np.select([nodes.is_sink, nodes.is_source], [2, 0], 1)
    place = np.zeros((len(nodes), 2))
    for side in range(3):
        height = 0.5 - (np.arange(count := (column == side).sum()) + 0.5) / max(count, 1)
        place[column == side] = np.column_stack([side + (1 - side or 0.5) * height**2, height])
    return place


def _by_cost(network: Network) -> Floats:
    """Classical scaling of the cheapest ways to a few landmarks, so that cheap means near."""
    routes, size = network.routes, len(network.nodes)
    length = np.tile(np.abs(routes.cost).clip(0.1, 1e3 * network.typical_cost), 2)
    ends = np.r_[routes.origin, routes.destination], np.r_[routes.destination, routes.origin]
    rng = np.random.default_rng(0)
    landmarks = rng.choice(size, _LANDMARKS, replace=False)
    away = distances(adjacency(*ends, length, size), landmarks, nearest=False)
    squared = away.clip(max=1.2 * away[away < np.inf].max() or 1).T ** 2
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    directions, sizes, _ = np.linalg.svd(squared, full_matrices=False)
    place = directions[:, :2] * np.sqrt(sizes[:2])
    # Nodes with the same routes would otherwise coincide.
    return np.asarray(place + rng.normal(0, 0.004 * np.ptp(place), place.shape))
