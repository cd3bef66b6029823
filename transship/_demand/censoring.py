"""Correct past sales for the periods in which the shelf ran empty (Kaplan and Meier, 1958).

Such a sale is censored: it shows only that demand was higher. The product-limit estimate hands
its probability on, in equal shares, to the larger observations.
"""

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, changes, running_total
from transship._tables.demand.levels import sorted_levels
from transship._tables.records import Levels


def product_limit(counted: Levels, node: Ints, quantity: Floats) -> tuple[Levels, Mask]:
    """The corrected levels, and which of them is a node's largest and was itself cut short.

    ``counted`` has the number of observations in place of each probability. The censored ones
    among them are ``quantity`` at ``node``.
    """
    censored = sorted_levels(
        np.r_[counted.node, node],
        np.r_[counted.quantity, quantity],
        np.r_[np.zeros(len(counted)), np.ones(len(node))],
    ).probability
    first = changes(counted.node)
    last = np.roll(first, -1)
    at_risk = running_total(counted.probability[::-1], last[::-1])[::-1]
    # Nothing is known beyond the largest sale, so what is left of the probability stays there.
    hazard = np.where(last, 1, (counted.probability - censored) / at_risk)
    beyond = pd.Series(1 - hazard).groupby(counted.node).cumprod().to_numpy()
    probability = np.where(first, 1, np.roll(beyond, 1)) * hazard
    kept = probability > 0
    levels = Levels(counted.node, counted.quantity, probability)
    return levels.take(kept), (last & (censored > 0))[kept]
