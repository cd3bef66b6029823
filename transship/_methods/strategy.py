"""Choose the methods that a network's structure calls for."""

from dataclasses import dataclass

from transship._arrays import Floats
from transship._engines.engine import Engine
from transship._methods.big_m import choose_routes
from transship._methods.integer_search import GRACE_SECONDS
from transship._methods.pricing import Guess, optimise
from transship._model.certificate import Certificate
from transship._model.graph import to_graph, to_solution
from transship._model.solution import Solution
from transship._tables.network import Network


@dataclass(frozen=True, eq=False)
class Found:
    """What a method gives: a solution that has yet to be certified."""

    solution: Solution
    gap: float = 0.0  # How much more a plan could earn; 0 unless a search was cut short.
    # A model that the user has extended brings the check of its own rows, and its own margins.
    proof: Certificate | None = None
    reduced_costs: Floats | None = None


def by_engine(network: Network, engine: Engine, guess: Guess | None) -> Found:
    """Make the yes-or-no choices, if there are any, and solve the linear problem that is left."""
    gap = 0.0
    if network.has_fixed_costs:
        used, gap = choose_routes(network, engine)
        network, engine = network.with_routes_chosen(used), engine.extended(2 * GRACE_SECONDS)
    return Found(to_solution(network, optimise(to_graph(network), engine, guess)), gap)
