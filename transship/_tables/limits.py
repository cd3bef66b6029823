"""Read the table ``limits``: what each row picks, and what it asks of the total."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask
from transship._errors import InputError
from transship._schema.columns import CELL_KEYS, NOTES, RULES
from transship._schema.headers import is_unnamed, plain, recognise
from transship._tables.keys import BLANK, EACH, Cells, labels_at, locate_labels
from transship._tables.parsing.cells import as_numbers, distinct_cells
from transship._tables.parsing.labels import Directory
from transship._tables.parsing.opening import KeyColumns, set_aside
from transship._tables.parsing.table import Findings, Table
from transship._tables.parsing.totals import adds_up, is_total
from transship._tables.records import Rules
from transship._tables.routes import RouteTable
from transship._text import did_you_mean, figure, listing, quoted

_PICKING = (
    " Give one label, 'each', or a blank for all. To pick several together, mark their routes in a"
    " column of your own in 'costs'."
)


@dataclass(frozen=True, eq=False)
class Picker:
    """A picking column: its labels, and by row a position among them, ``BLANK`` or ``EACH``."""

    labels: "pd.Index[Any]"
    picked: Ints
    by_route: Ints | None = None  # A listed route's own position. A key has none.


@dataclass(frozen=True, eq=False)
class Measure:
    """The weight of a unit: by product, or by listed route. A blank is NaN."""

    name: Hashable
    weight: Floats
    by_product: bool


@dataclass(frozen=True, eq=False)
class LimitRows:
    """One entry per row of ``limits``."""

    pickers: dict[Hashable, Picker]
    rules: Rules
    measures: list[Measure]
    measure: Ints  # Its place among the measures, of which the first is space.
    notes: pd.DataFrame  # The name and any remarks.

    def frame(self) -> pd.DataFrame:
        """The table, with its labels spelled as elsewhere."""
        frame = self.notes.copy()
        for column, picker in self.pickers.items():
            cells = np.array(labels_at(picker.labels, picker.picked.clip(min=BLANK)), dtype=object)
            cells[picker.picked == EACH] = "each"
            frame[column] = pd.Series(cells, dtype=object)
        for name, allowed in RULES.items():
            values = getattr(self.rules, name)
            if (given := (values != allowed.blank) & ~np.isnan(values)).any():
                frame[name] = np.where(given, values, np.nan)
        if self.measure.any():
            frame["measure"] = np.array([m.name for m in self.measures], dtype=object)[self.measure]
        return frame


def has_each(pickers: Mapping[Hashable, Picker], count: int) -> Mask:
    """Which of ``count`` rows say "each" in some column, and so make a limit for each label."""
    each = [picker.picked == EACH for picker in pickers.values()]
    return np.asarray(np.any([np.zeros(count, dtype=bool), *each], axis=0))


def open_limits(data: object, findings: Findings, keys: KeyColumns) -> Table:
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"Table 'limits' is a {type(data).__name__}. Give a pandas DataFrame with a row for "
            "each limit.",
            table="limits",
        )
    if any(name in ("origin", "destination", "name") for name in data.index.names):
        data = data.reset_index()
    rest, aside = set_aside("limits", data, findings, keys)
    found = recognise("limits", tuple(rest.columns.tolist()))
    positions = {name: at[0] for name, at in found.items()}
    return Table("limits", rest, positions, findings).beside(aside)


def read_limits(table: Table, cells: Cells, listed: RouteTable) -> LimitRows:
    """Each column picks routes, states a rule, names a measure, or is a note."""
    nodes = cells.directory
    pickers: dict[Hashable, Picker] = {
        end: Picker(nodes.index, _picked(table, end, nodes), getattr(listed.routes, end))
        for end in ("origin", "destination")
        if end in table
    }
    pickers |= {
        n: Picker(key.index, key.locate(table)) for n, key in cells.keys.items() if n in table
    }
    own = {} if listed.extras is None else {plain(header): header for header in listed.extras}
    notes: dict[Hashable, Any] = {"name": table.cells("name").array} if "name" in table else {}
    for at in table.unused():
        if is_unnamed(header := table.headers[at]):
            continue
        column = replace(table, positions={"own": at})
        if plain(header) in NOTES:
            notes[header] = column.cells("own").array
        elif listed.extras is not None and plain(header) in own:
            pickers[own[plain(header)]] = _own_picker(column, listed.extras[own[plain(header)]])
        elif column.cells("own").notna().any():
            known = ["origin", "destination", *cells.keys, *own.values(), "measure", *RULES]
            table.header_error(header, _unknown_column(header, known))
    _warn_of_total(table)
    if listed.extras is not None:
        _warn_of_labels_that_pick(table, notes, listed.extras)
    measures, measure = _measures(table, cells, listed)
    labels = pd.DataFrame(notes, index=range(len(table)))
    return LimitRows(pickers, _rules(table, pickers), measures, measure, labels)


def _unknown_column(header: Hashable, known: list[Hashable]) -> str:
    hint = did_you_mean(header, known)
    if plain(header) in CELL_KEYS:
        hint = f" Give {plain(header)}s= to plan by {plain(header)}."
    elif plain(header) == "node":
        hint = " Call it 'origin' for what leaves a node, or 'destination' for what arrives."
    return (
        f"column {quoted(header)} is neither a rule nor a column of 'costs' that picks "
        f"routes.{hint} A remark goes in 'name' or 'note'."
    )


def _warn_of_total(table: Table) -> None:
    """A spreadsheet's row of sums has blank picking cells, and so would bind every route."""
    if len(table) < 3 or "name" not in table or not is_total(name := table.cells("name").iloc[-1]):
        return
    if any(adds_up(table.cells(rule)) for rule in RULES if rule in table):
        table.warn(
            f"row {quoted(name)} is the sum of the rows above it, but counts as one more limit. "
            "If it is none, delete it; if it is one, give it another name."
        )


