"""How one problem differs from another, so that a comparison can name the cause of a change."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from transship._problem import Problem

# The attributes of a problem other than its routes, under the names that a page gives them.
_TABLES = {
    "supplies": "the supplies",
    "demands": "demand",
    "scenarios": "demand",
    "nodes": "the places",
    "products": "the products",
    "limits": "the limits",
    "recourse": "the routes once demand is seen",
}
_OPTIONS = {
    "periods": "the periods",
    "surplus": "what may be kept",
    "risk_aversion": "the weight on the worst outcomes",
    "tail": "the share of outcomes that count as the worst",
}


@dataclass(frozen=True)
class Differences:
    closed: int  # The routes that are prohibited in the other problem alone.
    opened: int  # Those that are prohibited in the base alone.
    inputs: list[str]  # What else differs.


def differences(base: Problem, other: Problem) -> Differences:
    costs = base.costs, other.costs
    before, after = _row_codes(*(table.drop(columns="prohibited") for table in costs))
    was_closed, is_closed = (table["prohibited"].to_numpy() for table in costs)
    routes_differ = not (
        before[~was_closed].isin(after).all() and after[~is_closed].isin(before).all()
    )
    inputs = ["the routes"] if routes_differ else []
    for name, words in _TABLES.items():
        first, second = _row_codes(getattr(base, name), getattr(other, name))
        inputs += [] if first.sort_values().equals(second.sort_values()) else [words]
    inputs += [
        words for name, words in _OPTIONS.items() if getattr(base, name) != getattr(other, name)
    ]
    return Differences(
        len(after[is_closed].difference(before[was_closed])),
        len(before[was_closed].difference(after[is_closed])),
        [*dict.fromkeys(inputs)],
    )


def _row_codes(
    first: pd.DataFrame | None, second: pd.DataFrame | None
) -> tuple["pd.Index[int]", "pd.Index[int]"]:
    """A number for each row, the same for equal rows. A missing column counts as blank."""
    tables = [pd.DataFrame() if table is None else table for table in (first, second)]
    both = pd.concat([table.dropna(axis="columns", how="all") for table in tables])
    if both.empty:
        return pd.Index([], dtype=int), pd.Index([], dtype=int)
    for name in both.select_dtypes(float):  # Probabilities differ in their last digits.
        fraction, exponent = np.frexp(both[name].to_numpy())
        both[name] = np.ldexp(fraction.round(11), exponent)
    codes = pd.Index(both.groupby([*both], sort=False, dropna=False).ngroup())
    return codes[: len(tables[0])], codes[len(tables[0]) :]
