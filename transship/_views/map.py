"""The picture of the network."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from transship._arrays import Floats, Ints, total_by
from transship._plan import Plan, checked_plan
from transship._tables.checked import Checked
from transship._text import rough
from transship._views import style
from transship._views.positions import is_mapped, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ARROWS, _MOST_NAMES, _MOST_PROHIBITED, _MOST_VECTORS = 25, 30, 60, 2_000


def network(plan: Plan, *, ax: "Axes | None" = None) -> "Axes":
    """The nodes and the used routes, with width by flow, and the prohibited routes crossed out.

    Nodes stand at their ``latitude`` and ``longitude`` where most have them. A large network
    names only its busiest nodes, and marks only its shortest prohibited routes.
    """
    checked = checked_plan(plan)._checked
    ax = style.axes(ax, 8, 6)
    place = positions(checked.network)
    size = float(np.clip(1100 / len(place) ** 0.85, 1.5, 170))
    handles = [
        *_draw_nodes(ax, checked, place, size),
        *_draw_flows(ax, plan, place, size),
        *_draw_prohibited(ax, checked, place),
    ]
    ax.margins(0.07)
    if is_mapped(checked.network):
        middle = np.clip((place[:, 1].min() + place[:, 1].max()) / 2, -80, 80)
        ax.set_aspect(1 / math.cos(math.radians(middle)), adjustable="datalim")
        ax.xaxis.set_major_formatter("{x:g}°")
        ax.yaxis.set_major_formatter("{x:g}°")
        ax.tick_params(colors=style.GREY, labelsize=8)
        ax.spines[:].set_color(style.PALE)
    else:
        ax.set_axis_off()
    _name_nodes(ax, plan, place, size, _sides(checked))
    style.legend_below(ax, handles, points=16, columns=5)
    return ax


def _draw_nodes(ax: "Axes", checked: Checked, place: Floats, size: float) -> list[Any]:
    source, sink = checked.network.nodes.is_source, checked.network.nodes.is_sink
    larger = max(size, min(20 * size, 70))
    kinds = [
        ("source", source & ~sink, "s", style.ORANGE, larger),
        ("hub", ~source & ~sink, "D", style.GREEN, 0.6 * larger),
        ("sink", sink & ~source, "o", style.BLUE, size),
        ("store with stock", source & sink, "^", style.ORANGE, 1.4 * size),
    ]
    handles = []
    for label, chosen, marker, colour, area in kinds:
        if chosen.any():
            ax.scatter(
                place[chosen, 0],
                place[chosen, 1],
                area,
                colour,
                marker=marker,
                edgecolors="white",
                linewidths=min(area / 50, 0.8),
                zorder=3 if label == "sink" else 4,
                rasterized=bool(chosen.sum() > _MOST_VECTORS),
            )
            handles.append(style.key(label, marker=marker, color=colour, linestyle=""))
    return handles


def _draw_flows(ax: "Axes", plan: Plan, place: Floats, size: float) -> list[Any]:
    routes, used = plan._checked.network.routes, np.flatnonzero(plan._solution.quantity)
    if not len(used):
        return []
    # Parallel routes are drawn as one.
    pairs, pair = np.unique(
        routes.origin[used] * len(place) + routes.destination[used], return_inverse=True
    )
    flow, lines = (
        total_by(pair, plan._solution.quantity[used], len(pairs)),
        _lines(place, *np.divmod(pairs, len(place))),
    )
    widest = 6 if len(place) < 250 else 2.5
    width = widest * (0.1 + 0.9 * flow / flow.max())
    if len(pairs) > _MOST_ARROWS:
        many = len(pairs) > _MOST_VECTORS
        _add_lines(ax, lines, linewidths=width, colors=style.SKY, capstyle="round", rasterized=many)
    else:
        _draw_arrows(ax, lines, flow, width, gap=math.sqrt(size) / 2 + 3)
    return [style.key(f"flow, up to {rough(flow.max())}", color=style.SKY, linewidth=widest)]


def _draw_arrows(ax: "Axes", lines: Floats, flow: Floats, width: Floats, gap: float) -> None:
    """Each amount stands where its arrow is furthest from the others."""
    along = np.linspace(0.15, 0.8, 27)[:, None]
    spots = lines[:, None, 0] + along * (lines[:, None, 1] - lines[:, None, 0])
    unit = spots / np.maximum(np.ptp(lines, axis=(0, 1)), 1e-12)
    look = {"arrowstyle": "-|>", "color": style.SKY, "shrinkA": gap, "shrinkB": gap}
    box = {"facecolor": "white", "edgecolor": "none", "boxstyle": "round,pad=0.15"}
    for at, (start, end) in enumerate(lines):
        arrow = look | {"linewidth": width[at], "mutation_scale": 14}
        ax.annotate("", end, start, arrowprops=arrow, zorder=2)
        others = np.delete(unit, at, axis=0).reshape(-1, 2)
        room = np.linalg.norm(unit[at, :, None] - others, axis=2).min(axis=1, initial=0.1)
        x, y = spots[at, np.argmax(room - 0.02 * np.abs(along[:, 0] - 0.4))]
        ax.text(x, y, rough(flow[at]), ha="center", va="center", size=9, bbox=box)


def _draw_prohibited(ax: "Axes", checked: Checked, place: Floats) -> list[Any]:
    closed = checked.listed.routes.take(checked.listed.prohibited)
    if not len(closed):
        return []
    lines, label = _lines(place, closed.origin, closed.destination), "prohibited"
    if len(lines) > _MOST_PROHIBITED:
        label = f"prohibited ({_MOST_PROHIBITED} of {len(lines):,})"
        lines = lines[np.argsort(np.hypot(*(lines[:, 0] - lines[:, 1]).T))[:_MOST_PROHIBITED]]
    # Two dashed lines on top of each other would look solid.
    backwards = (lines[:, 0, 0] > lines[:, 1, 0])[:, None, None]
    lines = np.unique(np.where(backwards, lines[:, ::-1], lines), axis=0)
    _add_lines(ax, lines, linewidths=0.9, colors=style.RED, linestyles="dashed")
    x, y = (0.4 * lines[:, 0] + 0.6 * lines[:, 1]).T
    ax.scatter(
        x, y, 30 if len(place) < 200 else 10, style.RED, marker="x", linewidths=1.2, zorder=2
    )
    return [style.key(label, color=style.RED, linestyle="--", linewidth=0.9, marker="x")]


def _sides(checked: Checked) -> Ints:
    """In a crowded column, names stand beside their nodes: −1 for left, 1 for right, else 0."""
    nodes = checked.network.nodes
    if is_mapped(checked.network) or not 8 < len(nodes) <= _MOST_NAMES:
        return np.zeros(len(nodes), dtype=np.intp)
    return np.where(nodes.is_source & ~nodes.is_sink, -1, 1)


def _name_nodes(ax: "Axes", plan: Plan, place: Floats, size: float, sides: Ints) -> None:
    """Name the busiest nodes first: above the node, or else below, or else not at all."""
    labels, busy = plan._checked.directory.labels, plan._accounts.outflow + plan._solution.delivered
    few, font = len(place) <= _MOST_NAMES, 10 if len(place) <= 12 else 8
    ax.autoscale_view()
    ax.apply_aspect()
    points = ax.transData.transform(place) * 72 / ax.figure.dpi
    halo = [style.matplotlib("patheffects").withStroke(linewidth=2.5, foreground="white")]
    lift = max(math.sqrt(size) / 2, 4) + 0.7 * font
    taken = np.zeros((0, 3))  # The middle and the half-width of each name and named node.
    for node in np.argsort(-busy, kind="stable")[: _MOST_NAMES if few else 24].tolist():
        text, (x, y) = style.name(labels[node]), points[node]
        half = 0.3 * font * len(text)
        beside = taken[np.abs(taken[:, 0] - x) < taken[:, 2] + half, 1]
        free = [up for up in (lift, -lift) if (np.abs(beside - y - up) > 1.1 * font).all()]
        if free or few:
            up = (free or [lift])[0]
            taken = np.vstack([taken, (x, y + up, half), (x, y, 4)])
            side = sides[node]
            look: dict[str, Any] = {"size": font, "path_effects": halo, "zorder": 5}
            look |= {"ha": ("right", "center", "left")[side + 1], "va": "center"}
            offset = (side * 0.8 * lift, 0) if side else (0, up)
            ax.annotate(text, place[node], offset, textcoords="offset points", **look)


def _lines(place: Floats, origin: Ints, destination: Ints) -> Floats:
    return np.stack([place[origin], place[destination]], axis=1)


def _add_lines(ax: "Axes", lines: Floats, **look: Any) -> None:
    ax.add_collection(style.matplotlib("collections").LineCollection(lines, zorder=1, **look))
