"""The small table that a stored problem carries beside its data."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from transship._errors import InputError
from transship._tables.faults import Faults
from transship._tables.headers import open_table
from transship._tables.labels import identity
from transship._text import did_you_mean, listing, quoted

FORMAT = 1
_ALLOWED = {
    "format": [str(version) for version in range(1, FORMAT + 1)],
    "surplus": ["ship", "keep"],
    "labels": ["text", "integers"],
}


@dataclass(frozen=True)
class Settings:
    surplus: Any = "ship"
    labels: str = "text"  # CSV cannot tell the label 7 from the label "7".

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"setting": ["format", *vars(self)], "value": [FORMAT, *vars(self).values()]}
        )


def read_settings(frame: pd.DataFrame) -> Settings:
    table = open_table("settings", frame, faults := Faults())
    faults.raise_any()
    names, values = ([identity(c).casefold() for c in table.cells(n)] for n in ("setting", "value"))
    given = dict(zip(names, values, strict=True))
    if (version := given.pop("format", "1")).isdecimal() and int(version) > FORMAT:
        raise InputError(
            f"{table.place}: format {version} is from a later release of transship. Upgrade it."
        )
    for row, (name, value) in enumerate(zip(names, values, strict=True)):
        if name not in _ALLOWED:
            hint = did_you_mean(name, _ALLOWED)
            table.fault(row, "setting", f"{quoted(name)} is not known.{hint} Correct or delete it.")
        elif value not in _ALLOWED[name]:
            choices = listing(_ALLOWED[name], last="or")
            table.fault(row, "value", f"{quoted(value)} is not allowed for {name}. Give {choices}.")
    faults.raise_any()
    return Settings(**given)
