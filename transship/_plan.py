"""The plan: a certified solution, and its tables in the user's labels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from transship._arrays import Floats, Ints, Mask, place_in_run, total_by
from transship._errors import InputError
from transship._model.accounts import Accounts
from transship._model.certificate import COST_TOLERANCE, Certificate
from transship._model.margins import (
    Rerouting,
    filled_segments,
    last_unit_worths,
    rerouting,
    with_next_unit_prices,
)
from transship._model.segments import demand_segments
from transship._model.solution import Solution
from transship._problem import Problem, checked_tables
from transship._summary import Summary
from transship._tables.checked import Checked
from transship._tables.frames import route_frame
from transship._text import figure, listing, printable


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to ship, and what it is worth. Each table is a fresh copy.

    Attributes
    ----------
    expected_profit
        The paper's net expected revenue R, which is −Z.
    status
        ``"optimal"``; ``"feasible"`` if a search was cut short; ``"given"`` from ``evaluate``.
    gap
        How much more the best plan could earn, as a share of the larger of the two profits.
        It is infinite where no bound is known.
    solver
        The solver's name.
    certificate
        The check of the plan against the problem's own numbers.
    """

    expected_profit: float
    status: Literal["optimal", "feasible", "given"]
    gap: float
    solver: str
    problem: Problem
    certificate: Certificate
    _solution: Solution = field(repr=False)
    _accounts: Accounts = field(repr=False)
    # Only a plan from a PuLP model has these, since added constraints may enter into them.
    _reduced_costs: Floats | None = field(default=None, repr=False)

    @property
    def breakdown(self) -> "pd.Series[float]":
        """The signed items that sum to ``expected_profit``."""
        return pd.Series(self._accounts.items, name="amount").rename_axis("item")

    @property
    def flows(self) -> pd.DataFrame:
        """The routes that are used: x_ij > 0. ``total_cost`` includes any fixed cost."""
        used = np.flatnonzero(self._solution.quantity)
        routes, sent = self._checked.network.routes.take(used), self._solution.quantity[used]
        total = routes.cost * sent + routes.fixed_cost
        return self._route_frame(used, quantity=sent, cost=routes.cost, total_cost=total)

    @property
    def routes(self) -> pd.DataFrame:
        """Every open route. ``reduced_cost`` is C'_ij: the profit lost per unit more sent."""
        network, priced = self._checked.network, self._priced
        routes, reduced = network.routes, self._reduced_costs
        if reduced is None:
            arrives = routes.gain * priced.arrival_worth[routes.destination]
            reduced = routes.cost + (priced.departure_worth[routes.origin] - arrives)
        reduced = np.where(
            np.abs(reduced) < COST_TOLERANCE * self._accounts.typical_cost, 0, reduced
        )
        every = np.arange(len(routes))
        return self._route_frame(
            every, quantity=priced.quantity, cost=routes.cost, reduced_cost=reduced
        )

    @property
    def deliveries(self) -> pd.DataFrame:
        """By sink: Y_j, what becomes of it, and the worth of one more unit arriving there."""
        network, accounts, delivered = (
            self._checked.network,
            self._accounts,
            self._solution.delivered,
        )
        levels, mean = network.levels, network.mean_demand
        uncovered = levels.quantity > delivered[levels.node] * (1 + 1e-9)
        risk = total_by(levels.node, levels.probability * uncovered, len(mean))
        return self._node_frame(
            network.nodes.is_sink,
            delivered=delivered,
            expected_sales=accounts.sales,
            expected_shortage=accounts.shortage,
            expected_leftover=accounts.leftover,
            fill_rate=1 - np.divide(accounts.shortage, mean, out=0 * mean, where=mean > 0),
            service_level=(1 - risk).clip(min=0).round(15),
            marginal_value=self._priced.arrival_worth,
        )

    @property
    def sources(self) -> pd.DataFrame:
        """By source: a_i, how much is drawn, and the worth of one more unit of supply."""
        network = self._checked.network
        nodes = network.nodes
        worth = self._priced.departure_worth - nodes.unit_cost
        return self._node_frame(
            nodes.is_source,
            supply=nodes.supply,
            shipped=self._solution.drawn,
            kept=self._accounts.kept,
            marginal_value=np.maximum(worth, nodes.salvage) if network.keep else worth,
        )

    @property
    def transshipments(self) -> "pd.Series[float]":
        """t_i by node: what leaves it beyond its own supply."""
        index = self._checked.directory.index.copy()
        return pd.Series(self._accounts.transshipped, index, name="transshipped", copy=True)

    @property
    def segments(self) -> pd.DataFrame:
        """Each demand level's R_hj (``width``), π_hj (``probability``) and y_hj."""
        network = self._checked.network
        return pd.DataFrame(
            {
                "node": self._checked.directory.index[network.levels.node],
                "level": place_in_run(network.first_level) + 1,
                "width": demand_segments(network).width,
                "probability": network.chance_of_sale,
                "quantity": filled_segments(network, self._solution),
            }
        )

    def __repr__(self) -> str:
        return summarise(self).text()

    def _repr_html_(self) -> str:
        return summarise(self).html()

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @property
    def _checked(self) -> Checked:
        return checked_tables(self.problem)

    @cached_property
    def _rerouting(self) -> Rerouting | None:
        """None where shortest paths cannot price a unit, and the solver's duals must serve."""
        network = self._checked.network
        if self.status == "given" or network.has_gains or self._reduced_costs is not None:
            return None
        return rerouting(network, self._solution, self._accounts)

    @cached_property
    def _priced(self) -> Solution:
        moves = self._rerouting
        return self._solution if moves is None else with_next_unit_prices(self._solution, moves)

    def _route_frame(self, routes: Ints, **columns: Floats) -> pd.DataFrame:
        listed = self._checked.listed
        rows = np.flatnonzero(~listed.prohibited)[routes]
        limits = {name: getattr(listed.routes, name)[rows] for name in listed.columns}
        return route_frame(self._checked, rows, **columns, **limits)

    def _node_frame(self, chosen: Mask, **columns: Floats) -> pd.DataFrame:
        index = self._checked.directory.index[chosen]
        return pd.DataFrame({name: values[chosen] + 0.0 for name, values in columns.items()}, index)


