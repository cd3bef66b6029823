"""Charts of deliveries, profit, closures and the cost of caution."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transship._analysis.closures import FORESEEN, route_closures
from transship._analysis.simulation import risk_of, spread_of
from transship._errors import InputError
from transship._plan import Plan, bottom_line, checked_plan
from transship._policy.backtesting.backtest import Backtest
from transship._tables.check import DEFAULT_TAIL
from transship._text import rough
from transship._tolerances import SAME_POINT_TOLERANCE, TAIL_TOLERANCE
from transship._views import style
from transship._views.facts import ENDS, KEYS
from transship._views.inventory import profit_so_far
from transship._views.page import histogram
from transship._views.words import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 40
# The probability that each band leaves out at either end.
_BANDS = [
    (TAIL_TOLERANCE, style.PALE, "possible demand"),
    (0.05, style.SKY, "middle 90%"),
    (0.25, style.BLUE, "middle 50%"),
]


def deliveries(plan: Plan, *, ax: "Axes | None" = None) -> "Axes":
    """Each sink's demand distribution against its delivery.

    A sink has a row for each product and period. Beyond 40 rows they go unnamed, and each is
    drawn in proportion to its mean demand.
    """
    compiled = checked_plan(plan)._compiled
    network, delivered = compiled.network, plan._view.delivered
    sinks, mean = np.flatnonzero(compiled.legend.has_demand), plan._view.mean_demand
    named = len(sinks) <= _MOST_NAMED
    unit = np.ones(len(mean)) if named else np.where(mean > 0, mean / 100, np.inf)
    sinks = sinks[np.argsort((mean if named else delivered / unit)[sinks], kind="stable")]
    row, unit = np.arange(len(sinks)), unit[sinks]
    ax = style.axes(ax, 7, 1.6 + 0.25 * len(sinks) if named else 4.8)
    thickness = float(np.clip(250 / max(len(sinks), 1), 0.5, 11))
    many, widest = len(sinks) > 500, (network.demand.largest[sinks] / unit).max(initial=0)
    for tail, colour, _ in _BANDS:
        low, high = (
            network.demand.largest_quantity(network.demand.chance_of_sale > p)[sinks]
            for p in (1 - tail, tail)
        )
        # A band of one value, such as a certain demand, would have no width.
        pad = np.where(low == high, 0.005 * widest, 0)
        ax.hlines(
            row, low / unit - pad, high / unit + pad, colour, linewidth=thickness, rasterized=many
        )
    ax.scatter(
        delivered[sinks] / unit,
        row,
        float(np.clip(thickness**2, 12, 60)),
        style.ORANGE,
        marker="D",
        edgecolors=style.INK,
        linewidths=0.6 if named else 0,
        zorder=3,
        rasterized=many,
    )
    if named:
        keys = zip(*compiled.legend.cells.columns(sinks).values(), strict=True)
        _name_rows(ax, [style.name(", ".join(label(key, 28) for key in own), 50) for own in keys])
        ax.set(ylim=(-0.7, len(sinks) - 0.3), xlabel="units")
    else:
        rows = " × ".join(["sinks", *(f"{key}s" for key in compiled.legend.cells.keys)])
        ax.set(yticks=[], ylabel=f"{len(sinks):,} {rows}, the best supplied on top")
        ax.set_xlabel("% of the sink's mean demand")
    ax.xaxis.set_major_formatter(style.tick)
    handles = [style.key(band, color=colour, linewidth=7) for _, colour, band in _BANDS]
    words = "delivery before demand is seen" if len(compiled.legend.recourse_row) else "delivery"
    handles.append(style.key(words, marker="D", color=style.ORANGE, mec=style.INK, linestyle=""))
    style.legend_below(ax, handles, columns=4)
    return ax


def profit(plan: Plan | pd.DataFrame | Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """The distribution of profit, from a plan or from the draws that ``simulate`` gave.

    A plan's scenarios are taken whole. Without prices, it is the distribution of total cost.
    Of a back-test, it is each policy's cumulative profit, beside that of hindsight.
    """
    if isinstance(plan, Backtest):
        return profit_so_far(plan, ax)
    if isinstance(plan, pd.DataFrame):
        _check_columns(plan, ["profit"], "a plan, or simulate(plan)")
        outcomes, tail, basis = plan, DEFAULT_TAIL, plan.attrs.get("note", "")
        sign = -1 if plan.attrs.get("as_cost") else 1
    else:
        spread = spread_of(checked_plan(plan))
        outcomes, tail, basis = spread.outcomes, spread.tail, spread.basis
        sign = bottom_line(plan.problem)[1]
    profits = outcomes["profit"].to_numpy(dtype=float)
    chance = np.asarray(outcomes.get("probability", np.ones(len(profits))), dtype=float)
    risk = risk_of(profits, chance / chance.sum(), tail)
    mean = plan.expected_profit if isinstance(plan, Plan) else risk["mean"]
    ax = style.axes(ax, 7, 3.6)
    shares, edges = histogram(sign * profits, chance)
    ax.bar((edges[1:] + edges[:-1]) / 2, shares, 0.9 * np.diff(edges), color=style.SKY)
    marks = [
        (f"worst {100 * tail:g}% average", risk["cvar"], style.RED, ":"),
        (f"{5 if sign > 0 else 95}th percentile", risk["percentile_5"], style.RED, "--"),
        ("expected" if isinstance(plan, Plan) else "mean", mean, style.INK, "-"),
    ]
    for mark, value, colour, line in marks:
        text = f"{mark} {rough(sign * value)}"
        ax.axvline(sign * value, color=colour, linestyle=line, label=text)
    ax.set(xlabel="profit" if sign > 0 else "total cost", ylabel="% of outcomes")
    ax.set_title(basis, wrap=True, loc="left", size=9, color=style.GREY)
    ax.xaxis.set_major_formatter(style.tick)
    ax.locator_params(axis="x", nbins=6)
    style.legend_below(ax)
    return ax


def closures(plan: Plan | pd.DataFrame, *, top: int = 12, ax: "Axes | None" = None) -> "Axes":
    """The ``top`` costliest closures, from a plan or from what ``route_closures`` gave."""
    table = plan.reset_index(drop=True) if isinstance(plan, pd.DataFrame) else route_closures(plan)
    _check_columns(table, ["loss"], "a plan, or route_closures(plan)", least_rows=0)
    worst = table.sort_values("loss", ascending=False, kind="stable").head(top).iloc[::-1]
    ax = style.axes(ax, 7, 1.1 + 0.3 * max(len(worst), 2))
    loss = worst["loss"].to_numpy(dtype=float)
    fatal = np.isinf(loss)
    longest = 1.15 * np.abs(loss[~fatal]).max(initial=0) or 1.0
    bars = ax.barh(
        np.arange(len(loss)),
        np.where(fatal, longest, loss),
        0.7,
        color=np.where(fatal, style.RED, style.BLUE).tolist(),
    )
    ax.bar_label(bars, ["no plan" if np.isinf(v) else rough(v) for v in loss], padding=3)
    _name_rows(ax, _route_names(worst, table))
    name, sign = bottom_line(plan.problem) if isinstance(plan, Plan) else ("", 0)
    effect = {1: f"{name} lost", -1: f"rise in {name}", 0: "loss"}[sign]
    if isinstance(plan, Plan) and plan.problem.risk_aversion:
        effect = "loss, weighted for caution,"
    ax.set_xlabel(f"{effect} if the route closes")
    ax.set_title(FORESEEN, wrap=True, loc="left", size=9, color=style.GREY)
    ax.xaxis.set_major_formatter(style.tick)
    ax.margins(x=0.15)
    return ax


def frontier(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """What caution costs: expected profit against CVaR, from what ``frontier`` gave."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a frame, not a {type(table).__name__}. Give frontier(problem).")
    table = table if "risk_aversion" in table else table.reset_index()
    _check_columns(table, ["risk_aversion", "expected_profit", "cvar"], "frontier(problem)")
    as_cost = table.attrs.get("as_cost", False)
    table = table.sort_values("risk_aversion")
    points = (-1 if as_cost else 1) * table[["cvar", "expected_profit"]].to_numpy(dtype=float)
    ax = style.axes(ax, 7, 4.2)
    ax.plot(points[:, 0], points[:, 1], color=style.BLUE, marker="o")
    # Weights that give much the same plan share a label.
    extent = np.maximum(np.ptp(points, axis=0), SAME_POINT_TOLERANCE * np.abs(points).max() or 1)
    runs: list[list[int]] = []
    for at, point in enumerate(points):
        if not runs or (np.abs(point - points[runs[-1][0]]) > 0.05 * extent).any():
            runs.append([])
        runs[-1].append(at)
    for run in runs:
        weights = dict.fromkeys(table["risk_aversion"].iloc[[run[0], run[-1]]])
        text = "–".join(f"{weight:.3g}" for weight in weights)
        ax.annotate(text, points[run[0]], (6, 6), textcoords="offset points", size=9)
    money = "total cost" if as_cost else "profit"
    ax.set(xlabel=f"mean {money} in the worst outcomes (CVaR)", ylabel=f"expected {money}")
    ax.set_title("labelled by risk aversion", loc="left", size=9, color=style.GREY)
    ax.xaxis.set_major_formatter(style.tick)
    ax.yaxis.set_major_formatter(style.tick)
    ax.locator_params(nbins=6)
    ax.margins(0.12)
    return ax


def _name_rows(ax: "Axes", names: list[str]) -> None:
    ax.set_yticks(range(len(names)), names, family=style.fonts_for(names))


def _route_names(shown: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """With the product and period. Parallel routes add the user's first column, such as a mode."""
    keys = [key for key in KEYS if key in table]
    own = [*table.columns.drop([*ENDS, *keys, "quantity", "loss"], errors="ignore")[:1]]
    parallel, names = table.duplicated([*ENDS, *keys], keep=False).to_dict(), []
    for at, route in shown.astype(object).iterrows():
        cells = route[keys + (own if parallel[at] else [])].dropna()
        detail = ", ".join(style.name(cell, 12) for cell in cells)
        ends = " → ".join(style.name(route[end], 22) for end in ENDS)
        names.append(f"{ends} ({detail})" if detail else ends)
    return names


def _check_columns(frame: pd.DataFrame, names: list[str], wanted: str, least_rows: int = 1) -> None:
    for column in names:
        if column not in frame or len(frame) < least_rows:
            raise InputError(f"The frame has no {column!r} to draw. Give {wanted}.")
