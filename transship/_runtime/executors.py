"""The places where a batch can run: this machine's own workers, an executor, or a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from dataclasses import dataclass
from multiprocessing import current_process
from queue import Empty, SimpleQueue
from typing import Any

from transship._errors import InputError, InputWarning
from transship._runtime.deadlines import CancelToken
from transship._runtime.log import logger

# A cluster gets this long to start a worker, or to replace the last one.
_SECONDS_WITHOUT_WORKERS = 10.0
_SECONDS_BETWEEN_CHECKS, _SECONDS_TO_STOP = 0.2, 3.0
# Each thread's executor, by process number, since a fork inherits one that it cannot use.
_own = threading.local()


class Deserted(Exception):
    """The cluster has no workers, and none are on their way."""


@dataclass(frozen=True)
class Pool:
    """``fault`` is asked while no result comes. It gives the reason if none ever will."""

    executor: Executor
    is_local: bool
    fault: Callable[[], Exception | None] = lambda: None
    client: Any = None  # Dask's, which can keep data on its workers.

    @property
    def seats(self) -> list[str]:
        """The address of each of Dask's workers, once for each of its threads."""
        threads = self.client.nthreads() if hasattr(self.client, "nthreads") else {}
        return [address for address, count in threads.items() for _ in range(count)]

    @property
    def workers(self) -> int:
        """How many tasks can run at once, as far as that is known."""
        known = len(self.seats) or getattr(self.executor, "_max_workers", None)
        return known or os.cpu_count() or 1

    def run(
        self,
        calls: Iterable[tuple[Any, ...]],
        heed: Callable[[], object] = lambda: None,
        token: CancelToken | None = None,
    ) -> Generator[tuple[int, Any], None, None]:
        """Each call's position and result as it comes, or the error if it failed or was lost.

        ``heed`` may end the wait by raising. Then, as when the caller stops early, calls that are
        queued are cancelled; those under way are too, if they heed the ``token``.
        """
        # `as_completed` would wait for ever on a future that was cancelled while it was queued.
        waiting, finished = {}, SimpleQueue[Future[Any]]()
        try:
            for at, call in enumerate(calls):
                try:
                    waiting[future := self.executor.submit(*call)] = at
                    future.add_done_callback(finished.put)
                except Exception as error:  # The pool is broken or closed.
                    yield at, error
            next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS
            while waiting:
                try:
                    future = finished.get(timeout=max(next_check - time.monotonic(), 0))
                except Empty:
                    heed()
                    if (fault := self.fault()) and finished.empty():
                        yield from ((at, fault) for at in waiting.values())
                        return
                    next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS
                    continue
                try:
                    yield waiting[future], future.result()
                except Exception as error:
                    yield waiting[future], error
                del waiting[future]
        except BaseException:
            if token:
                token.cancel()
                wait([future for future in waiting if not future.cancel()], _SECONDS_TO_STOP)
            raise
        finally:
            for future in waiting:
                future.cancel()


def pool_for(executor: Any) -> Pool | None:
    """The pool that the argument ``executor`` asks for, if any."""
    if executor is None:
        return None
    if isinstance(executor, Executor):
        return Pool(executor, isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor))
    if not hasattr(executor, "get_executor"):
        raise InputError(
            f"executor= is a {type(executor).__name__}. Give a concurrent.futures.Executor, "
            "a Dask Client, or None."
        )
    if _is_closed(executor):
        raise InputError("executor= is a Dask Client that is closed. Give an open one, or None.")
    return Pool(executor.get_executor(pure=False), False, _Cluster(executor).fault, executor)


def local_pool() -> Pool:
    """Loky's workers need no ``__main__`` guard. Its reusable executor is left to the host."""
    from loky import ProcessPoolExecutor as Workers

    if current_process().daemon:  # It may have no children, and its siblings use the other cores.
        return Pool(ThreadPoolExecutor(1), is_local=True)
    kept, key = vars(_own), str(pid := os.getpid())
    try:
        kept[key].submit(int)
    except (KeyError, RuntimeError):  # There is none yet, or one of its workers has died.
        # Each worker has a core to itself, so NumPy's own threads would only get in the way.
        env = {"OPENBLAS_NUM_THREADS": "1"}
        kept[key] = Workers(timeout=10, env=env, initializer=_follow, initargs=(pid,))
    return Pool(kept[key], is_local=True)


def _follow(parent: int) -> None:
    """Make a worker leave Ctrl-C to its parent, and end when that does."""

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        time.sleep(1)  # A solve that is cancelled clears up first.
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps the number of its parent.
        threading.Thread(target=end_with_parent, daemon=True).start()


class _Cluster:
    """Dask holds a task for as long as there is no worker, and says nothing."""

    def __init__(self, client: Any) -> None:
        self._client, self._has_warned = client, False
        self._empty_since: float | None = None

    def fault(self) -> Exception | None:
        if _is_closed(self._client):
            return ConnectionError("The Dask client was closed.")
        try:
            has_workers = not hasattr(self._client, "nthreads") or self._client.nthreads()
        except Exception as error:  # A client that has lost its scheduler finds it, or closes.
            logger.debug("The Dask scheduler did not answer: %r", error)
            return None
        if has_workers:
            self._empty_since = None
            return None
        self._empty_since = self._empty_since or time.monotonic()
        if time.monotonic() - self._empty_since < _SECONDS_WITHOUT_WORKERS:
            return None
        # A queue of jobs may take hours to start a worker, and others may own the cluster.
        cluster = self._client.cluster
        if not getattr(cluster, "plan", True) and not getattr(cluster, "_adaptive", None):
            return Deserted(
                "The Dask cluster has no workers. Add some, as by cluster.scale(4), or leave "
                "executor= out to solve on this machine."
            )
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "The Dask cluster has no workers, so the batch is waiting for one. Start some, or "
                "interrupt it and leave executor= out to solve on this machine.",
                InputWarning,
                stacklevel=5,
            )
        return None


def _is_closed(client: Any) -> bool:
    return getattr(client, "status", None) in ("closing", "closed")
