"""What the cells of a column mean, whatever dtype they come in."""

import numbers
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask

# What a planner writes in place of the cost of a prohibited route.
PROHIBITED_MARKS = frozenset({"m", "x", "-", "–", "—", "×", "∞"})
_YES = frozenset({"true", "t", "yes", "y", "1", "1.0", "x", "ja", "wahr", "oui", "vrai", "sí"})
_NO = frozenset({"false", "f", "no", "n", "0", "0.0", "", "-", "nein", "falsch", "non", "faux"})
_FEW_CELLS = 100  # Below this, a dict numbers texts faster than pandas does.
_LIKE_FLAGS = (numbers.Number, np.bool_)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")


def as_numbers(cells: "pd.Series[Any]", *, marks: bool = False) -> tuple[Floats, Mask]:
    """The cells as floats, NaN where blank, and a mask of those that hold no number.

    With ``marks``, the mark of a prohibited route reads as infinity.
    """
    if cells.dtype.kind in "iuf":
        if isinstance(cells.dtype, np.dtype):
            values = np.array(cells.to_numpy(), dtype=float)
        else:
            values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return values, np.zeros(len(values), dtype=bool)
    codes, distinct = distinct_cells(cells)
    read = [*(_number(cell, marks) for cell in distinct), np.nan]
    unreadable = np.array([value is None for value in read])
    return np.array(read, dtype=float)[codes], unreadable[codes]


def is_number(value: object, kind: type = numbers.Real) -> bool:
    """Python counts True and False among the numbers, and users do not."""
    return isinstance(value, kind) and not isinstance(value, bool)


def as_flags(cells: "pd.Series[Any]") -> tuple[Mask, Mask]:
    """The cells as yes or no, no where blank, and a mask of those that are neither."""
    codes, distinct = distinct_cells(cells)
    words = [*(str(cell).strip().casefold() for cell in distinct), ""]
    yes = np.array([word in _YES for word in words])
    no = np.array([word in _NO for word in words])
    return yes[codes], ~(yes | no)[codes]


def distinct_cells(cells: "pd.Series[Any] | pd.Index[Any]") -> tuple[Any, list[Any]]:
    """The distinct cells in order of appearance, and each cell's place in them; -1 if blank."""
    if isinstance(cells.array, pd.Categorical) and _is_in_order(cells.array):
        return cells.array.codes.astype(np.intp), cells.array.categories.tolist()
    if len(cells) < _FEW_CELLS and isinstance(cells.dtype, pd.StringDtype):
        places: dict[str, int] = {}
        texts = np.asarray(cells.array).tolist()
        found = [places.setdefault(c, len(places)) if isinstance(c, str) else -1 for c in texts]
        return np.array(found, dtype=np.intp), [*places]
    try:
        codes, distinct = cells.array.factorize()
    except (TypeError, NotImplementedError):  # Lists and the like cannot be hashed.
        return distinct_cells(pd.Series([str(cell) for cell in cells], dtype=object))
    found = np.asarray(distinct, dtype=object).tolist()
    if cells.dtype == object and any(isinstance(c, _LIKE_FLAGS) and c in (0, 1) for c in found):
        return _with_flags_apart(cells.to_numpy(), codes)
    return codes, found


def mapped(cells: "pd.Series[Any]", change: Callable[[Any], Any]) -> "pd.Series[Any]":
    """Apply ``change`` once to each distinct cell. Blank cells stay blank."""
    codes, distinct = distinct_cells(cells)
    changed = np.fromiter([*map(change, distinct), None], dtype=object)
    return pd.Series(changed[codes], cells.index, dtype=object)


def _with_flags_apart(cells: Any, codes: Ints) -> tuple[Ints, list[Any]]:
    """Python holds True equal to 1, so pandas takes whichever comes first for both."""
    is_flag = np.fromiter((isinstance(cell, bool | np.bool_) for cell in cells), bool, len(cells))
    filled = np.flatnonzero(codes >= 0)
    codes[filled] = pd.factorize(2 * codes[filled] + is_flag[filled])[0]
    first = np.unique(codes[filled], return_index=True)[1]
    return codes, cells[filled[first]].tolist()


def _is_in_order(cells: "pd.Categorical[Any]") -> bool:
    """Whether all categories appear, in their own order, as those of a large file do."""
    newest = np.maximum.accumulate(cells.codes)
    count = np.count_nonzero(newest[1:] != newest[:-1]) + np.count_nonzero(newest[:1] >= 0)
    return bool(count == len(cells.categories))


def _number(cell: object, marks: bool) -> float | None:
    if isinstance(cell, str):
        word = cell.strip().casefold()
        if not word:
            return np.nan
        if marks and word in PROHIBITED_MARKS:
            return np.inf
        if word in ("∞", "unlimited"):
            return np.inf
        return float(word) if _NUMBER.fullmatch(word) else None
    if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        try:
            return float(cell)
        except (OverflowError, ValueError):
            return None
    return None
