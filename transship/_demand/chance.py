"""The two arguments of all that draws demand at random: how many draws, and the seed."""

import numbers
from typing import Any

import numpy as np

from transship._errors import InputError
from transship._text import quoted


def check_count(n: object, least: int = 1) -> None:
    if not isinstance(n, numbers.Integral) or isinstance(n, bool) or int(n) < least:
        raise InputError(f"n={quoted(n)} is not allowed. Give a whole number of at least {least}.")


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed={quoted(seed)} is not allowed. Give 0, 1, 2, ...") from None
