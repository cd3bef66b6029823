"""Scenarios from distributions: a Gaussian copula on a Latin hypercube.

Correlated normal scores decide only the order of each node's demands among the scenarios. The
demands themselves are one from each of n equally likely ranges, so each distribution is kept.
"""

import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints, total_by
from transship._demand.chance import check_count, generator, quantiles
from transship._demand.correlation import normal_scores
from transship._schema.columns import NODE_ATTRIBUTES
from transship._schema.headers import plain
from transship._tables.demand.levels import read_levels
from transship._tables.parsing.cells import mapped
from transship._tables.parsing.labels import Directory, identity
from transship._tables.parsing.opening import open_table
from transship._tables.parsing.shapes import as_frame, check_rows
from transship._tables.parsing.table import Findings, Table
from transship._text import quoted

_KEYS = ("product", "period")
# Only the wider model knows these attributes, and like the others they are no keys.
_WIDER = ("fixed_cost", "holding_cost", "storage", "initial_stock")


def sample(
    demands: pd.DataFrame, n: int, *, correlation: float | pd.DataFrame = 0, seed: Any = None
) -> pd.DataFrame:
    """``n`` equally likely scenarios, for ``Problem(..., scenarios="scenario")``.

    The result has ``scenario``, ``node``, any columns of products and periods, ``quantity``, and
    the other columns that have one value for each distribution, such as ``price``.

    Parameters
    ----------
    demands
        A table of distributions: ``node``, ``quantity`` and ``probability``.
    correlation
        That of the normal scores behind the demands. A number holds for every pair. A frame with
        the nodes as index and columns holds within each product and period; to join those too,
        label it by node, product and period.
    seed
        NumPy's seed.
    """
    check_count(n)
    rng, (table, others) = generator(seed), _opened(demands)
    keys = _key_columns(table, others)
    series = _series(table, [others[key] for key in keys])
    first = np.unique(series, return_index=True)[1]
    check_rows("The sample", int(n) * len(first), bytes_each=80)
    labels = pd.DataFrame({"node": table.cells("node").array[first]})
    labels = labels.join(others[keys].iloc[first].reset_index(drop=True))
    names: list[Any] = [*labels.itertuples(index=False, name=None)] if keys else [*labels["node"]]
    levels = read_levels(table, series, lambda at: quoted(names[at]))
    table.findings.raise_any()
    levels = levels.take(levels.probability > 0)
    attributes = _constant_columns(table, others.drop(columns=keys), series, names)

    uncertain = np.bincount(levels.node) > 1
    ranks = np.zeros((n, len(first)))
    scores = normal_scores(labels[uncertain], correlation, n, rng)
    ranks[:, uncertain] = scores.argsort(axis=0).argsort(axis=0)
    quantity = quantiles(levels, (ranks + rng.random(ranks.shape)) / n)
    each = np.tile(np.arange(len(first)), n)
    frame = pd.concat([labels.assign(quantity=0.0), attributes], axis=1).iloc[each]
    frame.insert(0, "scenario", np.repeat(np.arange(1, n + 1), len(first)))
    return frame.assign(quantity=quantity.ravel()).reset_index(drop=True)


def _opened(demands: object) -> tuple[Table, pd.DataFrame]:
    """The table, and its columns besides the node, the quantity and the probability."""
    frame = as_frame("demands", demands)
    known = {*map(plain, (*_KEYS, *_WIDER, "scenario"))}
    aside = np.array([plain(header) in known for header in frame.columns], dtype=bool)
    # The columns that are not used here get their warnings from the problem.
    table = open_table("demands", frame.loc[:, ~aside], Findings(familiar=["demands"]))
    table.findings.raise_any()
    if not len(table):
        table.header_error(None, "there are no rows. Give each node's distribution.")
        table.findings.raise_any()
    own = [table.positions[name] for name in ("node", "quantity", "probability") if name in table]
    others = frame.drop(columns=table.frame.columns[own])
    return table, others.drop(columns=[name for name in others if plain(name) == "scenario"])


def _key_columns(table: Table, others: pd.DataFrame) -> list[Hashable]:
    """The fewest columns that, with the node, tell apart distributions that each sum to 1."""
    named: list[Hashable] = [name for key in _KEYS for name in others if plain(name) == key]
    free = [name for name in others if name not in named and not _is_attribute(table, name)]
    chance = table.numbers("probability") if "probability" in table else np.ones(len(table))
    chance = np.nan_to_num(chance, nan=1.0)
    table.findings.raise_any()
    for count in range(len(_KEYS) - len(named) + 1):
        for more in itertools.combinations(free, count):
            series = _series(table, [others[name] for name in (*named, *more)])
            if np.allclose(total_by(series, chance, 0), 1, atol=1e-3):
                return [*named, *more]
    return named


def _is_attribute(table: Table, header: Hashable) -> bool:
    known = [table.headers[table.positions[a]] for a in NODE_ATTRIBUTES if a in table]
    return header in known or plain(header) in map(plain, _WIDER)


def _series(table: Table, keys: "list[pd.Series[Any]]") -> Ints:
    """Each row's distribution, numbered in order of appearance."""
    names = table.names("node")
    table.findings.raise_any()
    series = Directory.of(names.spellings).find(names.spellings)[names.codes]
    for cells in keys:
        key = pd.factorize(mapped(cells, identity))[0]
        series = pd.factorize(series * (len(series) + 1) + key)[0]
    return pd.factorize(series)[0]


def _constant_columns(
    table: Table, others: pd.DataFrame, series: Ints, names: list[Any]
) -> pd.DataFrame:
    """A row per distribution. A note that differs between its levels is left out."""
    grouped = others.groupby(series)
    varies = grouped.nunique() > 1
    for header in others.columns[varies.any()]:
        if _is_attribute(table, header):
            name = quoted(names[int(varies[header].argmax())])
            table.header_error(header, f"node {name} has several values of {header!r}. Give one.")
    table.findings.raise_any()
    return grouped.first().loc[:, ~varies.any()].reset_index(drop=True)
