"""Risk aversion without later shipments: rows only for the scenarios near the edge of the tail.

With a weight for each scenario, demand is the paper's segments again, and these can be merged.
A scenario that is surely in the tail, or surely out of it, has a fixed weight. Only the doubtful
ones get the rows of Rockafellar and Uryasev (2000), whose duals are then their weights. The end
comes when no scenario is on the wrong side, and no block of levels would be better cut.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from transship._arrays import Floats, Ints, Mask, changes, running_total, total_by
from transship._engines.engine import Engine
from transship._methods.column_generation.aggregation import Merger
from transship._methods.column_generation.pricing import optimise
from transship._methods.refinement import COST_TOLERANCE
from transship._methods.rounds import Incumbent, settle
from transship._model.graph import Arcs, Flow, Graph, plain_arcs
from transship._model.network import Network, Nodes
from transship._model.p3 import to_graph, to_solution
from transship._model.program import Answer, Entries, Program
from transship._model.second_stage import scenarios_of, with_cvar
from transship._model.solution import Solution
from transship._model.uncertainty import Risk, tail_shares
from transship._runtime.deadlines import stopwatch
from transship._tolerances import QUANTITY_TOLERANCE, VOLUME_TOLERANCE

# Plain solves under the weights of the last one's tail, which bring the plan near its optimum.
_WARM_UPS = 2
_FEWEST_DOUBTFUL = 10  # On each side of the edge.
# Finishing and certifying a plan take about as long as so many passes over the scenarios' losses.
_PASSES_TO_FINISH = 20


def solve_by_tail(
    network: Network, engine: Engine, best: Incumbent
) -> tuple[Solution, Floats, Floats]:
    """The optimal first shipments, and the scenarios' weights and worths that prove them so."""
    risk, scenarios, demand = network.demand.risk, scenarios_of(network), WeightedDemand(network)
    weights = scenarios.probability
    for step in range(_WARM_UPS + 1):
        merger = Merger((graph := demand.graph(weights)).segments)
        flow = optimise(graph, engine if step else engine.in_overtime())
        elapsed = stopwatch()
        loss, shares = _noted(demand, flow, weights, merger, best)
        engine = engine.leaving(_PASSES_TO_FINISH * elapsed())
        # Half steps keep the weights from swinging between two tails.
        wanted = scenarios.probability + risk.aversion * (shares - scenarios.probability)
        weights = wanted if not step else (weights + wanted) / 2
    sure, doubtful = _sides(loss, shares)
    first = _NearTail(demand, best, sure, doubtful, merger.first_cuts(flow.dual))
    last, answer = settle(first, engine)
    flow, weights = last.graph.flow(answer), last.weights(answer)
    return demand.solution(flow), weights, demand.dual(flow, weights)


