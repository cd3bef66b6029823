"""Solve a network that has no choices left, by the method that its structure calls for."""

from transship._engines.engine import Engine
from transship._methods.pricing import Guess, optimise
from transship._methods.stages import solve_stages
from transship._model.p3 import to_graph, to_solution
from transship._model.solution import Solution
from transship._tables.network import Network


def solve_network(network: Network, engine: Engine, guess: Guess | None = None) -> Solution:
    if network.stage:
        return solve_stages(network, engine)
    return to_solution(network, optimise(to_graph(network), engine, guess))
