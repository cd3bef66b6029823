"""Scenarios that are spread over an executor's workers."""

from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pandas as pd
import pytest
from loky import ProcessPoolExecutor

import transship
from tests.batch.test_dask import client_in_this_process
from tests.methods.forcing import whole
from tests.methods.test_stages import small
from transship._methods.benders import subproblems
from transship._methods.rounds import Incumbent


@pytest.fixture(scope="module")
def problem():
    return small("pooling", "cheap", scenarios=40)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_an_executor_gives_the_optimum_of_the_whole_model(problem, kind):
    with kind(2) as executor:
        plan = transship.solve(problem, "highs", executor=executor)
    assert plan.objective == pytest.approx(whole(problem), rel=1e-9)


class Counting(Executor):
    """Counts the calls, and the bundles of scenarios that travel with them."""

    def __init__(self, inner):
        self.inner, self.calls, self.bundles = inner, 0, 0

    def submit(self, function, *arguments):
        self.calls += 1
        self.bundles += sum(len(lot) for lot in arguments if isinstance(lot, list))
        return self.inner.submit(function, *arguments)


def test_the_scenarios_travel_once(problem, monkeypatch):
    monkeypatch.setattr(subproblems, "_CELLS_FOR_LEMON", 12 * 4)  # Ten bundles of four scenarios.
    with ThreadPoolExecutor(1) as inner:
        transship.solve(problem, "highs", executor=(executor := Counting(inner)))
    assert executor.bundles == 10
    assert executor.calls > 20


@pytest.mark.slow
def test_a_dask_worker_that_is_lost_in_mid_solve_changes_nothing(problem, monkeypatch):
    expected, offer, offers = transship.solve(problem, "highs"), Incumbent.offer, []

    def offer_and_lose_a_worker(*arguments):
        offers.append(arguments)
        if len(offers) == 3:
            holder = next(address for address, keys in client.has_what().items() if keys)
            (worker,) = (w for w in client.cluster.workers.values() if w.address == holder)
            client.sync(worker.close)
        return offer(*arguments)

    monkeypatch.setattr(Incumbent, "offer", offer_and_lose_a_worker)
    with client_in_this_process(workers=2) as client:
        plan = transship.solve(problem, "highs", executor=client)
        assert len(client.nthreads()) == 1
    assert len(offers) > 5
    pd.testing.assert_frame_equal(plan.flows, expected.flows, atol=1e-6)


def test_an_executor_that_is_shut_down_is_named(problem):
    (executor := ThreadPoolExecutor(1)).shutdown()
    with pytest.raises(transship.SolverError, match=r"The executor failed.*leave executor="):
        transship.solve(problem, executor=executor)


class Idle(Executor):
    """Never runs a task. It may cancel them, as `shutdown(cancel_futures=True)` does."""

    def __init__(self, cancels):
        self.cancels = cancels

    def submit(self, *arguments):
        future = Future()
        if self.cancels:
            future.cancel()
        return future


def test_cancelled_tasks_are_not_waited_for(problem):
    with pytest.raises(transship.SolverError, match=r"executor failed: CancelledError\. Mend"):
        transship.solve(problem, "highs", executor=Idle(cancels=True))


@pytest.mark.slow
def test_the_time_limit_ends_a_wait_for_workers(problem):
    with pytest.raises(transship.SolverError, match="The time limit passed"):
        transship.solve(problem, "highs", executor=Idle(cancels=False), time_limit=0.5)


def test_a_problem_with_nothing_to_spread_is_solved_here(paper):
    executor = Counting(None)
    assert transship.solve(paper, executor=executor).expected_profit == pytest.approx(109)
    with pytest.raises(transship.InputError, match="executor= is a int"):
        transship.solve(paper, executor=4)
