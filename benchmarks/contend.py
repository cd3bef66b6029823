"""Time one contender on one workload: `python -m benchmarks.contend WORKLOAD VARIANT NAME`.

The clock runs from the DataFrames to the optimum. Imports come before it, for everyone.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module

from benchmarks import chain_peers, chains, peers, workloads
from benchmarks.workloads import Tables

PRODUCTS = 2_000
# A search's time is a matter of luck, so that of sites is the sum over several problems.
SITE_SEEDS = range(3)


def _one(solver: str, tables: Tables) -> float:
    import transship

    return transship.solve(transship.Problem(**tables), solver).objective


def _many(solver: str, tables: Tables) -> float:
    import transship

    plans = transship.solve_many(transship.split(**tables, by="product"), solver=solver)
    return float(plans.summary["expected_profit"].sum(skipna=False))


_OURS = ["transship", "pylmcf", "scipy.sparse.csgraph", "scipy.sparse.linalg"]
# Each contender's function, and the modules that it needs.
Contenders = dict[str, tuple[Callable[[Tables], float], list[str]]]
FOR_CHAINS: Contenders = {
    "default": (partial(_one, "cbc"), _OURS),
    "auto": (partial(_one, "auto"), [*_OURS, "highspy"]),
    "PuLP": (chain_peers.whole_pulp, ["pulp", "scipy.sparse"]),
    "HiGHS": (chain_peers.scipy_highs, ["scipy.optimize"]),
}
FOR_NETWORKS: Contenders = FOR_CHAINS | {
    "PuLP": (peers.whole_pulp, ["pulp"]),
    "HiGHS": (peers.scipy_highs, ["scipy.optimize"]),
    "OR-Tools": (peers.or_tools, ["ortools.graph.python.min_cost_flow"]),
    "LEMON": (peers.lemon, ["pylmcf"]),
}
FOR_CATALOGUE: Contenders = {
    "default": (partial(_many, "cbc"), ["transship"]),
    "auto": (partial(_many, "auto"), ["transship", "pylmcf"]),
    "PuLP": (peers.pulp_loop, ["pulp"]),
}
# Each workload's variants, beside the plain one.
VARIANTS = (
    dict.fromkeys(("dense", "history", "road"), workloads.VARIANTS[1:])
    | {"catalogue": ()}
    | chains.VARIANTS
)


def contenders(workload: str) -> Contenders:
    if workload in chains.VARIANTS:
        return FOR_CHAINS
    return FOR_CATALOGUE if workload == "catalogue" else FOR_NETWORKS


def _problems(workload: str, variant: str) -> list[Tables]:
    if workload in chains.VARIANTS:
        seeds = SITE_SEEDS if workload == "sites" else [0]
        return [chains.tables(workload, variant, seed=seed) for seed in seeds]
    if workload == "catalogue":
        return [workloads.catalogue(PRODUCTS)]
    return [workloads.tables(workload, variant)]


def main(workload: str, variant: str, name: str) -> None:
    run, modules = contenders(workload)[name]
    for module in modules:
        import_module(module)
    problems = _problems(workload, variant)
    start = time.perf_counter()
    profit = sum(map(run, problems))
    print(json.dumps({"seconds": time.perf_counter() - start, "profit": profit}))


if __name__ == "__main__":
    main(*sys.argv[1:])
