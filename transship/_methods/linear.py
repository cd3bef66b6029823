"""Solve a network that has no choices left, by the method that its structure calls for."""

from transship._engines.engine import Engine
from transship._methods.incumbent import Stopped
from transship._methods.pricing import Guess, solve_flow
from transship._methods.stages import solve_stages
from transship._model.network import Network
from transship._model.solution import Solution


def solve_network(
    network: Network, engine: Engine, guess: Guess | None = None
) -> tuple[Solution, float]:
    """The best solution that is found in time, and how much more the optimum could earn."""
    if not network.stage:
        return solve_flow(network, engine, guess), 0.0
    try:
        return solve_stages(network, engine), 0.0
    except Stopped as stopped:
        return stopped.solution, stopped.gap
