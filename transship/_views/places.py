"""The places of a picture: what each is, and where to draw it.

A place is one of the user's nodes, with all its products and periods. Problems that are compared
share one picture, which has the places of them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from transship._arrays import Floats, Ints, Mask, total_by, typical
from transship._compile.chain import Compiled
from transship._shortest_paths import adjacency, distances
from transship._tables.parsing.labels import Directory
from transship._tables.records import Routes

MOST_IN_COLUMNS = 30
_LANDMARKS = 30


class Kind(IntEnum):
    """A place has supply, demand, both or neither."""

    HUB = 0
    SOURCE = 1
    SINK = 2
    STORE = 3


@dataclass(frozen=True, eq=False)
class Places:
    directory: Directory
    kind: Ints
    position: Floats  # A row of x and y, which on a map are longitude and latitude.
    is_located: Mask  # Where the user gave coordinates.

    def __len__(self) -> int:
        return len(self.directory)

    @property
    def is_mapped(self) -> bool:
        return bool(self.is_located.mean() > 0.5)

    def of(self, compiled: Compiled) -> Ints:
        """The place of each node of one of the problems."""
        return self.directory.find(compiled.directory.labels)


def places_of(problems: Sequence[Compiled]) -> Places:
    directory = problems[0].directory
    for compiled in problems[1:]:
        directory = directory.plus(compiled.directory.labels)
    kind, given = np.zeros(len(directory), np.intp), np.full((len(directory), 2), np.nan)
    parts = []
    for compiled in reversed(problems):
        place, legend = directory.find(compiled.directory.labels), compiled.legend
        nodes, routes = (
            compiled.network.nodes,
            compiled.listed.routes.take(~compiled.listed.prohibited),
        )
        of_cell = place[legend.cells.split(np.arange(len(legend.cells)))[0]]
        kind[of_cell[nodes.is_source[legend.supplier]]] |= Kind.SOURCE
        kind[of_cell[legend.has_demand]] |= Kind.SINK
        point = np.column_stack([nodes.longitude, nodes.latitude])[: len(of_cell)]
        known = ~np.isnan(point).any(axis=1)
        given[of_cell[known]] = point[known]
        parts.append(Routes.between(place[routes.origin], place[routes.destination], routes.cost))
    places = Places(directory, kind, given, ~np.isnan(given[:, 0]))
    if places.is_mapped:
        return replace(places, position=_on_the_map(places, Routes.stack(parts)))
    if len(places) <= MOST_IN_COLUMNS:
        return replace(places, position=_in_columns(kind))
    return replace(places, position=_by_cost(Routes.stack(parts), len(places)))


def _on_the_map(places: Places, routes: Routes) -> Floats:
    """A place without coordinates goes among its neighbours."""
    position, known = places.position.copy(), places.is_located
    longitude = position[known, 0]
    if np.ptp(longitude % 360) < np.ptp(longitude) - 1:  # Across the date line.
        position[known, 0] %= 360
    near, far = np.r_[routes.origin, routes.destination], np.r_[routes.destination, routes.origin]
    near, far = near[known[far]], far[known[far]]
    for values in position.T:
        # One share of the centre keeps a place off its only neighbour.
        total = total_by(near, 4 * values[far], len(known)) + values[known].mean()
        values[~known] = (total / (4 * np.bincount(near, minlength=len(known)) + 1))[~known]
    return position


def _in_columns(kind: Ints) -> Floats:
    """Sources, hubs and sinks from left to right, bowed so that no route hides behind a place."""
    column = np.select([kind >= Kind.SINK, kind == Kind.SOURCE], [2, 0], 1)
    place = np.zeros((len(kind), 2))
    for side in range(3):
        height = 0.5 - (np.arange(count := (column == side).sum()) + 0.5) / max(count, 1)
        place[column == side] = np.column_stack([side + (1 - side or 0.5) * height**2, height])
    return place


def _by_cost(routes: Routes, size: int) -> Floats:
    """Classical scaling of the cheapest ways to a few landmarks, so that cheap means near."""
    length = np.tile(np.abs(routes.cost / typical(routes.cost)).clip(0.01, 1e3), 2)
    ends = np.r_[routes.origin, routes.destination], np.r_[routes.destination, routes.origin]
    rng = np.random.default_rng(0)
    landmarks = rng.choice(size, _LANDMARKS, replace=False)
    away = distances(adjacency(*ends, length, size), landmarks, nearest=False)
    squared = away.clip(max=1.2 * away[away < np.inf].max() or 1).T ** 2
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    directions, sizes, _ = np.linalg.svd(squared, full_matrices=False)
    place = directions[:, :2] * np.sqrt(sizes[:2])
    # Places with the same routes would otherwise coincide.
    return np.asarray(place + rng.normal(0, 0.004 * np.ptp(place), place.shape))
