"""Explain why a problem has no plan.

One more solve finds the flow that comes closest. The vertices that could still pass stock to
a node that is short form a minimum cut: every way into them is full. The mirror image holds
for stock that is stranded.
"""

from dataclasses import dataclass

import numpy as np

from transship._arrays import Ints, Mask
from transship._engines.engine import Engine
from transship._errors import InfeasibleError, Pair
from transship._methods.pricing import closest_flow
from transship._model.p3 import departure_vertices, to_graph
from transship._model.shortest_paths import reachable
from transship._tables.checked import Checked
from transship._tables.network import Network
from transship._text import arrow, figure, listing, printable

_MOST_SUGGESTED = 5
_ROUNDING = 2e-7  # Of all the stock.


@dataclass(frozen=True, eq=False)
class _Cut:
    """Masks by node: whether its two sides lie in the troubled part, or could relieve it."""

    short: bool
    amount: float
    troubled: Mask
    arrival_inside: Mask
    departure_inside: Mask
    helpers: Mask

    def crossing(self, origin: Ints, destination: Ints, *, helpful: bool) -> Mask:
        """The routes across the cut on which more flow would help, or else harm."""
        starts, ends = self.departure_inside[origin], self.arrival_inside[destination]
        return ends & ~starts if helpful == self.short else starts & ~ends


def find_infeasible(network: Network, checked: Checked, engine: Engine) -> InfeasibleError | None:
    """The error that says where stock is short or stranded; None if there is a plan."""
    graph = to_graph(network)
    relaxed, flow = closest_flow(graph, engine)
    slack, missing = relaxed.links.take(np.arange(len(graph.links), len(relaxed.links))), flow.links
    missing = missing[len(graph.links) :]
    missing = np.where(missing > 1e-12 * slack.upper, missing, 0)
    if not missing.any():
        return None
    is_short = slack.tail == graph.market
    short, stranded = (np.zeros(graph.market + 1, dtype=bool) for _ in range(2))
    short[slack.head[is_short & (missing > 0)]] = True
    stranded[slack.tail[~is_short & (missing > 0)]] = True

    arcs = graph.arcs
    values = np.concatenate([flow.routes, flow.links[: len(graph.links)], flow.segments])
    more, less = values < arcs.upper * (1 - 1e-12), values > arcs.lower * (1 + 1e-12)
    tail, head = np.r_[arcs.tail[more], arcs.head[less]], np.r_[arcs.head[more], arcs.tail[less]]
    market = np.arange(graph.market + 1) == graph.market
    size, departure = len(network.nodes), departure_vertices(network)
    lacking, left_over = float(missing[is_short].sum()), float(missing[~is_short].sum())
    if lacking:
        inside, seeds = reachable(head, tail, short), short
        helpers = reachable(tail, head, stranded | market)[departure]
    else:
        inside, seeds = reachable(tail, head, stranded), stranded
        helpers = reachable(head, tail, market)[:size]
    # Any node of the part that has a need of the same kind could be the one that suffers.
    needy = np.zeros(len(inside), dtype=bool)
    needy[slack.head[is_short] if lacking else slack.tail[~is_short]] = True
    needy = (needy & inside) | seeds
    troubled = needy[:size] | needy[departure]
    amount = lacking or left_over
    if network.decimals is not None:
        amount = round(amount, network.decimals)
    cut = _Cut(lacking > 0, amount, troubled, inside[:size], inside[departure], helpers)
    return _error(cut, network, checked, suggest_keep=left_over > lacking * (1 + 1e-9))


