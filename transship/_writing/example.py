"""A small, filled-in problem to start from: the example of Javaid, Khalid and Gupta (2009)."""

import numpy as np
import pandas as pd

from transship._problem import Problem


def example_problem() -> Problem:
    """It has blank columns for the limits that users most often add."""
    names = ["S1", "S2", "S3", "S4", "S5"]
    matrix: list[list[float]] = [
        [0, 4, 6, 3, np.inf],
        [3, 0, 8, 2, 2],
        [6, 8, 0, 0.5, 1],
        [3, 2, 0.5, 0, 5],
        [np.inf, 2, 1, 5, 0],
    ]
    pairs = pd.MultiIndex.from_product([names, names], names=["origin", "destination"])
    costs = pd.DataFrame({"cost": np.ravel(matrix), "capacity": np.nan}, pairs)
    demands = {
        "node": ["S4", "S4", "S4", "S5", "S5"],
        "quantity": [9, 12, 17, 7, 10],
        "probability": [0.3, 0.5, 0.2, 0.2, 0.8],
    }
    nodes = pd.DataFrame({"node": names, "price": [np.nan, np.nan, np.nan, 10, 5]})
    blanks = dict.fromkeys(["transshipment_cost", "shortage_cost", "salvage"], np.nan)
    supplies = pd.Series([10, 5, 6], names[:3])
    return Problem(costs, supplies, pd.DataFrame(demands), nodes.assign(**blanks))
