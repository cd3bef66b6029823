"""The certified optimum of a network, by whichever engine."""

from dataclasses import dataclass, replace

from transship._engines.engine import Engine, Infeasible
from transship._errors import SolverError
from transship._methods.big_m import choose_routes
from transship._methods.integer_search import GRACE_SECONDS
from transship._methods.pricing import Guess, optimise
from transship._model.accounts import COST_LEEWAY, Accounts, keep_accounts
from transship._model.certificate import Certificate, certify
from transship._model.graph import to_graph, to_solution
from transship._model.solution import Solution
from transship._reference.method import Observer, solve_tableau
from transship._tables.network import Network


@dataclass(frozen=True, eq=False)
class Optimum:
    """``gap`` is how much more a plan could earn; it is 0 unless a search was cut short."""

    solution: Solution
    accounts: Accounts
    certificate: Certificate
    gap: float


def find_optimum(
    network: Network, engine: Engine, guess: Guess | None = None, observe: Observer | None = None
) -> Optimum:
    """Solve a network that has no unlimited profitable loop, or raise ``Infeasible``."""
    gap = 0.0
    if engine.name == "simplex":
        solution = solve_tableau(network, observe or (lambda *_: _tick(engine)))
        if solution is None:
            raise Infeasible
    else:
        linear = network
        if network.has_fixed_costs:
            used, gap = choose_routes(network, engine)
            linear, engine = network.with_routes_chosen(used), engine.extended(2 * GRACE_SECONDS)
        solution = to_solution(linear, optimise(to_graph(linear), engine, guess))
    accounts = keep_accounts(network, solution)
    if engine.name != "simplex" and (finer := in_finer_costs(network, accounts)):
        return find_optimum(finer, engine)
    return Optimum(solution, accounts, passed(certify(network, solution, accounts), engine), gap)


def in_finer_costs(network: Network, accounts: Accounts) -> Network | None:
    """The network to solve again, if big Ms set tolerances that hid the costs that count."""
    if accounts.typical_cost < network.typical_cost:
        return replace(network, cost_scale=accounts.typical_cost / COST_LEEWAY)
    return None


def passed(certificate: Certificate, engine: Engine) -> Certificate:
    """The certificate, which must be good: a plan that fails it is never returned."""
    if not certificate.ok:
        raise SolverError(
            f"The plan from the solver {engine.name!r} failed its check, so it is withheld: "
            f"{certificate}. Try another solver, and look for extreme numbers in the tables."
        )
    return certificate


def _tick(engine: Engine) -> None:
    engine.seconds_left()
    engine.on_round()
