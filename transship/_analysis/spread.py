"""The spread of a plan's profit: its outcomes, their probabilities, and what they rest on.

A problem with scenarios has its outcomes exactly. One with only a distribution for each node has
them drawn, with the nodes taken as independent, which can understate risk if they move together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.later import common_routes, with_best_later, with_scenarios
from transship._arrays import Floats
from transship._compile.stock import owners_of_leftover
from transship._demand.sampling import check_draws, generator, quantiles
from transship._model.accounts import OUTCOMES, sales_outcomes
from transship._model.network import Network
from transship._model.uncertainty import cvar
from transship._plan import Plan
from transship._text import counted, listing

_BLOCK_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class Spread:
    """``outcomes`` has a ``probability``, ``profit``, ``sales``, ``shortage`` and ``leftover``."""

    outcomes: pd.DataFrame
    tail: float
    exact: bool  # The rows are the problem's scenarios, and not draws.
    caveat: str | None = None  # The sentence that must stand beside any figure of risk.

    @property
    def basis(self) -> str:
        """What the outcomes are, such as ``104 scenarios``."""
        count = counted(len(self.outcomes), "scenario" if self.exact else "draw")
        return f"{count}, nodes taken as independent" if self.caveat else count

    @property
    def risk(self) -> "pd.Series[float]":
        profit, chance = (self.outcomes[name].to_numpy() for name in ("profit", "probability"))
        return risk_of(profit, chance, self.tail)


def spread_of(plan: Plan, n: int = 10_000, seed: Any = 0) -> Spread:
    """The plan's scenarios; or where it has none, ``n`` independent draws."""
    network, tail = plan._compiled.network, plan.problem.tail
    if (known := plan.outcomes) is not None:
        return Spread(known, tail, exact=True)
    check_draws(n, bytes_each=96)
    blocks = [outcomes(plan, demand) for demand in draws(network, n, seed)]
    drawn = pd.DataFrame(np.concatenate(blocks), pd.RangeIndex(n, name="draw"), OUTCOMES)
    drawn.insert(0, "probability", 1 / n)
    if caveat := independence(plan):
        caveat += " If their demands rise and fall together, the risk may be greater."
    return Spread(drawn, tail, exact=False, caveat=caveat)


def independence(plan: Plan) -> str | None:
    """None where nothing is assumed: there are scenarios, or at most one demand is uncertain."""
    network = plan._compiled.network
    possible = np.bincount(network.demand.levels.node[network.demand.levels.probability > 0])
    if network.demand.scenarios is not None or (possible > 1).sum() < 2:
        return None
    subjects = listing(["Nodes", *(f"{key}s" for key in plan._compiled.legend.cells.keys)])
    return f"{subjects} are taken as independent."


def risk_of(
    profit: Floats, probability: Floats | None = None, tail: float = 0.05
) -> "pd.Series[float]":
    """The figures of ``risk``. Without probabilities, all outcomes count alike."""
    chance = np.full(len(profit), 1 / len(profit)) if probability is None else probability
    order, mean = np.argsort(profit), np.average(profit, weights=chance)
    # The margin keeps rounding in the sum from passing over an outcome that ends at the share.
    at = np.searchsorted(np.cumsum(chance[order]), np.array([0.05, 0.5, 0.95]) - 1e-10)
    low, median, high = profit[order[at]]
    figures = {
        "mean": mean,
        "std": np.sqrt(chance @ (profit - mean) ** 2),
        "percentile_5": low,
        "median": median,
        "percentile_95": high,
        "cvar": cvar(profit, chance, tail),
        "chance_of_loss": np.average(profit < -1e-12 * np.abs(profit).max(), weights=chance),
    }
    return pd.Series(figures, name="risk")


def draws(network: Network, n: int, seed: Any) -> Iterator[Floats]:
    """Independent demands, as matrices of sink by draw, a few megabytes at a time."""
    rng, sinks = generator(seed), int(network.demand.first_level.sum())
    # Each block goes over all the levels, so where those are many it has as many cells.
    step = max(max(_BLOCK_CELLS, len(network.demand.levels)) // max(sinks, 1), 1)
    for done in range(0, n, step):
        yield quantiles(network.demand.levels, rng.random((min(step, n - done), sinks))).T


def outcomes(plan: Plan, demand: Floats) -> Floats:
    """The four columns of ``simulate``, for a matrix of sink by scenario."""
    network, view, solution = plan._compiled.network, plan._view, plan._solution
    stock, moving = solution.delivered[is_sink := network.nodes.is_sink], np.zeros(1)
    if network.stage:
        other = with_scenarios(network, demand, routes := common_routes(network))
        recourse = with_best_later(other, solution).recourse
        assert recourse is not None
        stock = recourse.solution.delivered.reshape(demand.T.shape)
        moving = recourse.solution.quantity.reshape(len(stock), len(routes)) @ routes.cost
    sales = np.minimum(demand.T, stock)
    figures = sales_outcomes(network, plan._accounts, demand.T, sales, stock - sales)
    figures[:, 0] -= moving
    # Supply that is kept, and what a depot holds at the end, is left over at no store.
    figures[:, -1] = (stock - sales) @ np.isin(owners_of_leftover(view.flows)[is_sink], view.stores)
    return figures
