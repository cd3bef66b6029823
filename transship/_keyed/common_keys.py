"""Find the periods and scenarios of whole tables, before these are split by product.

A product that sold nothing in some week has no row for it, and would otherwise lose that week.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from transship._keyed.frames import key_frame
from transship._keyed.reading_keys import read_key, with_probabilities
from transship._keyed.scenario_demand import scenario_of_rows
from transship._keyed.wider_columns import HOMES, set_aside
from transship._tables.faults import Faults
from transship._tables.table import Table


def with_common_keys(
    tables: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options with a table for each key that named a column, and that column renamed."""
    tables, options = dict(tables), dict(options)
    for name in ("period", "scenario"):
        if not isinstance(column := options.get(f"{name}s"), str):
            continue
        faults = Faults()
        opened = {"demands": Table("demands", pd.DataFrame(), {}, faults)}
        for kind in HOMES[name]:
            if isinstance(tables.get(kind), pd.DataFrame | pd.Series):
                rest, aside = set_aside(kind, tables[kind], {name: column}, (), faults)
                opened[kind] = aside if name in aside else Table(kind, rest, {}, faults)
                if name in aside:
                    tables[kind] = rest.assign(**{name: aside.cells(name).array})
        faults.raise_any()
        key = read_key(name, column, opened, faults)
        options[f"{name}s"] = listed = key_frame(key)
        if name == "scenario":
            demands = set_aside(
                "demands", tables["demands"], {name: None}, ["probability"], faults
            )[1]
            listed["probability"] = with_probabilities(
                key, demands, scenario_of_rows(key, demands)
            ).weight
    return tables, options
