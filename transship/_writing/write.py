"""Write a problem or a plan, so that a failure leaves the old files whole."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import pandas as pd

from transship._batch.plans import Plans
from transship._errors import InputError
from transship._plan import Plan
from transship._problem import Problem
from transship._reading.contents import TEXT_FILES, candidates, expanded, parts_of
from transship._reading.options import Options
from transship._reading.source import Source
from transship._reading.tableau import split_tableau
from transship._text import listing, quoted
from transship._views.report import write_report
from transship._writing.csv_file import write_csv
from transship._writing.tables import batch_tables, plan_tables, problem_tables
from transship._writing.workbook import write_workbook

_PAGES = (".html", ".htm")
_UNSUPPORTED = (
    ".csv",
    ".tsv",
    ".txt",
    ".json",
    ".xls",
    ".xlsm",
    ".ods",
    ".pdf",
    ".parquet",
    ".zip",
)

Writers = Mapping[Path, Callable[[Path], object]]


def write(plan_or_problem: Plan | Plans | Problem, path: str | os.PathLike[str]) -> None:
    """Save a problem, a plan, or the plans from ``solve_many``.

    A path that ends in ``.xlsx`` gives a workbook, and one that ends in ``.html`` a plan's
    report. Any other is a folder of CSV files. A plan is never written over input tables.
    """
    subject, target = plan_or_problem, expanded(path)
    if not isinstance(subject, Plan | Plans | Problem):
        raise InputError(f"Expected a Plan or a Problem, not a {type(subject).__name__}.")
    check_target(target, type(subject))
    with _refusal_explained(target):
        _write_all(_writers(subject, target))


@contextmanager
def _refusal_explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror or error}. Close it in other programs, "
            "or choose another path."
        ) from error


def check_target(target: Path, kind: type) -> None:
    """Refuse a path that is of no known form, or where the user's data would be lost."""
    with _refusal_explained(target):
        _check_target(target, kind)


def _check_target(target: Path, kind: type) -> None:
    suffix = "" if target.is_dir() else target.suffix.lower()
    if suffix in _PAGES:
        if kind is not Plan:
            raise InputError("Only a single plan has an .html report. Write a folder or an .xlsx.")
        return
    if suffix in _UNSUPPORTED or (target.is_file() and suffix != ".xlsx"):
        raise InputError(f"{target} cannot be written. Name a folder, an .xlsx or an .html file.")
    parts: dict[str, str] = {}
    if target.exists():
        with suppress(InputError):  # What cannot be opened holds no input.
            parts = parts_of(target)
    if target.is_dir():  # A table in any other form is not overwritten, and gives way to a CSV.
        parts = {n: stem for n, stem in parts.items() if Path(n).suffix.lower() in TEXT_FILES}
    inputs = candidates(parts)
    if kind is not Problem:
        is_unnamed_input = (
            suffix == ".xlsx" and parts and "summary" not in parts and _is_input(target)
        )
        if not (inputs.keys() - {"settings"} or is_unnamed_input):
            return
        raise InputError(
            f"{target} holds input tables, and a plan is never written over them. "
            "Choose another path."
        )
    # These would be read beside the new files, or instead of them.
    stale = [n for k, names in inputs.items() for n in names if n != f"{k}.csv" or k == "history"]
    if stale and target.is_dir():
        raise InputError(
            f"{target} holds {listing(list(map(quoted, stale)))}, which would clash with the new "
            "tables. Choose another folder."
        )
    rewritten = {names[0] for table, names in inputs.items() if table != "history"}
    if suffix == ".xlsx" and (lost := [name for name in parts if name not in rewritten]):
        raise InputError(
            f"{target} also holds {listing(list(map(quoted, lost)))}, which would be lost. "
            "Choose another name."
        )


def _is_input(workbook: Path) -> bool:
    """True for a workbook that is one table of a folder, or whose first sheet is a tableau."""
    if candidates({workbook.name: workbook.stem}):
        return True
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        source = Source(workbook, None)
        costs = source.read("costs", Options()) if source.is_guessed else pd.DataFrame()
        return len(split_tableau(costs, ("supplies", "demands"))) > 1
    return False


def _writers(subject: Plan | Plans | Problem, target: Path) -> Writers:
    suffix = "" if target.is_dir() else target.suffix.lower()
    tables: Mapping[str, pd.DataFrame]
    if isinstance(subject, Problem):
        tables = problem_tables(subject)
    elif isinstance(subject, Plans):
        tables = batch_tables(subject)
    elif suffix in _PAGES:
        return {target.resolve(): partial(write_report, subject)}
    else:
        tables = plan_tables(subject)
    if suffix == ".xlsx":
        return {target.resolve(): partial(write_workbook, tables)}
    return {target / f"{name}.csv": partial(write_csv, frame) for name, frame in tables.items()}


def _write_all(writers: Writers) -> None:
    """Write every file aside, then swap them in. If one cannot be, swap the others back."""
    folder = next(iter(writers)).parent
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".transship-", dir=folder) as aside:
        drafts = {path: Path(aside, path.name) for path in writers}
        for path, draft in drafts.items():
            writers[path](draft)
            if path.exists():
                shutil.copymode(path, draft)
                shutil.copy2(path, f"{draft}.old")
        swapped = []
        try:
            for path, draft in drafts.items():
                draft.replace(path)
                swapped.append(path)
        except BaseException:
            for path in swapped:
                old = Path(f"{drafts[path]}.old")
                old.replace(path) if old.exists() else path.unlink()
            raise
