"""What cannot fit into the memory is refused before it is built."""

import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import transship
from transship import InputError, _sizes
from transship._tables import key_tables


def star(count):
    """A depot with a route to each of ``count`` stores."""
    stores = [f"s{at}" for at in range(count)]
    return stores, pd.DataFrame({"origin": "depot", "destination": stores, "cost": 1.0})


def one_store(**keys):
    demands = pd.DataFrame({"node": ["s0"], "quantity": 1})
    demands = demands.assign(scenario=0) if "scenarios" in keys else demands
    return transship.Problem(star(1)[1], {"depot": 1}, demands, **keys)


@pytest.fixture
def one_megabyte(monkeypatch):
    monkeypatch.setattr(_sizes, "_SMALL_BYTES", 0)
    monkeypatch.setattr(_sizes, "_memory_left", lambda: 10**6)


@pytest.mark.parametrize("key", ["periods", "products", "scenarios"])
@pytest.mark.parametrize("count", [10**12, 10**30])
@pytest.mark.parametrize("is_column", [False, True])
def test_a_vast_range_of_keys_is_refused_unread(key, count, is_column):
    labels = {key[:-1]: range(count)} if is_column else range(count)
    with pytest.raises(InputError, match=f"{key}= has at least .* and the limit is"):
        one_store(**{key: labels})


def test_an_endless_run_of_keys_is_refused(monkeypatch):
    monkeypatch.setattr(key_tables, "MOST_CELLS", 100)
    with pytest.raises(InputError, match="at least 101 labels, and the limit is 100"):
        one_store(periods=itertools.count())
    assert len(one_store(periods=iter(range(100))).periods) == 100


def test_an_expansion_within_the_limits_must_fit_the_memory_too(one_megabyte):
    stores, costs = star(100)
    with pytest.raises(InputError, match="10,100 nodes × products × periods, which need about"):
        transship.Problem(costs, {"depot": 100}, dict.fromkeys(stores, 1), periods=range(100))


def test_outcomes_that_do_not_fit_leave_the_plan_usable(one_megabyte):
    stores, costs = star(200)
    demands = pd.DataFrame({"node": stores, "scenario": range(200), "quantity": 1, "price": 400})
    plan = transship.solve(transship.Problem(costs, {"depot": 200}, demands, scenarios="scenario"))
    for use in (lambda: plan.outcomes, lambda: plan.cvar, lambda: transship.risk(plan)):
        with pytest.raises(InputError, match="40,000 pairs of a scenario and a sink"):
            use()
    assert plan.expected_profit == pytest.approx(200 * (400 / 200 - 1))
    assert len(plan.deliveries) == 200


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux keeps to a cap on memory.")
def test_a_cap_on_the_memory_of_the_process_counts():
    script = """
import resource, psutil, pytest
from tests.test_sizes import InputError, one_store
cap = psutil.Process().memory_info().vms + 2**28
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
with pytest.raises(InputError, match="which need about"):
    one_store(periods=range(10**6))
one_store(periods=range(10))
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


def uncertain():
    demands = pd.DataFrame({"node": "s0", "quantity": [1, 2], "probability": 0.5, "price": 5})
    return transship.Problem(star(1)[1], {"depot": 1}, demands)


@pytest.mark.parametrize("use", [transship.simulate, transship.risk])
@pytest.mark.parametrize("n", [10**5, np.int64(2**62), 10**30])
def test_draws_that_do_not_fit_are_refused(one_megabyte, use, n):
    with pytest.raises(InputError, match=f"{n:,} draws, which need about .* smaller n"):
        use(transship.solve(uncertain(), "simplex"), n)


def test_a_vast_n_does_no_harm_where_nothing_is_drawn(one_megabyte):
    plan = transship.solve(one_store(scenarios="scenario"), "simplex")
    assert transship.risk(plan, 10**10)["mean"] == -1
    assert transship.value_of_information(uncertain(), n=10**10)["evpi"] == 0
    with pytest.raises(InputError, match="10,000,000,000 draws"):
        transship.simulate(plan, 10**10)


@pytest.mark.parametrize("n", [10**5, 10**13])
def test_the_value_of_information_counts_what_it_would_draw_or_enumerate(one_megabyte, n):
    stores, costs = star(40)
    levels = {"node": stores * 2, "quantity": [1] * 40 + [2] * 40, "probability": 0.5, "price": 5}
    problem = transship.Problem(costs, {"depot": 40}, pd.DataFrame(levels))
    with pytest.raises(InputError, match=f"{min(n, 2**40):,} draws"):
        transship.value_of_information(problem, n=n)


def test_tables_that_we_make_must_fit_the_memory(one_megabyte):
    places = pd.DataFrame({"node": range(300), "latitude": np.linspace(0, 9, 300), "longitude": 0})
    for make in (
        lambda: transship.demand.sample(uncertain().demands, 10**5),
        lambda: transship.demand.from_distributions({"a": stats.norm(9)}, levels=20_000),
        lambda: transship.routes_from_coordinates(places, rate=1),
        lambda: transship.routes_from_coordinates(places, rate=1, nearest=200),
    ):
        with pytest.raises(InputError, match="which need about"):
            make()
    assert len(transship.demand.from_distributions({"a": stats.bernoulli(0.5)}, levels=20_000)) == 2
