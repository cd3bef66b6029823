"""The speed and the profit of policies: `python -m benchmarks.policies [--scale 0.1]`."""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import transship
from benchmarks import policy_peers, workloads
from benchmarks.memory import output_and_peak
from benchmarks.policy_peers import Chain, Rule, Stock

WORKLOADS = {"season": workloads.season, "replenish": workloads.replenish}
SCENARIOS, TUNING_PATHS = 100, 150
# No rule is judged on the paths that tuned it.
SCENARIO_SEED, TUNING_SEED, REPLAY_SEED = 1, 2, 3


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def solved(tables: dict[str, Any]) -> tuple[transship.Policy, float]:
    return timed(lambda: transship.solve_policy(transship.Problem(**tables)))


def with_scenarios(tables: dict[str, Any], chain: Chain, demand: np.ndarray) -> dict[str, Any]:
    """The same problem with each path of `demand` as a scenario, so that `solve` takes it."""
    keys = {"scenario": range(len(demand)), "period": chain.weeks, "node": chain.names}
    paths = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    return tables | {"demands": paths.assign(quantity=demand.ravel()), "scenarios": "scenario"}


def as_rule(chain: Chain, decide: Callable[[transship.State], pd.DataFrame]) -> Rule:
    """Ask `decide` about each path in turn."""
    places = pd.Index([*chain.names, "depot"])

    def on_path(week: int, stock: Stock, path: int) -> np.ndarray:
        later = chain.weeks[week:]
        coming = {
            "destination": [*chain.names, *["depot"] * len(later)],
            "arrival": [*[later[0]] * len(chain.names), *later],
            "quantity": np.r_[stock.road[path], stock.bought[path, week:]],
        }
        on_hand = pd.Series(np.r_[stock.shelf[path], stock.depot[path]], places)
        flows = decide(transship.State(later[0], on_hand, pd.DataFrame(coming)))
        return np.bincount(places.get_indexer(flows["destination"]), flows["quantity"], len(places))

    def rule(week: int, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
        sent = np.array([on_path(week, stock, path) for path in range(len(stock.depot))])
        return sent[:, :-1], sent[:, -1]

    return rule


def measure(kind: str, scale: float, paths: int) -> tuple[str, list[str]]:
    """A workload's row in the table of speed, and its rows in that of profit."""
    tables, waits = WORKLOADS[kind](scale), []
    chain, (policy, seconds) = Chain(tables), solved(tables)
    fixed = with_scenarios(tables, chain, chain.draw(SCENARIOS, SCENARIO_SEED))
    for_plan = timed(lambda: transship.solve(transship.Problem(**fixed)))[1]

    def decide(state: transship.State) -> pd.DataFrame:
        flows, wait = timed(lambda: policy.decide(state))
        waits.append(wait)
        return flows

    demand, tuning = chain.draw(paths, REPLAY_SEED), chain.draw(TUNING_PATHS, TUNING_SEED)
    ours = chain.replay(as_rule(chain, decide), demand)
    peers = {"order-up-to, tuned": timed(lambda: policy_peers.tuned_order_up_to(chain, tuning))}
    if not chain.supply:
        peers["Lagrangian"] = timed(lambda: policy_peers.lagrangian(chain)[0])
    stated = f"{policy.expected_profit:,.0f} ± {policy.error:,.0f}, gap {policy.gap:.2%}"
    profits = [_row(kind, "`solve_policy`", f"{seconds:.3g} s", stated, _mean(ours), "")]
    for name, (rule, spent) in peers.items():
        theirs = chain.replay(rule, demand)
        profits.append(_row(kind, name, f"{spent:.3g} s", "", _mean(theirs), _mean(ours - theirs)))

    (usual, _), (tenfold, peak) = (in_child(kind, times * scale) for times in (1, 10))
    speed = _row(
        kind,
        f"{seconds:.3g} s",
        f"{seconds / for_plan:.2f}× {for_plan:.3g} s",
        f"{tenfold / usual:.1f}×, {peak / 1e9:.2f} GB",
        f"{1e3 * statistics.median(waits):.1f} ms, {1e3 * np.quantile(waits, 0.99):.1f} ms",
    )
    return speed, profits


def in_child(kind: str, scale: float) -> tuple[float, float]:
    """The seconds of `solve_policy` in a fresh process, and the peak of its memory in bytes."""
    command = [sys.executable, "-m", __spec__.name, "--only-solve", kind, "--scale", str(scale)]
    output, peak = output_and_peak(command)
    if not output:
        sys.exit(f"{kind} failed at the scale {scale:g}.")
    return float(output), peak


def refitting(series: int, weeks: int = 8, past: int = 156) -> float:
    """The seconds of a back-test in which an ample supplier serves each store in two weeks."""
    sales = workloads.weekly_sales(series, past + weeks)
    history, periods = sales[sales["period"] <= past], list(range(past + 1, past + weeks + 1))
    usual = history.groupby("node")["quantity"].mean()
    stores = pd.DataFrame({"initial_stock": np.ceil(3 * usual), "holding_cost": 0.2})
    problem = transship.Problem(
        pd.DataFrame({"origin": "supplier", "destination": usual.index, "cost": 0, "lead_time": 2}),
        pd.DataFrame({"node": ["supplier"], "supply": np.inf}),
        transship.demand.forecast(history, periods),
        stores.assign(shortage_cost=1.0).reset_index(),
        periods=periods,
        surplus="keep",
    )
    return timed(lambda: transship.backtest(problem, sales, {"refit": transship.rules.refit()}))[1]


def _mean(profits: np.ndarray) -> str:
    return f"{profits.mean():,.0f} ± {profits.std(ddof=1) / len(profits) ** 0.5:,.0f}"


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _print_table(headers: list[str], rows: list[str]) -> None:
    print(_row(*headers), "|---" * len(headers) + "|", *rows, "", sep="\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the stores")
    parser.add_argument("--paths", type=int, default=100, help="on which the rules are replayed")
    parser.add_argument("--only-solve", choices=WORKLOADS, help="print the seconds for this one")
    options = parser.parse_args()
    solved(workloads.replenish(0.04))  # Imports are not timed.
    if options.only_solve:
        print(solved(WORKLOADS[options.only_solve](options.scale))[1])
        return
    speeds, profits = zip(
        *(measure(kind, options.scale, options.paths) for kind in WORKLOADS), strict=True
    )
    targets = [
        "to one fixed plan (at most 3×)",
        "ten times the stores (at most 15×, 2 GB)",
        "`decide`, median and 99th percentile (under 20 ms)",
    ]
    _print_table(["workload", "`solve_policy`", *targets], [*speeds])
    _print_table(
        ["workload", "rule", "time", "stated profit", "replayed profit", "the policy's lead"],
        [row for rows in profits for row in rows],
    )
    series = round(599 * options.scale)
    task = f"`backtest` with `rules.refit()`, {series:,} series, 8 weeks (under 60 s)"
    _print_table(["task", "time"], [_row(task, f"{refitting(series):.3g} s")])


if __name__ == "__main__":
    main()
