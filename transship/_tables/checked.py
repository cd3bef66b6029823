"""The inside of a problem: its arrays, and the labels that lead back to the user's tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, Mask
from transship._tables.costs import RouteList
from transship._tables.keys import Cells
from transship._tables.labels import Directory
from transship._tables.legend import Legend
from transship._tables.limits import Limits
from transship._tables.network import Network
from transship._tables.stated_limits import StatedLimits, own_columns, throughput_limits


@dataclass(frozen=True, eq=False)
class Checked:
    """A problem's network, and what it takes to give the user's tables back.

    In the wider model the network has other nodes and routes than ``directory`` and ``listed``.
    ``legend`` leads from the one to the other, for every problem.
    """

    directory: Directory
    network: Network
    listed: RouteList
    marked: Mask  # The routes that ``costs`` itself prohibits, as against ``prohibited=``.
    attributes: dict[str, Floats]  # NaN where the user gave no value.
    homes: dict[str, tuple[str, ...]]  # The attributes that each node table held.
    notes: dict[str, pd.DataFrame]  # The node tables' other columns, by node position.
    provenance: Any = None  # Which file and column played each part.

    @cached_property
    def legend(self) -> Legend:
        return Legend.plain(Cells(self.directory), self.network, self.listed)

    @cached_property
    def stated_limits(self) -> StatedLimits:
        routes, labels = self.network.routes, self.directory.index
        rules = {name: getattr(routes, name) for name in ("capacity", "minimum", "fixed_cost")}
        at = np.flatnonzero(routes.limited)
        picks = {"origin": labels[routes.origin[at]], "destination": labels[routes.destination[at]]}
        own = StatedLimits.of(
            "route",
            Limits.of_routes(at, **{name: values[at] for name, values in rules.items()}),
            picks | own_columns(self.listed.extras, self.legend.row[at]),
        )
        return StatedLimits.stack([own, throughput_limits(self.network.nodes, labels)])