def _error(cut: _Cut, network: Network, checked: Checked, *, suggest_keep: bool) -> InfeasibleError:
    labels, routes = checked.directory.labels, network.routes

    def pairs(origin: Ints, destination: Ints) -> list[Pair]:
        ends = dict.fromkeys(zip(origin.tolist(), destination.tolist(), strict=True))
        return [(labels[start], labels[end]) for start, end in ends]

    is_full = cut.crossing(routes.origin, routes.destination, helpful=True)
    is_forced = cut.crossing(routes.origin, routes.destination, helpful=False) & (
        routes.minimum > 0
    )
    full, forced = (pairs(routes.origin[m], routes.destination[m]) for m in (is_full, is_forced))
    every = np.arange(len(labels))
    is_jammed = (network.nodes.throughput < np.inf) & (
        cut.departure_inside & ~cut.arrival_inside
        if cut.short
        else cut.arrival_inside & ~cut.departure_inside
    )
    nodes, jammed = ([labels[at] for at in every[mask]] for mask in (cut.troubled, is_jammed))
    openings = pairs(*_openings(cut, network, checked))

    causes = [
        _clause([arrow(*pair) for pair in full], "{} is full", "{} are full"),
        _clause(
            list(map(printable, jammed)), "{} is at its throughput", "{} are at their throughput"
        ),
        _clause([arrow(*pair) for pair in forced], "{} has a minimum", "{} have minimums"),
    ]
    cause = listing([cause for cause in causes if cause]) or _plain_cause(cut, network)
    remedies = [
        "raise the capacity" if full else "",
        "raise the throughput" if jammed else "",
        "lower the minimum" if forced else "",
        f"open {listing([arrow(*p) for p in openings[:3]], last='or')}" if openings else "",
        *_own_remedies(cut, network),
        "use surplus='keep' to let supply stay" if suggest_keep and not network.keep else "",
    ]
    remedy = ", or ".join(filter(None, remedies))
    if cut.amount <= _ROUNDING * network.volume:
        remedy += ". So small an amount may come from rounding in the tables, as with float32"
    trouble = "short by {amount}" if cut.short else "left with {amount} that cannot be delivered"
    who = _clause(list(map(printable, nodes)), "node {} is", "nodes {} are together")
    return InfeasibleError(
        f"No plan exists: {who} {trouble.format(amount=figure(cut.amount))}, because {cause}. "
        f"{remedy[0].upper()}{remedy[1:]}.",
        nodes=nodes,
        routes=full,
        openings=openings,
        shortfall=cut.amount,
    )


def _clause(names: list[str], one: str, several: str) -> str:
    return (one if len(names) == 1 else several).format(listing(names)) if names else ""


def _plain_cause(cut: _Cut, network: Network) -> str:
    them = "it" if cut.troubled.sum() == 1 else "them"
    if cut.short:
        if (network.nodes.supply[cut.departure_inside] > 0).any():
            return f"all the supply that can reach {them} is used up"
        return f"no open route brings stock to {them}"
    if (network.most_delivery[cut.arrival_inside] > 0).any():
        return "every sink within reach already gets its largest demand"
    return f"no open route leads from {them} to a sink"


def _own_remedies(cut: _Cut, network: Network) -> list[str]:
    if not cut.short:
        return ["add demand" if network.keep else "lower the supply"]
    has_promise = network.priced and network.nodes.service_level[cut.troubled].any()
    return ["add supply there", "lower the service level" if has_promise else ""]


def _openings(cut: _Cut, network: Network, checked: Checked) -> tuple[Ints, Ints]:
    """The listed prohibited routes that would help, cheapest first; else a few absent ones."""
    closed = checked.listed.routes.take(checked.listed.prohibited)
    helps = cut.crossing(closed.origin, closed.destination, helpful=True) & (closed.capacity > 0)
    closed = closed.take(helps & cut.helpers[closed.origin if cut.short else closed.destination])
    if len(closed):
        order = np.argsort(closed.cost, kind="stable")
        return closed.origin[order], closed.destination[order]
    nodes, routes, size = network.nodes, network.routes, len(network.nodes)
    partners = cut.helpers & (nodes.is_source if cut.short else nodes.is_sink)
    inside = cut.troubled & (cut.arrival_inside if cut.short else cut.departure_inside)
    ends = [np.flatnonzero(mask)[:_MOST_SUGGESTED] for mask in (partners, inside)]
    origin, destination = (end.ravel() for end in np.meshgrid(*(ends if cut.short else ends[::-1])))
    absent = ~np.isin(origin * size + destination, routes.origin * size + routes.destination)
    absent &= origin != destination
    return origin[absent][:_MOST_SUGGESTED], destination[absent][:_MOST_SUGGESTED]
