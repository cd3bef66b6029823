"""What holds for every problem, tried on small random ones."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import transship
from tests.helpers import outcome
from tests.oracle import best_profit
from tests.strategies import EVERY_COLUMN, NETWORK_COLUMNS, problems, rescaled
from transship import Problem
from transship._methods.column_generation import aggregation, pricing
from transship._solving.solve import solve_problem
from transship._solving.solvers import solver_for

SOLVERS = ("cbc", "simplex", "network")
POWERS = st.sampled_from([1e-9, 1e-6, 1 / 3000, 1, 1e3, 7e5, 1e9])


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-6)


def solvers_for(tables):
    return SOLVERS[:1] if {"gain", "fixed_cost"} & set(tables["costs"]) else SOLVERS


def plan_of(tables, solver="cbc"):
    assume(math.isfinite(best_profit(tables)))
    return transship.solve(Problem(**tables), solver)


@pytest.mark.slow
@given(problems())
def test_the_solvers_agree_with_an_independent_model(tables):
    expected = best_profit(tables)
    assert [outcome(Problem(**tables), solver) for solver in SOLVERS] == close([expected] * 3)


@pytest.mark.slow
@given(problems(EVERY_COLUMN))
def test_gains_and_fixed_costs_agree_with_an_independent_model(tables):
    assert outcome(Problem(**tables)) == close(best_profit(tables))


@pytest.mark.slow
@given(problems(EVERY_COLUMN))
def test_the_pulp_model_has_the_same_optimum(tables):
    expected = best_profit(tables)
    assume(math.isfinite(expected))
    model = transship.build_model(Problem(**tables))
    assert transship.solve(model).expected_profit == close(expected)
    assert -model.lp.objective.value() == close(expected)


@pytest.mark.slow
@given(problems(most_nodes=8, most_levels=12), st.sampled_from(["cbc", "network"]))
def test_restricted_models_reach_the_reference_optimum(tables, solver):
    problem = Problem(**tables)
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in [
            (pricing, "_DENSE", 0),
            (pricing, "_AT_FIRST", 1),
            (pricing, "_PER_ROUND", 1),
            (aggregation, "_MANY", 0),
            (aggregation, "_AT_FIRST", 1),
        ]:
            patch.setattr(module, name, value)
        try:
            plan = solve_problem(problem, solver_for(solver).with_engine(restrict_from=0))
            found = plan.expected_profit
        except transship.InfeasibleError:
            found = -math.inf
        except transship.UnboundedError:
            found = math.inf
    assert found == close(outcome(problem, "simplex"))


@pytest.mark.slow
@given(problems(EVERY_COLUMN), POWERS, POWERS)
def test_other_units_scale_the_answer_and_nothing_else(tables, money, quantity):
    expected = best_profit(tables)
    problem = Problem(**rescaled(tables, money=money, quantity=quantity))
    for solver in solvers_for(tables):
        assert outcome(problem, solver) / (money * quantity) == close(expected)


@pytest.mark.slow
@given(problems(EVERY_COLUMN), st.sampled_from([1e6, 1e9, 1e15, 1e30]))
def test_a_big_m_acts_like_a_prohibition(tables, big):
    costs = tables["costs"].drop(columns="minimum", errors="ignore")
    expected = best_profit(tables | {"costs": costs})
    assume(math.isfinite(expected))
    dear = costs.assign(cost=costs["cost"].mask(costs["prohibited"], big), prohibited=False)
    for solver in solvers_for(tables):
        assert outcome(Problem(**tables | {"costs": dear}), solver) == close(expected)


@pytest.mark.slow
@given(problems(), st.sampled_from(SOLVERS))
def test_segments_fill_in_order_and_get_less_likely(tables, solver):
    """Theorem 3.1: no y_hj is used before those below it are full."""
    plan = plan_of(tables, solver)
    for node, segments in plan.segments.groupby("node"):
        assert segments["probability"].is_monotonic_decreasing
        unfilled = (segments["quantity"] < segments["width"] - 1e-9).cummax()
        assert not segments["quantity"][unfilled.shift(fill_value=False)].any()
        assert segments["quantity"].sum() == close(plan.deliveries.loc[node, "delivered"])


@pytest.mark.slow
@given(problems(()))
def test_the_model_fills_segments_in_order_without_being_told(tables):
    """Theorem 3.1 again, on PuLP's own y_hj, where their costs differ."""
    tables["demands"] = tables["demands"].query("probability > 0")
    plan = plan_of(tables)
    transship.solve(model := transship.build_model(plan.problem))
    values = model.y.map(lambda variable: variable.varValue)
    room = model.y.map(lambda variable: variable.upBound) - values
    room_below = room.groupby("node").cumsum() - room
    assert not ((values > 1e-9) & (room_below > 1e-9)).any()


