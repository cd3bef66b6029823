"""Solve many independent problems on many cores, losing no plan to another's failure.

The problems go to the workers in chunks. Each chunk holds the batch's lifeline, so that work under
way stops when the batch is interrupted or its process is killed.
"""

import math
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from transship._batch.catalogue import Catalogue
from transship._batch.plans import Plans
from transship._engines.workspace import Lifeline, lifeline, stop_if_abandoned
from transship._errors import InputError, SolverError
from transship._problem import Problem, compiled_of
from transship._runtime.executors import Deserted, Pool, local_pool, pool_for
from transship._runtime.progress import progress_bar
from transship._solving.solve import solve
from transship._solving.solvers import solver_for

Case = TypeVar("Case")
Result = TypeVar("Result")
Outcomes = dict[Hashable, Any]  # A result, or the error that came in its place.
Job = Callable[[], Outcomes]

# Starting worker processes takes about a second, which less work than this cannot repay.
_FEW_PROBLEMS, _FEW_CELLS = 40, 100_000
_CHUNKS, _LARGEST_CHUNK = 64, 50
_SECONDS_BETWEEN_CHECKS, _SECONDS_TO_STOP = 0.5, 3.0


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
    pool = pool_for(executor)
    outcomes: Outcomes = {}
    ready = problems if isinstance(problems, Catalogue) else _looked_up(problems, outcomes)

    keys = list(ready)
    bar = progress_bar(shown=progress, description="Solving", unit="problem", total=len(keys))
    with lifeline(is_local=pool is None or pool.is_local) as line, bar as tick:

        def job(keys: Sequence[Hashable]) -> Job:
            part = ready.only(keys) if isinstance(ready, Catalogue) else {k: ready[k] for k in keys}
            return partial(_each, partial(solve, solver=solver, time_limit=time_limit), part, line)

        batches = (
            (job([key])() for key in keys)
            if pool is None and _is_light(ready)
            else _with_retries(keys, job, pool, line)
        )
        with closing(batches):
            for batch in batches:
                outcomes |= batch
                tick(len(batch))
    name = str(problems.by) if isinstance(problems, Catalogue) else "key"
    return Plans({key: outcomes[key] for key in problems}, name)


def results_of(
    work: Callable[[Case], Result], cases: Sequence[Case], pool: Pool, tick: Callable[[int], object]
) -> list[Result]:
    """The result of each case, in their order. The first error stops the rest, and is raised."""
    results: Outcomes = {}
    with lifeline(is_local=pool.is_local) as line:

        def job(keys: Sequence[Any]) -> Job:
            return partial(_each, work, {key: cases[key] for key in keys}, line)

        with closing(_with_retries([*range(len(cases))], job, pool, line)) as batches:
            for batch in batches:
                for error in (error for error in batch.values() if isinstance(error, Exception)):
                    raise error
                results |= batch
                tick(len(batch))
    return [results[key] for key in range(len(cases))]


def _each(work: Callable[[Any], Any], cases: Mapping[Hashable, Any], line: Lifeline) -> Outcomes:
    outcomes: Outcomes = {}
    with line.held():
        for key in cases:
            try:
                outcomes[key] = work(cases[key])
            except Exception as error:
                outcomes[key] = error
            stop_if_abandoned()
    return outcomes


def _looked_up(problems: Mapping[Hashable, Problem], failed: Outcomes) -> dict[Hashable, Problem]:
    found = {}
    for key in problems:
        try:
            compiled_of(problem := problems[key])
            found[key] = problem
        except Exception as error:
            failed[key] = error
    return found


def _is_light(problems: Mapping[Hashable, Problem]) -> bool:
    if not 1 < len(problems) <= _FEW_PROBLEMS:
        return len(problems) <= 1
    if isinstance(problems, Catalogue):
        return problems.cells() < _FEW_CELLS
    networks = [compiled_of(problem).network for problem in problems.values()]
    return (
        3 * sum(len(network.routes) + len(network.demand.levels) for network in networks)
        < _FEW_CELLS
    )


def _with_retries(
    keys: list[Hashable],
    job: Callable[[Sequence[Hashable]], Job],
    pool: Pool | None,
    line: Lifeline,
) -> Generator[Outcomes, None, None]:
    """A worker that dies takes others' work with it, so lost work is tried twice more.

    The last try is here and one at a time, so that only the culprit fails.
    """
    lost: dict[Hashable, BaseException] = {}
    for _ in range(2):
        size = min(math.ceil(len(keys) / _CHUNKS), _LARGEST_CHUNK) or 1
        chunks, lost = [keys[at : at + size] for at in range(0, len(keys), size)], {}
        yield from _run(chunks, job, pool, line, lost)
        yield {
            key: SolverError(str(error))
            for key, error in lost.items()
            if isinstance(error, Deserted)
        }
        keys = [key for key, error in lost.items() if not isinstance(error, Deserted)]
    for key in keys:
        lost = {}
        yield from _run([[key]], job, None, line, lost)
        if lost:
            yield {key: SolverError(f"The worker that solved this problem failed: {lost[key]!r}")}


def _run(
    chunks: list[list[Hashable]],
    job: Callable[[Sequence[Hashable]], Job],
    pool: Pool | None,
    line: Lifeline,
    lost: dict[Hashable, BaseException],
) -> Iterator[Outcomes]:
    if not chunks:
        return
    pool = pool or local_pool()
    futures: dict[Future[Outcomes], list[Hashable]] = {}
    try:
        for chunk in chunks:
            task = job(chunk)
            try:
                futures[pool.executor.submit(task)] = chunk
            except Exception as error:  # The pool is broken or closed.
                lost |= dict.fromkeys(chunk, error)
        yield from _collected(futures, pool, lost)
    except BaseException:
        line.cut()
        wait([future for future in futures if not future.cancel()], _SECONDS_TO_STOP)
        raise


def _collected(
    futures: dict[Future[Outcomes], list[Hashable]], pool: Pool, lost: dict[Hashable, BaseException]
) -> Iterator[Outcomes]:
    """The outcomes as they come. ``as_completed`` would wait for ever on a cancelled future."""
    waiting, finished = set(futures), SimpleQueue[Future[Outcomes]]()
    for future in futures:
        future.add_done_callback(finished.put)
    while waiting:
        try:
            future = finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
        except Empty:
            if (fault := pool.fault()) and finished.empty():
                for future in waiting:
                    future.cancel()
                    lost |= dict.fromkeys(futures[future], fault)
                return
            continue
        waiting.remove(future)
        try:
            outcomes = future.result()
        except Exception as error:
            lost |= dict.fromkeys(futures[future], error)
        else:
            yield outcomes
