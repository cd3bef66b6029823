"""Warn of a plan that meets a minimum stock by turning customers away.

Where demand is certain, what a store holds is the plan's decision, and so is what it sells.
"""

from warnings import warn

import numpy as np

from transship._compile.chain import Compiled
from transship._compile.legend import Role
from transship._compile.stock_limits import is_on_stock
from transship._errors import InputWarning
from transship._model.accounts import Accounts
from transship._model.solution import Solution
from transship._results.view import ResultView
from transship._text import listing
from transship._tolerances import QUANTITY_TOLERANCE


def warn_of_unserved(compiled: Compiled, solution: Solution, accounts: Accounts) -> None:
    """Name the stores that hold stock beside unmet demand, up to a period whose minimum binds."""
    tables, network, legend = compiled.tables, compiled.network, compiled.legend
    if tables.limits is None or tables.limits.stock_at is None:
        return
    stated, cells, view = (
        compiled.stated_limits,
        legend.cells,
        ResultView(compiled, solution, accounts),
    )
    limits, shape = stated.limits, (-1, cells.shape[2])
    binds = limits.totals(solution.quantity) < limits.rules.minimum * (1 + QUANTITY_TOLERANCE)
    floored = np.zeros(len(cells), dtype=bool)
    route = limits.routes_of(binds & is_on_stock(stated, tables))
    floored[legend.cell[network.routes.origin[route]]] = True
    before = np.logical_or.accumulate(floored.reshape(shape)[:, ::-1], axis=1)[:, ::-1].ravel()
    unmet = np.maximum(accounts.shortage[: len(cells)], view.backorders)
    held = view.flows.first(Role.HOLDING)
    noise = QUANTITY_TOLERANCE * np.maximum(unmet, held)
    if len(at := np.flatnonzero(before & (np.minimum(unmet, held) > noise))):
        places = listing([*map(cells.name, at.tolist())], most=3)
        warn(
            f"To keep a 'stock_at' minimum, the plan leaves demand unmet at {places} although it "
            "has stock there. A store that sells what it can would end below the minimum. Lower "
            "the minimum, or let more stock reach the store.",
            InputWarning,
            stacklevel=2,
        )
