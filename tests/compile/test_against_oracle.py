"""Seeded problems that mix all the features, against the separate model of ``tests/oracle``."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import transship
from tests.helpers import outcome
from tests.oracle import best_objective
from tests.wide_problems import FEATURES, random_problem

CHOICES = {"fixed_cost", "node_fixed_cost", "limits"}
PURE = set(FEATURES) - CHOICES - {"products", "gain", "recourse", "shelf", "risk"}


def solvable(seeds, features=FEATURES):
    """The tables, the problem and the plan of each seed that has one."""
    for seed in seeds:
        tables = random_problem(seed, features)
        if math.isfinite(best_objective(tables)):
            problem = transship.Problem(**tables)
            yield tables, problem, transship.solve(problem, "highs")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "seeds", "features"),
    [
        ("cbc", range(40), FEATURES),
        ("highs", range(50, 170), FEATURES),
        ("network", range(40), PURE),
        ("simplex", range(40), PURE),
    ],
)
def test_the_optimum_is_the_oracles(solver, seeds, features):
    for seed in seeds:
        tables = random_problem(seed, features)
        found = outcome(transship.Problem(**tables), solver)
        assert found == pytest.approx(best_objective(tables), rel=1e-7, abs=1e-7), seed


@pytest.mark.slow
def test_a_problems_own_tables_its_pickle_and_its_model_give_the_same_optimum():
    for tables, problem, plan in solvable(range(200, 230)):
        best = pytest.approx(best_objective(tables), rel=1e-7, abs=1e-7)
        assert outcome(problem.replace(), "highs") == best
        assert transship.solve(transship.build_model(problem), "highs").objective == best
        copy = pickle.loads(pickle.dumps(plan))
        assert outcome(copy.problem, "highs") == best
        pd.testing.assert_frame_equal(copy.limits, plan.limits)


@pytest.mark.slow
def test_a_plans_tables_add_up():
    for _, problem, plan in solvable(range(300, 380)):
        items, deliveries, limits = plan.breakdown, plan.deliveries, plan.limits
        assert items.sum() == pytest.approx(plan.expected_profit, abs=1e-9)
        own = limits["kind"] == "route"
        routes = items["route_cost"] - limits["cost"][own].sum()
        assert plan.flows["total_cost"].sum() == pytest.approx(-routes, abs=1e-9)
        assert limits["cost"].sum() == pytest.approx(
            -items["fixed_cost"] - items.get("vehicle_cost", 0)
        )
        assert (limits["used"] <= limits["capacity"] + 1e-9).all()
        assert (limits["used"] >= limits["minimum"] - 1e-9).all()
        assert (plan.routes["quantity"] > 0).sum() == len(plan.flows)
        assert repr(plan).startswith("Optimal plan")
        if problem.scenarios is not None:
            outcomes = plan.outcomes
            mean = outcomes["probability"] @ outcomes
            assert mean["profit"] == pytest.approx(plan.expected_profit, abs=1e-9)
            for part in ("sales", "shortage", "leftover"):
                assert mean[part] == pytest.approx(deliveries[f"expected_{part}"].sum(), abs=1e-9)
            w = problem.risk_aversion
            assert plan.objective == pytest.approx(
                (1 - w) * mean["profit"] + w * plan.cvar, abs=1e-9
            )
            recourse = plan.recourse
            chance = outcomes["probability"][recourse["scenario"]].to_numpy()
            assert chance @ recourse["total_cost"] == pytest.approx(
                -items.get("recourse_cost", 0), abs=1e-9
            )


@pytest.mark.slow
def test_stock_balances_at_each_node_in_each_period():
    features = set(FEATURES) - {"recourse", "gain"}
    seen = 0
    for _, problem, plan in solvable(range(400, 470), features):
        if problem.periods is None or "initial_stock" in problem.nodes:
            continue
        held, flows, deliveries = plan.stocks, plan.flows, plan.deliveries
        keys = held.index.names[1:-1]

        def by_cell(values, held=held):
            return values.rename_axis(held.index.names).reindex(held.index).fillna(0)

        arrives, leaves = (
            by_cell(flows.groupby([end, *keys, when])["quantity"].sum())
            for end, when in (("destination", "arrival"), ("origin", "period"))
        )
        carried = held.groupby(["node", *keys]).shift(fill_value=0)
        drawn = by_cell(plan.sources["shipped"])
        gone = by_cell(deliveries["expected_sales"]) + leaves + held
        # What a shelf has left after the last period is both its stock and its leftover.
        gone += by_cell(deliveries["expected_leftover"]) * ~np.isclose(
            held, by_cell(deliveries["expected_leftover"])
        )
        assert (carried + drawn + arrives).tolist() == pytest.approx(gone.tolist(), abs=1e-9)
        assert plan.transshipments.tolist() == pytest.approx(
            (leaves - drawn).clip(lower=0).tolist(), abs=1e-9
        )
        seen += held.any()
    assert seen > 5


@pytest.mark.slow
@pytest.mark.parametrize("features", [PURE, set(FEATURES) - CHOICES], ids=["paths", "programs"])
def test_marginal_values_of_routes_and_nodes_are_finite_differences(features):
    step, binding = 1e-3, 0
    for tables, problem, plan in solvable(range(500, 560), features):
        # Raising a cell raises all the limits that it makes, so only single ones can be tried.
        if len(problem.periods or [0]) > 1:
            continue
        limits = plan.limits
        for _, limit in limits[
            (limits["kind"] == "throughput") & np.isfinite(limits["capacity"])
        ].iterrows():
            nodes = problem.nodes
            own = (nodes["node"] == limit["origin"]) & (nodes["throughput"] == limit["capacity"])
            if "product" in nodes:
                own &= nodes["product"].fillna("") == (
                    limit["product"] if pd.notna(limit["product"]) else ""
                )
            nodes.loc[own, "throughput"] += step
            slope = (outcome(problem.replace(nodes=nodes), "highs") - best_objective(tables)) / step
            assert limit["marginal_value"] == pytest.approx(slope, abs=1e-4)
            binding += slope > 1e-3
    assert binding > 1


@pytest.mark.slow
def test_marginal_values_of_shared_limits_are_finite_differences():
    step, binding = 1e-3, 0
    for tables, problem, _ in solvable(
        range(600, 640), set(FEATURES) - CHOICES - {"ship", "no_prices", "minimum", "service_level"}
    ):
        rows = problem.costs[["origin"]].drop_duplicates().assign(capacity=2.0)
        rows = pd.concat([rows, pd.DataFrame({"capacity": [4.0]})], ignore_index=True)
        if not math.isfinite(base := best_objective(tables | {"limits": rows})):
            continue
        limits = transship.solve(problem.replace(limits=rows), "highs").limits
        for at in rows.index:
            roomier = rows.assign(capacity=rows["capacity"] + step * (rows.index == at))
            slope = (best_objective(tables | {"limits": roomier}) - base) / step
            assert limits["marginal_value"][at] == pytest.approx(slope, abs=1e-4)
            binding += slope > 1e-3
    assert binding > 20


@pytest.mark.slow
def test_recourse_never_lowers_the_expected_profit():
    gains = [
        plan.expected_profit - outcome(problem.replace(recourse=None), "highs")
        for _, problem, plan in solvable(range(25), {"recourse", "products", "salvage", "stores"})
    ]
    assert min(gains) > -1e-9
    assert max(gains) > 1


@pytest.mark.slow
def test_more_risk_aversion_never_raises_the_profit_or_lowers_cvar():
    steps = []
    for _, problem, _ in solvable(
        range(16), {"risk", "recourse", "shelf", "products", "unit_cost"}
    ):
        if problem.scenarios is not None:
            plans = [
                transship.solve(problem.replace(risk_aversion=w), "highs") for w in (0, 0.5, 1)
            ]
            steps += [*np.diff([(-plan.expected_profit, plan.cvar) for plan in plans], axis=0)]
    assert np.min(steps) > -1e-9
    assert (np.max(steps, axis=0) > 0.5).all()
