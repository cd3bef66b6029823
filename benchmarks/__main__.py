"""Run each contender in a process of its own, compare the optima and print Markdown tables."""

import argparse
import json
import math
import os
import platform
import statistics
import sys
from dataclasses import dataclass
from importlib.metadata import version

from benchmarks.contend import FOR_NETWORKS, VARIANTS, contenders
from benchmarks.memory import output_and_peak

# A run shorter than this is repeated, and the median counts.
_SHORT_SECONDS, _REPEATS = 3, 5


@dataclass(frozen=True)
class Result:
    seconds: float
    profit: float
    megabytes: float


def run_once(workload: str, variant: str, name: str) -> Result:
    command = [sys.executable, "-m", "benchmarks.contend", workload, variant, name]
    output, peak = output_and_peak(command)
    if not output:
        sys.exit(f"{name} failed on {workload}, {variant}.")
    return Result(**json.loads(output), megabytes=peak / 1e6)


def measure(workload: str, variant: str, name: str) -> Result:
    runs = [run_once(workload, variant, name)]
    if runs[0].seconds < _SHORT_SECONDS:
        runs += [run_once(workload, variant, name) for _ in range(_REPEATS - 1)]
    seconds = statistics.median(run.seconds for run in runs)
    return Result(seconds, runs[0].profit, max(run.megabytes for run in runs))


def row(label: str, results: dict[str, Result], names: list[str]) -> str:
    cells = [
        f"{results[name].seconds:.3g} s, {results[name].megabytes:,.0f} MB"
        if name in results
        else ""
        for name in names
    ]
    seconds = {name: result.seconds for name, result in results.items()}
    peers = [taken for name, taken in seconds.items() if name not in ("default", "auto")]
    ratios = [
        seconds.get("PuLP", math.nan) / seconds.get("default", math.nan),
        min(peers, default=math.nan) / seconds.get("auto", math.nan),
    ]
    shown = ["" if math.isnan(ratio) else f"{ratio:.2f}×" for ratio in ratios]
    return f"| {' | '.join([label, *cells, *shown])} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    variants = sorted({"plain"}.union(*VARIANTS.values()))
    parser.add_argument("--workloads", nargs="+", choices=VARIANTS, default=[*VARIANTS])
    parser.add_argument("--variants", nargs="+", choices=variants, default=["plain"])
    parser.add_argument("--contenders", nargs="+", choices=FOR_NETWORKS, default=[*FOR_NETWORKS])
    asked = parser.parse_args()

    packages = ("pulp", "numpy", "pandas", "scipy", "highspy", "pylmcf", "ortools")
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    print(f"Python {platform.python_version()}, {versions}; {os.cpu_count()} cores\n")
    headers = ["workload", *asked.contenders, "default against PuLP", "auto against best peer"]
    print(f"| {' | '.join(headers)} |\n{'|---' * len(headers)}|", flush=True)
    for workload in asked.workloads:
        for variant in (name for name in asked.variants if name in ("plain", *VARIANTS[workload])):
            names = [name for name in asked.contenders if name in contenders(workload)]
            results = {name: measure(workload, variant, name) for name in names}
            label = workload if variant == "plain" else f"{workload}, {variant}"
            print(row(label, results, asked.contenders), flush=True)
            profits = {name: result.profit for name, result in results.items()}
            if not all(math.isclose(p, profits[names[0]], rel_tol=1e-7) for p in profits.values()):
                sys.exit(f"The optima differ on {label}: {profits}")
    print("\nAll optima agree to 1 part in 10 million.")


if __name__ == "__main__":
    main()
