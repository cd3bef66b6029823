"""Seasonal factors, by ratios to a moving average, pooled over series and shrunk towards 1.

One store's sales of one product say little about a week of the year. So factors are found for all
series together, then for each product, and then for each series, each time in what the earlier
ones left. A pattern counts only as far as the other cycles predict the one that is left out.
"""

from typing import Any

import numpy as np

from transship._arrays import Floats, Ints, Mask, ratio
from transship._tables.demand.independence import USUAL_LENGTHS

# In standard errors: what a pattern must pass to be believed, and what one of many series must
# pass to be told from the rest.
_SIGNIFICANT, CLEARLY_APART = 2, 3
_SLOPE_SPREAD = 0.3  # Between series. A slope near 0 or 1 is then 3 deviations from the other.
_LONGEST = 400  # A year of days, with some to spare.
_LEAST_FACTOR = 0.001  # Above zero, so that a sale on a day that was always closed has a ratio.


def seasonal_factors(
    sales: Floats, seen: Mask, product: Ints, length: int
) -> tuple[Floats, Floats]:
    """Factors by series and place in the cycle; and by series and past period.

    The second are found without that period's own cycle, so that past errors are honest.
    """
    from scipy.sparse import csr_array

    count, periods = sales.shape
    factors, held_out = np.ones((count, length)), np.ones(sales.shape)
    if not 1 < length < periods:
        return factors, held_out
    groupings = [np.zeros(count, dtype=np.intp), product, np.arange(count)]
    # A long cycle has a smooth part, which neighbouring periods help to measure.
    widths = (length // 8 | 1, 1) if length >= 24 else (1,)
    phase = np.arange(periods) % length
    for group in {int(group.max()): group for group in groupings}.values():
        members: Any = csr_array((np.ones(count), (group, np.arange(count))))
        if group.any():
            # The season that is known so far may be stronger or weaker in this group.
            actual, expected = _weighted(sales, seen, factors[:, phase], length)
            shape = members @ (expected * np.log(held_out))
            actual, expected = members @ actual, members @ expected
            shape = ratio(shape, expected) - ratio(shape.sum(axis=1), expected.sum(axis=1))[:, None]
            power = (1 + _own_slope(shape, actual - expected, expected, 1)).clip(0, 2)[group, None]
            factors, held_out = factors**power, held_out**power
        actual, expected = _weighted(sales, seen, factors[:, phase], length)
        for width in widths:
            change, held_out_change = _pattern(members @ actual, members @ expected, length, width)
            expected *= change[group][:, phase]
            factors = (factors * change[group]).clip(min=_LEAST_FACTOR)
            held_out = (held_out * held_out_change[group]).clip(min=_LEAST_FACTOR)
    return factors, held_out


def _weighted(sales: Floats, seen: Mask, factors: Floats, length: int) -> tuple[Floats, Floats]:
    """Actual and expected sales, scaled so that large series count more, but drown no others."""
    level = ratio(window_total(sales * seen, length), window_total(factors * seen, length))
    weight = ratio(seen, np.sqrt(level))
    return weight * sales, weight * level * factors


def window_total(values: Floats, length: int) -> Floats:
    """The sum over ``length`` periods around each. At either end, the nearest whole window."""
    total = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    start = (np.arange(values.shape[1]) - length // 2).clip(0, values.shape[1] - length)
    return np.asarray(total[:, start + length] - total[:, start])


def _moving_total(values: Floats, width: int) -> Floats:
    """The sum over an odd number of periods around each, with nothing beyond the ends."""
    if width == 1:
        return values
    total = np.pad(values, ((0, 0), (width // 2 + 1, width // 2))).cumsum(axis=1)
    return np.asarray(total[:, width:] - total[:, :-width])


def _pattern(actual: Floats, expected: Floats, length: int, width: int) -> tuple[Floats, Floats]:
    """Each row's shrunk ratio of actual to expected sales, over ``width`` places of the cycle."""
    periods = actual.shape[1]
    excess = actual - expected
    sums, others = [], []
    for values in (excess, expected):
        near = _moving_total(values, width)
        cycles = np.pad(near, ((0, 0), (0, -periods % length))).reshape(len(near), -1, length)
        sums.append(cycles.sum(axis=1))
        others.append(sums[-1][:, np.arange(periods) % length] - near)
    # Half a usual cycle's worth of no pattern steadies the places that were seldom seen.
    prior = width * ratio(expected.sum(axis=1), (expected > 0).sum(axis=1))[:, None] / 2
    pattern, held_out = (ratio(above, base + prior) for above, base in (sums, others))
    slope = _shrunk_slope(held_out, excess, expected)[:, None]
    # A slope above 1 only undoes the prior.
    most = [1 + ratio(prior, base) for _, base in (sums, others)]
    return 1 + np.minimum(slope, most[0]) * pattern, 1 + np.minimum(slope, most[1]) * held_out


def _shrunk_slope(pattern: Floats, excess: Floats, expected: Floats) -> Floats:
    """How much of its ``pattern`` each row bears out, drawn towards what all rows do."""
    size, total = (expected * pattern**2).sum(axis=1), (pattern * excess).sum(axis=1)
    slope = max(float(ratio(total.sum(), size.sum())), 0)
    repeats = 2  # Each pair of periods enters once from either side.
    variance = repeats * _dispersion(excess - slope * expected * pattern, expected) @ size
    common = slope * _beyond_chance(total.sum(), variance, _SIGNIFICANT)
    if len(pattern) == 1:
        return common.reshape(1)
    own = _own_slope(pattern, excess - common * expected * pattern, expected, repeats)
    return np.asarray((common + own).clip(min=0))


def _own_slope(pattern: Floats, excess: Floats, expected: Floats, repeats: int) -> Floats:
    """Each row's slope of ``excess`` on ``pattern``, shrunk towards 0 unless it is clear."""
    size, total = (expected * pattern**2).sum(axis=1), (pattern * excess).sum(axis=1)
    slope = ratio(total, size)
    rest = excess - slope[:, None] * expected * pattern
    # The first is right where the noise is uneven, and the second where a few periods weigh most.
    variances = ((pattern * rest) ** 2).sum(axis=1), _dispersion(rest, expected) * size
    variance, signal = repeats * np.maximum(*variances), (_SLOPE_SPREAD * size) ** 2
    clear = _beyond_chance(total, variance, CLEARLY_APART)
    return np.asarray(slope * np.maximum(ratio(signal, signal + variance), clear))


def _dispersion(errors: Floats, expected: Floats) -> Floats:
    """Each row's variance for a unit of expected sales."""
    return ratio((errors**2).sum(axis=1), expected.sum(axis=1))


def _beyond_chance(total: Floats, variance: Floats, errors: float) -> Floats:
    """The share of an estimate to keep: none within so many standard errors, and all far beyond."""
    return np.asarray(ratio(total**2 - errors**2 * variance, total**2).clip(min=0))


def season_length(sales: Floats, seen: Mask) -> int:
    """The lag at whose multiples the sales are most alike, for periods without a calendar."""
    periods = sales.shape[1]
    # A length needs half a cycle, and a few periods more, in which to show itself again.
    lengths = np.arange(2, min(2 * (periods - 4) // 3, _LONGEST) + 1)
    if not len(lengths):
        return 1
    time = seen * (np.arange(periods) - ratio(seen @ np.arange(periods), seen.sum(axis=1))[:, None])
    rest = seen * (sales - ratio((seen * sales).sum(axis=1), seen.sum(axis=1))[:, None])
    rest -= time * ratio((time * rest).sum(axis=1), (time**2).sum(axis=1))[:, None]
    rest = ratio(rest, rest.std(axis=1, keepdims=True))
    # The total shows a season that the series share, and the series show those that cancel in it.
    total = rest.sum(axis=0)
    rows = np.vstack([rest / len(rest) ** 0.25, ratio(total, total.std())])
    alike = np.fft.irfft((np.abs(np.fft.rfft(rows, 2 * periods)) ** 2).sum(axis=0))[:periods]
    pairs = periods - np.arange(periods)
    score = np.array([alike[n::n].sum() / np.sqrt(pairs[n::n].sum()) for n in lengths])
    # Noise cannot tell 51 from 52, so a calendar's length wins a close call.
    return int(lengths[(score * np.where(np.isin(lengths, USUAL_LENGTHS), 1.1, 1)).argmax()])
