"""Solve many independent problems on many cores, losing no plan to another's failure.

The problems go to the workers in chunks. Each chunk heeds the batch's cancel token, so that work
under way stops when the batch is interrupted or its process is killed.
"""

import math
from collections.abc import Callable, Generator, Hashable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from transship._batch.catalogue import Catalogue
from transship._batch.plans import Plans, status_of
from transship._errors import InputError, SolverError
from transship._plan import Plan
from transship._problem import Problem, compiled_of
from transship._runtime.deadlines import CancelToken, time_to
from transship._runtime.executors import Deserted, Pool, local_pool, pool_for
from transship._runtime.log import logger
from transship._runtime.processes import cancel_token
from transship._runtime.progress import progress_bar
from transship._solving.solve import solve
from transship._solving.solvers import solver_for
from transship._text import quoted

Case = TypeVar("Case")
Result = TypeVar("Result")
Outcomes = dict[Hashable, Any]  # A result, or the error that came in its place.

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
    pool = pool_for(executor)
    outcomes: Outcomes = {}
    ready = problems if isinstance(problems, Catalogue) else _looked_up(problems, outcomes)

    work = partial(solve, solver=solver, time_limit=time_limit)
    bar = progress_bar(shown=progress, description="Solving", unit="problem", total=len(ready))
    is_here = pool is None and _is_light(ready)
    with bar as tick, closing(_worked_through(work, ready, pool, is_here=is_here)) as chunks:
        for chunk in chunks:
            for key, outcome in chunk.items():
                status = outcome.status if isinstance(outcome, Plan) else status_of(outcome)
                logger.info("Problem %s: %s", quoted(key), status)
            outcomes |= chunk
            tick(len(chunk))
    name = str(problems.by) if isinstance(problems, Catalogue) else "key"
    return Plans({key: outcomes[key] for key in problems}, name)


def results_of(
    work: Callable[[Case], Result], cases: Sequence[Case], pool: Pool, tick: Callable[[int], object]
) -> list[Result]:
    """The result of each case, in their order. The first error stops the rest, and is raised."""
    results: Outcomes = {}
    with closing(_worked_through(work, dict(enumerate(cases)), pool)) as chunks:
        for chunk in chunks:
            for error in (error for error in chunk.values() if isinstance(error, Exception)):
                raise error
            results |= chunk
            tick(len(chunk))
    return [results[key] for key in range(len(cases))]


def _looked_up(problems: Mapping[Hashable, Problem], failed: Outcomes) -> dict[Hashable, Problem]:
    """The problems that can be had. The errors of the others go into ``failed``."""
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


def _worked_through(
    work: Callable[[Any], Any],
    cases: Mapping[Any, Any],
    pool: Pool | None,
    *,
    is_here: bool = False,
) -> Generator[Outcomes, None, None]:
    """The outcomes, chunk by chunk: from this thread, the pool, or else this machine's workers.

    A worker that dies takes others' work with it, so lost work is tried twice more. The last try
    is on this machine and one case at a time, so that only the culprit fails.
    """

    def task(keys: list[Hashable]) -> Callable[[], Outcomes]:
        part = cases.only(keys) if isinstance(cases, Catalogue) else {k: cases[k] for k in keys}
        return partial(_each, work, part, token)

    def attempt(keys: list[Hashable], pool: Pool | None) -> Generator[Outcomes, None, Outcomes]:
        """Yields what is done, and returns the error of each key whose work was lost."""
        size = min(math.ceil(len(keys) / _CHUNKS), _LARGEST_CHUNK)
        chunks = [keys[at : at + size] for at in range(0, len(keys), size)]
        lost: Outcomes = {}
        calls = ((task(chunk),) for chunk in chunks)
        with closing((pool or local_pool()).run(calls, token=token)) as finished:
            for at, result in finished:
                if isinstance(result, Deserted):
                    yield {key: SolverError(str(result)) for key in chunks[at]}
                elif isinstance(result, Exception):
                    logger.info("A chunk of the batch was lost: %r", result)
                    lost |= dict.fromkeys(chunks[at], result)
                else:
                    yield result
        return lost

    with cancel_token(is_local=pool is None or pool.is_local) as token:
        if is_here:
            yield from (task([key])() for key in cases)
            return
        left = list(cases)
        for _ in range(2):
            left = list((yield from attempt(left, pool))) if left else []
        for key in left:
            for error in (yield from attempt([key], None)).values():
                yield {key: SolverError(f"The worker that solved this problem failed: {error!r}")}


def _each(
    work: Callable[[Any], Any], cases: Mapping[Hashable, Any], token: CancelToken
) -> Outcomes:
    outcomes: Outcomes = {}
    with token.heeded():
        for key in cases:
            try:
                outcomes[key] = work(cases[key])
            except Exception as error:
                outcomes[key] = error
            time_to(math.inf)  # Raises if the batch is cancelled.
    return outcomes
