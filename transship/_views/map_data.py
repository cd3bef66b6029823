"""The data of a page's map, which ``templates/map.js`` draws.

The page gets each plan's figures by product and period, and adds up those that the reader picks.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats
from transship._plan import Plan
from transship._views import facts
from transship._views.facts import ENDS, KEYS
from transship._views.places import MOST_IN_COLUMNS, Places, outlines, places_of, surroundings
from transship._views.words import label

# These keep a page at a few megabytes.
_MOST_ROWS, _MOST_PROHIBITED = 100_000, 200
_POSITIONS = ["place", *ENDS, *KEYS]

Layer = dict[str, pd.DataFrame]


def map_data(plans: Mapping[Any, Plan]) -> dict[str, Any]:
    """The map of one plan, or of several, which are then compared with the first."""
    places = places_of([plan._compiled for plan in plans.values()])
    labels = [_key_labels(plan) for plan in plans.values()]
    keys = {
        key: [*dict.fromkeys(text for own in labels for text in own[key])]
        for key in KEYS
        if all(key in own for own in labels)
    }
    layers = [_layer(plan, places, keys) for plan in plans.values()]
    merged = []
    while keys and sum(len(table) for layer in layers for table in layer.values()) > _MOST_ROWS:
        merged.append(max(keys, key=lambda key: len(keys[key])))
        del keys[merged[-1]]
        layers = [_layer(plan, places, keys) for plan in plans.values()]
    unmarked = _thin_prohibitions(layers, places)
    return {
        "names": [label(name) for name in places.directory.labels],
        "kinds": places.kind.tolist(),
        "x": _short(places.position[:, 0], 7),
        "y": _short(places.position[:, 1], 7),
        "guessed": np.flatnonzero(~places.is_located & places.is_mapped).tolist(),
        "columns": not places.is_mapped and len(places) <= MOST_IN_COLUMNS,
        "land": _land(places) if places.is_mapped else None,
        "keys": keys,
        "merged": merged,
        "unmarked": unmarked,
        "plans": [
            {"name": label(name), "periods": len(plan.problem.periods or [0])}
            | {part: _columns(table) for part, table in layer.items()}
            for (name, plan), layer in zip(plans.items(), layers, strict=True)
        ],
    }


def _key_labels(plan: Plan) -> dict[str, list[str]]:
    keys = plan._compiled.legend.cells.keys
    return {name: [label(value) for value in key.directory.labels] for name, key in keys.items()}


def _layer(plan: Plan, places: Places, keys: dict[str, list[str]]) -> Layer:
    """A plan's tables in the map's own positions, summed over the keys that it does not offer."""
    own = _key_labels(plan)
    moved = dict.fromkeys(["place", *ENDS], places.of(plan._compiled))
    for key, shared in keys.items():
        position = {text: at for at, text in enumerate(shared)}
        moved[key] = np.array([*(position[text] for text in own[key]), -1])  # Blank stays blank.

    def summed(table: pd.DataFrame) -> pd.DataFrame:
        by = {name: moved[name][table[name].to_numpy()] for name in moved if name in table}
        figures = table.drop(columns=_POSITIONS, errors="ignore").assign(**by)
        return figures.groupby([*by], as_index=False).sum()

    return {
        "shipments": summed(facts.shipments(plan)),
        "recourse": summed(facts.recourse(plan)),
        "prohibited": summed(facts.prohibitions(plan._compiled)),
        "activity": summed(facts.activity(plan)),
    }


def _thin_prohibitions(layers: list[Layer], places: Places) -> int:
    """Keep the shortest, and in a comparison those that differ. Count the rest that could show."""
    every = pd.concat([layer["prohibited"] for layer in layers])
    if len(layers) > 1:
        every = every[every.groupby([*every]).transform("size") < len(layers)]
    every = every.drop_duplicates()
    start, end = (places.position[every[side].to_numpy()] for side in ENDS)
    kept = every.iloc[np.argsort(np.hypot(*(start - end).T), kind="stable")[:_MOST_PROHIBITED]]
    for layer in layers:
        layer["prohibited"] = layer["prohibited"].merge(kept)
    return len(every) - len(kept)


def _land(places: Places) -> dict[str, Any]:
    """Each ring is a run of steps east and north, in hundredths of a degree."""
    region = surroundings(places.position)
    rings = [np.round(100 * ring).astype(int) for ring in outlines(region)]
    return {
        "region": region.tolist(),
        "rings": [np.diff(ring, axis=0, prepend=0).ravel().tolist() for ring in rings],
    }


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Figures that are nothing throughout are left out."""
    return {
        str(name): cells.tolist() if name in _POSITIONS else _short(cells.to_numpy(float))
        for name, cells in table.items()
        if name in _POSITIONS or cells.any()
    }


def _short(values: Floats, digits: int = 9) -> list[Any]:
    """Numbers as JSON writes them briefly. It has no infinity, so that is None."""
    rounded = (float(f"{value:.{digits}g}") for value in values.tolist())
    return [None if abs(v) == np.inf else int(v) if v.is_integer() else v for v in rounded]
