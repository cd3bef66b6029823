"""Charts of stock and service: a policy's targets, a state, and the course of a back-test."""

from collections.abc import Hashable, Iterable, Sized
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._plan import Plan
from transship._policy.backtesting.backtest import Backtest
from transship._policy.policy import Policy
from transship._policy.state import State, as_table
from transship._tables.keys import meanings
from transship._tables.parsing.opening import open_table
from transship._tables.parsing.shapes import as_pandas
from transship._tables.parsing.table import Findings
from transship._text import counted
from transship._views import style, timelines
from transship._views.words import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _MOST_ARRIVALS, _MOST_MARKERS, _MOST_VECTORS = 40, 4, 30, 500
_MOST_LETTERS = 70  # What fits under a chart.
_WIDE_RANGE = 10  # A depot's target may be so many times a store's, and would flatten it.


def stock(subject: Policy | State | Backtest | Plan, *, ax: "Axes | None" = None) -> "Axes":
    """A policy's targets, a state's stock, or the stock that a back-test or a plan holds.

    Of a policy, the six highest targets are named. Of a state, the 40 rows with the most units are
    drawn: what is on hand, what is on its way, and what customers wait for.
    """
    if isinstance(subject, Policy):
        return _targets(subject, ax)
    if isinstance(subject, State):
        return _state(subject, ax)
    if isinstance(subject, Backtest):
        held = timelines.by_policy(subject, "mean_stock")
    elif isinstance(subject, Plan) and (periods := subject.problem.periods):
        totals = subject.stocks.to_numpy().reshape(-1, len(periods)).sum(axis=0)
        held = pd.DataFrame({"plan": totals}, periods)
    else:
        raise InputError(
            "Expected a Policy, a State, a Backtest, or a Plan that has periods, not this "
            f"{type(subject).__name__}."
        )
    ax = _lines(held, "units held at the end of the period", ax)
    ax.set_ylim(bottom=0)
    return ax


