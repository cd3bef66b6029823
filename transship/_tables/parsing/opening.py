"""Find which column of a table plays which part: by its header, and then by what it holds.

The keys and the ``exact`` columns of the schema are set aside first, so that the rest is matched
in the same way whichever keys a problem has.
"""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial

import pandas as pd

from transship._errors import InputError
from transship._schema.columns import (
    KEYS,
    NODE_TABLES,
    REQUIRED,
    columns_of,
    exact_columns,
)
from transship._schema.headers import plain, positions_named, recognise, words_of
from transship._schema.hints import ELSEWHERE
from transship._tables.parsing.nature import Nature, check_units, nature_at, nature_of
from transship._tables.parsing.shapes import as_frame, series_as_frame
from transship._tables.parsing.table import SOURCE, Findings, Table, reading_of
from transship._text import did_you_mean, is_slip, listing, nearest, quoted

# For each key that a problem has: the user's own name for its column, or None.
KeyColumns = Mapping[str, Hashable]
Parts = dict[str, tuple[int, ...]]

NO_KEYS: KeyColumns = {}
_NO_COLUMNS = pd.DataFrame()
# The words by which a table's only column of numbers says that it is no supply or demand.
_NO_AMOUNT = re.compile(
    r"\b(\w*(costs?|kosten|prices?|preis)|cost[eo]|co[uû]ts?|prix|precio|prezzo|fees?|tolls?|vat|"
    r"tarif+s?|(sur)?charges?|freight|duty|fracht|maut|insurance|discount|rebate|tax(es)?|cogs|"
    r"expenses?|(?<!fill )(?<!sales )(?<!demand )rates?|msrp|rrp|asp|margin|profit|^retail$|fixed|"
    r"^selling$|revenue per|unit revenue|set ?up|holding|carrying|overage|disposal|scrap|residual|"
    r"leftovers?|shortage|stock ?out|underage|backorder|penalty|goodwill|handling|cross ?dock\w*|"
    r"^storage$|lower\w*|^lb$|^min|min(imum|qty|flow|cap|load|units)|floor$|at least|moq|"
    r"committed|rent)\b"
)
_NO_DEMAND = re.compile(
    r"\b(upper\w*|ub|max\w*|limits?|cap|capaci[td]\w+|kapazit\w+|payload|ceiling|quota|at most|sd|"
    r"bound|fill rate|service|st ?d\w*|sigma|var|variance|dev(iation)?|spread|cv|rmse|mad|map?e|"
    r"iqr|error|uncertainty|volatility|streuung|\w*abweichung|^(se|lo|hi|low|high|range)$|"
    r"(initial|opening) (stock|inventory))\b"
)


def open_table(
    kind: str, data: object, findings: Findings, keys: KeyColumns = NO_KEYS, *, wait: bool = False
) -> Table:
    """Find the columns of a ``kind`` table, and record the missing and the misspelt.

    ``wait`` stands for ``unmet="wait"``.
    """
    return match_columns(*set_aside(kind, data, findings, keys, wait=wait), keys)


def set_aside(
    kind: str, data: object, findings: Findings, keys: KeyColumns, *, wait: bool = False
) -> tuple[pd.DataFrame, Table]:
    """The data without its keys and its exact columns, and a table of only those."""
    frame = _with_key_levels_as_columns(kind, data, keys)
    headers, found = frame.columns.tolist(), {}
    for name in (*keys, *exact_columns(kind, [*keys, *["wait"] * wait])):
        if rivals := positions_named(headers, keys.get(name), name):
            found[name] = one_of(Table(kind, frame, {}, findings), rivals, name)
    if not found:
        return frame, Table(kind, _NO_COLUMNS, {}, findings)
    positions = {name: at for at, name in enumerate(found)}
    aside = Table(kind, frame.iloc[:, [*found.values()]], positions, findings)
    _check_keys_belong(aside, keys)
    rest = frame.iloc[:, [at for at in range(len(headers)) if at not in found.values()]]
    # Beside the user's name for a key, a column with the key's own name is only a note.
    clashes = {header: f"{header}_given" for header in rest if header in found}
    return rest.rename(columns=clashes) if clashes else rest, aside


