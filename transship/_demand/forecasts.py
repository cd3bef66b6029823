"""Demand from a forecast: a ``scipy.stats`` distribution, or a few quantiles, for each node."""

import math
from collections.abc import Hashable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats
from transship._errors import InputError
from transship._schema.columns import NODE_ATTRIBUTES
from transship._schema.headers import recognise
from transship._sizes import check_size
from transship._tables.demand.forecasts import is_statistic, quantile_columns, quantile_levels
from transship._tables.demand.levels import (
    USUAL_LEVELS,
    check_level_count,
    levels_frame,
    sorted_levels,
)
from transship._tables.demand.periods import periods_by_meaning
from transship._tables.parsing.cells import is_number
from transship._tables.parsing.labels import Directory, label_index, own_nodes
from transship._tables.parsing.opening import open_named
from transship._tables.parsing.shapes import as_frame, in_pandas
from transship._tables.parsing.table import Table
from transship._tables.records import Levels
from transship._text import quoted
from transship._tolerances import TAIL_PROBABILITY

MOST_EXACT_LEVELS = 2_000

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(12)
# What StatsForecast and AutoGluon call the thing that is forecast.
_SERIES = ("unique_id", "item_id")


def from_distributions(
    distributions: Mapping[Hashable, Any], *, levels: int | None = None
) -> pd.DataFrame:
    """Each node's frozen ``scipy.stats`` distribution as a table. Mass below zero goes to zero.

    Parameters
    ----------
    distributions
        Such as ``{"Leeds": stats.norm(100, 20), "York": stats.poisson(7)}``. A plain number
        is a certain demand.
    levels
        The most levels for one node. By default a discrete distribution of up to 2,000
        values is exact, but for a mass of 1e-9 in each tail, and any other gets 400 levels.
        Each level is the mean of the range that it stands for, so the mean is kept.
    """
    check_level_count(levels)
    if not isinstance(distributions, Mapping | pd.Series) or len(distributions) == 0:
        raise InputError("Give a dict of node to distribution, such as {'York': stats.poisson(7)}.")
    smooth = sum(hasattr(getattr(d, "dist", d), "pdf") for _, d in distributions.items())
    count = smooth * int(levels or USUAL_LEVELS)
    check_size("The distributions have", count, "levels", "Give fewer levels.", bytes_each=90)
    parts = []
    for node, (label, distribution) in enumerate(distributions.items()):
        try:
            quantity, probability = _tabulate(label, _as_frozen(distribution), levels)
        except RuntimeError as error:
            raise InputError(
                f"SciPy cannot find the quantiles of the demand of node {quoted(label)} ({error}). "
                "Give it as a table of quantities and probabilities.",
                row=label,
            ) from error
        possible = probability > 0
        quantity, probability = np.maximum(quantity[possible], 0.0), probability[possible]
        parts.append(
            sorted_levels(np.full(len(quantity), node), quantity, probability / probability.sum())
        )
    return levels_frame(Levels.stack(parts), Directory(list(distributions.keys()), {}), levels)


def _as_frozen(variable: Any) -> Any:
    """SciPy's newer random variables, such as ``stats.Normal``, under the older names."""
    if isinstance(variable, type) or not hasattr(variable, "icdf"):
        return variable
    names = {"ppf": "icdf", "sf": "ccdf", "cdf": "cdf", "mean": "mean", "support": "support"}
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__):
        names["pmf"] = "pmf"
    methods = {old: getattr(variable, new) for old, new in names.items()}
    return SimpleNamespace(**methods, dist=SimpleNamespace(**methods))


def _tabulate(label: Hashable, distribution: Any, levels: int | None) -> tuple[Floats, Floats]:
    """Quantities and their probabilities: exact where the values are few, or else in bins."""
    if is_number(distribution) and 0 <= float(distribution) < math.inf:
        return np.array([float(distribution)]), np.ones(1)
    family = getattr(distribution, "dist", distribution)
    _check_distribution(label, distribution, family)
    if hasattr(family, "xk"):  # Listed values, which need not be whole.
        return family.xk + float(distribution.support()[0] - family.xk[0]), family.pk
    if hasattr(family, "pmf"):
        low, most = distribution.ppf(TAIL_PROBABILITY), max(levels or 0, MOST_EXACT_LEVELS)
        if distribution.sf(low + most - 1) <= TAIL_PROBABILITY:
            values = low + np.arange(most, dtype=float)
            values = values[: int(np.argmax(distribution.sf(values) <= TAIL_PROBABILITY)) + 1]
            mass = distribution.pmf(values)
            mass[0] += distribution.cdf(low - 1)
            mass[-1] += distribution.sf(values[-1])
            return values, mass
    return _binned(distribution, levels or USUAL_LEVELS)


def _check_distribution(label: Hashable, distribution: Any, family: Any) -> None:
    is_frozen = family is not distribution or hasattr(family, "xk") or hasattr(family, "_histogram")
    if not (is_frozen and hasattr(distribution, "ppf")):
        why = "is no frozen scipy.stats distribution. Give one, such as stats.norm(100, 20)"
    elif np.ndim(mean := distribution.mean()):
        why = "has arrays as parameters. Give each node a distribution of its own"
    elif not np.isfinite(mean):
        why = "has no finite mean. Check its parameters; a scale must be above 0"
    else:
        return
    raise InputError(f"The demand of node {quoted(label)} {why}.", row=label)


