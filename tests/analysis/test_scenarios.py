"""Risk, the frontier, information and back-tests where demand comes as whole scenarios."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import transship
from tests.analysis.wide import best_with, plans
from tests.batch.test_dask import client_in_this_process
from tests.engines.programs import fixed_charges
from tests.engines.stand_ins import posix_only
from tests.engines.test_interruptions import interrupted

COSTS = pd.DataFrame({"origin": "Mill", "destination": ["A", "B"], "cost": 2})
LATERAL = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"], "cost": 1})


def sales(a, b, **more):
    wide = pd.DataFrame({"A": a, "B": b, **more}).rename_axis("week").reset_index()
    return wide.melt(["week", *more], var_name="node", value_name="quantity").assign(price=10)


def shops(demands, **options):
    options |= {"scenarios": "week", "surplus": "keep"}
    return transship.Problem(COSTS, {"Mill": 99}, demands, **options)


@pytest.fixture(scope="module")
def together():
    """Both shops get 10, for 40. They sell 1 each or 10 each: a profit of −20 or 160."""
    return shops(sales([1, 10], [1, 10], probability=[0.1, 0.9]))


def test_risk_is_an_exact_sum_over_whole_scenarios(together):
    found = transship.risk(transship.solve(together), n=1)
    assert found.to_dict() == pytest.approx(
        {
            "mean": 142,
            "std": 54,
            "percentile_5": -20,
            "median": 160,
            "percentile_95": 160,
            "cvar": -20,
            "chance_of_loss": 0.1,
        }
    )
    assert "independent" not in repr(found)
    wider = transship.solve(together.replace(tail=0.2))
    assert transship.risk(wider)["cvar"] == pytest.approx((160 - 20) / 2)


def test_simulate_gives_each_scenario_its_share_of_the_draws(together):
    drawn = transship.simulate(transship.solve(together), 50, seed=1)
    assert drawn["profit"].value_counts().to_dict() == {160: 45, -20: 5}
    assert [*drawn] == ["profit", "sales", "shortage", "leftover"]


def test_distributions_alone_say_that_nodes_are_taken_as_independent(together):
    apart = together.replace(demands=together.demands)
    plan = transship.solve(apart)
    risk, drawn = transship.risk(plan, seed=0), transship.simulate(plan, 5)
    both = transship.compare({"a": plan})
    shown = (risk, risk.round(), pickle.loads(pickle.dumps(risk)), drawn, both, both.summary)
    for output in (*shown, transship.value_of_information(apart)):
        assert "Nodes are taken as independent" in repr(output)
    assert "taken as independent" in drawn._repr_html_()
    assert risk["chance_of_loss"] == pytest.approx(0.01, abs=0.005)
    assert [*risk.reset_index()] == ["index", "risk"]


def test_the_frontier_gives_up_the_risky_units_at_the_weight_that_arithmetic_gives(together):
    """A unit past the first earns 7 on average and −2 at worst, so it goes beyond w = 7/9."""
    found = transship.frontier(together, [0, 0.77, 0.78, 1])
    assert [*found] == ["risk_aversion", "expected_profit", "cvar"]
    expected = [[0, 142, -20], [0.77, 142, -20], [0.78, 16, 16], [1, 16, 16]]
    np.testing.assert_allclose(found, expected)


def test_the_frontier_refuses_what_it_cannot_weigh(paper, together):
    for problem, weights, words in (
        (paper, [0], "needs scenarios"),
        (together, 0.5, "Give a list"),
        (together, [], "Give a list"),
        (together, [2], "from 0 to 1"),
    ):
        with pytest.raises(transship.InputError, match=words):
            transship.frontier(problem, weights)


@pytest.fixture(scope="module")
def pooled():
    """One shop sells 10 and the other none. Ten units serve, and are moved half the time."""
    return shops(sales([10, 0], [0, 10]), recourse=LATERAL)


def test_information_with_recourse_is_worth_the_moves_that_it_spares(pooled):
    found = transship.value_of_information(pooled)
    assert found.tolist() == pytest.approx([75, 75, 0, 80, 5, 0])
    cautious = transship.value_of_information(pooled.replace(risk_aversion=1))
    assert cautious.tolist() == pytest.approx(found.tolist())
    assert "Risk aversion is left aside" in repr(cautious)


def test_information_over_whole_scenarios(together):
    """Mean demand is 9.1 a shop, which earns 2 × (10 × 8.29 − 18.2). Foresight earns 8 a unit."""
    found = transship.value_of_information(together)
    assert found.tolist() == pytest.approx([142, 129.4, 12.6, 145.6, 3.6, 0])


def test_beyond_n_scenarios_some_are_drawn():
    demand = np.arange(1, 41)
    found = transship.value_of_information(shops(sales(demand, demand)), n=30, seed=0)
    assert 0 < abs(found["perfect_information"] - 16 * demand.mean()) < 4 * found["evpi_error"]


@pytest.mark.slow
def test_perfect_information_is_the_mean_of_the_oracles_optima():
    tried = 0
    for seed, plan in plans(range(40), without={"service_level", "risk", "no_prices", "shelf"}):
        problem = plan.problem
        if problem.scenarios is None:
            continue
        # Other scenarios stay at a probability of 0, and so still bound the deliveries.
        table = problem.scenarios
        best = [
            best_with(problem, demands=table.assign(probability=1.0 * (table["scenario"] == label)))
            for label in plan.outcomes.index
        ]
        found = transship.value_of_information(problem, solver="highs")
        assert found["perfect_information"] == pytest.approx(plan.outcomes["probability"] @ best), (
            seed
        )
        assert found["vss"] >= 0
        if (tried := tried + 1) == 8:
            break
    assert tried == 8


@pytest.mark.slow
def test_other_processes_give_the_same_answers(pooled, together):
    with ProcessPoolExecutor(1) as pool:
        assert transship.value_of_information(pooled, executor=pool)["evpi"] == pytest.approx(5)
        found = transship.frontier(together, [0, 1], executor=pool)
    assert found["cvar"].tolist() == pytest.approx([-20, 16])


@pytest.mark.slow
def test_a_dask_client_gives_the_same_answers(pooled, together):
    with client_in_this_process(workers=1) as client:
        assert transship.value_of_information(pooled, executor=client)["evpi"] == pytest.approx(5)
        assert transship.frontier(together, [1], executor=client)["cvar"][0] == pytest.approx(16)


@pytest.mark.slow
@posix_only
def test_ctrl_c_ends_a_frontier_on_an_executor(scratch):
    hard = fixed_charges()
    demands = hard.demands[["node", "quantity"]].assign(week=1, price=1000)
    hard = hard.replace(demands=demands, scenarios="week")
    with interrupted(scratch), ThreadPoolExecutor(2) as pool:
        transship.frontier(hard, executor=pool)


@pytest.mark.slow
@posix_only
def test_ctrl_c_ends_the_value_of_information_on_an_executor(scratch):
    problem = shops(sales(np.arange(20_000) % 40, np.arange(20_000) % 37))
    with interrupted(scratch), ThreadPoolExecutor(2) as pool:
        transship.value_of_information(problem, n=20_000, solver="cbc", executor=pool)


def test_a_back_test_keeps_the_first_shipments_and_solves_the_later_ones(pooled):
    """With 6 and 4 on hand: sell 10 after moving 3; or sell 3 of them."""
    flows = COSTS.assign(quantity=[6, 4])
    tested = transship.evaluate(pooled.replace(demands=sales([3, 1], [9, 2])), flows)
    assert tested.outcomes["profit"].tolist() == pytest.approx([100 - 20 - 3, 30 - 20])
    assert tested.recourse[["origin", "quantity"]].to_numpy().tolist() == [["A", 3]]
    given = pd.DataFrame({"B": [9, 2], "A": [3, 1]})
    again = transship.simulate(transship.evaluate(pooled, flows), scenarios=given)
    np.testing.assert_allclose(again, [[77, 10, 2, 0], [10, 3, 0, 7]])


def test_a_back_test_may_deliver_more_than_the_new_scenarios_ever_sell(together):
    flows = transship.solve(together).flows
    tested = transship.evaluate(together.replace(demands=sales([2, 4], [3, 5])), flows)
    assert tested.expected_profit == pytest.approx(70 - 40)
    assert tested.deliveries["expected_leftover"].tolist() == [7, 6]


def test_given_demands_are_refused_where_later_routes_differ_by_scenario(pooled):
    plan = transship.solve(pooled.replace(recourse=LATERAL.assign(week=[0, 1])))
    with pytest.raises(transship.InputError, match=r"differ by scenario.*evaluate"):
        transship.simulate(plan, scenarios=pd.DataFrame({"A": [1], "B": [1]}))


def test_the_weeks_of_a_history_file_are_weighed_as_any_scenarios_are(tmp_path):
    """One week in ten is slow, as in ``together``."""
    history = sales([1] + [10] * 9, [1] + [10] * 9)
    tables = {
        "costs": COSTS,
        "supplies": pd.DataFrame({"node": ["Mill"], "supply": 99}),
        "history": history.drop(columns="price"),
        "nodes": history[["node", "price"]].drop_duplicates(),
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    problem = transship.read(tmp_path, surplus="keep")
    assert transship.risk(transship.solve(problem))["cvar"] == pytest.approx(-20)
    np.testing.assert_allclose(transship.frontier(problem, [0, 1]), [[0, 142, -20], [1, 16, 16]])
    cautious = transship.read(tmp_path, surplus="keep", risk_aversion=0.9)
    assert transship.solve(cautious).objective == pytest.approx(16)
    assert transship.solve(cautious.replace(tail=0.5)).cvar == pytest.approx((4 * 160 - 20) / 5)
