"""Check the options of ``Problem``, and put its tables into the shapes that the checks take."""

import numbers
from collections.abc import Mapping
from typing import Any

import pandas as pd
from pandas.api.types import is_list_like

from transship._errors import InputError
from transship._schema.columns import KEYWORDS
from transship._schema.headers import plain
from transship._tables.demand.forecasts import with_levels
from transship._tables.demand.history import History
from transship._tables.parsing.opening import has_column
from transship._tables.parsing.shapes import as_frames, as_pandas, in_pandas
from transship._tables.routes import as_pairs
from transship._text import did_you_mean, quoted

TABLES = ("costs", "supplies", "demands", "nodes")
FURTHER_TABLES = ("products", "periods", "scenarios", "limits", "recourse")
DEFAULT_TAIL = 0.05

_SHARES = {"risk_aversion": "a weight from 0 to 1", "tail": "a share above 0 and up to 1"}


def checked_arguments(arguments: Mapping[str, Any]) -> dict[str, Any]:
    given = {**arguments, **{name: _as_table(name, arguments[name]) for name in FURTHER_TABLES}}
    pairs = as_pairs(given["prohibited"], "prohibited")
    _check_options(given)
    given |= as_frames({kind: given[kind] for kind in TABLES})
    if isinstance(given["demands"], pd.DataFrame):
        given["demands"] = with_levels(given["demands"])
    return given | {"prohibited": pairs}


def check_surplus(surplus: object) -> None:
    if surplus not in ("ship", "keep"):
        raise InputError(
            f"surplus={quoted(surplus)} is not known.{did_you_mean(surplus, ['ship', 'keep'])} "
            "Use 'ship' to deliver all supply, or 'keep' to treat supply as an upper bound."
        )


def _as_table(name: str, data: object) -> object:
    """Other shapes as pandas tables. No limits or routes are as good as no table."""
    table = as_pandas("costs" if name == "recourse" else name, data)
    if name == "limits" and isinstance(table, Mapping):
        table = pd.DataFrame(table if any(map(is_list_like, table.values())) else [table])
    is_empty = isinstance(table, pd.DataFrame | list) and not len(table)
    return None if is_empty and name in ("limits", "recourse") else table


def _check_key_columns(given: Mapping[str, Any]) -> None:
    named: dict[str, str] = {}
    closed = in_pandas(given["prohibited"])
    closed = closed.dropna(axis="columns", how="all") if isinstance(closed, pd.DataFrame) else None
    for keyword, key in KEYWORDS.items():
        column = given[keyword] if isinstance(given[keyword], str) else None
        if column and (other := named.setdefault(plain(column), keyword)) != keyword:
            raise InputError(
                f"{other}= and {keyword}= both name the column {quoted(column)}. Leave one out, "
                "or give each a column of its own.",
                column=column,
            )
        if given[keyword] is not None and has_column(closed, column, key):
            raise InputError(
                f"prohibited= closes a pair for every {key}, but its table names {keyword}. Delete "
                f"that column; or add the rows to {'recourse' if key == 'scenario' else 'costs'!r},"
                " marked in a column 'prohibited'.",
                table="prohibited",
                column=column or key,
            )


def _check_options(given: Mapping[str, Any]) -> None:
    check_surplus(given["surplus"])
    for name, wanted in _SHARES.items():
        value: Any = given[name]
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not 0 <= value <= 1 or (name, value) == ("tail", 0):
            raise InputError(f"{name}={quoted(value)} is not allowed. Give {wanted}.")
    _check_key_columns(given)
    has_recourse = given["recourse"] is not None
    if has_recourse and given["periods"] is not None:
        raise InputError(
            "recourse= cannot stand beside periods=, since a later shipment would then know the "
            "demand of periods still to come. Leave one out; a store with a 'holding_cost' keeps "
            "what it does not sell.",
            table="recourse",
        )
    demands = given["demands"]
    is_past = isinstance(demands, History) and has_column(demands.frame, "period")
    if given["scenarios"] is not None or (is_past and given["periods"] is None):
        return
    if has_recourse or given["risk_aversion"]:
        raise InputError(
            f"{'recourse' if has_recourse else 'risk_aversion'}= needs scenarios, which say how "
            f"demands move together{'; beside periods= a history gives none' * is_past}. Name "
            "their column with scenarios=, or make some from distributions with "
            "transship.demand.sample."
        )
