"""Follow one policy through the recorded sales, and see that its shipments can be made."""

from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.shipments import read_shipments
from transship._arrays import Floats
from transship._compile.chain import Compiled
from transship._errors import InputError
from transship._plan import Plan
from transship._policy.backtesting.sales import Recorded
from transship._policy.policy import Policy
from transship._policy.rules.rule import Rule, Step
from transship._policy.simulation import Decide
from transship._policy.state import point_name, state_of
from transship._policy.system.dynamics import Inventory, advance, totals
from transship._policy.system.periods import System
from transship._policy.system.rules import excesses
from transship._problem import compiled_of
from transship._schema.headers import positions_named
from transship._tables.keys import BLANK, as_day
from transship._tables.parsing.shapes import as_pandas
from transship._text import arrow, figure, quoted


@dataclass(frozen=True, eq=False)
class Replay:
    """What a policy did. All is by period."""

    sent: list[Floats]  # And by lane.
    unmet: Floats
    held: Floats
    items: dict[str, Floats]  # The signed parts of the profit.

    @property
    def profit(self) -> float:
        return float(np.sum([*self.items.values()]))


def step_of(
    policy: Any, compiled: Compiled, system: System, deadline: float, tuning: float
) -> Step:
    """Any kind of policy, as a function of arrays."""
    cells = compiled.tables.cells
    if isinstance(policy, Rule):
        return policy._start(system, cells, deadline, tuning)
    if isinstance(policy, Policy) and compiled_of(policy.problem) is compiled:
        return lambda at, inventory, history: policy._decide(at, inventory)[0]
    if isinstance(policy, Plan):
        fixed = read_shipments(compiled, policy.flows)
        return lambda at, inventory, history: _by_lane(compiled, system, at, fixed)
    decide = policy.decide if isinstance(policy, Policy) else policy

    def step(at: int, inventory: Inventory, history: Callable[[], Any]) -> Floats:
        sent = _read(compiled, at, decide(state_of(cells, at, inventory, history())))
        return _by_lane(compiled, system, at, sent, only_now=True)

    return step


def replay(
    step: Step,
    compiled: Compiled,
    system: System,
    recorded: Recorded,
    prices: Floats,
    begin: Callable[[int], object],
) -> Replay:
    """``begin`` is told each period before it starts. Recourse values stock at ``prices``."""

    def decide(at: int, inventory: Inventory) -> Floats:
        begin(at)
        sent = step(at, inventory, partial(recorded.before, at))[None]
        _check(compiled, system, at, inventory, sent)
        return sent

    return follow(system, decide, recorded.demand, prices)


def follow(system: System, decide: Decide, demands: Floats, prices: Floats) -> Replay:
    """One path of ``demands``, which are by period and point."""
    inventory, every, outcomes = Inventory.opening(system), [], []
    for at, demand in enumerate(demands):
        sent = decide(at, inventory)
        outcome = advance(system, at, inventory, sent, demand[None], prices[at + 1])
        inventory = outcome.after
        every.append(sent[0])
        outcomes.append(outcome)
    return Replay(
        every,
        np.array([outcome.unmet.sum() for outcome in outcomes]),
        np.array([outcome.held.sum() for outcome in outcomes]),
        {name: np.hstack([own.items[name] for own in outcomes]) for name in outcomes[0].items},
    )


def _read(compiled: Compiled, at: int, flows: Any) -> Floats:
    """What a function gave, by shipment of the legend. It need not name the period."""
    if flows is None or (isinstance(flows, Sized) and not len(flows)):
        return np.zeros(len(compiled.legend.row))
    flows, periods = as_pandas("flows", flows), compiled.tables.cells.keys["period"]
    if isinstance(flows, Mapping):
        flows = pd.Series(flows)
    if isinstance(flows, pd.Series) and flows.index.nlevels in (2, 3):
        usual = ("origin", "destination", "product")
        names = [own or name for own, name in zip(flows.index.names, usual, strict=False)]
        flows = flows.rename_axis(names).reset_index(name="quantity")
    if isinstance(flows, pd.DataFrame):
        headers = [*flows.columns, *flows.index.names]
        if not positions_named(headers, periods.column, "period"):
            flows = flows.assign(period=periods.index[np.full(len(flows), at)])
    return read_shipments(compiled, flows)


def _by_lane(
    compiled: Compiled, system: System, at: int, sent: Floats, *, only_now: bool = False
) -> Floats:
    """The period's part of ``sent``, which is by shipment of the legend."""
    lanes, legend = system.periods[at].lanes, compiled.legend
    strays = np.setdiff1d(np.flatnonzero(sent), lanes.shipment)
    when = legend.cells.split(legend.cell[compiled.network.routes.origin[strays]])[2]
    for shipment in strays[when == at][:1]:
        raise InputError(f"{_route(compiled, shipment)} leads to a node that has no use for it.")
    if only_now and len(strays):
        label = as_day(legend.cells.keys["period"].directory.labels[when[0]])
        raise InputError(
            f"{_route(compiled, strays[0])} is for the period {quoted(label)}. Give only the "
            "shipments that leave in the state's period."
        )
    return sent[lanes.shipment]


def _route(compiled: Compiled, shipment: int) -> str:
    routes, legend, labels = compiled.network.routes, compiled.legend, compiled.directory.labels
    ends = legend.cell[[routes.origin[shipment], routes.destination[shipment]]]
    node, product, _ = legend.cells.split(ends)
    route = arrow(labels[node[0]], labels[node[1]]) + legend.cells.suffix(product[0], BLANK)
    return f"the shipment {route}"


def _check(compiled: Compiled, system: System, at: int, inventory: Inventory, sent: Floats) -> None:
    """Raise for the first rule that the shipments break. To miss a minimum is possible."""
    period, cells = system.periods[at], compiled.tables.cells
    lanes, rules = period.lanes, period.limits.rules
    for rule, (excess,) in excesses(system, at, inventory, sent).items():
        if rule == "minimum" or not excess.any():
            continue
        place = int(excess.argmax())
        over = figure(excess[place])
        if rule == "stock":
            among = lanes.origin == place
            why = f"{point_name(cells, place)} sends {over} more than its stock and supply"
        elif rule == "lane":
            among = np.arange(len(lanes)) == place
            why = f"that is above its capacity of {figure(lanes.capacity[place])}"
        elif rule == "throughput":
            points = period.throughput.routes_of(np.arange(len(excess)) == place)
            among = np.isin(lanes.origin, points)
            node = cells.directory.name(points[0] // cells.shape[1])
            why = f"{node} passes on {over} more than its throughput"
        else:
            among = np.isin(np.arange(len(lanes)), period.limits.routes_of(excess == excess[place]))
            name = compiled.stated_limits.descriptions(period.stated[[place]])[0]
            why = (
                f"{name} carries {figure(totals(period.limits, sent)[0, place])}, which breaks its "
                f"{rule} of {figure(getattr(rules, rule)[place])}"
            )
        lane = int(np.where(among, sent[0], -1).argmax())
        raise InputError(
            f"{_route(compiled, lanes.shipment[lane])} of {figure(sent[0, lane])} cannot be made: "
            f"{why}."
        )