def match_columns(rest: pd.DataFrame, aside: Table, keys: KeyColumns) -> Table:
    """The whole table, from the two parts that ``set_aside`` gives."""
    kind, frame = aside.kind, as_frame(aside.kind, rest)
    positions: dict[str, int] = {}
    table = Table(kind, frame, positions, aside.findings)
    found = find_parts(kind, table.headers, partial(nature_at, frame))
    positions |= {column: one_of(table, rivals, column) for column, rivals in found.items()}
    table = table.beside(aside)
    others = [at for at in table.unused() if not any(at in rivals for rivals in found.values())]
    for column in missing_columns(table):
        table.header_error(column, _missing(table, column, [table.headers[at] for at in others]))
    if kind in NODE_TABLES and kind != "nodes" and REQUIRED[kind][-1] in table:
        check_units(table, REQUIRED[kind][-1])
    for at in others:
        _refuse_if_meant(table, table.headers[at], keys)
    return table


def missing_columns(table: Table) -> list[str]:
    return [column for column in REQUIRED[table.kind] if column not in table]


def has_column(data: object, *names: Hashable) -> bool:
    """True if a frame or a Series has a column or an index level of one of these names."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return False
    headers = [*data.columns] if isinstance(data, pd.DataFrame) else [data.name]
    return bool(positions_named([*headers, *data.index.names], *names))


def find_parts(kind: str, headers: tuple[Hashable, ...], nature: Callable[[int], Nature]) -> Parts:
    """The positions that could play each part. More than one means that nothing settles it."""
    found = dict(recognise(kind, headers))
    if kind not in NODE_TABLES:
        return found
    amount = REQUIRED[kind][-1]

    def free(*wanted: Nature) -> tuple[int, ...]:
        taken = {at for positions in found.values() for at in positions}
        return tuple(at for at in range(len(headers)) if at not in taken and nature(at) in wanted)

    if len(rivals := found.get(amount, ())) > 1:
        found[amount] = tuple(at for at in rivals if nature(at) is not Nature.MONEY) or rivals
    if kind == "history" and "period" not in found:
        if "year" in found and nature(found["year"][0]) is Nature.DATES:
            del found["year"]
        if dates := free(Nature.DATES):
            found["period"] = dates
    if len(headers) == 2 and headers != (0, 1) and nature_of("", headers[1:]).is_numeric:
        return found  # These headers are the first row of the data.
    if "node" not in found and len(labels := free(Nature.LABELS)) == 1:
        found["node"] = labels
    if len(headers) == 2 and all(_is_plain(kind, headers, at, found) for at in range(2)):
        # A label and a number. Nodes may be numbered, and then they come first.
        if "node" not in found and free(Nature.COUNTS)[:1] == (0,):
            found["node"] = (0,)
        if "node" in found and (rest := free(Nature.COUNTS, Nature.NUMBERS)):
            found.setdefault(amount, rest)
    return found


def open_named(
    kind: str, frame: pd.DataFrame, usual: Parts, named: Mapping[str, Hashable]
) -> Table:
    """A table of the ``usual`` columns, and those whose headers a function's arguments name."""
    headers, positions = frame.columns.tolist(), {part: at[0] for part, at in usual.items()}
    for part, name in named.items():
        if name not in headers:
            choices = listing(list(map(quoted, headers)), most=8, last="or")
            raise InputError(
                f"Table {kind!r} has no column {quoted(name)}.{did_you_mean(name, headers)} "
                f"Set {part.split()[0]}= to {choices}.",
                table=kind,
                column=name,
            )
        positions[part] = headers.index(name)
    return Table(kind, frame, positions, Findings())


