"""Numbers, labels and lists as they appear in messages and summaries."""

import difflib
import math
from collections.abc import Iterable, Sequence

import numpy as np


def quoted(value: object) -> str:
    """A cell or label as Python would write it, so that stray spaces show."""
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    return shown if len(shown) <= 80 else f"{shown[:76]}..."


def printable(value: object) -> str:
    """A label with its control characters spelled out, so that it cannot drive a terminal."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(value: float) -> str:
    """A number for reading: grouped thousands, and two decimals or six significant digits."""
    if not math.isfinite(value):
        return str(value)
    if 1000 <= abs(value) < 1e15:
        return f"{value:,.2f}".removesuffix(".00")
    return f"{value + 0.0:.6g}"


def rough(value: float) -> str:
    """A number for a picture or a headline: whole from 1,000 up, else five significant digits."""
    return (f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.5g}").replace(
        "-", "−"
    )


def arrow(*stops: object) -> str:
    """A route or path, such as ``S1 → S4``."""
    return " → ".join(map(printable, stops))


def listing(items: Sequence[str], *, most: int = 5, last: str = "and") -> str:
    """``a, b and c``, cut short after ``most`` items."""
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def counted(count: int, noun: str) -> str:
    """``1 route`` or ``2,000 routes``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(word: object, known: Iterable[object], cutoff: float = 0.6) -> object | None:
    """The member of ``known`` that ``word`` is most likely a misspelling of."""
    spellings = {str(option).casefold(): option for option in known}
    close = difflib.get_close_matches(str(word).casefold(), spellings, n=1, cutoff=cutoff)
    return spellings[close[0]] if close else None


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """A sentence that suggests the near miss, with a leading space; empty if there is none."""
    match = nearest(word, known)
    return "" if match is None else f" Did you mean {quoted(match)}?"


def is_slip(word: str, right: str) -> bool:
    """True if one letter after the first is missing, extra, wrong or out of place."""
    if word == right or word[:1] != right[:1] or abs(len(word) - len(right)) > 1:
        return False
    one, other = ({s[:at] + s[at + 1 :] for at in range(len(s) + 1)} for s in (word, right))
    return not one.isdisjoint(other)
