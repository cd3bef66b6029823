"""Many products at once."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import loky
import pandas as pd
import pytest

import transship
from tests.helpers import ROOT
from transship._runtime.executors import local_pool


def catalogue(count):
    """Product p ships p units at a cost of 2."""
    products = range(1, count + 1)
    return {
        "costs": pd.DataFrame({"shop": {"depot": 2}}),
        "supplies": pd.DataFrame({"sku": products, "node": "depot", "supply": products}),
        "demands": pd.DataFrame({"sku": products, "node": "shop", "quantity": products})[::-1],
    }


def profits(plans):
    return {key: plan.expected_profit for key, plan in plans.items()}


class Fatal(transship.Problem):
    """Ends the worker process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "threads"), [(6, False), (6, True), (70, False)])
def test_bad_products_lose_no_other_s_plan(count, threads):
    tables = catalogue(count)
    tables["supplies"].loc[[1, 2], "supply"] = [-1, 99]
    tables["supplies"] = tables["supplies"].drop(3)
    with ThreadPoolExecutor(2) as pool:
        plans = transship.solve_many(
            transship.split(**tables, by="sku"), executor=pool if threads else None
        )
    good = [1, *range(5, count + 1)]
    assert profits(plans) == {sku: -2 * sku for sku in good}
    assert plans.summary.loc[[1, 2, 3, 4], "status"].tolist() == [
        "optimal",
        "invalid",
        "infeasible",
        "invalid",
    ]
    assert (plans.failures[2].row, plans.failures[3].shortfall) == (1, 96)
    assert "no row for sku 4" in str(plans.failures[4])
    assert plans.flows[["sku", "quantity"]].to_numpy().tolist() == [[sku, sku] for sku in good]


def test_split_is_a_lazy_mapping_that_passes_options_on():
    tables = catalogue(3)
    tables["supplies"] = tables["supplies"].set_index(["sku", "node"])["supply"] + 1
    problems = transship.split(**tables, by="sku", surplus="keep")
    assert (list(problems), 2 in problems, 9 in problems) == ([1, 2, 3], True, False)
    assert transship.solve(problems[3]).sources["kept"].tolist() == [1]


def test_a_list_serves_and_progress_shows(paper, capsys):
    plans = transship.solve_many([paper, "no problem"], solver="network", progress=True)
    assert (profits(plans), list(plans.failures)) == ({0: 109}, [1])
    assert "Solving" in capsys.readouterr().err


@pytest.mark.slow
def test_a_problem_that_kills_its_worker_fails_alone(paper, tables):
    problems = dict.fromkeys(range(45), paper) | {44: Fatal(**tables)}
    plans = transship.solve_many(problems, solver="network")
    assert (profits(plans), list(plans.failures)) == (dict.fromkeys(range(44), 109), [44])


def profits_of_a_large_batch(executor=None):
    problems = transship.split(**catalogue(41), by="sku")
    return profits(transship.solve_many(problems, solver="network", executor=executor))


def profits_with_processes_of_its_own():
    with ProcessPoolExecutor(1) as pool:
        return profits_of_a_large_batch(pool)


LARGE_BATCH = {sku: -2 * sku for sku in range(1, 42)}


@pytest.mark.slow
def test_a_batch_runs_in_a_process_that_may_have_no_children():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(profits_of_a_large_batch) == LARGE_BATCH
        assert pool.apply(profits_with_processes_of_its_own) == LARGE_BATCH


@pytest.mark.slow
def test_the_host_s_reusable_executor_and_ours_leave_each_other_alone():
    with loky.get_reusable_executor(max_workers=1) as theirs:
        worker = theirs.submit(os.getpid).result()
        assert profits_of_a_large_batch() == LARGE_BATCH
        assert theirs.submit(os.getpid).result() == worker
        ours = local_pool().executor
        loky.get_reusable_executor(max_workers=1, timeout=1).shutdown()
    assert ours.submit(abs, -1).result() == 1
    assert local_pool().executor is ours


def test_a_forked_process_does_not_use_its_parent_s_workers(monkeypatch):
    parent_s, child = local_pool().executor, os.getpid() + 1
    monkeypatch.setattr("transship._runtime.executors.os", SimpleNamespace(getpid=lambda: child))
    assert local_pool().executor is not parent_s


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import transship\nprint(transship.solve_many([transship.read('data/paper')] * 50))"
    )
    done = subprocess.run(
        [sys.executable, script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert done.stdout == "50 plans with an expected profit of 5,450.\n"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"by": ["sku"]}, "one column"),
        ({"surplus": "kep"}, "Did you mean 'keep'"),
        ({"nodes": pd.DataFrame({"skus": [1], "node": "shop"})}, "'skus', but no 'sku'"),
    ],
)
def test_a_mistake_that_is_common_to_all_products_is_raised_at_once(change, words):
    with pytest.raises(transship.InputError, match=words):
        transship.split(**catalogue(2) | {"by": "sku"} | change)


def test_products_may_be_in_an_index():
    tables = catalogue(2)
    tables["supplies"] = tables["supplies"].set_index("sku", drop=False)
    tables["demands"] = tables["demands"].set_index(["sku", "node"])["quantity"].rename("wanted")
    assert profits(transship.solve_many(transship.split(**tables, by="sku"))) == {1: -2, 2: -4}
