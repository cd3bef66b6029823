"""The law of demand with a given mean and variance, and its table of levels.

Counts are negative binomial, or binomial if they vary less than Poisson's. Other amounts are gamma.
"""

import numpy as np

from transship._arrays import Floats, Ints, Mask, ratio, spans, total_by
from transship._tables.records import Levels
from transship._tolerances import FORECAST_TAIL, LEAST_SPREAD, NEGLIGIBLE_PROBABILITY

MOST_LEVELS = 80


def tail(above: Floats, mean: Floats, variance: Floats, is_count: Mask, order: int) -> Floats:
    """E[D^order; D > ``above``], for an order of 0, 1 or 2. The mean must be positive.

    Weighting any of these laws by D gives another of its family, so each is one special function.
    """
    from scipy import special

    found = np.zeros(len(mean))
    spread = np.maximum(variance / mean, LEAST_SPREAD**2 * mean)
    is_binomial = is_count & (spread < 1 - LEAST_SPREAD)
    steps = np.arange(order)[:, None]

    at = ~is_count
    shape = mean[at] / spread[at]
    moment = ((shape + steps) * spread[at]).prod(axis=0)
    found[at] = moment * special.gammaincc(shape + order, above[at] / spread[at])

    # For counts, this gives the factorial moment.
    least = np.floor(above) + 1 - order
    at = is_count & ~is_binomial
    odds = np.maximum(spread[at] - 1, LEAST_SPREAD)
    size = mean[at] / odds
    chance = special.betainc(least[at].clip(min=1), size + order, odds / (1 + odds))
    found[at] = ((size + steps) * odds).prod(axis=0) * np.where(least[at] > 0, chance, 1)

    at = is_binomial
    trials = np.maximum(np.rint(mean[at] / (1 - spread[at])), np.ceil(mean[at] - LEAST_SPREAD))
    trials = trials.clip(min=1)
    share, spare = (mean[at] / trials).clip(max=1), trials - order - least[at] + 1
    chance = special.betainc(least[at].clip(min=1), spare.clip(min=1), share) * (spare > 0)
    found[at] = ((trials - steps) * share).prod(axis=0) * np.where(least[at] > 0, chance, 1)
    return found + is_count * tail(above, mean, variance, is_count, 1) if order == 2 else found


def tabulate(mean: Floats, variance: Floats, is_count: Mask) -> Levels:
    """Levels for each entry, which keep its mean. ``Levels.node`` is the entry's position.

    Demand between two levels is split between them, so expected sales are exact at each level.
    """
    is_certain = (mean < NEGLIGIBLE_PROBABILITY) | (
        (variance <= (LEAST_SPREAD * mean) ** 2)
        & (~is_count | np.isclose(mean, mean.round(), rtol=LEAST_SPREAD))
    )
    certain, rest = np.flatnonzero(is_certain), np.flatnonzero(~is_certain)
    sure = Levels(certain, np.where(is_count, mean.round(), mean)[certain], np.ones(len(certain)))
    mean, variance, is_count = mean[rest], variance[rest], is_count[rest]
    entry, quantity = _grid(mean, variance, is_count)
    law = mean[entry], variance[entry], is_count[entry]
    beyond = tail(quantity, *law, 0)
    inner = np.flatnonzero(np.diff(entry) == 0)
    width = quantity[inner + 1] - quantity[inner]
    # The chance of each next level or more is the mean of P(D > x) over the step to it.
    reached = beyond[inner]
    wide = ~law[2][inner] | (width > 1)
    ends = np.union1d(inner[wide], inner[wide] + 1)
    shortage = np.zeros(len(entry))
    shortage[ends] = (
        tail(quantity[ends], law[0][ends], law[1][ends], law[2][ends], 1)
        - (quantity * beyond)[ends]
    )
    between = (shortage[inner] - shortage[inner + 1]) / width
    reached = np.where(wide, between.clip(beyond[inner + 1], reached), reached)
    at_least, more = np.ones(len(entry)), np.zeros(len(entry))
    at_least[inner + 1] = more[inner] = reached
    probability = _with_mean(entry, quantity, (at_least - more).clip(min=0), mean)
    levels = Levels.stack([sure, Levels(rest[entry], quantity, probability)])
    kept = np.flatnonzero(levels.probability > NEGLIGIBLE_PROBABILITY)
    return levels.take(kept[np.argsort(levels.node[kept], kind="stable")])


def _grid(mean: Floats, variance: Floats, is_count: Mask) -> tuple[Ints, Floats]:
    """Rising quantities for each entry, between the far quantiles of a gamma law."""
    from scipy import special

    scale = np.maximum(variance / mean, LEAST_SPREAD**2 * mean)
    low = scale * special.gammaincinv(mean / scale, FORECAST_TAIL)
    # The upper tail is cut by its share of the mean, which for rare sales lies far out.
    high = scale * special.gammainccinv(mean / scale + 1, FORECAST_TAIL)
    # Counts lean less to the right than a gamma law.
    low = np.where(is_count, np.floor(low - np.sqrt(variance)).clip(min=0), low)
    high = np.where(is_count, np.ceil(high), high)
    steps = np.where(is_count, np.minimum(high - low, MOST_LEVELS - 1), MOST_LEVELS - 1)
    entry, step = spans(np.zeros(len(mean), dtype=np.intp), steps.astype(np.intp) + 1)
    # Even steps in the square root are finer at the low end, where a skewed law has its mass.
    share, bottom, top = step / steps[entry], np.sqrt(low)[entry], np.sqrt(high)[entry]
    share *= (2 * bottom + share * (top - bottom)) / (bottom + top)
    whole = step + np.rint(share * (high - low - steps)[entry])
    rise: Floats = np.where(is_count[entry], whole, share * (high - low)[entry])
    return entry, np.asarray(low[entry] + rise)


def _with_mean(entry: Ints, quantity: Floats, probability: Floats, mean: Floats) -> Floats:
    """Tilt the probabilities a little, to make up for the tails that were cut."""
    probability = probability / total_by(entry, probability, len(mean))[entry]
    centre = total_by(entry, probability * quantity, len(mean))
    offset = quantity - centre[entry]
    tilt = ratio(mean - centre, total_by(entry, probability * offset**2, len(mean)))
    return probability * (1 + tilt[entry] * offset)
