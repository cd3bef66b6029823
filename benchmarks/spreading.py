"""Time pooling with and without a local Dask cluster: `python -m benchmarks.spreading`.

The scenarios' own time is measured too. The rest stays serial, however many workers there are.
"""

import os
import time
from unittest import mock

from dask.distributed import Client

import transship
from benchmarks import chains
from transship._methods.benders import subproblems

SCALES = (1, 10)


def timed(problem: transship.Problem, client: Client | None) -> tuple[float, float, float]:
    """The seconds in all, those spent waiting for the scenarios, and the objective."""
    waits, of_each = [], subproblems.Subproblems._of_each

    def clocked(*arguments):
        start = time.perf_counter()
        results = of_each(*arguments)
        waits.append(time.perf_counter() - start)
        return results

    with mock.patch.object(subproblems.Subproblems, "_of_each", clocked):
        start = time.perf_counter()
        plan = transship.solve(problem, "auto", executor=client)
    return time.perf_counter() - start, sum(waits), plan.objective


def main() -> None:
    workers = os.cpu_count()
    print(f"| scenarios | alone | of which serial | on {workers} workers | gain |\n{'|---' * 5}|")
    with Client(n_workers=workers, threads_per_worker=1, dashboard_address=None) as client:
        timed(transship.Problem(**chains.tables("pooling", scale=0.05)), client)  # Their imports.
        for scale in SCALES:
            problem = transship.Problem(**chains.tables("pooling", scale=scale))
            (alone, waited, best), (spread, _, same) = timed(problem, None), timed(problem, client)
            if abs(best - same) > 1e-7 * abs(best):
                raise SystemExit(f"The optima differ: {best} and {same}.")
            times = " | ".join(f"{seconds:.3g} s" for seconds in (alone, alone - waited, spread))
            print(f"| {400 * scale:,} | {times} | {alone / spread:.2f}× |", flush=True)


if __name__ == "__main__":
    main()
