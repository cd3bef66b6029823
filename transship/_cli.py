"""The command line. Exit status: 0 solved, 1 no plan, 2 bad input."""

import io
import json
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

import transship
from transship import InputError, InputWarning, MissingExtraError, Plan, Plans, TransshipError
from transship._batch.plans import status_of
from transship._plan import summarise
from transship._reading.contents import expanded
from transship._summary import text_table
from transship._text import printable
from transship._writing.example import example_problem
from transship._writing.write import check_target

_MOST_ROWS = 40

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _option(meaning: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, show_default=False)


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
    path: Annotated[Path, typer.Argument(help="A folder of CSV files, or an .xlsx workbook.")],
    surplus: Annotated[
        str | None,
        _option("Deliver all supply (the default), or let some stay.", metavar="ship|keep"),
    ] = None,
    solver: Annotated[
        str, _option("cbc (the default), simplex or network.", metavar="NAME")
    ] = "cbc",
    cross_check: Annotated[
        bool, _option("Compare with the paper's simplex.", "--cross-check")
    ] = False,
    out: Annotated[
        Path | None, _option("Save to a folder, an .xlsx workbook or an .html report.")
    ] = None,
    as_json: Annotated[bool, _option("Print JSON.", "--json")] = False,
    by: Annotated[
        str | None, _option("Solve each product in this column.", metavar="COLUMN")
    ] = None,
    time_limit: Annotated[float | None, _option("Stop after this long.", metavar="SECONDS")] = None,
    decimal: Annotated[
        str | None, _option("The decimal mark, where it is ambiguous.", metavar=".|,")
    ] = None,
    encoding: Annotated[
        str | None, _option("The files' code page, such as cp1250.", metavar="NAME")
    ] = None,
) -> None:
    """Find the plan with the highest expected profit.

    Exit status: 0 solved, 1 no plan, 2 bad input.
    """
    reading: dict[str, Any] = {"surplus": surplus, "decimal": decimal, "encoding": encoding}
    solving: dict[str, Any] = {
        "solver": solver,
        "time_limit": time_limit,
        "progress": sys.stderr.isatty(),
    }
    with _reporting(as_json=as_json):
        if out is not None:
            check_target(expanded(out), Plan if by is None else Plans)
        result: Plan | Plans
        if by is None:
            result = transship.solve(transship.read(path, **reading), **solving)
        else:
            result = transship.solve_many(transship.read_many(path, by=by, **reading), **solving)
        plans = result if isinstance(result, Plans) else {"": result}
        checks = {key: _checked(plan) for key, plan in plans.items() if cross_check}
    try:
        print(_as_json(result, checks) if as_json else _as_text(result, checks))
    finally:  # A reader such as `head` may have closed the pipe.
        if out is not None:
            with _reporting():
                transship.write(result, out)
            print(f"Wrote {printable(out)}", file=sys.stderr)
    failures = result.failures.values() if isinstance(result, Plans) else []
    disagreement = int(not all(check.agree for check in checks.values()))
    raise typer.Exit(max([disagreement, *map(_exit_status, failures)]))


@app.command()
def example(
    path: Annotated[Path, typer.Argument(help="A new folder, or a new .xlsx workbook.")],
) -> None:
    """Write a small, filled-in problem to start from."""
    path = expanded(path)
    with _reporting():
        if path.exists() and not (path.is_dir() and not any(path.iterdir())):
            raise InputError(f"{path} already exists. Name a new folder or workbook.")
        transship.write(example_problem(), path)
    print(f"Wrote {printable(path)}. Edit it, then run: transship solve {printable(path)}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # An old console may lack a letter.
    # Unwinding ends the workers and removes half-written files. What nohup ignores stays ignored.
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(ending) == signal.SIG_DFL:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    app(prog_name="transship")


@contextmanager
def _reporting(*, as_json: bool = False) -> Iterator[None]:
    """Print warnings and errors as sentences, without a traceback."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: _complain("Warning", message)
        try:
            yield
        except TransshipError as error:
            _complain("Error", error)
            if as_json:
                print(json.dumps(_record(error), indent=2))
            raise typer.Exit(_exit_status(error)) from None


def _complain(kind: str, message: object) -> None:
    text = "\n".join(map(printable, str(message).split("\n")))
    print(f"{kind}: {_with_flags(text)}", file=sys.stderr)


def _with_flags(text: str) -> str:
    """Library messages name keyword arguments, which are flags here."""
    for name, values in {"surplus": ["keep"], "solver": ["cbc", "network"]}.items():
        for value in values:
            text = text.replace(f"{name}={value!r}", f"--{name} {value}")
    return text.replace("Raise time_limit", "Raise --time-limit")


def _exit_status(error: Exception) -> int:
    return 2 if isinstance(error, InputError | MissingExtraError) else 1


def _checked(plan: Plan) -> transship.CrossCheck:
    other = "cbc" if plan.solver == "simplex" else "simplex"
    return transship.CrossCheck(plan, transship.solve(plan.problem, other))


def _as_text(result: Plan | Plans, checks: dict[Any, transship.CrossCheck]) -> str:
    if isinstance(result, Plan):
        return "\n".join(
            [_with_flags(summarise(result).text(_MOST_ROWS)), *map(repr, checks.values())]
        )
    solved = result.summary.dropna(subset="expected_profit")[["status", "expected_profit"]]
    lines = [repr(result)]
    if len(solved):
        lines.append(text_table(solved.head(_MOST_ROWS).reset_index()))
    if len(solved) > _MOST_ROWS:
        lines.append(f"and {len(solved) - _MOST_ROWS:,} more; --out or --json gives them all.")
    lines += [_with_flags(printable(f"{key}: {error}")) for key, error in result.failures.items()]
    wrong = [f"{printable(key)}: {check!r}" for key, check in checks.items() if not check.agree]
    return "\n".join(lines + (wrong or ["Cross-check: the solvers agree."] * bool(checks)))


def _as_json(result: Plan | Plans, checks: dict[Any, transship.CrossCheck]) -> str:
    if isinstance(result, Plan):
        record = _record(result)
    else:
        summary = result.summary
        statuses = set(summary["status"])
        record = {
            "status": "incomplete" if result.failures else min(statuses, default="optimal"),
            "expected_profit": float(summary["expected_profit"].sum()),
            "flows": _records(result.flows),
            "summary": _records(summary.reset_index()),
        }
    if checks:
        record["cross_check"] = {
            "agree": all(check.agree for check in checks.values()),
            "difference": max(check.difference for check in checks.values()),
        }
    return json.dumps(record, indent=2, default=str)


def _record(outcome: Plan | Exception) -> dict[str, Any]:
    if isinstance(outcome, Exception):
        return {
            "status": status_of(outcome),
            "expected_profit": None,
            "flows": [],
            "error": str(outcome),
        }
    return {
        "status": outcome.status,
        "expected_profit": outcome.expected_profit,
        "gap": outcome.gap if outcome.gap < float("inf") else None,
        "breakdown": outcome.breakdown.to_dict(),
        "flows": _records(outcome.flows),
        "deliveries": _records(outcome.deliveries.reset_index()),
        "sources": _records(outcome.sources.reset_index()),
    }


def _records(frame: pd.DataFrame) -> list[Any]:
    """JSON has no NaN and no infinity, so both are null."""
    known = frame.notna() & ~frame.isin([float("inf"), float("-inf")])
    return frame.astype(object).where(known, None).to_dict("records")
