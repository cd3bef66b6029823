"""A basis for CBC to start from, made from a guess at a network's duals."""

import numpy as np

from transship._arrays import Floats
from transship._model.program import Program
from transship._model.shortest_paths import spanning_tree


def basis_file(program: Program, duals: Floats) -> str:
    """The tree whose reduced costs are nearest to zero, in the MPS basis format.

    Each other column is at the bound that its reduced cost favours.
    """
    reduced = program.cost - program.charge(duals)
    movable = np.flatnonzero(program.lower < program.upper)
    tail, head = (end[movable] for end in program.ends())
    tree, rows = spanning_tree(tail, head, np.abs(reduced[movable]), len(program.rhs))
    at_upper = (reduced < 0) & (program.upper < np.inf)
    at_upper[basic := movable[tree]] = False
    lines = [f" XL v{c} r{r}" for c, r in zip(basic.tolist(), rows.tolist(), strict=True)]
    lines += [f" UL v{column} _" for column in np.flatnonzero(at_upper).tolist()]
    return "\n".join(["NAME", *lines, "ENDATA", ""])
