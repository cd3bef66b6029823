"""Synthetic programs to give straight to an engine, and problems that need a search."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pulp

import transship
from tests.helpers import network
from transship._model.program import Entries, Program, Scale

SIZE = 250


def flow_program(seed=0):
    """Random arcs, and a dear one to and from the market at each vertex."""
    rng = np.random.default_rng(seed)
    tail, vertices = rng.integers(0, SIZE, 6 * SIZE), np.arange(SIZE)
    head = (tail + rng.integers(1, SIZE, len(tail))) % SIZE
    inner, count = np.arange(len(tail)), len(tail) + 2 * SIZE
    entries = Entries(
        np.r_[tail, head, vertices, vertices],
        np.r_[inner, inner, np.arange(len(tail), count)],
        np.repeat([1.0, -1, 1, -1], [len(tail), len(tail), SIZE, SIZE]),
    )
    return Program(
        np.r_[rng.uniform(1, 9, len(tail)), rng.uniform(50, 60, 2 * SIZE)],
        np.zeros(count),
        np.r_[rng.uniform(5, 30, len(tail)), np.full(2 * SIZE, np.inf)],
        np.zeros(count, dtype=bool),
        entries,
        rng.uniform(-20, 20, SIZE),
        np.zeros(SIZE, dtype=bool),
        Scale(1, 1),
    )


def with_side_row(program, most):
    """The first 100 arcs carry at most so much between them."""
    row = Entries(np.full(100, SIZE), np.arange(100), np.ones(100))
    return replace(
        program,
        entries=Entries.stack([program.entries, row]),
        rhs=np.r_[program.rhs, most],
        at_most=np.r_[program.at_most, True],
        side_rows=1,
    ).as_equations()


def rearranged(program, columns, rows):
    """Only these columns, in this order, and the rows in that order."""
    place = np.full(len(program.cost), -1)
    place[columns] = np.arange(len(columns))
    kept = program.entries.take(place[program.entries.column] >= 0)
    return replace(
        program,
        **{part: getattr(program, part)[columns] for part in ("cost", "lower", "upper", "integer")},
        entries=Entries(np.argsort(rows)[kept.row], place[kept.column], kept.coefficient),
        rhs=program.rhs[rows],
        column_ids=columns,
        row_ids=rows,
    )


def knapsacks(items=60, sacks=12):
    """Choose items that fit in every sack. As it stands, it takes minutes to prove the best."""
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 1000, (sacks, items)).astype(float)
    sack, item = np.indices(weights.shape)
    return Program(
        -(weights.mean(axis=0) + rng.uniform(0, 100, items)),
        np.zeros(items),
        np.ones(items),
        np.ones(items, dtype=bool),
        Entries(sack.ravel(), item.ravel(), weights.ravel()),
        weights.sum(axis=1) / 2,
        np.ones(sacks, dtype=bool),
        Scale(1, 1),
    )


def fixed_charges(size=35):
    """Routes cost only a fixed charge. As it stands, no search proves the best plan in minutes."""
    rng = np.random.default_rng(1)
    pairs = pd.MultiIndex.from_product([range(size), range(size, 2 * size)])
    costs = pd.DataFrame({"cost": 0.0, "fixed_cost": rng.integers(200, 800, size * size)}, pairs)
    amounts = rng.integers(10, 90, size)
    demands = pd.Series(rng.permutation(amounts) - 1, pairs.levels[1])
    return transship.Problem(costs, pd.Series(amounts), demands, surplus="keep")


def in_pairs():
    """Three units go at a cost of 1 in pairs, or else singly at 2. Rounding up gives no plan."""
    model = transship.build_model(network([("a", "b", 1), ("a", "b", 2)], {"a": 3}, {"b": 3}))
    model.lp += model.x.iloc[0] == 2 * model.lp.add_variable("pairs", 0, None, pulp.LpInteger)
    return model
