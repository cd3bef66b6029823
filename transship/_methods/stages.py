"""Solve a two-stage problem: by a method that suits its second stage, or as one linear program."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from transship._arrays import Floats
from transship._engines.engine import Engine, Infeasible
from transship._engines.lemon import has_lemon
from transship._errors import ExecutorFailed, OutOfTime, SolverError
from transship._methods.benders.master import solve_by_cuts
from transship._methods.benders.subproblems import responder
from transship._methods.column_generation.cvar import solve_by_tail
from transship._methods.column_generation.pricing import Guess, solve_flow
from transship._methods.refinement import solve_linear
from transship._methods.rounds import Incumbent, Stopped
from transship._model.graph import Graph
from transship._model.network import Network
from transship._model.p3 import to_graph, to_solution
from transship._model.program import Answer, Program
from transship._model.second_stage import (
    best_recourse,
    linear_program,
    scenario_duals,
    scenarios_of,
    stage_of,
)
from transship._model.solution import Recourse, Solution

# With no more scenarios than this, the whole model is the faster at any size.
_FEW_SCENARIOS = 20


def solve_stages(network: Network, engine: Engine) -> Solution:
    """The optimum. Raises ``Stopped`` if time runs out with a plan in hand."""
    stage = stage_of(network)
    if len(stage.routes) and _comes_apart(network) and (engine.pool or _is_large(network, engine)):
        return _by_cuts(network, engine)
    if _is_large(network, engine) and network.demand.risk.aversion and not len(stage.routes):
        finish = partial(with_recourse, network, engine)
        return _finished(partial(solve_by_tail, network, engine), finish, network, engine)
    return solve_whole(network, engine)


def suits_cuts(network: Network, engine: Engine) -> bool:
    """The scenarios can be solved apart from the first shipments, and that is worth while."""
    return _comes_apart(network) and _is_large(network, engine)


@contextmanager
def unless_it_stalls() -> Iterator[None]:
    """Go on after a method that stalls, or meets numbers that only the whole model can take."""
    try:
        yield
    except (Infeasible, OutOfTime, ExecutorFailed):
        raise
    except SolverError:
        pass


def solve_whole(network: Network, engine: Engine) -> Solution:
    """The optimum of the deterministic equivalent."""
    graph = to_graph(network)
    program = linear_program(network, graph).as_equations()
    return read_answer(network, graph, program, solve_linear(program, engine), engine.in_overtime())


def read_answer(
    network: Network, graph: Graph, program: Program, answer: Answer, engine: Engine
) -> Solution:
    """The solution in an answer to the whole program of a network, with or without a stage."""
    first = to_solution(network, graph.flow(answer))
    if not network.stage:
        return first
    return with_recourse(network, engine, first, *scenario_duals(network, program, answer))


def with_recourse(
    network: Network, engine: Engine, first: Solution, weights: Floats, dual: Floats
) -> Solution:
    """Add each scenario's best later shipments.

    They are solved afresh, since a scenario with no weight gets arbitrary ones from a whole model.
    """
    best = best_recourse(network, first.delivered, partial(solve_flow, engine=engine))
    return replace(first, recourse=Recourse(best, weights, dual))


def _by_cuts(network: Network, engine: Engine) -> Solution:
    with responder(network, engine) as scenarios:

        def finish(first: Solution, weights: Floats, dual: Floats) -> Solution:
            return replace(
                first, recourse=Recourse(scenarios.solution(first.delivered), weights, dual)
            )

        return _finished(
            partial(solve_by_cuts, network, engine, scenarios), finish, network, engine
        )


def _finished(
    method: Callable[[Incumbent], tuple[Solution, Floats, Floats]],
    finish: Callable[[Solution, Floats, Floats], Solution],
    network: Network,
    engine: Engine,
) -> Solution:
    """The first shipments that a method finds, or has found when time runs out, and the later."""
    best = Incumbent(engine.watch)
    try:
        with unless_it_stalls():
            return finish(*method(best))
        return solve_whole(network, engine)
    except OutOfTime:
        if best.first is None:
            raise
    shape = len(scenarios_of(network)), int(network.nodes.is_sink.sum())
    solution = finish(best.first, np.zeros(shape[0]), np.zeros(shape))
    raise Stopped(solution, max(best.cost - best.bound, 0))


def _comes_apart(network: Network) -> bool:
    """A scenario's own later shipments need LEMON."""
    return not network.has_recourse or has_lemon()


def _is_large(network: Network, engine: Engine) -> bool:
    beyond = max(len(scenarios_of(network)) - _FEW_SCENARIOS, 0)
    return bool(beyond * network.nodes.is_sink.sum() >= engine.restrict_from)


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
