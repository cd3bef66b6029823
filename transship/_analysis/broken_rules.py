"""Say which rules some given shipments break, in the user's labels."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from transship._analysis.completion import with_shipments
from transship._arrays import Floats, Mask, total_by
from transship._compile.chain import Compiled
from transship._compile.legend import Role
from transship._errors import InputError
from transship._methods.refinement import solve_linear
from transship._model.accounts import keep_accounts
from transship._model.network import Network
from transship._model.p3 import has_two_sides, to_graph
from transship._model.program import Entries
from transship._model.solution import Solution
from transship._solving.solvers import solver_for
from transship._tables.parsing.table import Findings
from transship._text import figure
from transship._tolerances import QUANTITY_TOLERANCE

_MOST_NAMED = 3


def broken_rules(
    compiled: Compiled, network: Network, sent: Floats, solution: Solution | None
) -> InputError:
    """Raise for the faults. A ``solution`` has each node's best try; else that is solved for."""
    findings = Findings()
    _limits(compiled, sent, findings)
    if solution is not None:
        _nodes(compiled, network, solution, findings)
    elif not findings.errors:
        _stocks(compiled, network, sent, findings)
    findings.raise_any()
    return InputError(
        "Table 'flows': the shipments miss a rule by little more than rounding. Give more digits.",
        table="flows",
    )


def _rule(
    findings: Findings,
    name: Callable[[int], str],
    more: Floats,
    less: Floats,
    text: str,
    among: Mask | bool = True,
) -> None:
    """``more`` may not exceed ``less``."""
    for at in np.flatnonzero(among & (more * (1 - QUANTITY_TOLERANCE / 2) > less))[:_MOST_NAMED]:
        above, below = figure(more[at]), figure(less[at])
        gap = f" (off by {more[at] - less[at]:.3g})" if above == below else ""
        fault, semicolon, remedy = text.format(more=above, less=below).partition(";")
        findings.add(f"Table 'flows': {name(at)} {fault}{gap}{semicolon}{remedy}.", table="flows")


def _limits(compiled: Compiled, sent: Floats, findings: Findings) -> None:
    """The limits on shipments, and the throughputs that even all the supply would not spare."""
    network, legend, stated = compiled.network, compiled.legend, compiled.stated_limits
    routes, limits, rules = network.routes, stated.limits, stated.limits.rules
    quantity = np.r_[sent, np.zeros(len(routes) - len(sent))]
    leaving = total_by(legend.cell[routes.origin], quantity, len(legend.cells))
    passed = (leaving - network.nodes.supply[legend.supplier]).clip(min=0)
    passing = legend.role == Role.PASSING
    quantity[passing] = passed[routes.origin[passing]]
    total, is_node = limits.totals(quantity), stated.is_kind("throughput")

    def name(at: int) -> str:
        return stated.descriptions(np.array([at]))[0]

    rule, lot = partial(_rule, findings, name), rules.minimum_if_used * limits.in_use(quantity)
    rule(total, rules.capacity, "carries {more}, above its capacity of {less}", ~is_node)
    rule(total, rules.capacity, "is {less}, but it transships {more}", is_node)
    rule(rules.minimum, total, "carries {less}, below its minimum of {more}")
    rule(lot, total, "carries {less}, below its minimum_if_used of {more}")
    rule(
        limits.used_in_group(quantity),
        rules.most_used,
        "is one of {more} that are used, above its most_used of {less}",
        limits.in_use(quantity),
    )


def _nodes(compiled: Compiled, network: Network, solution: Solution, findings: Findings) -> None:
    nodes, accounts = network.nodes, keep_accounts(network, solution)
    has, sends = solution.drawn + accounts.inflow, accounts.outflow
    rule = partial(_rule, findings, lambda at: f"node {compiled.legend.cells.name(at)}")
    rule(sends, has, "sends {more}, but its supply and arrivals come to only {less}")
    passed = accounts.transshipped
    rule(passed, nodes.throughput, "transships {more}, above its throughput of {less}")
    hint = _hint(network)
    rule(has, sends, "has {more} and no demand, but sends only {less}" + hint, ~nodes.is_sink)
    left = np.where(has - sends > QUANTITY_TOLERANCE / 2 * has, has - sends, 0)
    too_much = "is left with {more}, above its largest demand of {less}"
    rule(left, network.demand.most_delivery, too_much, nodes.is_sink)
    too_little = f"gets {{less}}, but its {_need(network)} needs {{more}}"
    rule(network.demand.least_delivery, solution.delivered, too_little)


def _stocks(compiled: Compiled, network: Network, sent: Floats, findings: Findings) -> None:
    """The fewest units that would have to appear or vanish, for the stocks to balance."""
    fixed, legend = with_shipments(network, sent)[0], compiled.legend
    graph = to_graph(fixed)
    program, vertex = graph.program(), np.arange(graph.root)
    first, scale = len(program.cost), replace(program.scale, cost=1.0)
    program = replace(program, cost=np.zeros(first), scale=scale)
    sides = np.repeat([1.0, -1.0], len(vertex))
    slack = Entries(np.tile(vertex, 2), first + np.arange(len(sides)), sides)
    program = program.with_columns("elastic", np.ones(len(sides)))
    program = replace(program, entries=Entries.stack([program.entries, slack]))
    values = solve_linear(program, solver_for("cbc").engine).values[first:]
    cell = legend.cell[np.r_[np.arange(len(fixed.nodes)), np.flatnonzero(has_two_sides(fixed))]]
    extra, lacking = (total_by(cell, part, len(legend.cells)) for part in np.split(values, 2))
    rule = partial(_rule, findings, lambda at: f"node {legend.cells.name(at)}")
    noise = np.full(len(extra), 1e-6 * values.max(initial=0))
    need = f" and its {_need(network)}" if network.demand.least_delivery.any() else ""
    rule(lacking, noise, f"is {{more}} short of what it needs for its shipments{need}")
    rule(extra, noise, "is left with {more} more than it can sell or hold" + _hint(network))


def _hint(network: Network) -> str:
    return "" if network.keep else "; with surplus='keep', a source's own supply may stay"


def _need(network: Network) -> str:
    return "service level" if network.demand.priced else "certain demand"
