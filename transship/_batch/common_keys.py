"""Find the periods and scenarios of whole tables, before these are split by product.

A product that sold nothing in some week has no row for it, and would otherwise lose that week.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from transship._schema.columns import KEYS
from transship._schema.headers import positions_named
from transship._tables.demand.scenarios import scenario_of_rows
from transship._tables.frames import key_frame
from transship._tables.key_tables import read_key, with_probabilities
from transship._tables.parsing.opening import set_aside
from transship._tables.parsing.table import Findings, Table


def with_common_keys(
    tables: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options with a table for each key that named a column, and that column renamed."""
    tables, options = dict(tables), dict(options)
    for name in ("period", "scenario"):
        if not isinstance(column := options.get(f"{name}s"), str):
            continue
        findings = Findings()
        opened = {"demands": Table("demands", pd.DataFrame(), {}, findings)}
        for kind in KEYS[name]:
            if isinstance(tables.get(kind), pd.DataFrame | pd.Series):
                rest, aside = set_aside(kind, tables[kind], findings, {name: column})
                opened[kind] = aside if name in aside else Table(kind, rest, {}, findings)
                if name in aside:
                    tables[kind] = (
                        Table(kind, rest, {}, findings)
                        .beside(aside)
                        .frame.rename(columns={aside.headers[0]: name})
                    )
        findings.raise_any()
        key = read_key(name, column, opened, findings)
        options[f"{name}s"] = listed = key_frame(key)
        if name == "scenario":
            headers = tables["demands"].columns.tolist()
            found = {part: positions_named(headers, part) for part in (name, "probability")}
            positions = {part: at[0] for part, at in found.items() if at}
            demands = Table("demands", tables["demands"], positions, findings)
            listed["probability"] = with_probabilities(
                key, demands, scenario_of_rows(key, demands)
            ).weight
    return tables, options
