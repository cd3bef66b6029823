"""Solve many problems on many cores, losing no plan to another's failure."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from functools import partial
from typing import Any

from transship._batch.catalogue import Catalogue
from transship._batch.plans import Plans
from transship._errors import InputError, SolverError
from transship._plan import Plan
from transship._problem import Problem, checked_tables
from transship._progress import progress_bar
from transship._solving.solve import solve
from transship._solving.solvers import solver_for

Outcomes = dict[Hashable, Plan | Exception]
Job = Callable[[], Outcomes]

# Starting worker processes takes about a second, which less work than this cannot repay.
_FEW_PROBLEMS, _FEW_CELLS = 40, 100_000
_CHUNKS, _LARGEST_CHUNK = 64, 50


def solve_many(
    problems: Mapping[Hashable, Problem] | Iterable[Problem],
    *,
    solver: Any = "cbc",
    executor: Any = None,
    progress: bool = False,
    time_limit: float | None = None,
) -> Plans:
    """A mapping from key to plan, with ``.summary``, ``.flows`` and ``.failures``.

    Parameters
    ----------
    problems
        What ``split`` gives, any other mapping of problems, or a list of them.
    solver, time_limit
        As in ``solve``, for each problem.
    executor
        A ``concurrent.futures.Executor`` or a Dask ``Client``, which is left open. By default,
        worker processes on this machine's cores.
    progress
        Show a progress bar.
    """
    solver_for(solver, time_limit)  # A bad argument is one error, not one for each product.
    if not isinstance(problems, Iterable):
        raise InputError("Give a mapping or a list of problems; for a single one, use solve().")
    if not isinstance(problems, Mapping):
        problems = dict[Hashable, Problem](enumerate(problems))
    pool = _as_executor(executor)
    outcomes: Outcomes = {}
    ready = problems if isinstance(problems, Catalogue) else _looked_up(problems, outcomes)

    def job(keys: Sequence[Hashable]) -> Job:
        part = ready.only(keys) if isinstance(ready, Catalogue) else {k: ready[k] for k in keys}
        return partial(_solve_each, part, solver, time_limit)

    keys = list(ready)
    batches = (
        (job([key])() for key in keys)
        if pool is None and _is_light(ready)
        else _with_retries(keys, job, pool)
    )
    with progress_bar(
        shown=progress, description="Solving", unit="problem", total=len(keys)
    ) as tick:
        for batch in batches:
            outcomes |= batch
            tick(len(batch))
    name = str(problems.by) if isinstance(problems, Catalogue) else "key"
    return Plans({key: outcomes[key] for key in problems}, name)


def _solve_each(problems: Mapping[Hashable, Problem], solver: Any, limit: float | None) -> Outcomes:
    outcomes: Outcomes = {}
    for key in problems:
        try:
            outcomes[key] = solve(problems[key], solver, time_limit=limit)
        except Exception as error:
            outcomes[key] = error
    return outcomes


def _looked_up(problems: Mapping[Hashable, Problem], failed: Outcomes) -> dict[Hashable, Problem]:
    found = {}
    for key in problems:
        try:
            checked_tables(problem := problems[key])
            found[key] = problem
        except Exception as error:
            failed[key] = error
    return found


def _is_light(problems: Mapping[Hashable, Problem]) -> bool:
    if not 1 < len(problems) <= _FEW_PROBLEMS:
        return len(problems) <= 1
    if isinstance(problems, Catalogue):
        return problems.cells() < _FEW_CELLS
    networks = [checked_tables(problem).network for problem in problems.values()]
    return 3 * sum(len(network.routes) + len(network.levels) for network in networks) < _FEW_CELLS


def _as_executor(executor: Any) -> Executor | None:
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):  # A Dask client.
        return executor.get_executor(pure=False)  # type: ignore[no-any-return]
    raise InputError(
        f"executor= is a {type(executor).__name__}. Give a concurrent.futures.Executor, "
        "a Dask Client, or None."
    )


def _local_pool() -> Executor:
    """Loky's workers need no ``__main__`` guard, and are started anew if one has died."""
    from loky import get_reusable_executor

    # Each worker has a core to itself, so NumPy's own threads would only get in the way.
    return get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})  # type: ignore[no-any-return]


def _with_retries(
    keys: list[Hashable], job: Callable[[Sequence[Hashable]], Job], pool: Executor | None
) -> Iterator[Outcomes]:
    """A worker that dies takes others' work with it, so lost work is tried twice more.

    The last try is here and one at a time, so that only the culprit fails.
    """
    lost: dict[Hashable, BaseException] = {}
    for _ in range(2):
        size = min(math.ceil(len(keys) / _CHUNKS), _LARGEST_CHUNK) or 1
        lost = {}
        yield from _run([keys[at : at + size] for at in range(0, len(keys), size)], job, pool, lost)
        keys = list(lost)
    for key in keys:
        lost = {}
        yield from _run([[key]], job, None, lost)
        if lost:
            yield {key: SolverError(f"The worker that solved this problem failed: {lost[key]!r}")}


def _run(
    chunks: list[list[Hashable]],
    job: Callable[[Sequence[Hashable]], Job],
    pool: Executor | None,
    lost: dict[Hashable, BaseException],
) -> Iterator[Outcomes]:
    if not chunks:
        return
    pool = pool or _local_pool()
    futures: dict[Future[Outcomes], list[Hashable]] = {}
    try:
        for chunk in chunks:
            try:
                futures[pool.submit(job(chunk))] = chunk
            except RuntimeError as error:  # The pool is broken.
                lost |= dict.fromkeys(chunk, error)
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:
                lost |= dict.fromkeys(futures[future], error)
    finally:
        for future in futures:
            future.cancel()