@pytest.mark.slow
@given(problems(EVERY_COLUMN), st.randoms(use_true_random=False))
def test_shuffling_and_renaming_change_nothing(tables, rng):
    labels = [7, "x+", "x-", "a, b", "a b", "Köln", "007"]
    rng.shuffle(labels)
    names = dict(zip(tables["nodes"]["node"], labels, strict=False))
    other = dict(tables)
    for table in ("costs", "supplies", "demands", "nodes"):
        frame = tables[table].sample(frac=1, random_state=rng.randrange(99))
        keys = frame.columns.intersection(["origin", "destination", "node"])
        other[table] = frame.assign(**{key: frame[key].map(names) for key in keys}).iloc[:, ::-1]
    assert outcome(Problem(**other)) == close(outcome(Problem(**tables)))


@pytest.mark.slow
@given(problems([c for c in EVERY_COLUMN if c != "minimum"]), st.data())
def test_prohibiting_a_route_never_raises_profit(tables, data):
    problem = Problem(**tables)
    pairs = list(zip(tables["costs"]["origin"], tables["costs"]["destination"], strict=True))
    closed = problem.replace(prohibited=[data.draw(st.sampled_from(pairs))])
    assert outcome(closed) <= outcome(problem) + 1e-6


@pytest.mark.slow
@given(problems(EVERY_COLUMN, most_nodes=4))
def test_expected_profit_is_the_mean_over_all_scenarios(tables):
    plan = plan_of(tables)
    columns = ["price", "salvage", "shortage_cost", "unit_cost", "transshipment_cost"]
    nodes = tables["nodes"].set_index("node").reindex(columns=columns).fillna(0)
    flows, sources, delivered = plan.flows, plan.sources, plan.deliveries["delivered"]
    passed = flows.groupby("origin")["quantity"].sum().sub(sources["shipped"], fill_value=0)
    certain = (
        (nodes["salvage"] * sources["kept"] - nodes["unit_cost"] * sources["shipped"]).sum()
        - (nodes["transshipment_cost"] * passed.clip(lower=0)).sum()
        - flows["total_cost"].sum()
    )
    mean = 0
    levels = [list(group.itertuples()) for _, group in tables["demands"].groupby("node")]
    for scenario in itertools.product(*levels):
        profit = certain
        for level in scenario:
            node, stock = nodes.loc[level.node], delivered[level.node]
            sold = min(stock, level.quantity)
            profit += node["price"] * sold + node["salvage"] * (stock - sold)
            profit -= node["shortage_cost"] * (level.quantity - sold)
        mean += profit * math.prod(level.probability for level in scenario)
    assert plan.expected_profit == close(mean)
    assert plan.breakdown.sum() == close(mean)


@pytest.mark.slow
@given(problems((*NETWORK_COLUMNS, "gain")), st.data())
def test_marginal_values_lie_between_the_finite_differences(tables, data):
    plan = plan_of(tables, data.draw(st.sampled_from(solvers_for(tables))))
    supplies, step = tables["supplies"], 1e-3
    node = data.draw(st.sampled_from(list(supplies["node"])))
    slopes = []
    for change in (step, -step):
        changed = supplies.assign(supply=supplies["supply"] + change * (supplies["node"] == node))
        profit = best_profit(tables | {"supplies": changed})
        slopes.append((profit - plan.expected_profit) / change)
    marginal = plan.sources.loc[node, "marginal_value"]
    assert slopes[0] - 1e-3 <= marginal <= slopes[1] + 1e-3
    if "gain" not in tables["costs"] and math.isfinite(slopes[0]):
        assert marginal == pytest.approx(slopes[0], abs=1e-3)


@pytest.mark.slow
@given(problems(), st.sampled_from(SOLVERS))
def test_an_infeasible_problem_names_real_nodes_and_full_routes(tables, solver):
    assume(best_profit(tables) == -math.inf)
    with pytest.raises(transship.InfeasibleError) as caught:
        transship.solve(Problem(**tables), solver)
    error, costs = caught.value, tables["costs"]
    assert error.shortfall > 0
    assert set() < set(error.nodes) <= set(tables["nodes"]["node"])
    assert str(error.nodes[0]) in str(error)
    limited = costs[costs.get("capacity", pd.Series(np.nan, costs.index)).notna()]
    assert set(error.routes) <= set(zip(limited["origin"], limited["destination"], strict=True))
