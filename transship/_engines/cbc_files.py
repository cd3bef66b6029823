"""The files that pass between us and CBC, apart from the model: bases, first points and answers.

Column 7 of a program is called v7 in them, and row 7 is r7.
"""

import re
from pathlib import Path

import numpy as np

from transship._arrays import Floats
from transship._engines.basis import Basis
from transship._errors import SolverError
from transship._model.program import Program

_PAIR = re.compile(r"^ X[LU] +v(\d+) +r(\d+)", re.MULTILINE)


def write_basis(path: Path, basis: Basis, program: Program) -> None:
    """In the MPS basis format. CBC mends a basis that is singular or too small."""
    sides = np.where(program.at_most[basis.tight_rows], "XU", "XL").tolist()
    pairs = zip(sides, basis.columns.tolist(), basis.tight_rows.tolist(), strict=False)
    lines = [f" {side} v{column} r{row}" for side, column, row in pairs]
    lines += [f" UL v{column} _" for column in np.flatnonzero(basis.at_upper).tolist()]
    path.write_text("\n".join(["NAME", *lines, "ENDATA", ""]))


def read_basis(path: Path, program: Program, values: Floats) -> Basis:
    pairs = _PAIR.findall(path.read_text(errors="replace"))
    columns, rows = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return Basis.at(program, values, columns, rows)


def read_status(path: Path, log: str) -> str:
    if not path.exists():
        raise SolverError(f"CBC wrote no solution:\n{log[-500:]}")
    with path.open(errors="replace") as lines:
        return lines.readline().strip()


def read_answer(path: Path, rows: int, names: list[str]) -> tuple[Floats, Floats]:
    """The values and the duals, with every digit. ``names`` are the columns in the model's file.

    The file has two int32 (rows, columns), then doubles: objective, activities, duals, values
    and reduced costs.
    """
    raw, columns = path.read_bytes() if path.exists() else b"", len(names)
    expected = np.array([rows, columns], dtype=np.int32).tobytes()
    if raw[:8] != expected or len(raw) != 16 * (1 + rows + columns):
        raise SolverError("CBC's solution file does not fit the model. Is the disk full?")
    numbers, values = np.frombuffer(raw, dtype=float, offset=16), np.empty(columns)
    values[[int(name[1:]) for name in names]] = numbers[2 * rows : 2 * rows + columns]
    return values, numbers[rows : 2 * rows].copy()
