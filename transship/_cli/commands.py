"""The commands ``solve``, ``check`` and ``example``, and their options."""

import signal
import sys
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import transship
from transship import InputError, Plan, Plans, Problem
from transship._cli import results
from transship._cli.messages import complain, exit_status, reporting, suit_console
from transship._reading.contents import expanded
from transship._reading.settings import parse_columns
from transship._text import counted, printable
from transship._writing.example import example_problem
from transship._writing.targets import check_target

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _option(meaning: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, show_default=False)


# What says how the files are read is common to ``solve`` and ``check``.
Source = Annotated[Path, typer.Argument(help="A folder of files, a workbook or a tableau.")]
Surplus = Annotated[
    str | None, _option("Deliver all supply (the default), or let some stay.", metavar="ship|keep")
]
By = Annotated[
    str | None, _option("One problem for each product in this column.", metavar="COLUMN")
]
Column = Annotated[
    list[str] | None, _option("The part of one of your columns.", metavar="HEADER=PART")
]
Every = Annotated[str | None, _option("Sum past sales into periods.", metavar="day|week|month")]
Decimal = Annotated[str | None, _option("The decimal mark, where it is ambiguous.", metavar=".|,")]
Encoding = Annotated[str | None, _option("The files' code page, such as cp1250.", metavar="NAME")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"transship {transship.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Ship stock through a network when demand is uncertain and some routes are prohibited."""


@app.command()
def solve(
    path: Source,
    surplus: Surplus = None,
    solver: Annotated[
        str, _option("cbc (the default), highs, network or simplex.", metavar="NAME")
    ] = "cbc",
    cross_check: Annotated[
        bool, _option("Compare with the paper's simplex.", "--cross-check")
    ] = False,
    out: Annotated[
        Path | None, _option("Save to a folder, an .xlsx workbook or an .html report.")
    ] = None,
    as_json: Annotated[bool, _option("Print JSON.", "--json")] = False,
    by: By = None,
    time_limit: Annotated[float | None, _option("Stop after this long.", metavar="SECONDS")] = None,
    column: Column = None,
    every: Every = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Find the plan with the highest expected profit.

    Exit status: 0 solved, 1 no plan, 2 bad input.
    """
    solving: dict[str, Any] = {
        "solver": solver,
        "time_limit": time_limit,
        "progress": sys.stderr.isatty(),
    }
    with reporting(as_json=as_json):
        if out is not None:
            check_target(expanded(out), Plan if by is None else Plans)
        read = _read(
            path, by, column, surplus=surplus, every=every, decimal=decimal, encoding=encoding
        )
        result: Plan | Plans
        if isinstance(read, Problem):
            result = transship.solve(read, **solving)
        else:
            result = transship.solve_many(read, **solving)
        checks = results.cross_checks(result) if cross_check else results.Checks()
    try:
        print((results.as_json if as_json else results.as_text)(result, checks))
    finally:  # A reader such as `head` may have closed the pipe.
        if out is not None:
            with reporting():
                transship.write(result, out)
            print(f"Wrote {printable(out)}", file=sys.stderr)
    failures = result.failures.values() if isinstance(result, Plans) else []
    raise typer.Exit(max([int(checks.disagree), *map(exit_status, failures)]))


@app.command()
def check(
    path: Source,
    surplus: Surplus = None,
    by: By = None,
    column: Column = None,
    every: Every = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Show how the files are understood, without solving.

    Exit status: 0 readable, 2 bad input.
    """
    with reporting():
        read = _read(
            path, by, column, surplus=surplus, every=every, decimal=decimal, encoding=encoding
        )
        if isinstance(read, Problem):
            print(transship.describe(read))
        elif not _check_each(read):
            raise typer.Exit(2)


@app.command()
def example(
    path: Annotated[Path, typer.Argument(help="A new folder, or a new .xlsx workbook.")],
) -> None:
    """Write a small, filled-in problem to start from."""
    path = expanded(path)
    with reporting():
        if path.exists() and not (path.is_dir() and not any(path.iterdir())):
            raise InputError(f"{path} already exists. Name a new folder or workbook.")
        transship.write(example_problem(), path)
    print(f"Wrote {printable(path)}. Edit it, then run: transship solve {printable(path)}")


def main() -> None:
    suit_console()
    # Unwinding ends the workers and removes half-written files. What nohup ignores stays ignored.
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(ending) == signal.SIG_DFL:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    app(prog_name="transship")


def _read(
    path: Path, by: str | None, column: list[str] | None, **options: Any
) -> Problem | Mapping[Hashable, Problem]:
    options["columns"] = parse_columns(column or [], "--column")
    return (
        transship.read(path, **options)
        if by is None
        else transship.read_many(path, by=by, **options)
    )


def _check_each(problems: Mapping[Hashable, Problem]) -> bool:
    """Describe the first sound product, and name the faults of all. True if there are none."""
    sound = 0
    for key in problems:
        try:
            problem = problems[key]
        except InputError as error:
            complain("Error", f"{key}: {error}")
            continue
        if (sound := sound + 1) == 1:
            print(f"The first product, {printable(key)}:\n{transship.describe(problem)}\n")
    print(f"{sound:,} of {counted(len(problems), 'product')} can be read.")
    return sound == len(problems)
