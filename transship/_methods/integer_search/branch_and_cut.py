"""Branch and cut on a few integer decisions, with each node solved by the L-shaped method.

The scenarios see the deliveries alone, so a cut holds under every decision, and a node starts from
its parent's cuts. The search dives from the node with the lowest bound until it meets a plan or a
dead end, so that good plans come long before the proof.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from transship._arrays import Floats, power_of_two
from transship._engines.engine import Engine, Infeasible
from transship._errors import OutOfTime, SolverError
from transship._methods.benders.master import Master, first_master
from transship._methods.benders.subproblems import subproblems
from transship._methods.integer_search.branch_and_bound import in_units
from transship._methods.refinement import solve_linear
from transship._methods.rounds import Candidate, Incumbent, optional, settle
from transship._model.flow_bounds import FlowBounds
from transship._model.integers import with_integers
from transship._model.network import Network
from transship._model.program import Program
from transship._model.solution import Solution
from transship._tolerances import INTEGRALITY_TOLERANCE

# A tree that needs more has a weak relaxation, for which an engine's own cuts are the cure.
_MOST_NODES = 500
_MONEY_SHARE = 1e-4  # The unit of money, as a share of the typical cost of all that moves.


def branch_and_cut(
    network: Network,
    bounds: FlowBounds,
    engine: Engine,
    complete: Callable[[Floats], Candidate[Solution]],
    known: Incumbent[Solution],
) -> Solution:
    """The optimum. If the search fails or runs out of time, ``known`` has how far it came."""
    quiet = replace(engine, watch=lambda cost, bound: None)
    with subproblems(network, quiet) as scenarios:
        master = first_master(network, quiet, scenarios, Incumbent())
        program = with_integers(master.base, network, bounds)
        tree = _Tree(quiet.leaving(scenarios.seconds_to_finish), complete, known, program)
        base = in_units(program, whole=1 / tree.step).as_equations()
        base = replace(base, column_ids=np.arange(len(base.cost)))
        nodes, solved = [_Node(known.bound, replace(master, base=base))], 0
        children: list[_Node] = []
        while nodes and known.gap(tree.money):
            if solved == _MOST_NODES:
                raise SolverError(f"its tree had grown past {solved} nodes")
            node = children[-1] if children else min(nodes, key=lambda each: each.bound)
            children, solved = [], solved + 1
            with optional("a node of the tree", Infeasible, _Pruned):
                children = [*tree.children(node)]
            nodes.remove(node)
            nodes += children
            known.offer(bound=min((each.bound for each in nodes), default=known.cost))
            engine.watch(known.cost, min(known.bound, known.cost))
    if not known.best:
        raise Infeasible
    return known.best.result


@dataclass(frozen=True, eq=False)
class _Node:
    """The master's own bounds on the integers tell the nodes apart."""

    bound: float
    master: Master


class _Pruned(SolverError):
    """A node's bound has passed the best plan, so its optimum is of no interest."""


@dataclass(frozen=True, eq=False)
class _Tree:
    """What all nodes share. ``program`` is the master with the integer columns."""

    engine: Engine
    complete: Callable[[Floats], Candidate[Solution]]
    known: Incumbent[Solution]
    program: Program

    @property
    def step(self) -> float:
        """Counted in steps of this, the integers are of the size of the quantities."""
        return power_of_two(self.program.scale.quantity)

    @property
    def money(self) -> float:
        return _MONEY_SHARE * self.program.scale.quantity * self.program.scale.cost

    def children(self, node: _Node) -> Iterator[_Node]:
        """Solve a node's relaxation, and branch on one integer unless the node can be pruned."""
        columns = np.flatnonzero(self.program.integer)
        master, answer = settle(self._started(node.master), self.engine)
        bound, values = max(node.bound, master.best.bound), answer.values[columns] / self.step
        is_whole = np.abs(values - np.rint(values)).max() <= INTEGRALITY_TOLERANCE
        is_cut_short = False
        if is_whole or not self.known.best:
            with optional("a node's decision, rounded up", Infeasible):
                plan = self.complete(np.ceil(values - INTEGRALITY_TOLERANCE) + 0.0)
                self.known.offer(plan)
                is_cut_short = not plan.result.has_prices
        if not self.known.gap(self.money, bound):
            return
        if is_cut_short:
            raise OutOfTime
        if is_whole:
            raise SolverError("a decision did not earn what its relaxation promised")
        # The decision with the most money at stake moves the bound furthest.
        charge = master.base.cost[columns] * self.step + self.money
        fraction = np.abs(values - np.rint(values))
        at = np.argmax(charge * fraction * (fraction > INTEGRALITY_TOLERANCE))
        lower, upper = master.base.lower.copy(), master.base.upper.copy()
        lower[columns[at]] = np.ceil(values[at]) * self.step
        upper[columns[at]] = np.floor(values[at]) * self.step
        down, up = replace(master.base, upper=upper), replace(master.base, lower=lower)
        for base in (down, up) if values[at] % 1 >= 0.5 else (up, down):  # The nearer comes last.
            yield _Node(bound, replace(master, base=base))

    def _started(self, master: Master) -> Master:
        """A new decision may rule out the whole trust region, and its centre then moves."""

        def watch(cost: float, bound: float) -> None:
            if not self.known.gap(self.money, bound):
                raise _Pruned

        master = master.afresh(master.centre, Incumbent(watch))
        with optional("the parent's trust region", Infeasible):
            solve_linear(master.program, self.engine)
            return master
        anywhere = solve_linear(replace(master, radius=master.radius * inf).program, self.engine)
        return master.afresh(anywhere.values[master.frame.deliveries], master.best)
