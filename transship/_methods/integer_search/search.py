"""Choose the sites, lots, vehicles and cases: bound the flows, find a first plan, and branch."""

import time
from dataclasses import replace
from math import inf

import numpy as np

from transship._arrays import Floats
from transship._engines.engine import Engine
from transship._errors import OutOfTime
from transship._methods.integer_search.big_m import paying_bounds, tight_bounds
from transship._methods.integer_search.branch_and_bound import solve_integer
from transship._methods.integer_search.branch_and_cut import branch_and_cut
from transship._methods.integer_search.slope_scaling import completed, rounded_plan
from transship._methods.rounds import Candidate, Incumbent, falling_back, optional
from transship._methods.stages import suits_cuts
from transship._methods.stockouts import with_stockouts
from transship._model.flow_bounds import FlowBounds, flow_bounds
from transship._model.integers import IntegerDecision, with_integers
from transship._model.network import Network
from transship._model.p3 import to_graph
from transship._model.program import Program
from transship._model.second_stage import linear_program
from transship._model.solution import Solution
from transship._runtime.log import logger, note_method

# With more, an engine's own cuts and heuristics count for more than quick relaxations do.
_FEW_INTEGERS = 50
BRANCH_AND_BOUND, BRANCH_AND_CUT = "branch and bound", "branch and cut"


def whole_program(network: Network, bounds: FlowBounds | None) -> Program:
    """All of the problem in one program. One with integers needs the ``bounds`` of its flows."""
    program = linear_program(network, to_graph(network))
    return program if bounds is None else with_integers(program, network, bounds)


def search_decisions(network: Network, engine: Engine) -> tuple[Solution, float]:
    """The best solution that is found, and how much more a better decision could earn."""
    limits, paying = network.every_limit, paying_bounds(network)
    rules = limits.rules
    count = int(np.sum([rules.has_indicator, rules.by_vehicle, rules.by_case]))
    by_cuts = count <= _FEW_INTEGERS and suits_cuts(network, engine)
    note_method(BRANCH_AND_CUT if by_cuts else BRANCH_AND_BOUND)
    # A linear solve's own standing says nothing of the search's.
    quiet = replace(engine, watch=lambda cost, bound: None)
    known: Incumbent[Solution] = Incumbent()
    if engine.deadline < inf:  # The search may not even start, so a plan comes first.
        known = rounded_plan(network, flow_bounds(network, paying), quiet)
        engine.watch(known.cost, known.bound)

    def complete(whole: Floats) -> Candidate[Solution]:
        decision = IntegerDecision.from_columns(limits, whole[:count])
        return completed(network, decision, quiet.in_overtime())

    try:
        bounds = tight_bounds(network, quiet if known.best else quiet.in_overtime(), paying)
        if known.best:
            engine.seconds_left()  # The model of a search takes long to build.
        if by_cuts:
            with falling_back(BRANCH_AND_CUT, BRANCH_AND_BOUND):
                return branch_and_cut(network, bounds, engine, complete, known), 0.0
    except OutOfTime:
        if not known.best:
            raise
        logger.info("The time limit passed, so the best plan so far stands")
        return known.best.result, known.gap()
    program = whole_program(network, bounds)
    if network.has_mean_stocks:
        with optional("a search that lets stores keep what they could sell", OutOfTime):
            solution, gap = solve_integer(program, engine, complete, known)
            if not gap or time.monotonic() >= engine.deadline:
                return solution, gap
        program = with_stockouts(program, network)
    return solve_integer(program, engine, complete, known)
