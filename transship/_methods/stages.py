"""Solve a two-stage problem as one linear program, and then each scenario on its own."""

from dataclasses import replace

from transship._arrays import Floats
from transship._engines.engine import Engine
from transship._methods.pricing import optimise
from transship._methods.refinement import solve_linear
from transship._model.graph import Graph
from transship._model.p3 import to_graph, to_solution
from transship._model.program import Answer
from transship._model.second_stage import (
    has_recourse,
    later_network,
    parts,
    sell_and_carry,
    stage_prices,
    with_second_stage,
)
from transship._model.solution import Later, Solution
from transship._tables.network import Network


def solve_whole(network: Network, engine: Engine) -> Solution:
    """The optimum of the deterministic equivalent."""
    graph = to_graph(network)
    program = with_second_stage(graph.program(), graph, network).as_equations()
    return read_answer(network, graph, solve_linear(program, engine), engine)


def read_answer(network: Network, graph: Graph, answer: Answer, engine: Engine) -> Solution:
    """The solution in an answer to the whole program of a network, with or without a stage."""
    first = to_solution(network, graph.flow(answer))
    if not network.stage:
        return first
    return with_later(network, first, engine, *stage_prices(network, graph, answer))


def with_later(
    network: Network, first: Solution, engine: Engine, weights: Floats, worth: Floats
) -> Solution:
    """Add each scenario's best later shipments.

    They are solved afresh, since a scenario with no weight gets arbitrary ones from a whole model.
    """
    later = later_network(network, first.delivered)
    if has_recourse(network):
        best = to_solution(later, optimise(to_graph(later), engine))
    else:
        best = sell_and_carry(later, len(parts(network)[1]))
    return replace(first, later=Later(best, weights, worth))
