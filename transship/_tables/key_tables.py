"""Find the products, the periods or the scenarios: in a column, a list or their own table."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import islice, pairwise
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints
from transship._errors import InputError
from transship._schema.columns import KEY_WEIGHTS, KEYS, KEYWORDS, exact_columns
from transship._schema.headers import (
    is_synonym,
    positions_named,
    recognise,
)
from transship._sizes import check_size
from transship._tables.demand.periods import periods_by_meaning
from transship._tables.keys import MOST_CELLS, MOST_ENTRIES, Key, as_day, meanings
from transship._tables.parsing.cells import distinct_cells
from transship._tables.parsing.dates import meanings_of
from transship._tables.parsing.labels import Directory, identity
from transship._tables.parsing.opening import has_column, one_of
from transship._tables.parsing.table import Findings, Table
from transship._tables.parsing.totals import is_total, without_total_row
from transship._text import did_you_mean, quoted
from transship._tolerances import (
    PROBABILITY_ROUNDING,
    PROBABILITY_SUM_TOLERANCE,
    PROBABILITY_TOLERANCE,
)

# A product that nobody supplies or demands is a slip, and so is a scenario without demand.
_DECIDING = {"product": ("demands", "supplies"), "scenario": ("demands",)}


def read_key(name: str, given: object, tables: Mapping[str, Table], findings: Findings) -> Key:
    """``given`` is the argument ``products``, ``periods`` or ``scenarios``."""
    in_demands = name in tables["demands"]
    if name == "scenario" and not in_demands:
        raise _missing(name, given, tables["demands"])
    if not isinstance(given, str):
        return _from_table(name, without_total_row(_as_table(name, given, findings), name))
    kinds = _DECIDING[name] if in_demands and name in _DECIDING else KEYS[name][:-1]
    holders = [tables[kind] for kind in kinds if kind in tables and name in tables[kind]]
    if not (labels := _gathered(name, holders)):
        raise _missing(name, given, tables["demands"])
    if name == "period":
        labels = _in_order(labels, given, holders[0])
    return Key(name, Directory.of(labels), _default_weights(name, len(labels)), given)


def open_key_table(kind: str, frame: pd.DataFrame, findings: Findings) -> Table:
    """The table ``products``, ``periods`` or ``scenarios``."""
    headers, table = tuple(frame.columns.tolist()), Table(kind, frame, {}, findings)
    named = {
        name: positions_named(headers, name) for name in (KEYWORDS[kind], *exact_columns(kind))
    }
    found = named | recognise(kind, headers)
    return replace(table, positions={n: one_of(table, at, n) for n, at in found.items() if at})


def past_key(labels: "pd.Index[Any]") -> Key:
    """The periods of past sales, as equally likely scenarios."""
    chance = _default_weights("scenario", len(labels))
    return Key("scenario", Directory.of(labels), chance, column="scenario")


def with_probabilities(key: Key, demands: Table, scenario: Ints) -> Key:
    """The scenarios with the probabilities that stand in ``demands``, if any do."""
    if "probability" not in demands:
        return key
    given = demands.numbers("probability")
    if not len(filled := np.flatnonzero(~np.isnan(given))[::-1]):
        return key
    chance = key.weight
    if key.extras is None or "probability" not in key.extras:
        chance = np.full(len(key), np.nan)
        chance[scenario[filled]] = given[filled]
    demands.reject(
        np.abs(given - chance[scenario]) > 2 * PROBABILITY_TOLERANCE * chance[scenario],
        "probability",
        lambda row: (
            f"scenario {quoted(key.directory.labels[scenario[row]])} has the probability "
            f"{given[row]:.9g} here and {chance[scenario[row]]:.9g} elsewhere. With scenarios, "
            "this column is the chance of the whole scenario; give it one value."
        ),
    )
    if np.isnan(chance).any():
        label = key.directory.labels[int(np.isnan(chance).argmax())]
        demands.header_error(
            demands.header("probability"),
            f"scenario {quoted(label)} has no probability, while others do. Give it one.",
        )
    demands.findings.raise_any()
    return replace(key, weight=_summing_to_one(chance, demands))


def _as_table(name: str, given: Any, findings: Findings) -> Table:
    """A key's own table, from a list, a dict, a Series or a frame."""
    kind, weight = f"{name}s", [KEY_WEIGHTS[name]] if name in KEY_WEIGHTS else []
    if isinstance(given, Mapping) and weight and name not in given:
        given = pd.Series(given, name=weight[0])
    if isinstance(given, pd.Series) and given.name in weight:
        given = given.rename_axis(name).reset_index()
    if not isinstance(given, Iterable) or (name == "period" and isinstance(given, set | frozenset)):
        raise InputError(
            f"{kind}={quoted(given)} is not allowed. Give the name of the column that holds "
            f"the {name}, or a list or a table of the {kind}.",
            table=kind,
        )
    if not isinstance(given, pd.DataFrame):
        given = _as_frame(name, given)
    table = open_key_table(kind, given, findings)
    if name not in table and given.index.name is not None:
        return _as_table(name, given.reset_index(), findings)
    if name not in table or not len(table):
        why = f"it needs a column {name!r}, with a row for each {name}."
        table.fail(name, why + " Call it so in all tables." * (name not in table))
    return table


