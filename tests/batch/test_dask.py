"""Batches on a Dask cluster that loses workers, has none, or is closed."""

import os
import threading
from contextlib import contextmanager

import pytest
from dask.distributed import Client, LocalCluster, WorkerPlugin

import transship
from tests.batch.test_batch import catalogue, profits
from transship._batch import parallel
from transship._runtime import executors


class DiesOnce(WorkerPlugin):
    """Ends the first worker to start a fifth task."""

    def __init__(self, note):
        self.note, self.started = note, 0

    def transition(self, key, start, finish, **_):
        self.started += finish == "executing"
        if self.started == 5 and not self.note.exists():
            self.note.touch()
            os._exit(1)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_every_plan(tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        client.register_plugin(DiesOnce(tmp_path / "died"))
        plans = transship.solve_many(transship.split(**catalogue(60), by="sku"), executor=client)
    assert (tmp_path / "died").exists()
    assert profits(plans) == {sku: -2 * sku for sku in range(1, 61)}


@contextmanager
def client_in_this_process(workers):
    options = {"threads_per_worker": 1, "processes": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=workers, protocol="tcp://", host="127.0.0.1", **options)
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(executors, "_SECONDS_WITHOUT_WORKERS", 0.1)
    monkeypatch.setattr(executors, "_SECONDS_BETWEEN_CHECKS", 0.05)


@pytest.mark.slow
def test_a_client_that_is_closed_in_mid_batch_loses_no_plan(monkeypatch):
    @contextmanager
    def closing_bar(**_):
        yield lambda count: client.close()

    monkeypatch.setattr(parallel, "progress_bar", closing_bar)
    problems = transship.split(**catalogue(12), by="sku")
    with client_in_this_process(workers=1) as client:
        plans = transship.solve_many(problems, executor=client)
    assert profits(plans) == {sku: -2 * sku for sku in range(1, 13)}
    with pytest.raises(transship.InputError, match="closed"):
        transship.solve_many(problems, executor=client)


def test_a_cluster_with_no_workers_gets_a_message(paper, impatient):
    with client_in_this_process(workers=0) as client:
        plans = transship.solve_many([paper, paper], executor=client)
    assert plans.summary["error"].str.contains(r"no workers.*scale").tolist() == [True, True]


@pytest.mark.slow
def test_workers_that_others_may_start_are_waited_for(paper, impatient):
    with (
        client_in_this_process(workers=0) as owner,
        Client(owner.scheduler.address) as guest,
    ):
        threading.Timer(1, owner.cluster.scale, [1]).start()
        with pytest.warns(transship.InputWarning, match="no workers.*waiting"):
            assert profits(transship.solve_many([paper], executor=guest)) == {0: 109}