def _warn_of_labels_that_pick(table: Table, notes: dict[Any, Any], own: pd.DataFrame) -> None:
    """A name or a note never picks routes, even where ``costs`` has such a column too."""
    headers = {plain(header): header for header in own}
    for header in (header for header in notes if plain(header) in headers):
        cells = pd.Series(notes[header]).dropna()
        if cells.isin(own[headers[plain(header)]]).any():
            table.warn(
                f"column {quoted(header)} only labels a limit, and picks no routes. To pick by it, "
                "give it another name, here and in 'costs'."
            )


def _picked(table: Table, column: str, known: Directory) -> Ints:
    def unknown(label: object) -> str:
        hint = did_you_mean(label, [*known.labels, "each"])
        remedy = f"{hint} Correct it." if hint else _PICKING
        return f"no route in 'costs' has {quoted(label)} here, so the limit picks nothing.{remedy}"

    return locate_labels(table, column, known.find, unknown)


def _own_picker(column: Table, cells: "pd.Series[Any]") -> Picker:
    """Pick by one of the user's own columns, such as ``mode``, which has ``cells`` in ``costs``."""
    codes, labels = distinct_cells(cells)
    known = Directory.of(label for label in labels if str(label).strip())
    by_route = np.append(known.find(labels), BLANK)[codes]
    picked = _picked(column, "own", known)
    folded = known.index.astype(str).str.casefold()
    in_use = np.isin(np.arange(len(known)), picked) | (picked == EACH).any()
    if (twins := folded.duplicated(keep=False) & in_use).any():
        spellings = listing([*map(quoted, known.index[folded == folded[twins.argmax()]])])
        column.warn(
            f"{spellings} in column {quoted(cells.name)} of 'costs' are picked apart. If they are "
            "one, spell them alike."
        )
    return Picker(known.index, picked, by_route)


def _rules(table: Table, pickers: dict[Hashable, Picker]) -> Rules:
    given = {name: table.numbers(name) for name in RULES if name in table}
    rules = Rules.of(len(table), np.arange(len(table)), **given)
    for name in ("minimum", "minimum_if_used"):
        table.reject(
            getattr(rules, name) > rules.capacity,
            name,
            lambda row: f"this is above the capacity {figure(rules.capacity[row])}. Change one.",
        )
    table.reject(
        rules.by_vehicle & np.isnan(rules.vehicle_size),
        "vehicle_cost",
        "nothing says how much a vehicle carries. Give a 'vehicle_size'.",
    )
    counted = rules.most_used < np.inf
    table.reject(
        counted & (rules.most_used != np.floor(rules.most_used)),
        "most_used",
        "this is not a whole number. Say how many may be used.",
    )
    table.reject(
        counted & ~has_each(pickers, len(table)),
        "most_used",
        "the row makes only one limit. Put 'each' in the column of what is counted, such as "
        "'origin' for sites.",
    )
    return rules


def _measures(table: Table, cells: Cells, listed: RouteTable) -> tuple[list[Measure], Ints]:
    """The measures that the rows name, after that of space, and each row's place among them."""
    measures = [Measure(None, cells.sizes, by_product=True)]
    if "measure" not in table:
        return measures, np.zeros(len(table), dtype=np.intp)
    products = cells.keys.get("product")
    by_product: dict[Any, Any] = {"size": pd.Series(cells.sizes)}
    by_product |= dict(products.extras.items()) if products and products.extras is not None else {}
    by_route: dict[Any, Any] = {"cost": pd.Series(listed.routes.cost)}
    by_route |= {} if listed.extras is None else dict(listed.extras.items())
    codes, names = distinct_cells(table.cells("measure"))
    for code, name in enumerate(names):
        found = [
            (header, column, columns is by_product)
            for columns in (by_product, by_route)
            for header, column in columns.items()
            if plain(header) == (plain(name) or "size")
        ]
        why = f"{quoted(name)} is a column of both 'products' and 'costs'. Rename one."
        if not found:
            hint = did_you_mean(name, [*by_product, *by_route])
            why = f"{quoted(name)} is not a column of 'products' or 'costs'.{hint} Name one."
        elif len(found) == 1:
            weight, bad = as_numbers(found[0][1])
            measures.append(Measure(found[0][0], weight, found[0][2]))
            if not (bad | (weight < 0) | np.isinf(weight)).any():
                continue
            why = f"column {quoted(name)} cannot weigh units. Give it finite numbers of at least 0."
        table.reject(codes == code, "measure", why)
    return measures, codes + 1
