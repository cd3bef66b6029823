"""The flags that several commands share, and the reading that they ask for."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import transship
from transship import InputError, Problem
from transship._io.reading.settings import parse_columns


def option(meaning: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, show_default=False)


def _column(meaning: str) -> Any:
    return option(meaning, metavar="COLUMN")


Source = Annotated[Path, typer.Argument(help="A folder of files, a workbook or a tableau.")]
Surplus = Annotated[
    str | None, option("Deliver all supply (the default), or let some stay.", metavar="ship|keep")
]
Products = Annotated[str | None, _column("Plan the products in this column together.")]
Periods = Annotated[str | None, _column("Plan over the periods in this column.")]
Scenarios = Annotated[str | None, _column("Each value in this column is one outcome of demand.")]
RiskAversion = Annotated[
    float | None, option("The weight on the worst outcomes, from 0 to 1.", metavar="WEIGHT")
]
Tail = Annotated[
    float | None, option("The share of outcomes that are the worst (0.05).", metavar="SHARE")
]
By = Annotated[str | None, _column("One problem for each product in this column.")]
Column = Annotated[
    list[str] | None, option("The part of one of your columns.", metavar="HEADER=PART")
]
Every = Annotated[str | None, option("Sum past sales into periods.", metavar="day|week|month")]
Decimal = Annotated[str | None, option("The decimal mark, where it is ambiguous.", metavar=".|,")]
Encoding = Annotated[str | None, option("The files' code page, such as cp1250.", metavar="NAME")]

Solver = Annotated[
    str,
    option(
        "cbc (the default), auto (the fastest that is installed), highs, network or simplex.",
        metavar="NAME",
    ),
]
TimeLimit = Annotated[float | None, option("Stop after this long.", metavar="SECONDS")]
Out = Annotated[Path | None, option("Save to a folder, an .xlsx workbook or an .html page.")]
Verbose = Annotated[
    int,
    typer.Option(
        "--verbose",
        "-v",
        count=True,
        show_default=False,
        help="Show the log; -vv shows each round too.",
    ),
]
Json = Annotated[bool, option("Print JSON.", "--json")]

_READING = "surplus periods scenarios risk_aversion tail every decimal encoding".split()  # noqa: SIM905


def read_as_asked(path: Path, flags: Mapping[str, Any]) -> Problem | Mapping[Hashable, Problem]:
    """``flags`` are all that a command was given, by name."""
    options = {name: flags[name] for name in _READING}
    options["columns"] = parse_columns(list(flags["column"] or ()), "--column")
    if flags.get("by") is None:
        return transship.read(path, products=flags["products"], **options)
    if flags["products"] is not None:
        raise InputError(
            "--products plans the products together, and --by plans each alone. Give one of them."
        )
    return transship.read_many(path, by=flags["by"], **options)
