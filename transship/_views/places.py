"""The places of a picture: what each is, where to draw it, and the countries behind it.

A place is one of the user's nodes, with all its products and periods. Problems that are compared
share one picture, which has the places of them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from importlib.resources import files

import numpy as np

from transship._arrays import Floats, Ints, Mask, total_by, typical
from transship._compile.chain import Compiled
from transship._shortest_paths import adjacency, distances
from transship._tables.parsing.labels import Directory
from transship._tables.records import Routes

MOST_IN_COLUMNS = 30
_LANDMARKS = 30
CREDIT = "Outlines: Natural Earth"
_LEAST_REACH = 2.0  # Degrees.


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


def kinds_of(compiled: Compiled) -> Ints:
    """The ``Kind`` of each of the user's nodes, over all its products and periods."""
    legend, by_place = compiled.legend, (len(compiled.directory), -1)
    source = compiled.network.nodes.is_source[legend.supplier].reshape(by_place).any(axis=1)
    sink = legend.has_demand.reshape(by_place).any(axis=1)
    return np.asarray(Kind.SOURCE * source + Kind.SINK * sink)


def places_of(problems: Sequence[Compiled]) -> Places:
    """On a map if most have coordinates; else in columns, or by cost if they are many."""
    directory = problems[0].directory
    for compiled in problems[1:]:
        directory = directory.plus(compiled.directory.labels)
    kind, given = np.zeros(len(directory), np.intp), np.full((len(directory), 2), np.nan)
    parts = []
    for compiled in reversed(problems):
        place, legend = directory.find(compiled.directory.labels), compiled.legend
        nodes, listed = compiled.network.nodes, compiled.listed
        kind[place] |= kinds_of(compiled)
        of_cell = place[legend.cells.split(np.arange(len(legend.cells)))[0]]
        point = np.column_stack([nodes.longitude, nodes.latitude])[: len(of_cell)]
        known = ~np.isnan(point).any(axis=1)
        given[of_cell[known]] = point[known]
        routes = listed.routes.take(~listed.prohibited)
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


def surroundings(points: Floats) -> Floats:
    """The south-west and north-east corners of a region that fills any frame around ``points``."""
    reach = max(2 * np.ptp(points, axis=0).max(), _LEAST_REACH)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    corners = middle + np.outer([-1, 1], [min(1.5 * reach, 270), reach])
    return np.asarray(corners.clip([-np.inf, -90], [np.inf, 90]))


def outlines(region: Floats) -> list[Floats]:
    """The rings of longitude and latitude that reach into a region, which may pass ±180°."""
    rings, low, high = _world()
    found = []
    for turn in np.array([[0, 0], [-360, 0], [360, 0]]):
        inside = ((low + turn < region[1]) & (high + turn > region[0])).all(axis=1)
        found += [rings[at] + turn for at in np.flatnonzero(inside)]
    return found


@cache
def _world() -> tuple[list[Floats], Floats, Floats]:
    """Every ring, and the corners of each."""
    with files(__package__).joinpath("third_party", "outlines.npz").open("rb") as file:
        stored = dict(np.load(file))
    points = np.cumsum(stored["steps"], axis=0) / 100
    starts = np.cumsum(stored["lengths"]) - stored["lengths"]
    low, high = (extreme.reduceat(points, starts) for extreme in (np.minimum, np.maximum))
    return np.split(points, starts[1:]), low, high
