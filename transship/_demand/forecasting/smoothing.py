"""The mean and variance of coming demand, by exponential smoothing and its own past errors.

The level is a blend of averages with short and long memories. Their weights are those that would
have forecast the history best, at the same distance. A negative weight on a long memory follows a
trend, as in Brown's double smoothing.
"""

from dataclasses import dataclass

import numpy as np

from transship._arrays import Floats, Ints, Mask, ratio
from transship._demand.forecasting.season import CLEARLY_APART

# In periods. With steps of 3, a blend comes near any half-life in between.
_HALF_LIVES = (2 / 3, 2, 6, 18, 54)
# The half-lives of past errors. Several weights need more of them than one variance does.
_WEIGHT_MEMORY, _ERROR_MEMORY = 52, 18
# One over the variance of a weight before any data: about 0.2 from equal, and 0.1 between series.
_COMMON_RIDGE, _OWN_RIDGE = 25, 100
_LEAST_ERROR = 0.01  # Of the level. Or a series without noise would dictate the weights of all.
_SQUARE_VARIANCE = 4  # Of a squared error, over its mean squared: twice a normal's, as sales skew.
_POWER = 1.5  # Of the mean, in the variance: between Poisson's 1 and the 2 of a steady percentage.
# The distances at which errors are measured. Any other takes the nearest below it.
_DISTANCES = np.array([1, 2, 3, 4, 6, 9, 13, 19, 26, 39, 52])


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean and variance of demand, by series and period."""

    mean: Floats
    variance: Floats


def smooth(
    sales: Moments,
    seen: Mask,
    past_factors: Floats,
    factors: Floats,
    horizons: Ints,
    is_count: Mask,
) -> Moments:
    """Demand at the ``horizons``, whose seasonal ``factors`` are given.

    ``sales`` has a variance where a period's demand is only estimated.
    """
    averages = _averages(sales.mean, seen, past_factors)
    age = seen.cumsum(axis=1)
    measurable = np.minimum(horizons, max(seen.shape[1] // 3, 1))
    distances = _DISTANCES[np.searchsorted(_DISTANCES, measurable, side="right") - 1]
    mean, variance = np.zeros(factors.shape), np.zeros(factors.shape)
    for distance in np.unique(distances):
        then, now, at = np.s_[:, :-distance], np.s_[:, distance:], distances == distance
        forecasts = averages[then] * past_factors[now][..., None]
        # An average of fewer than three periods would mostly measure its own noise.
        usable = seen[now] & (age[then] >= 3) & (forecasts[..., -1] > 0)
        weights = _blend_weights(forecasts, sales.mean[now], usable)
        fitted = _blend(forecasts, weights)
        mean[:, at] = _blend(averages[:, -1:], weights) * factors[:, at]
        squares = (sales.mean[now] - fitted) ** 2 + sales.variance[now]
        variance[:, at] = _variance(squares, fitted, usable, mean[:, at], is_count)
    return Moments(mean, variance)


def _averages(sales: Floats, seen: Mask, factors: Floats) -> Floats:
    """The level by series, period and half-life: discounted sales over discounted factors."""
    decay = 0.5 ** (1 / np.array(_HALF_LIVES))
    totals = np.stack([(seen * sales).T, (seen * factors).T], axis=1)[..., None].repeat(
        len(decay), axis=3
    )
    for period in range(1, len(totals)):
        totals[period] += decay * totals[period - 1]
    return np.ascontiguousarray(ratio(totals[:, 0], totals[:, 1]).swapaxes(0, 1))


def _recency(usable: Mask, half_life: float) -> Floats:
    return usable * 0.5 ** (np.arange(usable.shape[1])[::-1] / half_life)


def _blend(averages: Floats, weights: Floats) -> Floats:
    """A falling trend is followed no lower than half the plain mean of the averages."""
    plain = averages @ np.full(averages.shape[2], 1 / averages.shape[2])
    return np.asarray(np.maximum((averages @ weights[..., None])[..., 0], plain * 0.5))


def _blend_weights(forecasts: Floats, actual: Floats, usable: Mask) -> Floats:
    """Weights by series that sum to 1, by ridge regression.

    Those of all series together are drawn towards equal ones, and each series' own towards those.
    """
    count = forecasts.shape[2]
    plain = forecasts @ np.full(count, 1 / count)
    error, apart = actual - plain, forecasts - plain[..., None]
    recency = _recency(usable, _WEIGHT_MEMORY)
    weight = ratio(recency, np.maximum(plain, forecasts[..., -1]) ** _POWER)
    weighted = (apart * weight[..., None]).transpose(0, 2, 1)
    gram, moment = weighted @ apart, weighted @ error[..., None]
    least, shift = (weight * (_LEAST_ERROR * plain) ** 2).sum(axis=1), np.zeros(moment.shape)
    freedom = (recency.sum(axis=1) - count).clip(min=0)
    # Each series counts in units of its own error. Under a trend, that falls as the blend improves.
    for _ in range(3):
        squares = (weight * (error - (apart @ shift)[..., 0]) ** 2).sum(axis=1)
        precision = ratio(freedom, np.maximum(squares, least))[:, None, None]
        left, right = precision * gram, precision * moment
        common = np.linalg.solve(
            left.sum(axis=0) + _COMMON_RIDGE * np.eye(count), right.sum(axis=0)
        )
        shift = common + np.linalg.solve(left + _OWN_RIDGE * np.eye(count), right - left @ common)
    return np.asarray(1 / count + shift[..., 0])


def _variance(
    squares: Floats, fitted: Floats, usable: Mask, mean: Floats, is_count: Mask
) -> Floats:
    """The variance at ``mean``: a power of it (Taylor's law), times a factor for each series."""
    unit = is_count[:, None].astype(float)  # Rare counts still vary as Poisson's do.
    past, coming = (level * (level + unit) ** (_POWER - 1) for level in (fitted, mean))
    recency = _recency(usable, _ERROR_MEMORY)
    own = ratio((recency * squares).sum(axis=1), (recency * past).sum(axis=1))
    errors = ratio(recency.sum(axis=1) ** 2, (recency**2).sum(axis=1))
    measured = _pooled(own, errors)[:, None] * coming
    # Each error that was seen halves the weight of a first guess: half the mean, as a deviation.
    doubt = 0.5 ** usable.sum(axis=1, keepdims=True)
    variance = doubt * (unit * mean + (mean / 2) ** 2) + (1 - doubt) * measured
    # Counts that seem a little steadier than Poisson's are most likely not.
    is_poisson = variance > mean * np.minimum(mean, 1) / 2
    return np.asarray(np.maximum(variance, unit * is_poisson * mean))


def _pooled(own: Floats, errors: Floats) -> Floats:
    """Variances that rest on so many ``errors``, drawn together in logs by empirical Bayes."""
    varies = own > 0
    if not varies.any():
        return own
    logs, errors = np.log(own[varies]), errors[varies]
    apart = logs - np.average(logs, weights=errors)
    noise = _SQUARE_VARIANCE / errors
    between = max(np.average(apart**2 - noise, weights=errors), 0)
    shrinkage = np.minimum(noise / (between + noise), ratio(CLEARLY_APART**2 * noise, apart**2))
    pooled = own.copy()
    pooled[varies] *= np.exp(-shrinkage * apart)
    return pooled
