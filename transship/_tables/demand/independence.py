"""Whether past sales plainly contradict demand that is independent from period to period."""

import numpy as np
import pandas as pd

from transship._arrays import Floats, ratio
from transship._tables.records import Scenarios

USUAL_LENGTHS = (4, 7, 12, 13, 24, 52)  # Of a season.
PATTERN = "transship.pattern"  # In a frame's ``attrs``: the ``dependence`` of the sales behind it.

_FALSE_ALARM = 0.001  # The chance of one, in each of the tests.
_LEAST_SHARE = 0.1  # Of the variance. A pattern that explains less is not plain, however sure.
_FEWEST_PERIODS = 8
_MOST_NODES = 500


def dependence(sales: Scenarios | Floats) -> str | None:
    """The pattern that sales show, as "a trend", "a season" or "a level that drifts"; or None.

    ``sales`` has its periods in order: as scenarios, or as the rows of a matrix with a column per
    node. The tests are on ranks, of each node and of all together. They share their chance of a
    false alarm by Bonferroni's rule, which holds however the nodes are correlated.
    """
    if len(sales) < _FEWEST_PERIODS:
        return None
    from scipy.special import betainc, ndtr

    if isinstance(sales, Scenarios):
        volume = np.bincount(sales.node, sales.quantity)
        sales = sales.demand_at(np.argsort(np.argsort(-volume)) < _MOST_NODES)
    periods = len(sales)
    nodes = _scores(np.reshape(sales, (periods, -1)))
    total = _scores(nodes.sum(axis=1, keepdims=True))
    rows = np.hstack([total, nodes])
    # The total has half of the chance, and the nodes share the rest.
    allowed = _FALSE_ALARM / 2 / np.r_[1, np.full(nodes.shape[1], nodes.shape[1])]
    # Where most periods tie, the tests' laws do not hold.
    ranks = pd.DataFrame(rows).rank
    ties = (ranks(method="max") - ranks(method="min")).max().to_numpy() + 1
    rows *= periods - ties >= max(_FEWEST_PERIODS - 1, periods / 3)

    def is_plain(share: Floats, terms: int, tries: int) -> bool:
        """The F test of a regression on so many terms, which explains this share of each row."""
        chance = tries * betainc((periods - 1 - terms) / 2, terms / 2, (1 - share).clip(0, 1))
        return bool(((chance < allowed) & (share > _LEAST_SHARE)).any())

    line = (_scores(np.arange(periods, dtype=float)[:, None])[:, 0] @ rows) ** 2
    # A wave that comes round at least twice. Padding finds those between whole frequencies.
    waves = 2 * np.abs(np.fft.rfft(rows, 4 * periods, axis=0)[8 : 2 * periods - 3]) ** 2 / periods
    if is_plain(waves.max(axis=0) * (waves.max(axis=0) > line), 2, len(waves)):
        return "a season"
    if is_plain(line, 1, 1):
        return "a trend"
    lengths = [length for length in (2, *USUAL_LENGTHS) if 2 * length <= periods]
    for length in lengths:
        phases = np.arange(periods) % length == np.arange(length)[:, None]
        if is_plain((1 / phases.sum(axis=1)) @ (phases @ rows) ** 2, length - 1, len(lengths)):
            return "a season"
    following = float(rows[1:, 0] @ rows[:-1, 0])
    if following**2 > _LEAST_SHARE and ndtr(-following * np.sqrt(periods)) < _FALSE_ALARM:
        return "a level that drifts"
    return None


def _scores(values: Floats) -> Floats:
    """Each column's ranks, centred and scaled to a length of 1."""
    ranks = pd.DataFrame(values).rank().to_numpy() - (len(values) + 1) / 2
    return ratio(ranks, np.linalg.norm(ranks, axis=0))
