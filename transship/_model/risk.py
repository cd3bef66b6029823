"""Conditional value at risk (CVaR): the mean profit of the worst outcomes."""

import numpy as np

from transship._arrays import Floats


def tail_shares(profit: Floats, probability: Floats, tail: float) -> Floats:
    """Each outcome's share of the worst ``tail``. The one at its edge counts in part."""
    order = np.argsort(profit, kind="stable")
    shares = np.empty(len(profit))
    shares[order] = np.diff(np.cumsum(probability[order]).clip(max=tail), prepend=0)
    return np.asarray(shares / shares.sum())


def cvar(profit: Floats, probability: Floats, tail: float) -> float:
    return float(tail_shares(profit, probability, tail) @ profit)
