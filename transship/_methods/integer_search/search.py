"""Choose the sites, lots and vehicles: the whole-number decisions of a network's limits."""

from dataclasses import replace
from math import inf

from transship._arrays import Floats
from transship._engines.engine import Engine
from transship._errors import OutOfTime
from transship._methods.integer_search.big_m import paying_bounds, tight_bounds
from transship._methods.integer_search.branch_and_bound import Candidate, proven_gap, solve_integer
from transship._methods.integer_search.branch_and_cut import Overgrown, branch_on_cuts
from transship._methods.integer_search.slope_scaling import completed, rounded_plan
from transship._methods.stages import suits_cuts, unless_it_stalls
from transship._model.flow_bounds import FlowBounds, flow_bounds
from transship._model.integers import IntegerDecision, with_integers
from transship._model.network import Network
from transship._model.p3 import to_graph
from transship._model.program import Program
from transship._model.second_stage import linear_program
from transship._model.solution import Solution

# With more, an engine's own cuts and heuristics count for more than quick relaxations do.
_FEW_CHOICES = 50


def whole_program(network: Network, bounds: FlowBounds | None) -> Program:
    """All of the problem in one program. One with choices needs the ``bounds`` of its flows."""
    program = linear_program(network, to_graph(network))
    return program if bounds is None else with_integers(program, network, bounds)


def choose(network: Network, engine: Engine) -> tuple[Solution, float]:
    """The best solution that is found, and how much more a better choice could earn."""
    # A linear solve's own standing says nothing of the search's.
    quiet, first, bound = replace(engine, watch=lambda cost, bound: None), None, -inf
    paying = paying_bounds(network)
    if engine.deadline < inf:  # The search may not even start, so a plan comes first.
        first, bound = rounded_plan(network, flow_bounds(network, paying), quiet)
        engine.watch(first.cost if first else inf, bound)
    try:
        bounds = tight_bounds(network, quiet if first else quiet.in_overtime(), paying)
        if first:
            engine.seconds_left()  # The model of a search takes long to build.
    except OutOfTime:
        if not first:
            raise
        return first.result, proven_gap([first], bound, money=0)

    def complete(whole: Floats) -> Candidate[Solution]:
        choice = IntegerDecision.from_columns(network.every_limit, whole)
        return completed(network, choice, quiet.in_overtime())

    rules = network.every_limit.rules
    is_few = rules.has_indicator.sum() + rules.by_vehicle.sum() <= _FEW_CHOICES
    if network.stage and is_few and suits_cuts(network, engine):
        try:
            with unless_it_stalls():
                return branch_on_cuts(network, bounds, engine, complete, first, bound)
        except Overgrown as search:
            first, bound = search.best, search.bound
    return solve_integer(whole_program(network, bounds), engine, complete, first, bound)
