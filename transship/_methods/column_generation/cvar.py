"""Scenario generation for CVaR without recourse: rows only for scenarios near the tail's edge.

With a weight for each scenario, demand is the paper's segments again, and these can be aggregated.
A scenario that is surely in the tail, or surely out of it, has a fixed weight. Only the borderline
ones get the rows of Rockafellar and Uryasev (2000), whose duals are then their weights. The end
comes when no scenario is on the wrong side, and no block of levels would be better split.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from transship._arrays import Floats, Ints, Mask, changes, running_total, total_by
from transship._engines.engine import Engine
from transship._methods.column_generation.aggregation import Aggregation
from transship._methods.column_generation.pricing import optimise
from transship._methods.rounds import Candidate, Incumbent, settle
from transship._model.graph import Arcs, Flow, Graph, plain_arcs
from transship._model.network import Network, Nodes
from transship._model.p3 import to_graph, to_solution
from transship._model.program import Answer, Entries, Program
from transship._model.second_stage import scenario_demand, scenarios_of, with_cvar
from transship._model.solution import Solution
from transship._model.uncertainty import Risk, tail_shares
from transship._runtime.deadlines import stopwatch
from transship._tolerances import (
    QUANTITY_TOLERANCE,
    REDUCED_COST_TOLERANCE,
    VOLUME_TOLERANCE,
    WEIGHT_TOLERANCE,
)

# Plain solves under the weights of the last one's tail, which bring the plan near its optimum.
_WARM_UPS = 2
_FEWEST_BORDERLINE = 10  # On each side of the edge.
# Finishing and certifying a plan take about as long as so many passes over the scenarios' losses.
_PASSES_TO_FINISH = 20


def solve_by_tail(
    network: Network, engine: Engine, best: Incumbent[Solution]
) -> tuple[Solution, Floats, Floats]:
    """The optimal first shipments, and the scenarios' weights and duals that prove them so."""
    weights = scenarios_of(network).probability
    demand = WeightedDemand(network, weights, network.demand.risk)
    for step in range(_WARM_UPS + 1):
        levels = Aggregation((graph := demand.graph(weights)).segments)
        flow = optimise(graph, engine if step else engine.in_overtime())
        elapsed = stopwatch()
        loss, shares = demand.offer(flow, weights, levels.segments, best)
        engine = engine.leaving(_PASSES_TO_FINISH * elapsed())
        # Half steps keep the weights from swinging between two tails.
        wanted = demand.risk.weights(demand.chance, shares)
        weights = wanted if not step else (weights + wanted) / 2
    sure, borderline = _sides(loss, shares)
    first = _NearTail(demand, best, sure, borderline, levels.first_breaks(flow.dual))
    last, answer = settle(first, engine)
    flow, weights = last.graph.flow(answer), last.weights(answer)
    return demand.solution(flow), weights, demand.dual(flow, weights)


