"""The mean and variance of coming demand, by exponential smoothing and its own past errors.

The level is a blend of averages with short and long memories. Their weights are those that would
have forecast the history best, at the same distance. A negative weight on a long memory follows a
trend, as in Brown's double smoothing.
"""

from dataclasses import dataclass

import numpy as np

from transship._arrays import Floats, Ints, Mask, ratio

_HALF_LIVES = (2, 6, 18, 54)  # In periods.
_WEIGHT_MEMORY, _ERROR_MEMORY = 52, 26  # The half-lives of past errors.
_COMMON_RIDGE, _OWN_RIDGE = 20, 100
_POWER = 1.5  # Of the mean, in the variance: between Poisson's 1 and the 2 of a steady percentage.
# The distances at which errors are measured. Any other takes the nearest below it.
_DISTANCES = np.array([1, 2, 3, 4, 6, 9, 13, 19, 26, 39, 52])


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean and variance of demand, by series and period."""

    mean: Floats
    variance: Floats


def smooth(
    sales: Moments, seen: Mask, past_factors: Floats, factors: Floats, horizons: Ints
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
        variance[:, at] = _variance(squares, fitted, usable, mean[:, at])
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
    # In units of each series' own error, all series count alike.
    weight *= ratio(recency.sum(axis=1), (weight * error**2).sum(axis=1))[:, None]
    weighted = (apart * weight[..., None]).transpose(0, 2, 1)
    gram, moment = weighted @ apart, weighted @ error[..., None]
    common = np.linalg.solve(gram.sum(axis=0) + _COMMON_RIDGE * np.eye(count), moment.sum(axis=0))
    own = np.linalg.solve(gram + _OWN_RIDGE * np.eye(count), moment - gram @ common)
    return np.asarray(1 / count + (common + own)[..., 0])


def _variance(squares: Floats, fitted: Floats, usable: Mask, mean: Floats) -> Floats:
    """The variance at ``mean``: a power of it (Taylor's law), times a factor for each series."""
    recency = _recency(usable, _ERROR_MEMORY)
    count = recency.sum(axis=1)
    known = count > 0
    if not known.any():
        return mean + (mean / 2) ** 2
    power = _POWER
    own = ratio((recency * squares).sum(axis=1), (recency * fitted**power).sum(axis=1))
    varies = own > 0
    if not varies.any():
        return np.zeros(mean.shape)
    common = np.exp(np.average(np.log(own[varies]), weights=count[varies]))
    effective = ratio(count**2, (recency**2).sum(axis=1))
    noise = 4 / effective.clip(min=1)
    between = max(
        np.average(np.log(own[varies] / common) ** 2 - noise[varies], weights=count[varies]), 0.05
    )
    trust = known * between / (between + noise)
    return np.asarray((common * (own / common) ** trust)[:, None] * mean**power)
