"""The inside of a problem: its arrays, and the labels that lead back to the user's tables."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from transship._arrays import Floats, Mask
from transship._tables.costs import RouteList
from transship._tables.labels import Directory
from transship._tables.network import Network


@dataclass(frozen=True, eq=False)
class Checked:
    """A problem's network, and what it takes to give the user's tables back."""

    directory: Directory
    network: Network
    listed: RouteList
    marked: Mask  # The routes that ``costs`` itself prohibits, as against ``prohibited=``.
    attributes: dict[str, Floats]  # NaN where the user gave no value.
    homes: dict[str, tuple[str, ...]]  # The attributes that each node table held.
    notes: dict[str, pd.DataFrame]  # The node tables' other columns, by node position.
    provenance: Any = None  # Which file and column played each part.
