"""Labels and numbers as a picture or a page shows them."""

import datetime
import math
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from transship._text import printable, rough
from transship._tolerances import DISPLAY_TOLERANCE

# Persian and the scripts of India are spelled with these.
_JOINERS = "\u200c\u200d"


def label(value: object, most: int = 200) -> str:
    """One of the user's labels, with its control characters spelled out. A day has no time."""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    if not text.isprintable():
        text = "".join(
            c if c in _JOINERS or unicodedata.category(c) == "Zs" else printable(c) for c in text
        )
    return text if len(text) <= most else f"{text[: most - 1]}…"


def amount(value: float, beside: float = 0.0) -> str:
    """A figure in a sentence. It has no cents if it is large, or stands ``beside`` a large one."""
    if abs(value) >= 10 and abs(beside) >= 1000:
        return rough(round(value))
    return rough(round(value, 2) if abs(value) >= 1 else float(f"{value:.3g}"))


def percent(share: float) -> str:
    """A share that is not quite nothing or everything must not read as if it were."""
    if DISPLAY_TOLERANCE < share < 0.0005 or 0.9995 <= share < 1 - DISPLAY_TOLERANCE:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:z.1%}"


def signed(text: str) -> str:
    """A change, which shows its sign unless it is nothing."""
    return f"+{text}" if text.strip("0.,%") and not text.startswith("−") else text


def numbers(cells: Any, *, share: bool = False, like: Any = None) -> list[str]:
    """A column of numbers, all with the same decimals so that they line up.

    The decimals suit the numbers themselves, or else those that they are ``like``.
    """
    sizes = pd.Series(np.abs(np.ravel(cells if like is None else like)))
    finite = sizes[np.isfinite(sizes)]
    if share:
        form = "{:z.1%}" if finite.max() >= 0.005 or not finite.any() else "{:z.3%}"
    elif (
        abs(finite - finite.round()) <= DISPLAY_TOLERANCE * finite.max()
    ).all() or finite.median() >= 1000:
        form = "{:z,.0f}"
    elif finite.max() >= 0.1:
        form = "{:z,.2f}"
    else:
        form = "{:z.3g}"
    noise = DISPLAY_TOLERANCE * finite.max()
    return [_number(value, form, noise).replace("-", "−") for value in cells]


def _number(value: float, form: str, noise: float) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "unlimited"
    text = form.format(value)
    # A share must not read as everything, nor a small amount among large ones as zero.
    if text == "100.0%" and value < 1 - DISPLAY_TOLERANCE:
        return "99.9%"
    if abs(value) > noise and not text.strip("-0.%"):
        return f"{100 * value:.2g}%" if "%" in text else f"{value:.2g}"
    return text