def make_plan(
    problem: Problem,
    solution: Solution,
    accounts: Accounts,
    certificate: Certificate,
    solver: str,
    gap: float,
    reduced_costs: Floats | None = None,
) -> Plan:
    """The plan of a solver's solution. ``gap`` is in money."""
    profit = accounts.profit
    share = gap / max(abs(profit), abs(profit + gap)) if 0 < gap < np.inf else gap
    status: Literal["optimal", "feasible"] = "feasible" if gap else "optimal"
    return Plan(
        profit, status, share, solver, problem, certificate, solution, accounts, reduced_costs
    )


def checked_plan(plan: object) -> Plan:
    """The argument, which must be a plan."""
    if not isinstance(plan, Plan):
        raise InputError(
            f"Expected a Plan, not a {type(plan).__name__}. Get one from transship.solve(problem)."
        )
    return plan


def summarise(plan: Plan) -> Summary:
    """The headline, the notes and the largest shipments."""
    gap = f"within {plan.gap:.2%} of the best" if plan.gap < np.inf else "gap to the best unknown"
    origin = {
        "optimal": f"Optimal plan ({plan.solver}, certified)",
        "feasible": f"Feasible plan ({plan.solver}, {gap})",
        "given": "Given plan",
    }[plan.status]
    headline = f"{origin}: expected profit {figure(plan.expected_profit)}"
    flows = plan.flows.drop(columns=list(plan._checked.listed.columns))
    return Summary(headline, plan.breakdown, flows, notes_on(plan))


def notes_on(plan: Plan) -> list[str]:
    """Say so where the rule that all supply is shipped costs money."""
    network = plan._checked.network
    nodes = network.nodes
    # In Problem P1 every unit is needed, so none is shipped at a loss.
    if (
        network.keep
        or not network.priced
        or plan.status == "given"
        or plan._reduced_costs is not None
    ):
        return []
    break_even = nodes.unit_cost + nodes.salvage - COST_TOLERANCE * plan._accounts.typical_cost
    losing = (nodes.supply > 0) & (plan._solution.departure_worth < break_even)
    if losing.any() and plan._rerouting is not None:
        losing &= last_unit_worths(plan._rerouting) < break_even
    if not losing.any():
        return []
    names = listing([printable(label) for label in plan._checked.directory.index[losing]])
    return [f"The last units from {names} are shipped at a loss; surplus='keep' lets them stay."]
