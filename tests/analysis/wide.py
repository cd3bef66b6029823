"""Seeded problems of the wider model that have a plan."""

import math
import warnings
from functools import cache

import transship
from tests.oracle import best_objective
from tests.wide_problems import FEATURES, random_problem

CHOICES = {"fixed_cost", "node_fixed_cost", "limits"}


@cache
def _plan(seed, features):
    tables = random_problem(seed, features)
    if not math.isfinite(best_objective(tables)):
        return None
    return transship.solve(transship.Problem(**tables), "highs")


def plans(seeds, without=()):
    """Each seed that has a plan, with that plan."""
    features = tuple(name for name in FEATURES if name not in without)
    return [(seed, plan) for seed in seeds if (plan := _plan(seed, features)) is not None]


def tables_of(problem):
    """The arguments that make the problem again, with the keys under their own names."""
    names = ["costs", "supplies", "demands", "nodes", "products", "periods", "limits", "recourse"]
    tables = {name: getattr(problem, name) for name in (*names, "surplus", "risk_aversion", "tail")}
    if problem.scenarios is not None:
        tables |= {"demands": problem.scenarios, "scenarios": "scenario"}
    return tables


def best_with(problem, **changes):
    """The oracle's optimum of a variant."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", transship.InputWarning)
        return best_objective(tables_of(problem) | changes)