def service(test: Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """The share of each period's demand that each policy of a back-test served."""
    if not isinstance(test, Backtest):
        raise InputError(
            f"Expected a Backtest, not a {type(test).__name__}. Get one from "
            "transship.backtest(problem, sales, policies)."
        )
    return _lines(100 * timelines.by_policy(test, "fill_rate"), "% of demand served", ax)


def profit_so_far(test: Backtest, ax: "Axes | None") -> "Axes":
    return _lines(timelines.cumulative(test), f"cumulative {timelines.money_of(test)[0]}", ax)


def _lines(lines: pd.DataFrame, words: str, ax: "Axes | None") -> "Axes":
    """A line for each policy."""
    ax, handles = _over_periods(lines.index, words, ax), []
    marker = "." if len(lines) <= _MOST_MARKERS else ""
    for (name, values), (colour, dashes) in zip(
        lines.items(), timelines.looks(lines.columns), strict=True
    ):
        handles += ax.plot(
            values.to_numpy(), label=_entry([name]), color=colour, dashes=dashes, marker=marker
        )
    _legend(ax, handles)
    return ax


def _targets(policy: Policy, ax: "Axes | None") -> "Axes":
    levels, triggers = (timelines.by_point(policy, c) for c in ("order_up_to", "reorder_point"))
    ax, handles = _over_periods(levels.index, "units on hand and on their way", ax), []
    named = min(levels.shape[1], len(timelines.COLOURS))
    lower = triggers.iloc[:, :named].to_numpy() < levels.iloc[:, :named].to_numpy()
    for at, colour in enumerate(timelines.COLOURS[:named]):
        name = _entry(levels.columns[at])
        handles += ax.plot(levels.iloc[:, at].to_numpy(), color=colour, marker=".", label=name)
        if lower[:, at].any():
            ax.plot(triggers.iloc[:, at].to_numpy(), color=colour, linestyle="--", linewidth=1)
    if others := levels.shape[1] - named:
        look: dict[str, Any] = {"color": style.BORDER, "linewidth": 0.7}
        points = np.broadcast_arrays(np.arange(len(levels)), levels.iloc[:, named:].to_numpy().T)
        rest = style.matplotlib("collections").LineCollection(np.stack(points, axis=2), **look)
        ax.add_collection(rest).set(zorder=1, rasterized=others > _MOST_VECTORS)
        handles.append(style.key(counted(others, "other"), **look))
    if lower.any():
        handles.append(style.key("reorder point", color=style.INK, linestyle="--", linewidth=1))
    title = "order-up-to levels"
    if levels.max().max() > _WIDE_RANGE * levels.max().median() > 0:
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
        ax.yaxis.set_major_formatter(style.tick)
        title += ", on a logarithmic scale"
    ax.set_title(title, loc="left", size=9, color=style.GREY)
    ax.autoscale_view(scalex=False)
    ax.set_ylim(bottom=levels.fillna(0).to_numpy().min(initial=0))
    _legend(ax, handles)
    return ax


def _state(state: State, ax: "Axes | None") -> "Axes":
    on_hand, coming, waiting = (_rows(state, k) for k in ("stock", "in_transit", "backorders"))
    arrivals = _in_order([*dict.fromkeys(coming["arrival"])])
    parts = [("on hand", style.BLUE, on_hand)]
    for at, arrival in enumerate(arrivals[:_MOST_ARRIVALS]):
        due = arrivals[at:] if at == _MOST_ARRIVALS - 1 else [arrival]
        shade = style.matplotlib("colors").to_rgba(style.ORANGE, 0.6**at)
        words = f"due {style.name(arrival)}{' or later' * (len(due) > 1)}"
        parts.append((words, shade, coming[coming["arrival"].isin(due)]))
    parts.append(("back-orders", style.RED, waiting.assign(quantity=-waiting["quantity"])))
    units = pd.DataFrame(
        {at: rows.groupby("point")["quantity"].sum() for at, (*_, rows) in enumerate(parts)}
    ).fillna(0)
    shown = units.iloc[np.argsort(units.abs().sum(axis=1).to_numpy(), kind="stable")[-_MOST_ROWS:]]
    ax, handles = style.axes(ax, 7, 1.8 + 0.25 * len(shown)), []
    starts = (shown.cumsum(axis=1) - shown).where(shown > 0, 0)
    for at, (words, colour, _) in enumerate(parts):
        if shown[at].any():
            bars = ax.barh(range(len(shown)), shown[at], 0.7, starts[at], color=colour, label=words)
            handles.append(bars)
    names = [style.name(point, 50) for point in shown.index]
    ax.set_yticks(range(len(names)), names, family=style.fonts_for(names))
    title = f"at the start of period {style.name(state.period)}"
    if len(shown) < len(units):
        title += f": the {len(shown)} largest of {len(units):,}"
    ax.set_title(title, loc="left", size=9, color=style.GREY, family=style.fonts_for([title]))
    ax.set(xlabel="units", ylim=(-0.7, max(len(shown), 1) - 0.3))
    ax.xaxis.set_major_formatter(style.tick)
    _legend(ax, handles)
    return ax


def _rows(state: State, kind: str) -> pd.DataFrame:
    """A part of a state, which has no problem to be checked against. Points are named as text."""
    data, keys = as_pandas(kind, getattr(state, kind)), {"product": None}
    if data is None or (isinstance(data, Sized) and not len(data)):
        return pd.DataFrame({"point": [], "arrival": [], "quantity": []})
    is_due = kind == "in_transit"
    if not is_due:
        data = as_table(kind, data, keys)
    elif isinstance(data, dict) and np.ndim(data.get("quantity", [])) == 0:
        data = pd.DataFrame([data])
    table = open_table(kind, data, Findings(familiar=[kind]), keys)
    table.findings.raise_any()
    quantity = table.numbers("quantity" if is_due else kind, needed=True)
    table.findings.raise_any()
    columns = [table.cells(name) for name in ("destination", "node", "product") if name in table]
    points = [", ".join(map(label, own)) for own in zip(*columns, strict=True)]
    arrival = table.cells("arrival").to_numpy(dtype=object) if is_due else None
    return pd.DataFrame({"point": points, "arrival": arrival, "quantity": quantity})


def _in_order(periods: list[Hashable]) -> list[Hashable]:
    """By date or number. Other labels stay as they come."""
    meant = meanings(periods)
    if len({*map(type, meant)}) > 1 or not all(isinstance(m, int | pd.Timestamp) for m in meant):
        return periods
    return [periods[at] for at in sorted(range(len(periods)), key=meant.__getitem__)]


def _over_periods(periods: Iterable[Hashable], words: str, ax: "Axes | None") -> "Axes":
    """Axes with the periods across, each at its position."""
    ax, names = style.axes(ax, 7, 4), [style.name(period, 14) for period in periods]
    step = -(-len(names) * (max(map(len, names)) + 3) // _MOST_LETTERS)
    ax.set_xticks(range(0, len(names), step), names[::step], family=style.fonts_for(names))
    ax.set(xlabel="period", ylabel=words, xlim=(-0.4, len(names) - 0.6))
    ax.yaxis.set_major_formatter(style.tick)
    return ax


def _entry(keys: Iterable[Hashable]) -> str:
    """A name in a legend, which would leave out one that starts with an underscore."""
    name = style.name(", ".join(label(key, 28) for key in keys), 32)
    return f" {name}" if name.startswith("_") else name


def _legend(ax: "Axes", handles: list[Any]) -> None:
    names = [handle.get_label() for handle in handles]
    if names:
        style.legend_below(ax, handles, columns=4 if max(map(len, names)) < 18 else 2)
        for text in ax.get_legend().get_texts():  # type: ignore[union-attr]
            text.set_fontfamily(style.fonts_for(names))