def _as_frame(name: str, given: Iterable[Any]) -> pd.DataFrame:
    """Labels or columns. They are counted first, since a range of any length takes no memory."""
    most = MOST_ENTRIES if name == "scenario" else MOST_CELLS
    if not isinstance(given, Sized):
        given = [*islice(given, most + 1)]
    columns = given.values() if isinstance(given, Mapping) else [given]
    for cells in columns:
        # The slice keeps a range short enough to have a length.
        count = length_hint(cells[: most + 1] if isinstance(cells, range) else cells)
        remedy = f"Use fewer {name}s."
        check_size(f"{name}s= has at least", count, "labels", remedy, most=most, bytes_each=900)
    if isinstance(given, Mapping):
        return pd.DataFrame(given)
    return pd.DataFrame({name: pd.Series([*given], dtype=object)})


def _from_table(name: str, table: Table) -> Key:
    """The key that a table lists, with its sizes or probabilities."""
    names = table.names(name)
    table.findings.raise_any()
    same = [*map(identity, names.spellings)] if name == "product" else meanings(names.spellings)
    table.reject(
        pd.Index(same, dtype=object)[names.codes].duplicated(),
        name,
        f"this {name} has a row above too. List each once.",
    )
    extras, weight = table.extras(), _default_weights(name, len(table))
    if (column := KEY_WEIGHTS.get(name, "")) in table:
        weight = np.nan_to_num(table.numbers(column, needed=name == "scenario"), nan=1.0)
        table.findings.raise_any()
        weight = _summing_to_one(weight, table) if name == "scenario" else weight
        extras = pd.concat([pd.DataFrame({column: weight}), extras], axis="columns")
    table.findings.raise_any()
    return Key(name, Directory.of(names.spellings), weight, extras=extras)


def _default_weights(name: str, count: int) -> Floats:
    return np.full(count, 1 / max(count, 1) if name == "scenario" else 1.0)


def _summing_to_one(chance: Floats, table: Table) -> Floats:
    if abs((total := chance.sum()) - 1) > PROBABILITY_SUM_TOLERANCE:
        table.fail(
            table.header("probability"),
            f"the probabilities of the scenarios sum to {total:.9g}, not 1. Correct them, or "
            "leave the column out to make the scenarios equally likely.",
        )
    return chance / total if abs(total - 1) > PROBABILITY_ROUNDING else chance


