"""Bar charts for a page, as percentages of their frame, so that they fit any screen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transship._analysis.spread import Spread
from transship._arrays import Floats, Mask
from transship._views.words import amount

_MOST_TICKS, _MOST_LETTERS = 4, 42  # What fits across a telephone.


@dataclass(frozen=True)
class Bars:
    """Heights are measured from the top."""

    bars: list[tuple[float, float, bool, str]]  # The top, the height, a mark and the hover text.
    levels: list[tuple[float, str]]  # The grid lines.
    ticks: list[tuple[float, str]]  # The words under the bars.


def bars_of(values: Floats, names: Sequence[str], marked: Mask | None = None) -> Bars:
    """A bar for each name."""
    room = max(_MOST_LETTERS // (min(max(map(len, names)), 14) + 2), 1)
    step = math.ceil(len(names) / room)
    ticks = [
        (100 * (at + 0.5) / len(names), names[at] if len(names[at]) <= 14 else f"{names[at][:13]}…")
        for at in range(step // 2, len(names), step)
    ]
    hints = [f"{name}: {amount(value)}" for name, value in zip(names, values, strict=True)]
    return _chart(values, hints, marked, ticks, "")


def histogram_bars(spread: Spread, sign: int, marked: Mask) -> Bars:
    """The distribution of ``sign`` × profit. A bar is marked if most of its outcomes are."""
    values, chance = sign * spread.outcomes["profit"].to_numpy(), spread.outcomes["probability"]
    shares, edges = histogram(values, chance.to_numpy())
    worst = np.histogram(values, edges, weights=100 * chance * marked)[0] > shares / 2
    hints = [
        f"{amount(low)} to {amount(high)}: {share:.1f}%"
        for low, high, share in zip(edges, edges[1:], shares, strict=False)
    ]
    letters = max(len(amount(edge)) for edge in edges)
    at = _round_numbers(edges[0], edges[-1], max(_MOST_LETTERS // (letters + 1), 2))
    across = 100 * (at - edges[0]) / np.ptp(edges)
    ticks = [(x, amount(value)) for x, value in zip(across, at, strict=True) if 3 < x < 97]
    return _chart(shares, hints, worst, ticks, "%")


def histogram(values: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The percentage of outcomes in each bin, and the bins' edges."""
    size = np.abs(values).max()
    width = np.ptp(values) if np.ptp(values) > 1e-9 * size else 0.1 * size or 1.0
    bins = int(np.clip(2 * len(values) ** 0.5, 15, 41)) | 1
    edges = (values.min() + values.max()) / 2 + width * np.linspace(-0.51, 0.51, bins + 1)
    return np.histogram(values, edges, weights=100 * probability / probability.sum())[0], edges


def _chart(
    values: Floats, hints: list[str], marked: Mask | None, ticks: list[tuple[float, str]], unit: str
) -> Bars:
    levels = _round_numbers(values.min(initial=0), values.max(initial=0))
    scale = 100 / np.ptp(levels)
    tops, heights = scale * (levels[-1] - values.clip(min=0)), scale * np.abs(values)
    marks = np.zeros(len(values), dtype=bool) if marked is None else marked
    return Bars(
        list(zip(tops.round(2), heights.round(2), marks, hints, strict=True)),
        [(scale * (levels[-1] - level), amount(level) + unit) for level in levels],
        ticks,
    )


def _round_numbers(low: float, high: float, most: int = _MOST_TICKS) -> Floats:
    """A few evenly spaced numbers that span a range."""
    least = (high - low or 1.0) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 2.5, 5, 10) if power * factor >= least)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1, dtype=float)