def _is_plain(kind: str, headers: tuple[Hashable, ...], at: int, found: Parts) -> bool:
    """False for a header that promises something else. A source's bound is its supply."""
    header = headers[at]
    if (at,) in found.values() or headers == (0, 1):
        return True
    return not (
        nature_of("", [header]).is_numeric
        or _NO_AMOUNT.search(words_of(header))
        or re.match(r"([$£¥€₹]|eur|usd|gbp) ?(/|per\b)|.*(±|\+/-)", str(header).casefold())
        or (kind != "supplies" and _NO_DEMAND.search(words_of(header)))
        or (kind != "history" and plain(header) in ELSEWHERE)
        or nearest(plain(header), REQUIRED[kind], cutoff=0.9)
    )


def _with_key_levels_as_columns(kind: str, data: object, keys: KeyColumns) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        data = series_as_frame(kind, data)
    if not isinstance(data, pd.DataFrame):
        return as_frame("costs" if kind == "recourse" else kind, data)
    names = [name if name not in data else None for name in data.index.names] if keys else []
    levels = [at for key, column in keys.items() for at in positions_named(names, column, key)]
    return data.reset_index(levels) if levels else data


def one_of(table: Table, positions: Sequence[int], column: str) -> int:
    """The first of the ``positions``. It is an error that there are others."""
    if len(positions) > 1:
        rivals = [table.headers[at] for at in positions]
        table.header_error(
            rivals[1],
            f"columns {listing([*map(quoted, rivals)])} could each be {column!r}. Rename all but "
            f"one, or choose, as with {table.how_to_say({rivals[0]: column})}.",
        )
    return positions[0]


def _check_keys_belong(aside: Table, keys: KeyColumns) -> None:
    is_ours = any(aside.kind in homes for homes in KEYS.values())
    for name in (name for name in keys if is_ours and name in aside):
        if aside.kind not in KEYS[name] and aside.cells(name).notna().any():
            aside.header_error(
                aside.header(name),
                f"column {quoted(aside.header(name))} names a {name}, which only "
                f"{listing([*map(repr, KEYS[name])])} may do. Delete the column.",
            )


def _missing(table: Table, column: str, others: Sequence[Hashable]) -> str:
    close = next((header for header in others if is_slip(plain(header), column)), None)
    remedy = "Rename it" if close is not None else "Add or rename one"
    if SOURCE in table.frame.attrs and nature_of("", others[-1:]).is_numeric:
        remedy = "If that is a row of data, put a row of headers above it"
    elif others and SOURCE in table.frame.attrs:
        remedy += f", or give columns={{{'HEADER' if close is None else close!r}: {column!r}}}"
    if close is not None:
        return f"column {quoted(close)} is not known. Did you mean {column!r}? {remedy}."
    said = reading_of(table.frame).headers
    headers = [quoted(said.get(header) or header) for header in table.frame.columns]
    present = listing(headers, most=8) or "no columns"
    return f"there is no column {column!r}; it has {present}. {remedy}."


def _refuse_if_meant(table: Table, header: Hashable, keys: KeyColumns) -> None:
    """A misspelt or misplaced column would give a wrong plan, unless it is the user's own."""
    word, columns = plain(header), columns_of(table.kind)
    reason = ELSEWHERE.get(word) if table.kind in NODE_TABLES[:3] else None
    for name in [*columns][len(REQUIRED[table.kind]) :]:
        column = columns[name]
        counts = name not in table and (not column.exact or column.needs in keys)
        cutoff = 0.85 if column.exact else 0.8
        if counts and is_slip(word, plain(name)) and nearest(word, [name], cutoff):
            reason = f"Did you mean {name!r}?"
    if reason and word not in map(plain, table.findings.own):
        why = f"would be ignored. {reason} If it is only a note, give it another name."
        table.header_error(header, f"column {quoted(header)} {why}")