def _binned(distribution: Any, levels: int) -> tuple[Floats, Floats]:
    """Ranges that are evenly spaced in normal scores, and so are narrow in the tails too."""
    from scipy.special import ndtr

    at_zero = float(distribution.cdf(0))
    if at_zero > 1 - TAIL_PROBABILITY:
        return np.zeros(1), np.ones(1)
    has_zero = at_zero > TAIL_PROBABILITY
    count = max(levels - has_zero, 1)
    scores = math.sqrt(2.5 * math.log(count)) * np.linspace(-1, 1, count + 1)[1:-1]
    edges = np.unique(np.maximum(distribution.ppf(np.r_[TAIL_PROBABILITY, ndtr(scores)]), 0))
    above = distribution.sf(edges)
    mass = np.maximum(above - np.append(above[1:], 0), 0)
    # The part of the mean that lies in each range, measured from the range's lower edge.
    excess = _integrals(distribution.sf, edges) - above[1:] * np.diff(edges)
    mean = float(distribution.mean()) + (_below_zero(distribution) if at_zero else 0.0)
    lowest = 1 - above[0]
    excess = np.append(excess, mean - lowest * edges[0] - mass @ edges - excess.sum())
    offset = np.divide(excess, mass, out=np.zeros(len(mass)), where=mass > 0)
    quantity = edges + offset.clip(0, np.diff(edges, append=distribution.support()[1]))
    if lowest > 2 * TAIL_PROBABILITY:
        quantity, mass = np.r_[edges[0], quantity], np.r_[lowest, mass]
    return quantity * (mean * mass.sum() / (quantity @ mass)), mass


def _below_zero(distribution: Any) -> float:
    """E[max(−D, 0)], by which the mean rises when the mass below zero goes to zero."""
    spread = float(np.diff(distribution.ppf([0.25, 0.75]))[0]) or 1.0
    edges = np.maximum(spread * (1 - 2 ** (np.arange(160, -1, -1) / 4)), distribution.support()[0])
    with np.errstate(all="ignore"):
        return float(np.nansum(_integrals(distribution.cdf, edges)))


def _integrals(function: Any, edges: Floats) -> Floats:
    """The integral between each pair of neighbouring edges, by Gauss and Legendre's rule."""
    half = np.diff(edges) / 2
    heights = function(edges[:-1, None] + half[:, None] * (1 + _GAUSS_POINTS))
    return np.asarray(heights @ _GAUSS_WEIGHTS * half)


def from_quantiles(
    frame: pd.DataFrame,
    *,
    node: Hashable = "node",
    period: Hashable = None,
    levels: int | None = None,
) -> pd.DataFrame:
    """A distribution that passes through each node's forecast quantiles.

    Demand is uniform between neighbouring quantiles. Each tail continues the line through the
    two quantiles nearest to it, out to probability 0 or 1; what falls below zero goes to zero.

    Parameters
    ----------
    frame
        A row per node and a column per quantile, such as ``0.1``, ``"p50"``, ``"q0.9"``,
        ``"95%"`` or ``"ETS-lo-80"``. Node attributes are carried along.
    node
        The column or index level that names the nodes.
    period
        The column or index level that tells a node's forecasts apart. The result then has a
        distribution for each, and a column ``period``.
    levels
        The steps of equal probability, 100 by default. A quantile inside a step splits it.
    """
    check_level_count(levels)
    table = _open_quantiles(in_pandas(frame), node, period)
    keys, names = {"node": own_nodes(table)[1]}, table.names("node")
    columns = {"node": label_index(names.spellings)[names.codes]}
    if period is not None:
        periods = periods_by_meaning(table, "period", clock_is_meant=True)
        table.findings.raise_any()
        keys["period"], columns["period"] = periods.codes, periods.labels[periods.codes]
    table.reject(
        pd.DataFrame(keys).duplicated().to_numpy(),
        "node",
        "this node has a row above too. Give one forecast for each node, or name the column "
        "that tells them apart with period=.",
    )
    found = quantile_levels(table, levels)
    row = found.node
    return pd.DataFrame(
        {name: labels[row] for name, labels in columns.items()}
        | {"quantity": found.quantity, "probability": found.probability}
        | {name: table.cells(name).array[row] for name in NODE_ATTRIBUTES if name in table}
    )


def _open_quantiles(frame: object, node: Hashable, period: Hashable) -> Table:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError("Give a DataFrame with a row per node and a column per quantile.")
    given = [*frame.columns, *frame.index.names]
    if node == "node" and "node" not in recognise("nodes", tuple(given)):
        node = next((name for name in _SERIES if name in given), node)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if wanted := [name for name in levels if name in (node, period)]:
        frame = frame.reset_index(wanted)
    if node == "node":
        frame = _with_nodes(as_frame("nodes", frame))
    named = {} if node == "node" else {"node": node}
    named |= {} if period is None else {"period": period}
    return open_named("quantiles", frame, recognise("nodes", tuple(frame.columns.tolist())), named)


def _with_nodes(frame: pd.DataFrame) -> pd.DataFrame:
    """An index that only counts the rows names the nodes if no column could."""
    headers = tuple(frame.columns.tolist())
    if "node" in (known := recognise("nodes", headers)):
        return frame
    others = np.delete(np.arange(len(headers)), quantile_columns(headers))
    only_counts = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if only_counts and sum(not is_statistic(headers[at]) for at in others) > len(known):
        raise InputError(
            f"Table 'quantiles' has no column 'node' among {', '.join(map(quoted, headers))}. "
            "Name the one that holds the nodes with node=.",
            table="quantiles",
            column="node",
        )
    return frame.assign(node=frame.index.to_flat_index())
