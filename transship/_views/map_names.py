"""Names on the picture of the network, each where it hides no other."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from transship._arrays import Floats, Mask
from transship._views import style
from transship._views.places import MOST_IN_COLUMNS, Kind, Places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES, _MOST_TRIED = 32, 150
# Above, below, right and left.
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])


def name_places(ax: "Axes", places: Places, busy: Floats, size: float) -> None:
    """Name the busiest places first, each on the side where it covers the fewest others."""
    few, in_columns = len(places) <= 12, not places.is_mapped and len(places) <= MOST_IN_COLUMNS
    tried = np.argsort(-busy, kind="stable")[:_MOST_TRIED].tolist()
    names = [style.name(places.directory.labels[at]) for at in tried]
    halo = style.matplotlib("patheffects").withStroke(linewidth=2.5, foreground="white")
    look: dict[str, Any] = {"size": 10 if few else 8, "family": style.fonts_for(names)}
    look |= {"ha": "center", "va": "center", "path_effects": [halo], "zorder": 5}
    ax.autoscale_view()
    ax.apply_aspect()
    scale, gap = 72 / ax.figure.dpi, max(math.sqrt(size) / 2, 4) + 1.5
    points, frame = ax.transData.transform(places.position) * scale, ax.bbox.get_points() * scale
    symbols = points[places.kind < Kind.SINK][:_MOST_TRIED]
    taken = np.zeros((0, 4))  # The middle and the half-size of each name, in points.
    for at, name in zip(tried, names, strict=True):
        if places.kind[at] >= Kind.SINK and _near(points[[at]], symbols, np.full(2, 3)).any():
            continue  # It lies under a hub or a source, whose name is enough.
        text = ax.annotate(name, places.position[at], (0, 0), textcoords="offset points", **look)
        half = np.array(text.get_window_extent().size) * scale / 2
        offsets = _SIDES * (half + gap)
        middles = points[at] + offsets
        blocked = _near(middles, taken[:, :2], taken[:, 2:] + half + 3).any(axis=1)
        blocked |= _near(middles, symbols, half + gap - 1).any(axis=1)
        hidden = _near(middles, points, half + 1).sum(axis=1) + 1e9 * blocked
        if in_columns and len(places) > 8:
            hidden[3 if places.kind[at] == Kind.SOURCE else 2] = -1
        elif places.is_mapped:
            hidden += 1e9 * ((middles - half < frame[0]) | (middles + half > frame[1])).any(axis=1)
        side = int(hidden.argmin())
        if hidden[side] > 2 + len(places) / 100 and not (few or in_columns):
            text.remove()
            continue
        text.set_position(offsets[side])
        taken = np.vstack([taken, np.r_[middles[side], half]])
        if len(taken) == _MOST_NAMES:
            break


def _near(middles: Floats, others: Floats, reach: Floats) -> Mask:
    """A matrix of middle by other: true where they are within ``reach``, across and up."""
    return np.asarray((np.abs(middles[:, None] - others) < reach).all(axis=2))