@dataclass(frozen=True, eq=False)
class WeightedDemand:
    """The scenarios as segments, under any weights. Sinks are numbered among themselves.

    Each sink gets an auxiliary vertex, its shop, which its delivery Y_j reaches at its salvage
    value. A unit that sells there earns a further ``margin``, so a loss is linear in the segments.
    """

    network: Network
    chance: Floats  # By scenario.
    risk: Risk

    @cached_property
    def margin(self) -> Floats:
        return self._sinks.price + self._sinks.shortage_cost - self._sinks.salvage

    @cached_property
    def unmet(self) -> Floats:
        """Each scenario's shortage costs if nothing were sold."""
        return self._demand @ self._sinks.shortage_cost

    @property
    def sink(self) -> Ints:
        """The sink of each segment."""
        return self._levels[0]

    def segments(self, weights: Floats) -> Arcs:
        """Equation (3.5), in which π_hj is the weight of the scenarios that reach the level."""
        reached = self._levels[2]
        weight = total_by(reached.ravel(), np.repeat(weights, reached.shape[1]), len(self.sink))
        chance = running_total(weight[::-1], changes(self.sink[::-1]))[::-1]
        shop = self._first.root + self.sink
        cost = -self.margin[self.sink] * chance
        return plain_arcs(shop, self._unsold.root, cost, self._top - self._bottom)

    def graph(self, weights: Floats) -> Graph:
        return replace(self._unsold, segments=self.segments(weights))

    def shares_sold(self, scenarios: Ints, breaks: Ints) -> Floats:
        """For each scenario, the share that sells of each block. The blocks start at ``breaks``."""
        bottom, top = self._bottom[breaks], self._top[np.append(breaks[1:], len(self.sink)) - 1]
        above = self._demand[scenarios][:, self.sink[breaks]] - bottom
        shares = np.divide(above, top - bottom, out=np.ones(above.shape), where=top > bottom)
        return np.asarray(shares.clip(0, 1))

    def solution(self, flow: Flow) -> Solution:
        """The first shipments in a flow on ``graph``."""
        links = flow.links[: len(self._first.links)]
        return to_solution(self.network, replace(flow, links=links, segments=self._delivered(flow)))

    def offer(
        self, flow: Flow, weights: Floats, segments: Arcs, best: Incumbent[Solution]
    ) -> tuple[Floats, Floats]:
        """Offer a flow that was solved under ``weights``. Gives the losses and the tail's shares.

        The least cost under any allowed weights is a bound. The flow misses it by at most what the
        shops would save if each could trade its ``segments`` at its dual.
        """
        risk, chance, delivered = self.risk, self.chance, self._delivered(flow)
        loss = self.unmet - np.minimum(self._demand, delivered) @ self.margin
        shares = tail_shares(-loss, chance, risk.tail)
        first = self._unsold.first_cost(flow) - (1 - risk.aversion) * chance @ self.unmet
        filled = (delivered[self.sink] - self._bottom).clip(0, segments.upper)
        reduced = segments.reduced_costs(flow.dual)
        regret = reduced @ np.where(reduced > 0, filled, filled - segments.upper)
        cost, bound = first + loss @ risk.weights(chance, shares), first + weights @ loss - regret
        best.offer(Candidate(self.solution(flow), float(cost)), float(bound))
        return loss, shares

    def dual(self, flow: Flow, weights: Floats) -> Floats:
        """What a unit at each sink adds in each scenario, such that they sum to the sink's dual.

        Where the delivery just meets a demand, the unit sells with the chance that does that.
        """
        delivered, price = self._delivered(flow), flow.dual[self._first.root : -1]
        rounding = QUANTITY_TOLERANCE * delivered + VOLUME_TOLERANCE * delivered.sum()
        sells = self._demand > delivered + rounding / 2
        may_sell = ~sells & (self._demand >= delivered - rounding / 2)
        certain, tied = (self.margin * (weights @ part) for part in (sells, may_sell))
        chance = np.divide(price - certain, tied, out=np.zeros(len(price)), where=tied > 0)
        sold = sells + may_sell * chance.clip(0, 1)
        return np.asarray(weights[:, None] * (self._sinks.salvage + self.margin * sold))

    def _delivered(self, flow: Flow) -> Floats:
        start = len(self._first.links)
        return flow.links[start : start + len(self._sinks)]

    @cached_property
    def _sinks(self) -> Nodes:
        return self.network.nodes.take(self.network.nodes.is_sink)

    @cached_property
    def _demand(self) -> Floats:
        return scenario_demand(self.network)

    @cached_property
    def _levels(self) -> tuple[Ints, Floats, Ints]:
        """Each level's sink and quantity, and the level of each scenario's demand at each sink."""
        order = np.argsort(self._demand.T, axis=1)
        rising = np.take_along_axis(self._demand.T, order, axis=1)
        is_new = np.diff(rising, axis=1, prepend=-1) > 0
        reached = np.empty(order.shape, dtype=np.intp)
        np.put_along_axis(reached, order, np.cumsum(is_new).reshape(order.shape) - 1, axis=1)
        return np.nonzero(is_new)[0], rising[is_new], np.ascontiguousarray(reached.T)

    @property
    def _top(self) -> Floats:
        return self._levels[1]

    @cached_property
    def _bottom(self) -> Floats:
        return np.where(changes(self.sink), 0.0, np.roll(self._top, 1))

    @cached_property
    def _first(self) -> Graph:
        return to_graph(self.network)

    @cached_property
    def _unsold(self) -> Graph:
        """The first stage, with links into the shops and out of them for what does not sell."""
        first = self._first
        shops, root = first.root + np.arange(len(self._sinks)), first.root + len(self._sinks)
        tail, head = (
            np.where(end == first.root, root, end) for end in (first.links.tail, first.links.head)
        )
        links = [
            replace(first.links, tail=tail, head=head),
            replace(first.segments, head=shops, cost=0.0 - self._sinks.salvage),
            plain_arcs(shops, root, 0.0),
        ]
        return replace(first, supply=np.pad(first.supply, (0, len(shops))), links=Arcs.stack(links))


