"""The cells of a sheet, from whichever kind of workbook."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from transship._errors import InputError, TransshipError

# The top, left, bottom and right of some cells, counted from 0.
Range = tuple[int, int, int, int]


@dataclass(frozen=True)
class Broken:
    """A cell without a value, which must not pass for a blank or a zero."""

    reason: str


UNCALCULATED = Broken(
    "its formula has no saved value. Open the workbook in a spreadsheet, set its calculation to "
    "automatic, and save it."
)
FAILED = Broken("the cell holds an error. Correct its formula.")


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: list[list[Any]] = field(default_factory=list)
    merged: list[Range] = field(default_factory=list)
    money: set[int] = field(default_factory=set)  # The columns that are shown with a currency.


@contextmanager
def damage_explained(path: Path, form: str = "a workbook") -> Iterator[None]:
    """A damaged file can fail anywhere in the libraries that unpack and parse it."""
    try:
        yield
    except (TransshipError, PermissionError, MemoryError):
        raise
    except BaseException as error:
        # Code in Rust panics with an error that is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path.name} cannot be read as {form} ({error}). Open it in the program that made "
            "it, and save it again without a password."
        ) from error
