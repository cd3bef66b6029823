"""Choose the methods that a network's structure calls for."""

from dataclasses import dataclass

from transship._arrays import Floats
from transship._engines.engine import Engine
from transship._methods.column_generation.pricing import Guess
from transship._methods.integer_search.search import search_decisions
from transship._methods.stages import solve_network
from transship._model.network import Network
from transship._model.solution import Certificate, Solution


@dataclass(frozen=True, eq=False)
class Found:
    """What a method gives: a solution that has yet to be certified."""

    solution: Solution
    gap: float = 0.0  # How much more a plan could earn; 0 unless a search was cut short.
    # A model that the user has extended brings the check of its own rows, and its reduced costs.
    proof: Certificate | None = None
    reduced_costs: Floats | None = None


def by_engine(network: Network, engine: Engine, guess: Guess | None) -> Found:
    """Solve a network by the methods of this package, which hand their programs to the engine."""
    if network.has_integers:
        return Found(*search_decisions(network, engine))
    return Found(*solve_network(network, engine, guess))
