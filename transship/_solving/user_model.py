"""The whole of Problem P3 in PuLP, for users to read, extend and solve."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, place_in_run
from transship._diagnosis.explain import explaining
from transship._engines.cbc import cbc
from transship._engines.engine import Engine, Infeasible
from transship._engines.pulp_model import from_pulp, to_pulp
from transship._errors import SolverError
from transship._methods.big_m import tight_bounds
from transship._methods.choosing import whole_program
from transship._methods.integer_search import (
    GRACE_SECONDS,
    Candidate,
    solve_integer,
    with_whole_numbers,
)
from transship._methods.pricing import Guess
from transship._methods.refinement import solve_linear
from transship._methods.stages import read_answer
from transship._methods.strategy import Found
from transship._model.certificate import certify_program
from transship._model.p3 import constant_cost, to_graph
from transship._model.program import Answer, Program
from transship._problem import Problem, checked_tables
from transship._solving.solvers import Solver
from transship._tables.network import Network


# Not frozen, since PuLP's idiom `model.lp += constraint` assigns.
@dataclass(eq=False, repr=False)
class Model:
    """Problem P3 in PuLP. Add constraints to ``lp``, then pass the model to ``solve``.

    Attributes
    ----------
    lp
        The ``pulp.LpProblem``. It minimises Z, which is minus the expected profit.
    x
        The paper's x_ij: a variable per open route, indexed by origin and destination.
    y
        The paper's y_hj: a variable per demand level, indexed by node and level (from 1).
    problem
        The problem that it was built from.
    """

    lp: Any
    x: "pd.Series[Any]"
    y: "pd.Series[Any]"
    problem: Problem
    _variables: list[Any] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Model: Problem P3 in PuLP, with {len(self.x):,} x and {len(self.y):,} y>"


def build_model(problem: Problem) -> Model:
    """The whole of Problem P3, equations (3.5) to (3.10), in the problem's own units."""
    checked = checked_tables(problem)
    network, labels = checked.network, checked.directory.index
    graph, engine = to_graph(network), cbc()
    with explaining(checked, engine):
        program = whole_program(
            network, tight_bounds(network, engine) if network.has_choices else None
        )
    counts = {"x": len(graph.routes), "t": len(graph.links), "y": len(graph.segments)}
    counts["w"] = int((~program.integer).sum()) - sum(counts.values())
    counts["z"] = int(program.integer.sum())
    names = [f"{letter}{at}" for letter, count in counts.items() for at in range(count)]
    built = to_pulp(program, names, constant_cost(network))

    # Assigning into an object array keeps NumPy and pandas from probing the variables.
    variables = np.fromiter(built.variables, dtype=object, count=len(names))
    x, _, y, _, _ = np.split(variables, np.cumsum(list(counts.values()))[:-1])
    routes, level = network.routes, place_in_run(network.first_level) + 1
    by_route = pd.MultiIndex.from_arrays(
        [labels[routes.origin], labels[routes.destination]], names=["origin", "destination"]
    )
    by_level = pd.MultiIndex.from_arrays(
        [labels[network.levels.node], level], names=["node", "level"]
    )
    return Model(
        built.lp,
        pd.Series(x, by_route, dtype=object, name="x"),
        pd.Series(y, by_level, dtype=object, name="y"),
        problem,
        built.variables,
    )


def for_model(model: Model, solver: Solver) -> Solver:
    """The solver whose method is to solve the model as it now stands."""
    if solver.networks_only:
        raise SolverError(
            f"The solver {solver.name!r} cannot handle a PuLP model, which may have added "
            "constraints. Use solver='cbc', or solve model.problem."
        )
    return replace(solver, method=partial(_solve_as_it_stands, model))


def _solve_as_it_stands(model: Model, network: Network, engine: Engine, _: Guess | None) -> Found:
    """The values are left in the model's variables, as PuLP would leave them."""
    graph = to_graph(network)
    program, variables = from_pulp(model.lp, model._variables)
    if (program.lower > program.upper).any():
        raise Infeasible
    program = replace(program, scale=replace(graph.scale, decimals=program.scale.decimals))
    patient, gap = engine.extended(2 * GRACE_SECONDS), 0.0

    def complete(whole: Floats) -> Candidate[tuple[Program, Answer]]:
        linear = with_whole_numbers(program, whole)
        answer = solve_linear(linear, patient)
        amounts = program.cost * answer.values[: len(program.cost)]
        return Candidate((linear, answer), amounts.sum(), np.abs(amounts).sum())

    if program.integer.any():
        (linear, answer), gap = solve_integer(program, engine, complete)
    else:
        answer = solve_linear(linear := program.as_equations(), engine)
    for variable, value in zip(variables, answer.values.tolist(), strict=False):
        variable.varValue = value
    reduced = (linear.cost - linear.charge(answer.duals))[: len(network.routes)]
    solution = replace(read_answer(network, graph, answer, patient), tolls=None)
    return Found(solution, gap, certify_program(linear, answer), reduced)
