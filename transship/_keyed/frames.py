"""Give a problem's tables back, clean and long, with the keys under their own names."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Ints
from transship._keyed.expansion import Expanded
from transship._keyed.layers import layers_of
from transship._keyed.routes import KeyedRoutes
from transship._keyed.stated import KEYWORDS, Stated
from transship._keyed.wider_columns import has_column
from transship._tables import frames
from transship._tables.checked import Checked
from transship._tables.history import History
from transship._tables.keys import Cells, Key


def routes_frame(checked: Checked, *, as_given: bool = False) -> pd.DataFrame:
    """``costs``; ``as_given`` leaves out what the ``prohibited=`` argument did to it."""
    if not isinstance(checked, Expanded):
        return frames.costs_frame(checked, as_given=as_given)
    return _keyed_frame(checked, checked.stated.routes, as_given)


def recourse_frame(checked: Checked, *, as_given: bool = False) -> pd.DataFrame | None:
    keyed = checked.stated.recourse if isinstance(checked, Expanded) else None
    return None if keyed is None else _keyed_frame(checked, keyed, as_given)


def limits_frame(checked: Checked) -> pd.DataFrame | None:
    rows = checked.stated.limits if isinstance(checked, Expanded) else None
    return None if rows is None else rows.frame()


def node_frame(checked: Checked, kind: str) -> pd.DataFrame:
    """``supplies``, ``demands`` or ``nodes``."""
    if not isinstance(checked, Expanded):
        frame: pd.DataFrame = getattr(frames, f"{kind}_frame")(checked)
        return frame
    stated = checked.stated
    levels, supply = stated.levels, stated.values["supply"]
    if kind == "demands":
        numbers = {"quantity": levels.quantity, "probability": levels.probability}
        return _layer_frame(stated, kind, levels.node, **numbers)
    if kind == "supplies":
        at = np.flatnonzero(~np.isnan(supply))
        return _layer_frame(stated, kind, at, supply=supply[at])
    speaks = np.arange(len(supply)) < len(checked.directory)
    for values in checked.attributes.values():
        speaks |= ~np.isnan(values)
    if kind in stated.notes:
        speaks[stated.notes[kind].index] = True
    return _layer_frame(stated, kind, np.flatnonzero(speaks))


def keys_of(checked: Checked) -> Mapping[str, Key]:
    return checked.stated.keys if isinstance(checked, Expanded) else {}


def key_frame(key: Key) -> pd.DataFrame:
    frame = pd.DataFrame({key.name: key.index})
    return frame if key.extras is None else frame.join(key.extras)


def sales_frame(checked: Checked, *, with_attributes: bool = False) -> pd.DataFrame | None:
    """The demand in each scenario. A scenario with none at all gets a row of 0."""
    sales, layers = checked.network.scenarios, layers_of(Cells(checked.directory), [])[0]
    if isinstance(checked, Expanded):
        sales, layers = checked.stated.sales, checked.stated.layers
    if sales is None:
        return None
    empty = np.flatnonzero(np.bincount(sales.scenario, minlength=len(sales)) == 0)
    empty = empty if len(sales.node) else empty[:0]  # No node could stand in such a row.
    order = np.argsort(scenario := np.r_[sales.scenario, empty], kind="stable")
    layer, scenario = np.r_[sales.node, sales.node[:1].repeat(len(empty))][order], scenario[order]
    columns = {"scenario": sales.labels[scenario]} | layers.columns(layer)
    columns["quantity"] = np.r_[sales.quantity, np.zeros(len(empty))][order]
    columns["probability"] = sales.probability[scenario]
    names = checked.homes["demands"] if with_attributes else ()
    return pd.DataFrame(columns | {name: checked.attributes[name][layer] for name in names})


def inherited_arguments(checked: Checked, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables and keys that a variant with ``changes`` takes over."""
    keys = keys_of(checked)
    kept: dict[str, Any] = {
        keyword: (keys[name].column or key_frame(keys[name])) if name in keys else None
        for keyword, name in KEYWORDS.items()
    }
    if checked.network.scenarios is not None and "scenario" not in keys:
        kept["scenarios"] = "scenario"  # They are the periods of a history.
    if _is_history(checked) and changes.keys().isdisjoint({"demands", "scenarios"}):
        kept |= {"scenarios": None, "demands": _history(checked)}
    elif "demands" in changes:
        column = kept["scenarios"] if isinstance(kept["scenarios"], str) else None
        if not has_column(changes["demands"], column, "scenario"):
            kept["scenarios"] = None
    else:
        scenarios = changes.get("scenarios", kept["scenarios"])
        sales = None if scenarios is None else sales_frame(checked, with_attributes=True)
        if sales is not None and (
            isinstance(scenarios, Mapping) or has_column(scenarios, "probability")
        ):
            del sales["probability"]
        kept["demands"] = node_frame(checked, "demands") if sales is None else sales
    makers: dict[str, Callable[[], pd.DataFrame | None]] = {
        "costs": lambda: routes_frame(checked, as_given=True),
        "supplies": lambda: node_frame(checked, "supplies"),
        "nodes": lambda: node_frame(checked, "nodes"),
        "limits": lambda: limits_frame(checked),
        "recourse": lambda: recourse_frame(checked, as_given=True),
    }
    return kept | {name: make() for name, make in makers.items() if name not in changes}


def _is_history(checked: Checked) -> bool:
    has_history = checked.provenance is not None and checked.provenance.has_history
    return has_history and checked.network.scenarios is not None


def _history(checked: Checked) -> History:
    """The past sales again, so that a variant takes them as the past too."""
    sales, scenarios = sales_frame(checked, with_attributes=True), checked.network.scenarios
    assert sales is not None
    assert scenarios is not None
    period = pd.factorize(sales.pop("scenario"))[0]  # Each has a row, and they are in order.
    frame = sales.drop(columns="probability").assign(period=period)
    return History(frame, len(scenarios), scenarios.labels)


def _keyed_frame(checked: Checked, keyed: KeyedRoutes, as_given: bool) -> pd.DataFrame:
    listed, labels = keyed.listed, checked.directory.index
    prohibited = keyed.marked if as_given else listed.prohibited
    routes = listed.routes.take(rows := np.arange(len(prohibited)))
    frame = pd.DataFrame(
        {"origin": labels[routes.origin], "destination": labels[routes.destination]}
        | keyed.key_columns(rows)
        | {name: getattr(routes, name) for name in ("cost", *listed.columns)}
        | {"prohibited": prohibited}
    )
    return frame if listed.extras is None else frame.join(listed.extras)


def _layer_frame(stated: Stated, kind: str, layer: Ints, **columns: Any) -> pd.DataFrame:
    names = stated.homes[kind] if kind != "nodes" else [n for n in stated.values if n != "supply"]
    attributes = {name: stated.values[name][layer] for name in names}
    frame = pd.DataFrame(stated.layers.columns(layer) | columns | attributes)
    if kind not in stated.notes:
        return frame
    return frame.join(stated.notes[kind].reindex(layer).reset_index(drop=True))
