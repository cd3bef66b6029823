"""The small table of options that a problem carries beside its data."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from transship._errors import InputError
from transship._tables.columns import recognise
from transship._tables.faults import Faults
from transship._tables.headers import open_table
from transship._tables.labels import identity
from transship._tables.periods import EVERY
from transship._text import did_you_mean, listing, nearest, quoted

FORMAT = 1
_ALLOWED = {
    "format": [str(version) for version in range(1, FORMAT + 1)],
    "surplus": ["ship", "keep"],
    "labels": ["text", "integers"],
    "every": list(EVERY),
}
_NAMES = (*_ALLOWED, "column", "columns")


@dataclass(frozen=True)
class Settings:
    surplus: Any = "ship"
    labels: str = "text"  # CSV cannot tell the label 7 from the label "7".
    every: str | None = None
    columns: dict[Hashable, str] = field(default_factory=dict)

    def frame(self) -> pd.DataFrame:
        """What is stored with a problem, whose tables are already under our names."""
        values = {"format": FORMAT, "surplus": self.surplus, "labels": self.labels}
        return pd.DataFrame({"setting": list(values), "value": list(values.values())})


def read_settings(frame: pd.DataFrame, faults: Faults) -> Settings | None:
    """None for a table of the user's own, which has none of our settings."""
    if len(recognise("settings", tuple(frame.columns.tolist()))) < 2:
        return None
    table = open_table("settings", frame, faults)
    faults.raise_any()
    names = [identity(cell).casefold() for cell in table.cells("setting")]
    values = [identity(cell) for cell in table.cells("value")]
    ours = [nearest(name, _NAMES, cutoff=0.8) is not None for name in names]
    if not any(ours):
        return None
    given: dict[str, Any] = {"columns": {}}
    for row, (name, value) in enumerate(zip(names, values, strict=True)):
        if name == "format" and value.isdecimal() and float(value) > FORMAT:
            raise InputError(
                f"{table.place}: format {value} is from a later release of transship. Upgrade it."
            )
        if not ours[row] and "format" not in names:
            table.warn(f"{quoted(name)} is none of transship's settings, so it is left out.")
        elif name not in _NAMES:
            hint = did_you_mean(name, _NAMES)
            table.fault(row, "setting", f"{quoted(name)} is not known.{hint} Correct or delete it.")
        elif name not in _ALLOWED:
            given["columns"] |= parse_columns(value.split(";"), f"{table.place}: the setting")
        elif value.casefold() in _ALLOWED[name]:
            given[name] = value.casefold()
        else:
            choices = listing(_ALLOWED[name], last="or")
            table.fault(row, "value", f"{quoted(value)} is not allowed for {name}. Give {choices}.")
    faults.raise_any()
    given.pop("format", None)
    return Settings(**given)


def parse_columns(texts: list[str], place: str) -> dict[Hashable, str]:
    """From texts such as "Branch=node"."""
    columns: dict[Hashable, str] = {}
    for text in texts:
        header, sign, part = text.rpartition("=")
        if not sign:
            raise InputError(f"{place} {quoted(text)} is not of the form Branch=node. Correct it.")
        columns[header.strip()] = part.strip().casefold()
    return columns
