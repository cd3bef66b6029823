"""Scenarios from distributions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import transship
from transship.demand import from_distributions, sample

NORMAL = from_distributions({node: stats.norm(100, 10) for node in "ABC"})


def wide(scenarios, columns="node"):
    return scenarios.pivot(index="scenario", columns=columns, values="quantity")


def matrix(ab, ac, bc):
    return pd.DataFrame([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]], [*"ABC"], [*"ABC"])


def test_each_level_gets_exactly_its_share_and_the_plan_is_that_of_the_distributions(tables):
    scenarios = sample(tables["demands"], 100, correlation=0.7, seed=0)
    shares = scenarios.groupby(["node", "quantity"]).size() / 100
    assert shares.tolist() == pytest.approx(tables["demands"]["probability"].tolist())
    problem = transship.Problem(**tables | {"demands": scenarios}, scenarios="scenario")
    assert transship.solve(problem).expected_profit == pytest.approx(109)


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.6, 1])
def test_a_number_holds_for_every_pair(correlation):
    found = wide(sample(NORMAL, 4000, correlation=correlation, seed=1)).corr()
    np.testing.assert_allclose(found, matrix(*[correlation] * 3), atol=0.06)


def test_a_frame_is_read_by_its_labels():
    wanted = matrix(0.8, -0.3, 0)
    found = wide(sample(NORMAL, 4000, correlation=wanted.loc[[*"CAB"], [*"BCA"]], seed=1))
    np.testing.assert_allclose(found.corr(), wanted, atol=0.06)


def test_a_seed_repeats_the_sample():
    pd.testing.assert_frame_equal(sample(NORMAL, 9, seed=3), sample(NORMAL, 9, seed=3))
    assert not sample(NORMAL, 9, seed=3).equals(sample(NORMAL, 9, seed=4))


@pytest.mark.parametrize("key", ["product", "period", "sku"])
def test_keys_are_kept_and_a_frame_of_nodes_holds_within_each(key):
    parts = [NORMAL.assign(**{key: label}, price=label) for label in (1, 2)]
    demands = pd.concat(parts).assign(note=lambda table: range(len(table)))
    scenarios = sample(demands, 3000, correlation=matrix(0.8, 0, 0), seed=0)
    assert [*scenarios] == ["scenario", "node", key, "quantity", "price"]
    assert scenarios["price"].equals(scenarios[key])
    found = wide(scenarios, ["node", key]).corr()[("A", 1)]
    assert found[[("B", 1), ("A", 2), ("B", 2)]].tolist() == pytest.approx([0.8, 0, 0], abs=0.07)


def test_a_frame_with_keys_joins_periods_too():
    demands = pd.concat(NORMAL[NORMAL["node"] == "A"].assign(period=week) for week in (1, 2))
    labels = pd.MultiIndex.from_product([["A"], [1, 2]])
    correlation = pd.DataFrame([[1, -0.7], [-0.7, 1]], labels, labels)
    found = wide(sample(demands, 3000, correlation=correlation, seed=0), "period").corr()
    assert found.loc[1, 2] == pytest.approx(-0.7, abs=0.06)


def test_certain_demand_needs_no_correlation():
    demands = pd.concat([NORMAL, from_distributions({"D": 7})])
    assert set(wide(sample(demands, 5, correlation=matrix(0, 0, 0)))["D"]) == {7}


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        (matrix(0.9, 0.9, -0.9), "impossible.*'A', 'B' and 'C'"),
        (-0.6, "impossible.*at least -0.5"),
        (1.5, "from -1 to 1"),
        ("high", "from -1 to 1"),
        (matrix(2, 0, 0), "row 'A', column 'B'"),
        (matrix(np.nan, 0, 0), "row 'A', column 'B'"),
        (matrix(0, 0, 0) / 2, "diagonal"),
        (matrix(0, 0, 0).assign(C=[0.5, 0, 1]), "both sides"),
        (matrix(0, 0, 0).drop(index="B"), "no row for 'B'"),
    ],
)
def test_a_correlation_that_cannot_be_is_refused(correlation, words):
    with pytest.raises(transship.InputError, match=words):
        sample(NORMAL, 10, correlation=correlation)


def test_bad_distributions_and_counts_are_refused():
    for demands, n, words in (
        (NORMAL[NORMAL["quantity"] < 100], 5, "sum to"),
        (NORMAL.assign(price=range(len(NORMAL))), 5, "several values of 'price'"),
        (NORMAL[:0], 5, "no rows"),
        (NORMAL, 0, "at least 1"),
    ):
        with pytest.raises(transship.InputError, match=words):
            sample(demands, n)