@dataclass(frozen=True, eq=False)
class _NearTail:
    """The restricted model. The ``sure`` scenarios are taken to lie wholly in the tail."""

    demand: WeightedDemand
    best: Incumbent[Solution]
    sure: Mask
    borderline: Ints
    breaks: Ints

    @cached_property
    def graph(self) -> Graph:
        whole = self.demand.graph(self._fixed_weights)
        return replace(whole, segments=Aggregation(whole.segments).blocks(self.breaks))

    @cached_property
    def program(self) -> Program:
        demand, program = self.demand, self.graph.program()
        blocks = program.columns.numbers("segments")
        # What most borderline scenarios have in common moves from their rows to the objective.
        sold = demand.shares_sold(self.borderline, self.breaks)
        common = np.rint(np.median(sold, axis=0))
        row, block = np.nonzero(sold != common)
        margin = demand.margin[demand.sink[self.breaks]]
        losses = Entries(row, blocks[block], (common[block] - sold[row, block]) * margin[block])
        # The weight, and the part of the tail, that are left to the borderline scenarios.
        open_tail = demand.risk.tail - demand.chance[self.sure].sum()
        left = Risk(1 - self._fixed_weights.sum(), open_tail)
        cost = program.cost.copy()
        cost[blocks] -= left.aversion * common * margin
        unmet, chance = demand.unmet[self.borderline], demand.chance[self.borderline]
        program = with_cvar(replace(program, cost=cost), losses, unmet, chance, left)
        # Columns and rows are known by their places in the model of all levels and scenarios.
        every = {"segments": len(demand.sink), "shortfall": len(self.sure)}
        kept = {"segments": self.breaks, "shortfall": self.borderline}
        columns, rows = (b.resized(every).select(**kept) for b in (program.columns, program.rows))
        return replace(program, column_ids=columns, row_ids=rows, side_rows=0).as_equations()

    def weights(self, answer: Answer) -> Floats:
        duals = -answer.duals[self.program.rows["shortfall"]] / self.graph.scale.cost
        return self._fixed_weights + total_by(self.borderline, duals.clip(min=0), len(self.sure))

    def grown(self, answer: Answer) -> Self | None:
        demand, flow, weights = self.demand, self.graph.flow(answer), self.weights(answer)
        levels = Aggregation(demand.segments(weights))
        _, shares = demand.offer(flow, weights, levels.segments, self.best)
        is_whole = shares * demand.risk.tail >= demand.chance * (1 - WEIGHT_TOLERANCE)
        is_wrong = np.where(self.sure, ~is_whole, shares > 0)
        misplaced = np.setdiff1d(np.flatnonzero(is_wrong), self.borderline)
        tolerance = REDUCED_COST_TOLERANCE * self.graph.scale.cost
        more = levels.breaks_that_pay(self.breaks, flow.segments, flow.dual, tolerance)
        if not len(misplaced) and not len(more):
            return None
        borderline, sure = np.union1d(self.borderline, misplaced), self.sure.copy()
        sure[misplaced] = False
        return replace(self, sure=sure, borderline=borderline, breaks=np.union1d(self.breaks, more))

    @cached_property
    def _fixed_weights(self) -> Floats:
        risk, chance = self.demand.risk, self.demand.chance
        return np.asarray(chance * (1 - risk.aversion + self.sure * risk.aversion / risk.tail))


def _sides(loss: Floats, shares: Floats) -> tuple[Mask, Ints]:
    """The scenarios that are taken to be in the tail, and those near its edge."""
    rank = np.argsort(np.argsort(-loss, kind="stable"))
    edge = rank[shares > 0].max()
    band = max(_FEWEST_BORDERLINE, 2 * np.sqrt(edge))
    # The scenario at the edge, at least, must be left with a share.
    return rank < edge - band, np.flatnonzero(np.abs(rank - edge) <= band)