def _gathered(name: str, holders: Sequence[Table]) -> list[Hashable]:
    """The distinct labels in the tables' columns, each in its first spelling."""
    labels: list[Hashable] = []
    for table in holders:
        codes, found = distinct_cells(table.cells(name))
        table.reject(
            np.array([*map(is_total, found), False])[codes],
            name,
            f"this looks like a total, not a {name}. Delete the row, or list the {name}s.",
        )
        if name == "scenario" and found and meanings_of(found[:1])[0].is_dated:
            periods_by_meaning(table, name)  # Clock times would split a day's sales apart.
        table.findings.raise_any()
        # Blank cells make pandas hold whole numbers as floats.
        whole = (int(n) if isinstance(n, float) and n.is_integer() else n for n in found)
        labels += [label for label in whole if str(label).strip()]
    same = [identity(label).casefold() for label in labels]
    first: dict[Any, Hashable] = {}
    for meaning, label in zip(same if name == "product" else meanings(labels), labels, strict=True):
        first.setdefault(meaning, label)
    return [*first.values()]


def _in_order(labels: list[Hashable], column: str, table: Table) -> list[Hashable]:
    """Numbers or dates, sorted. Where the order or a period's length is a guess, the user says."""
    if len(labels) == 1:
        return labels
    why = "are not all numbers or all dates, so their order is not known"
    # Of the two readings of 01/02/2025, only the right one leaves no gaps.
    for meant in (meanings(labels, month_first=True), meanings(labels)):
        if any(all(isinstance(m, kind) for m in meant) for kind in (int, pd.Timestamp)):
            ordered = [labels[at] for at in sorted(range(len(meant)), key=meant.__getitem__)]
            if (gap := _gap(sorted(meant))) is not None:
                before, after = (quoted(as_day(label)) for label in ordered[gap : gap + 2])
                why = f"have a gap between {before} and {after}"
            elif isinstance(meant[0], int) and _run_into_next_year(meant, table):
                why = "seem to run into the next year, so sorting would put the last ones first"
            else:
                return ordered
    raise InputError(
        f"{table.place}: the periods in column {quoted(column)} {why}. Call the column 'period', "
        "and give periods= the list of all periods in their order.",
        table=table.kind,
        column=column,
    )


def _run_into_next_year(numbers: list[int], table: Table) -> bool:
    """July to June, or weeks 27 to 26, have no gap. Only the rows' order or their year tells."""
    count, first = len(numbers), numbers[0] - 1
    in_turn = [(first + step) % count + 1 for step in range(count)]
    codes, labels = distinct_cells(table.cells("period"))
    number = pd.to_numeric(pd.Series([*meanings(labels), None]), errors="coerce").to_numpy()[codes]
    # A store that opens in July may be listed first, but then the table still ends in December.
    if count in (12, 52, 53) and numbers == in_turn and number[-1] == first > 0:
        return True
    years = (at for at in table.unused() if is_synonym(table.headers[at], "year"))
    for year in (pd.to_numeric(table.frame.iloc[:, at], errors="coerce") for at in years):
        if not year.groupby(number).max().dropna().is_monotonic_increasing:
            return True
    return False


def _gap(moments: list[Any]) -> int | None:
    """The place of a step that is longer than one period."""
    if isinstance(moments[0], int):
        steps, usual = np.diff(moments), [1]
    elif all(m.is_month_end for m in moments) or len({m.day for m in moments}) == 1:
        steps, usual = np.diff([12 * m.year + m.month for m in moments]), [1, 3, 12]
    else:
        steps = np.array([(b - a) / pd.Timedelta(days=1) for a, b in pairwise(moments)])
        usual = [1, 7, *([steps.min()] if len(steps) > 1 else [])]
    return int(steps.argmax()) if np.ptp(steps) or steps[0] not in usual else None


def _missing(name: str, given: object, demands: Table) -> InputError:
    """The error for a key whose column no table has."""
    column = given if isinstance(given, str) else name
    remedy = f"Add it, or correct {name}s=."
    if isinstance(given, int):
        remedy = "To draw so many from distributions, use transship.demand.sample."
    elif isinstance(given, list | tuple) and all(has_column(demands.frame, h) for h in given):
        remedy = f"A list holds the {name}s themselves; join several columns into one."
    return InputError(
        f"{demands.place} has no column {quoted(column)} that names the {name}s."
        f"{did_you_mean(column, demands.frame.columns)} {remedy}",
        table=demands.kind,
        column=column,
    )
