"""A supply of ``inf``: a plant that makes whatever is asked of it."""

import numpy as np

from transship._arrays import Floats
from transship._tables.table import Table


def check_unlimited(supplies: Table, supply: Floats, salvage: Floats, *, keep: bool) -> None:
    """``supply`` and ``salvage`` are by row. Endless stock can be neither shipped nor salvaged."""
    if keep:
        why = "a supply without limit would earn or pay its salvage without end. Drop the salvage"
    else:
        why = "a supply without limit cannot all be shipped. Use surplus='keep'"
    wrong = (supply == np.inf) & ((salvage != 0) | (not keep))
    supplies.reject(wrong, "supply", f"{why}, or give a finite supply.")
