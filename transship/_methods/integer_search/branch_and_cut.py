"""Branch and bound on a few choices, with each node's relaxation solved by the L-shaped method.

The scenarios see the deliveries alone, so a cut holds under every choice, and a node starts from
its parent's cuts. The search dives from the node with the lowest bound until it meets a plan or a
dead end, so that good plans come long before the proof.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from transship._arrays import Floats, Ints, power_of_two
from transship._engines.engine import Engine, Infeasible
from transship._errors import OutOfTime, SolverError
from transship._methods.benders.master import Master, first_master
from transship._methods.benders.subproblems import responder
from transship._methods.integer_search.branch_and_bound import Candidate, in_units, proven_gap
from transship._methods.refinement import solve_linear
from transship._methods.rounds import Incumbent, settle
from transship._model.flow_bounds import FlowBounds
from transship._model.integers import with_integers
from transship._model.network import Network
from transship._model.solution import Solution

_WHOLE = 1e-9
# A tree that needs more has a weak relaxation, for which an engine's own cuts are the cure.
_MOST_NODES = 500


class Overgrown(Exception):
    """The search has given up. Another can start from its best plan, if any, and its bound."""

    def __init__(self, best: Candidate[Solution] | None, bound: float) -> None:
        super().__init__()
        self.best, self.bound = best, bound


def branch_on_cuts(
    network: Network,
    bounds: FlowBounds,
    engine: Engine,
    complete: Callable[[Floats], Candidate[Solution]],
    first: Candidate[Solution] | None,
    bound: float,
) -> tuple[Solution, float]:
    """The best solution, and its gap. The last three arguments are those of ``solve_integer``."""
    quiet = replace(engine, watch=lambda cost, bound: None)
    with responder(network, quiet) as scenarios:
        tree = _Tree(quiet, complete, [first] if first else [])
        try:
            tree.plant(
                first_master(network, quiet, scenarios, Incumbent(quiet.watch)),
                network,
                bounds,
                bound,
            )
            tree.engine = quiet.leaving(scenarios.seconds_to_finish)
            while tree.nodes and not tree.is_hopeless(tree.bound):
                if tree.grown == _MOST_NODES:
                    raise Overgrown(tree.best, tree.bound)
                tree.grow()
                engine.watch(tree.cost, min(tree.bound, tree.cost))
        except OutOfTime:
            if not tree.best:
                raise
            bound = max(bound, tree.bound) if tree.nodes else bound
        else:
            if not tree.best:
                raise Infeasible
            bound = inf
    return tree.best.result, proven_gap(tree.found, bound, tree.money)


@dataclass(frozen=True, eq=False)
class _Node:
    """The master's own bounds on the choices tell the nodes apart."""

    bound: float
    master: Master


class _Hopeless(Exception):
    """A node's bound has passed the best plan, so its optimum is of no interest."""


@dataclass(eq=False)
class _Tree:
    engine: Engine
    complete: Callable[[Floats], Candidate[Solution]]
    found: list[Candidate[Solution]]
    nodes: list[_Node] = field(default_factory=list)
    is_diving: bool = False  # If so, the last node is next.
    grown: int = 0
    columns: Ints = field(init=False)
    # Counted in steps of this, the choices are of the size of the quantities.
    step: float = 1.0
    money: float = 0.0

    @property
    def best(self) -> Candidate[Solution] | None:
        return min(self.found, key=lambda candidate: candidate.cost, default=None)

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else inf

    @property
    def bound(self) -> float:
        return min((node.bound for node in self.nodes), default=inf)

    def is_hopeless(self, bound: float) -> bool:
        return bool(self.found) and not proven_gap(self.found, bound, self.money)

    def plant(self, master: Master, network: Network, bounds: FlowBounds, bound: float) -> None:
        program = with_integers(master.base, network, bounds)
        self.columns = np.flatnonzero(program.integer)
        self.step = power_of_two(program.scale.quantity)
        self.money = 1e-4 * program.scale.quantity * program.scale.cost
        base = in_units(program, whole=1 / self.step).as_equations()
        base = replace(base, column_ids=np.arange(len(base.cost)))
        self.nodes.append(_Node(bound, replace(master, base=base)))

    def grow(self) -> None:
        """Solve the next node, and put its children in its place."""
        node = self.nodes[-1] if self.is_diving else min(self.nodes, key=lambda each: each.bound)
        children: list[_Node] = []
        with suppress(Infeasible, _Hopeless):
            children = [*self._children(node)]
        self.nodes.remove(node)  # Only now, since its bound counts if time runs out.
        self.nodes += children
        self.is_diving, self.grown = bool(children), self.grown + 1

    def _children(self, node: _Node) -> Iterator[_Node]:
        master, answer = settle(self._started(node.master), self.engine)
        bound, values = max(node.bound, master.best.bound), answer.values[self.columns] / self.step
        is_whole = np.abs(values - np.rint(values)).max() <= _WHOLE
        is_cut_short = False
        if is_whole or not self.found:
            with suppress(Infeasible):
                self.found.append(self.complete(np.ceil(values - _WHOLE) + 0.0))
                is_cut_short = not self.found[-1].result.has_prices
        if self.is_hopeless(bound):
            return
        if is_cut_short:
            raise OutOfTime
        if is_whole:
            raise SolverError("A choice does not earn what its relaxation promised.")
        # The choice with the most money in doubt moves the bound furthest.
        charge = master.base.cost[self.columns] * self.step + self.money
        doubt = np.abs(values - np.rint(values))
        at = np.argmax(charge * doubt * (doubt > _WHOLE))
        lower, upper = master.base.lower.copy(), master.base.upper.copy()
        lower[self.columns[at]] = np.ceil(values[at]) * self.step
        upper[self.columns[at]] = np.floor(values[at]) * self.step
        down, up = replace(master.base, upper=upper), replace(master.base, lower=lower)
        for base in (down, up) if values[at] % 1 >= 0.5 else (up, down):  # The nearer comes last.
            yield _Node(bound, replace(master, base=base))

    def _started(self, master: Master) -> Master:
        """A new choice may rule out all deliveries in the box, and the centre then moves."""

        def watch(cost: float, bound: float) -> None:
            if self.is_hopeless(bound):
                raise _Hopeless

        master = master.afresh(master.centre, Incumbent(watch))
        with suppress(Infeasible):
            solve_linear(master.program, self.engine)
            return master
        anywhere = solve_linear(replace(master, box=master.box * inf).program, self.engine)
        return master.afresh(anywhere.values[master.frame.deliveries], master.best)
