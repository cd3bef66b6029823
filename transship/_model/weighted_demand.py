"""Scenarios without later shipments, as the paper's segments under any weights of the scenarios.

Each sink gets a second vertex, its shop, which its delivery Y_j reaches at its salvage value.
A unit that sells there earns a further margin. So a scenario's loss is linear in the segments.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transship._arrays import Floats, Ints, changes, running_total, total_by
from transship._model.graph import Arcs, Flow, Graph, plain_arcs
from transship._model.network import Network, Nodes
from transship._model.p3 import to_graph, to_solution
from transship._model.second_stage import scenarios_of
from transship._model.solution import Solution
from transship._tolerances import QUANTITY_TOLERANCE, VOLUME_TOLERANCE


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
