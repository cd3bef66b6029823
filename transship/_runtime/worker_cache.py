"""A worker cache: data that stays with a pool's workers from one round to the next.

Each round of a decomposition then sends a worker only its question, and not its subproblems.
"""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from itertools import cycle
from typing import Any, TypeVar

from transship._errors import ExecutorFailed, SolverError
from transship._runtime.executors import Deserted, Pool

Item = TypeVar("Item")
# Applies a function to each item, where that item is, and gives the results in order.
Ask = Callable[[Callable[[Item], Any]], list[Any]]
_Run = Callable[[list[tuple[Any, ...]]], list[Any]]

# Dask complains of a task that carries much data, so a lot travels in parcels.
_ITEMS_IN_PARCEL = 8

# In a worker: the lots of the last work that it has seen, by that work's key and their position.
_held: dict[str, dict[int, Any]] = {}


class _Missing:
    """A worker's answer if it has yet to be sent the lot."""


@contextmanager
def worker_cache(
    items: Sequence[Item], pool: Pool | None, heed: Callable[[], object]
) -> Iterator[Ask[Item]]:
    """Without a pool the items are worked on here, in turn. ``heed`` may end a wait by raising."""
    if pool is None:
        yield partial(_each, items)
        return
    # One lot for each worker, since a task costs Dask as much as a hundred scenarios cost LEMON.
    lots, run = _in_lots(items, math.ceil(len(items) / pool.workers)), partial(_results, pool, heed)
    if pool.client is not None:
        kept = _sent_to_dask(lots, pool)
        try:
            yield partial(_directly, run, kept)
        finally:
            kept.clear()
    elif isinstance(pool.executor, ThreadPoolExecutor):
        yield partial(_directly, run, lots)
    else:
        yield partial(_by_key, run, lots, uuid.uuid4().hex)


def _in_lots(items: Sequence[Item], size: int) -> list[list[Item]]:
    return [list(items[at : at + size]) for at in range(0, len(items), size)]


def _sent_to_dask(lots: list[list[Item]], pool: Pool) -> list[Any]:
    """Unlike scattered data, the result of a task is made again if its worker is lost."""
    kept = []
    for lot, seat in zip(lots, cycle(pool.seats or [None])):
        place = {"workers": seat, "allow_other_workers": True} if seat else {}
        submit = partial(pool.client.submit, _joined, pure=False, **place)
        kept.append(submit([submit([parcel]) for parcel in _in_lots(lot, _ITEMS_IN_PARCEL)]))
    return kept


def _directly(run: _Run, lots: Sequence[Any], task: Callable[[Any], Any]) -> list[Any]:
    return _joined(run([(_each, lot, task) for lot in lots]))


def _by_key(run: _Run, lots: Sequence[Any], key: str, task: Callable[[Any], Any]) -> list[Any]:
    """A plain executor cannot aim a task at a worker, so each gets a lot when it lacks it."""
    results = run([(_on_held, task, key, at) for at in range(len(lots))])
    lacking = [at for at, result in enumerate(results) if result is _Missing]
    again = run([(_on_held, task, key, at, lots[at]) for at in lacking])
    for at, result in zip(lacking, again, strict=True):
        results[at] = result
    return _joined(results)


def _results(pool: Pool, heed: Callable[[], object], calls: list[tuple[Any, ...]]) -> list[Any]:
    """The results in order. An error that is not a solver's is put down to the executor."""
    results = [None] * len(calls)
    with closing(pool.run(calls, heed)) as finished:
        for at, result in finished:
            if isinstance(result, SolverError):
                raise result
            if isinstance(result, Exception):
                reason = (str(result) or type(result).__name__).rstrip(".")
                advice = " Mend it, or leave executor= out to solve on this machine."
                advice = "" if isinstance(result, Deserted) else advice
                raise ExecutorFailed(f"The executor failed: {reason}.{advice}") from result
            results[at] = result
    return results


def _joined(lots: Sequence[Sequence[Item]]) -> list[Item]:
    return [item for lot in lots for item in lot]


def _each(items: Sequence[Item], task: Callable[[Item], Any]) -> list[Any]:
    return [task(item) for item in items]


def _on_held(task: Callable[[Any], Any], key: str, at: int, *sent: Any) -> Any:
    if key not in _held:
        _held.clear()
    held = _held.setdefault(key, {})
    if sent:
        held.setdefault(at, *sent)
    return _each(held[at], task) if at in held else _Missing