@dataclass(frozen=True, eq=False)
class WeightedDemand:
    """Sinks are numbered among themselves. Each has a segment for each quantity it can see."""

    network: Network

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

    def shares_sold(self, scenarios: Ints, cuts: Ints) -> Floats:
        """For each scenario, the share that sells of each block. The blocks start at ``cuts``."""
        bottom, top = self._bottom[cuts], self._top[np.append(cuts[1:], len(self.sink)) - 1]
        above = self._demand[scenarios][:, self.sink[cuts]] - bottom
        shares = np.divide(above, top - bottom, out=np.ones(above.shape), where=top > bottom)
        return np.asarray(shares.clip(0, 1))

    def solution(self, flow: Flow) -> Solution:
        """The first shipments in a flow on ``graph``."""
        links = flow.links[: len(self._first.links)]
        return to_solution(self.network, replace(flow, links=links, segments=self._delivered(flow)))

    def first_cost(self, flow: Flow) -> float:
        """What a flow costs before anything sells."""
        return float(self._unsold.routes.cost @ flow.routes + self._unsold.links.cost @ flow.links)

    def losses(self, flow: Flow) -> Floats:
        """What each scenario adds to ``first_cost``."""
        return self.unmet - np.minimum(self._demand, self._delivered(flow)) @ self.margin

    def regret(self, flow: Flow, segments: Arcs) -> float:
        """What the shops would save if each could trade at its price in the flow."""
        filled = (self._delivered(flow)[self.sink] - self._bottom).clip(0, segments.upper)
        reduced = segments.reduced_costs(flow.dual)
        return float(reduced @ np.where(reduced > 0, filled, filled - segments.upper))

    def dual(self, flow: Flow, weights: Floats) -> Floats:
        """What a unit at each sink adds in each scenario, such that they sum to the sink's price.

        Where the delivery just meets a demand, the unit sells with the chance that does that.
        """
        delivered, price = self._delivered(flow), flow.dual[self._first.root : -1]
        rounding = QUANTITY_TOLERANCE * delivered + VOLUME_TOLERANCE * delivered.sum()
        sells = self._demand > delivered + rounding / 2
        may_sell = ~sells & (self._demand >= delivered - rounding / 2)
        certain, doubtful = (self.margin * (weights @ part) for part in (sells, may_sell))
        chance = np.divide(price - certain, doubtful, out=np.zeros(len(price)), where=doubtful > 0)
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
        return scenarios_of(self.network).demand_at(self.network.nodes.is_sink)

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
    """The model in which levels are merged between ``cuts``."""

    demand: WeightedDemand
    best: Incumbent
    sure: Mask
    doubtful: Ints
    cuts: Ints

    @cached_property
    def graph(self) -> Graph:
        whole = self.demand.graph(self._fixed_weights)
        return replace(whole, segments=Merger(whole.segments).blocks(self.cuts))

    @cached_property
    def program(self) -> Program:
        scenarios, demand, graph = scenarios_of(self.demand.network), self.demand, self.graph
        program, blocks = graph.program(), len(graph.routes) + len(graph.links)
        # What most doubtful scenarios have in common moves from their rows to the objective.
        sold = demand.shares_sold(self.doubtful, self.cuts)
        common = np.rint(np.median(sold, axis=0))
        row, block = np.nonzero(sold != common)
        margin = demand.margin[demand.sink[self.cuts]]
        losses = Entries(row, blocks + block, (common[block] - sold[row, block]) * margin[block])
        open_weight = 1 - self._fixed_weights.sum()
        cost = program.cost.copy()
        cost[blocks : len(graph.arcs)] -= open_weight * common * margin
        left = Risk(open_weight, self._open_tail)
        chance = scenarios.probability[self.doubtful]
        program = with_cvar(
            replace(program, cost=cost), losses, demand.unmet[self.doubtful], chance, left
        )
        columns, rows = self._ids()
        return replace(program, column_ids=columns, row_ids=rows, side_rows=0).as_equations()

    def weights(self, answer: Answer) -> Floats:
        duals = -answer.duals[-len(self.doubtful) :] / self.graph.scale.cost
        return self._fixed_weights + total_by(self.doubtful, duals.clip(min=0), len(self.sure))

    def grown(self, answer: Answer) -> Self | None:
        demand, flow, weights = self.demand, self.graph.flow(answer), self.weights(answer)
        merger = Merger(demand.segments(weights))
        _, shares = _noted(demand, flow, weights, merger, self.best)
        risk, scenarios = demand.network.demand.risk, scenarios_of(demand.network)
        is_whole = shares * risk.tail >= scenarios.probability * (1 - 1e-9)
        misplaced = np.setdiff1d(
            np.flatnonzero(np.where(self.sure, ~is_whole, shares > 0)), self.doubtful
        )
        tolerance = COST_TOLERANCE * self.graph.scale.cost
        more = merger.cuts_that_pay(self.cuts, flow.segments, flow.dual, tolerance)
        if not len(misplaced) and not len(more):
            return None
        doubtful, sure = np.union1d(self.doubtful, misplaced), self.sure.copy()
        sure[misplaced] = False
        return replace(self, sure=sure, doubtful=doubtful, cuts=np.union1d(self.cuts, more))

    @cached_property
    def _fixed_weights(self) -> Floats:
        risk, scenarios = self.demand.network.demand.risk, scenarios_of(self.demand.network)
        caution = risk.aversion
        return np.asarray(scenarios.probability * (1 - caution + self.sure * caution / risk.tail))

    @property
    def _open_tail(self) -> float:
        """The part of the tail that the doubtful scenarios fill."""
        risk, scenarios = self.demand.network.demand.risk, scenarios_of(self.demand.network)
        return float(risk.tail - scenarios.probability[self.sure].sum())

    def _ids(self) -> tuple[Ints, Ints]:
        graph, rows = self.graph, self.graph.root + len(self.graph.limits)
        before = len(graph.routes) + len(graph.links)
        after = before + len(self.demand.sink)
        own = len(graph.limits) + 1
        columns = [np.arange(before), before + self.cuts, after + np.arange(own)]
        columns.append(after + own + self.doubtful)
        return np.concatenate(columns), np.r_[np.arange(rows), rows + self.doubtful]


def _noted(
    demand: WeightedDemand, flow: Flow, weights: Floats, merger: Merger, best: Incumbent
) -> tuple[Floats, Floats]:
    """Offer a flow that was solved under ``weights``. Gives the losses and the tail's shares.

    The least cost under any allowed weights is a bound, and the prices say how near that is.
    """
    risk, scenarios, first = (
        demand.network.demand.risk,
        scenarios_of(demand.network),
        demand.solution(flow),
    )
    chance, caution = scenarios.probability, risk.aversion
    loss = demand.losses(flow)
    shares = tail_shares(-loss, chance, risk.tail)
    cost = demand.first_cost(flow) - (1 - caution) * chance @ demand.unmet
    bound = cost + weights @ loss - demand.regret(flow, merger.segments)
    best.offer(first, float(cost + loss @ (chance + caution * (shares - chance))), float(bound))
    return loss, shares


def _sides(loss: Floats, shares: Floats) -> tuple[Mask, Ints]:
    """The scenarios that are taken to be in the tail, and those near its edge."""
    rank = np.argsort(np.argsort(-loss, kind="stable"))
    edge = rank[shares > 0].max()
    band = max(_FEWEST_DOUBTFUL, 2 * np.sqrt(edge))
    # The scenario at the edge, at least, must be left with a share.
    return rank < edge - band, np.flatnonzero(np.abs(rank - edge) <= band)
