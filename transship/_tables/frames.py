"""Give the clean, long tables back. Positions become labels here."""

from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._tables.checked import Checked
from transship._tables.labels import Directory
from transship._tables.network import Levels


def route_frame(checked: Checked, rows: Ints, **columns: Any) -> pd.DataFrame:
    """The ends of some listed routes, then ``columns``, then the user's other columns."""
    routes, labels = checked.listed.routes, checked.directory.index
    ends = {"origin": labels[routes.origin[rows]], "destination": labels[routes.destination[rows]]}
    frame = pd.DataFrame(ends | columns)
    if (extras := checked.listed.extras) is None:
        return frame
    renamed = {name: f"{name}_given" for name in extras if name in frame}
    return frame.join(extras.iloc[rows].reset_index(drop=True).rename(columns=renamed))


def costs_frame(checked: Checked, *, as_given: bool = False) -> pd.DataFrame:
    """The routes; ``as_given`` leaves out what the ``prohibited=`` argument did to them."""
    listed = checked.listed
    prohibited = checked.marked if as_given else listed.prohibited
    rows = np.arange(len(prohibited))
    numbers = {name: getattr(listed.routes, name)[rows] for name in ("cost", *listed.columns)}
    return route_frame(checked, rows, **numbers, prohibited=prohibited)


def supplies_frame(checked: Checked) -> pd.DataFrame:
    nodes = checked.network.nodes
    sources = np.flatnonzero(nodes.is_source)
    return _node_frame(checked, "supplies", sources, supply=nodes.supply[sources])


def demands_frame(checked: Checked) -> pd.DataFrame:
    levels = checked.network.levels
    return _node_frame(
        checked, "demands", levels.node, quantity=levels.quantity, probability=levels.probability
    )


def levels_frame(levels: Levels, directory: Directory) -> pd.DataFrame:
    """A ``demands`` table without attributes."""
    return pd.DataFrame(vars(levels) | {"node": directory.index[levels.node]})


def nodes_frame(checked: Checked) -> pd.DataFrame:
    return _node_frame(checked, "nodes", np.arange(len(checked.directory)))


def _node_frame(checked: Checked, kind: str, node: Ints, **columns: Any) -> pd.DataFrame:
    names = checked.attributes if kind == "nodes" else checked.homes[kind]
    attributes = {name: checked.attributes[name][node] for name in names}
    frame = pd.DataFrame({"node": checked.directory.index[node]} | columns | attributes)
    if kind not in checked.notes:
        return frame
    return frame.join(checked.notes[kind].reindex(node).reset_index(drop=True))
