"""The flags that several commands share, each stated once as a field of a record."""

import functools
import inspect
import sys
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import transship
from transship import Comparison, InputError, Plan, Plans, Problem
from transship._cli.messages import faster_way, reporting, showing_log
from transship._io.reading.settings import parse_columns, parse_names
from transship._io.reading.source import expanded
from transship._io.writing.targets import check_target
from transship._text import printable


def option(meaning: str, *names: str, metavar: str | None = None, count: bool = False) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, count=count, show_default=False)


def _column(meaning: str) -> Any:
    return option(meaning, metavar="COLUMN")


Source = Annotated[Path, typer.Argument(help="A folder of files, a workbook or a tableau.")]
By = Annotated[str | None, _column("One problem for each product in this column.")]
AsJson = Annotated[bool, option("Print JSON.", "--json")]
TimeLimit = Annotated[float | None, option("Stop after this long.", metavar="SECONDS")]
Verbose = Annotated[
    int, option("Show the log; -vv shows each round too.", "--verbose", "-v", count=True)
]
_SOLVERS = "cbc (the default), auto (the fastest that is installed), highs, network or simplex."


@dataclass(frozen=True)
class Reading:
    """The flags on reading, which are the arguments of ``transship.read``."""

    surplus: Annotated[
        str | None,
        option("Deliver all supply (the default), or let some stay.", metavar="ship|keep"),
    ] = None
    unmet: Annotated[
        str | None,
        option("Customers who find no stock leave (the default), or wait.", metavar="lost|wait"),
    ] = None
    products: Annotated[str | None, _column("Plan the products in this column together.")] = None
    periods: Annotated[str | None, _column("Plan over the periods in this column.")] = None
    scenarios: Annotated[
        str | None, _column("Each value in this column is one outcome of demand.")
    ] = None
    risk_aversion: Annotated[
        float | None, option("The weight on the worst outcomes, from 0 to 1.", metavar="WEIGHT")
    ] = None
    tail: Annotated[
        float | None, option("The share of outcomes that are the worst (0.05).", metavar="SHARE")
    ] = None
    column: Annotated[
        list[str] | None, option("The part of one of your columns.", metavar="HEADER=PART")
    ] = None
    own_columns: Annotated[
        list[str] | None, option("Columns that are meant to play no part.", metavar="NAME,NAME")
    ] = None
    every: Annotated[
        str | None, option("Sum past sales into periods.", metavar="day|week|month")
    ] = None
    decimal: Annotated[
        str | None, option("The decimal mark, where it is ambiguous.", metavar=".|,")
    ] = None
    encoding: Annotated[
        str | None, option("The files' code page, such as cp1250.", metavar="NAME")
    ] = None

    def arguments(self) -> dict[str, Any]:
        options = asdict(self)
        options["columns"] = parse_columns(list(options.pop("column") or ()), "--column")
        return options | {"own_columns": parse_names(self.own_columns or ())}

    def read(self, path: Path, by: str | None = None) -> Problem | Mapping[Hashable, Problem]:
        """One problem, or with ``by`` one for each product."""
        options = self.arguments()
        if by is None:
            return transship.read(path, **options)
        if options.pop("products") is not None:
            raise InputError(
                "--products plans the products together, and --by plans each alone. "
                "Give one of them."
            )
        return transship.read_many(path, by=by, **options)


@dataclass(frozen=True)
class Solving:
    """The flags on solving, and on what is done with the result."""

    solver: Annotated[str, option(_SOLVERS, metavar="NAME")] = "cbc"
    out: Annotated[Path | None, option("Save to a folder, an .xlsx workbook or an .html page.")] = (
        None
    )
    as_json: AsJson = False
    time_limit: TimeLimit = None
    verbose: Verbose = 0

    def check_out(self, kind: type) -> None:
        """Refuse a path before the solve, and not after it."""
        if self.out is not None:
            check_target(expanded(self.out), kind)

    @contextmanager
    def arguments(self) -> Iterator[dict[str, Any]]:
        """The arguments of a solve, and advice if it was slow."""
        start = time.monotonic()
        progress = shows_progress(self.verbose)
        with showing_log(self.verbose):
            yield {"solver": self.solver, "time_limit": self.time_limit, "progress": progress}
        if self.solver == "cbc" and (advice := faster_way(time.monotonic() - start)):
            print(advice, file=sys.stderr)

    @contextmanager
    def saving(self, result: Plan | Plans | Comparison) -> Iterator[None]:
        """Save after printing, even if a reader such as `head` has closed the pipe."""
        try:
            yield
        finally:
            if self.out is not None:
                with reporting():
                    transship.write(result, self.out)
                print(f"Wrote {printable(self.out)}", file=sys.stderr)


def shows_progress(verbose: int) -> bool:
    """A bar would garble the log's lines."""
    return sys.stderr.isatty() and not verbose


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a flag for each field of the records that a command takes."""
    own = inspect.signature(command).parameters
    records: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    fields = {name: inspect.signature(record).parameters for name, record in records.items()}
    flags = [flag for name, p in own.items() for flag in fields.get(name, {name: p}).values()]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, record in records.items():
            given[name] = record(**{field: given.pop(field) for field in fields[name]})
        command(**given)

    by_keyword = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    run.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    return run
