"""What a plan's figures rest on, in the words that every display, page and file uses."""

from math import ceil, inf

import numpy as np

from transship._model.network import Network
from transship._model.p3 import departure_vertices
from transship._model.sensitivity import ResidualGraph
from transship._shortest_paths import distances

_HELD_FIXED = (
    "Whole-number decisions, such as sites, lots and vehicles, are held fixed. "
    "With those made anew, one more unit may be worth more, even where no bound is met."
)
_UPPER_BOUNDS = "Each marginal value is an upper bound, since something else may stop that unit."
_CAUTIOUS = "Marginal values are those of the objective, which is weighted for caution."
BY_SEARCH = (
    "The shipments are certified for the whole-number decisions that were made. "
    "That no others are better rests on the solver's search."
)
OF_MODEL = (
    "This solves a PuLP model, which may have added constraints, "
    "so the problem itself may have a better plan."
)


def within(gap: float, risk_aversion: float) -> str:
    """Rounded up, so that a plan never reads as closer to the best than it is known to be."""
    if not gap < inf:
        return "gap to the best unknown"
    share = max(ceil(round(gap * 1e4, 6)), 1) / 1e4
    return f"within {share:.2%} of the best" + ", weighted for caution" * bool(risk_aversion)


def on_margins(network: Network, *, exact: bool) -> str | None:
    """What marginal values rest on, if anything. They are ``exact`` slopes, or else duals."""
    is_cautious = bool(network.demand.risk.aversion)
    notes = [_UPPER_BOUNDS] * (not exact) + [_HELD_FIXED] * network.has_integers
    return " ".join(notes + [_CAUTIOUS] * is_cautious) or None


def on_node_margins(network: Network, moves: ResidualGraph | None, *, of_model: bool) -> str | None:
    """Why the nodes' marginal values may not be the profit from one more unit, if they may not."""
    can_take_more = (
        network.demand.priced or network.has_gains or np.isinf(network.demand.most_delivery).any()
    )
    if not (network.keep or can_take_more):
        return (
            "Supply and demand must balance, so one more unit has nowhere to go. "
            "The marginal values are arbitrary duals, and not profits."
        )
    if of_model:
        return (
            "Marginal values are the duals of a PuLP model, with any added constraints, "
            "and with any whole-number decisions held fixed."
        )
    note = on_margins(network, exact=moves is not None)
    if moves is None:
        return note
    stuck, nodes = distances(moves.moves.T, moves.root) == inf, network.nodes
    at_sources = stuck[departure_vertices(network)] & nodes.is_source & ~network.may_keep
    if at_sources.any() or stuck[: len(nodes)][nodes.is_sink].any():
        some = (
            "At some places one more unit has nowhere to go, and the marginal value is arbitrary."
        )
        return f"{some} {note or ''}".strip()
    return note
