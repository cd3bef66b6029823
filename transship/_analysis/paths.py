"""Follow a plan's stock from where it starts to where it is sold."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transship._compile.legend import Role
from transship._errors import InputError
from transship._plan import Plan, checked_plan
from transship._tables.parsing.labels import label_index
from transship._tolerances import CRUMB_TOLERANCE, FLOW_TOLERANCE


@dataclass(eq=False)
class _Leg:
    """A used route, and how much of its flow no path has claimed yet."""

    origin: int
    destination: int
    cost: float
    gain: float
    role: int
    left: float


@dataclass(frozen=True)
class _Path:
    start: int
    legs: list[_Leg]
    quantity: float
    is_loop: bool = False

    @property
    def stops(self) -> list[int]:
        return [self.start, *(leg.destination for leg in self.legs)]


def paths(plan: Plan) -> pd.DataFrame:
    """The plan's flows, split into paths from a ``source`` to a ``sink``.

    ``path`` is a tuple of nodes. ``quantity`` leaves the source, ``delivered`` arrives, and
    ``cost`` is that of routes and transshipment per unit of ``quantity``, fixed costs aside.
    A store's own stock has a path of one node. A loop, which only a minimum or a negative cost
    brings about, has no source or sink. Where flows merge and part, other splits are as valid.

    With periods, stock is drawn in ``period`` and reaches its end in ``arrival``, and ``cost``
    includes holding it on the way. Later shipments are no part of a path; see ``plan.recourse``.
    """
    compiled = checked_plan(plan)._compiled
    legend, labels = compiled.legend, compiled.directory.labels
    stores, handling = set(plan._view.stores.tolist()), compiled.network.nodes.transshipment_cost
    found = [path for path in _decompose(plan) if _moves_or_serves(path, stores)]
    place = legend.cells.split(legend.cell)[0].tolist()
    stops = [
        (
            labels[place[path.start]],
            *(labels[place[leg.destination]] for leg in path.legs if leg.role == Role.SHIPPING),
        )
        for path in found
    ]
    ends = [(None, None) if p.is_loop else (s[0], s[-1]) for p, s in zip(found, stops, strict=True)]
    costs, arriving = [], []
    for path in found:
        cost, share = 0.0, 1.0
        for step, leg in enumerate(path.legs):
            if leg.role != Role.DRAWING:
                cost += share * (leg.cost + (handling[leg.origin] if step or path.is_loop else 0))
            share *= leg.gain
        costs.append(cost)
        arriving.append(0.0 if path.is_loop else share * path.quantity)
    first, last = (legend.cell[[path.stops[end] for path in found]] for end in (0, -1))
    keys = legend.cells.key_columns(*legend.cells.split(first)[1:])
    if "period" in keys:
        keys["arrival"] = legend.cells.columns(last)["period"]
    return pd.DataFrame(
        {
            "source": label_index([source for source, _ in ends]),
            "sink": label_index([sink for _, sink in ends]),
            **keys,
            "path": label_index(stops),
            "quantity": np.array([path.quantity for path in found]),
            "delivered": np.array(arriving),
            "cost": np.array(costs),
        }
    )


def _moves_or_serves(path: _Path, stores: set[int]) -> bool:
    """False for supply that only lies at its source, and for a loop within one node."""
    if any(leg.role in (Role.SHIPPING, Role.HOLDING) for leg in path.legs):
        return True
    return not path.is_loop and path.stops[-1] in stores


def _decompose(plan: Plan) -> Iterator[_Path]:
    """A node's own supply leaves first, as the paper's t_i has it."""
    solution, delivered = plan._solution, plan._solution.delivered.copy()
    # A path ends in the period of serving, however long its customer has waited.
    used = np.flatnonzero(solution.quantity * (plan._compiled.legend.role != Role.WAITING))
    delivered[: len(plan._view.delivered)] = plan._view.delivered
    routes = plan._compiled.network.routes.take(used)
    columns = [routes.origin, routes.destination, routes.cost, routes.gain]
    columns += [plan._compiled.legend.role[used], solution.quantity[used]]
    leaving: dict[int, list[_Leg]] = defaultdict(list)
    for leg in map(_Leg, *(column.tolist() for column in columns)):
        leaving[leg.origin].append(leg)
    own = _less(solution.drawn, plan._accounts.outflow)
    to_send, wanted = _less(solution.drawn, own).tolist(), _less(delivered, own).tolist()
    for node in np.flatnonzero(solution.drawn).tolist():
        if own[node]:
            yield _Path(node, [], own[node])
        while to_send[node] and leaving[node]:
            path = _walk(node, to_send[node], leaving, wanted)
            if not path.is_loop:
                to_send[node] = float(_less(to_send[node], path.quantity))
            if path.is_loop or path.legs:
                yield path
    for node in list(leaving):
        while leaving[node]:
            if (path := _walk(node, math.inf, leaving, wanted)).is_loop:
                yield path
            elif path.legs and path.quantity > CRUMB_TOLERANCE * solution.quantity.max():
                raise _gain_in_loop()


def _walk(start: int, most: float, leaving: dict[int, list[_Leg]], wanted: list[float]) -> _Path:
    """Go on until a sink wants the stock or a loop closes, and claim as much as fits."""
    legs: list[_Leg] = []
    node, seen = start, dict[int, int]()
    while leaving[node] and node not in seen and not (legs and wanted[node]):
        seen[node] = len(legs)
        legs.append(leaving[node][-1])
        node = legs[-1].destination
    is_loop = not wanted[node] and bool(leaving[node])
    if is_loop:
        start, legs, most = node, legs[seen[node] :], math.inf
    *shares, arriving = np.cumprod([1.0, *(leg.gain for leg in legs)]).tolist()
    if is_loop and abs(arriving - 1) > FLOW_TOLERANCE:
        raise _gain_in_loop()
    quantity = min(most, *(leg.left / share for leg, share in zip(legs, shares, strict=True)))
    is_crumb = not is_loop and not wanted[node]  # Rounding has left it with nowhere to go.
    if wanted[node]:
        quantity = min(quantity, wanted[node] / arriving)
        wanted[node] = float(_less(wanted[node], quantity * arriving))
    for leg, share in zip(legs, shares, strict=True):
        leg.left -= quantity * share
        if leg.left <= FLOW_TOLERANCE * quantity * share:
            leaving[leg.origin].pop()
    return _Path(start, [] if is_crumb else legs, quantity, is_loop)


def _less(amount: float | np.ndarray, part: float | np.ndarray) -> np.ndarray:
    """The difference, or 0 if it is negative or only rounding."""
    return np.where(amount - part > FLOW_TOLERANCE * amount, amount - part, 0.0)


def _gain_in_loop() -> InputError:
    return InputError(
        "paths() cannot handle this plan: it sends stock round a loop of routes with a 'gain', "
        "which makes or loses stock on no path from a source to a sink. Use plan.flows."
    )
