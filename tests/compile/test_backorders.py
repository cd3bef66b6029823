"""Customers who wait and goods in transit in a fixed plan: by hand, and against the oracle."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import transship
from tests.compile.writing import table
from tests.helpers import outcome
from tests.oracle import best_objective

ROAD = "origin, destination, cost, lead_time; Mill, Leeds, 1, 1"


def waiting(nodes, demands, costs=ROAD, supply=6, **options):
    options = {"periods": [1, 2, 3], "surplus": "keep", "unmet": "wait"} | options
    tables = (table(costs), {"Mill": supply}, table(demands), table(nodes))
    return transship.Problem(*tables, **options)


def test_each_item_and_each_table_by_hand():
    """2 wait at the start and 5 come each week. 6 arrive in weeks 2 and 3, so 7, 6 and 5 wait."""
    nodes = """node, period, price, backorder_cost, shortage_cost, initial_backorders
        Leeds, , 10, 0.5, 3, 2
        Leeds, 3, 8, , ,"""
    plan = transship.solve(waiting(nodes, "node, quantity; Leeds, 5"))
    assert plan.backorders["Leeds"].tolist() == [7, 6, 5]
    items = {"sales": 60 + 48, "shortage_cost": -15, "route_cost": -12, "backorder_cost": -9}
    assert plan.breakdown[plan.breakdown != 0].to_dict() == pytest.approx(items)
    deliveries = plan.deliveries
    assert deliveries["delivered"].tolist() == deliveries["expected_sales"].tolist() == [0, 6, 6]
    assert deliveries["expected_shortage"].tolist() == [5, 5, 5]
    assert deliveries["fill_rate"].tolist() == deliveries["service_level"].tolist() == [0, 0, 0]
    # A unit more in week 2 earns 10, and spares two weeks of waiting and the shortage cost.
    assert deliveries["marginal_value"].tolist() == pytest.approx([14.5, 14, 11.5])
    assert plan.flows["arrival"].tolist() == transship.paths(plan)["arrival"].tolist() == [2, 3]
    assert transship.compare({"a": plan}).summary["fill_rate"].tolist() == [0]


def test_stock_is_not_shipped_on_before_it_has_come():
    """York would pay 100 in week 1, when Leeds has nothing yet."""
    nodes = "node, price, backorder_cost; Leeds, 10, 1; York, 100,"
    demands = "node, period, quantity; Leeds, 1, 4; York, 1, 4"
    plan = transship.solve(waiting(nodes, demands, f"{ROAD}; Leeds, York, 0, 0"))
    assert plan.expected_profit == pytest.approx(4 * (10 - 1 - 1))


SCENARIOS = "scenario, node, period, quantity; low, Leeds, 1, 2; high, Leeds, 1, 6"


def test_scenarios_by_hand():
    """6 are sent for week 2. Low: 20 − 2 − 4 × 2 × 0.25 − 6 = 10. High: 60 − 6 − 6 = 48."""
    nodes = "node, price, backorder_cost, holding_cost; Leeds, 10, 1, 0.25"
    plan = transship.solve(waiting(nodes, SCENARIOS, scenarios="scenario"))
    assert plan.outcomes["profit"].to_dict() == pytest.approx({"low": 10, "high": 48})
    assert plan.backorders["Leeds"].tolist() == [4, 0, 0]
    assert plan.stocks["Leeds"].tolist() == [0, 2, 2]
    assert plan.deliveries["expected_sales"].tolist() == [0, 4, 0]
    assert plan.deliveries["service_level"].tolist() == [0, 1, 1]
    other = pd.DataFrame({("Leeds", 1): [8]})
    assert transship.simulate(plan, scenarios=other)["profit"].tolist() == [60 - 8 - 2 - 2 - 6]


def test_a_backorder_cost_is_a_price():
    plan = transship.solve(waiting("node, backorder_cost; Leeds, 3", "node, quantity; Leeds, 2"))
    assert plan.expected_profit == pytest.approx(-2 * 3 - 6)
    with pytest.raises(transship.InputError, match="taken as certain"):
        transship.simulate(plan, scenarios=pd.DataFrame({("Leeds", 1): [8]}))


def test_without_the_keyword_the_columns_are_the_users_own():
    nodes = "node, price, backorder_cost, initial_backorders; Leeds, 10, 1, 50"
    with pytest.warns(transship.InputWarning, match="'initial_backorders' .*unmet='wait'"):
        problem = waiting(nodes, "node, quantity; Leeds, 2", unmet="lost")
    plan = transship.solve(problem)
    assert plan.expected_profit == pytest.approx(4 * 9)
    assert "backorder_cost" not in plan.breakdown
    assert transship.solve(problem.replace(unmet="wait")).backorders["Leeds", 1] == 52


@pytest.mark.parametrize(
    ("nodes", "options", "words"),
    [
        ("node, backorder_cost; Leeds, 1", {"unmet": "wiat"}, "Did you mean 'wait'"),
        ("node, backorder_cost; Leeds, 1", {"periods": None}, "needs periods="),
        ("node, backorder_cost; Leeds, -1", {}, "at least 0"),
        ("node, price, initial_backorders; Leeds, 1, 1", {}, "no 'backorder_cost'"),
        (
            "node, period, backorder_cost, initial_backorders; Leeds, , 1,; Leeds, 2, , 1",
            {},
            "first",
        ),
        ("node, period, price, backorder_cost; Leeds, , 1,; Leeds, 1, , 1", {}, "only some"),
        ("node, period, price, backorder_cost; Leeds, 1, 9,; Leeds, , , 1", {}, "'price' for only"),
    ],
)
def test_a_mistake_is_named(nodes, options, words):
    with pytest.raises(transship.InputError, match=words):
        waiting(nodes, "node, quantity; Leeds, 2", **options)


RISING = "node, period, price, backorder_cost, holding_cost; Leeds, , 5, 1, {}; Leeds, 3, 8, ,"


@pytest.mark.parametrize(
    ("nodes", "demands", "words"),
    [
        (RISING.format(""), SCENARIOS, "salvage a unit while a customer waits"),
        (RISING.format(1), SCENARIOS, "turn a customer away"),
        ("node, backorder_cost, service_level; Leeds, 1, 0.9", SCENARIOS, "its service depends"),
        (
            "node, backorder_cost; Leeds, 1",
            "node, quantity, probability; Leeds, 1, 0.5; Leeds, 2, 0.5",
            "needs scenarios",
        ),
    ],
)
def test_what_a_plan_would_get_wrong_is_left_to_a_policy(nodes, demands, words):
    problem = waiting(nodes, demands, scenarios="scenario" if demands == SCENARIOS else None)
    with pytest.raises(transship.InputError, match=f"{words}.*solve_policy"):
        transship.solve(pickle.loads(pickle.dumps(problem)))


def test_a_remedy_leaves_initial_backorders_out_of_the_demand():
    """9 come in week 1, for 3 who wait and a demand of 2, which would have to be 6."""
    nodes, coming = "node, backorder_cost, initial_backorders; Leeds, 1, 3", "Leeds, 1, 9"
    problem = waiting(
        nodes, "node, quantity; Leeds, 2", in_transit=table(f"to, eta, qty; {coming}")
    )
    with pytest.raises(transship.InfeasibleError, match=r"demand of Leeds \(period 1\) to 6"):
        transship.solve(problem)


@pytest.mark.parametrize(
    ("target", "mistake"),
    [
        ("backorders._set_stock_apart", lambda draft, cell: None),
        ("chain.with_initial_backorders", lambda values, levels: (levels, values.scenarios)),
        ("stock.in_transit_by_cell", lambda tables: 2 * tables.in_transit.by_cell()),
    ],
)
def test_the_replay_catches_a_wrong_translation(target, mistake, monkeypatch):
    monkeypatch.setattr(f"transship._compile.{target}", mistake)
    problem = waiting(
        "node, price, backorder_cost, initial_backorders; Leeds, 10, 1, 1; York, 100, ,",
        "node, period, quantity; Leeds, 1, 4; York, 1, 4",
        f"{ROAD}; Leeds, York, 0, 0",
        in_transit=table("to, eta, qty; Leeds, 2, 1"),
    )
    with pytest.raises(transship.SolverError, match="failed its replay"):
        transship.solve(problem)


def random_tables(seed):
    """A synthetic network in which a hub has customers too, and stores pass stock on."""
    rng, periods, places = np.random.default_rng(seed), [1, 2, 3, 4], ["Hub", "A", "B"]
    ends = [("Mill", "Hub"), ("Hub", "A"), ("Hub", "B"), ("A", "B"), ("Mill", "A")]
    costs = pd.DataFrame(ends, columns=["origin", "destination"])
    costs = costs.assign(cost=rng.integers(1, 4, 5), lead_time=rng.integers(0, 3, 5))
    if seed % 5 == 0:
        costs["fixed_cost"] = [4, 0, 0, 0, 0]
    products, count = ["tea", "rice"][: 1 + seed % 2], [0, 3, 4][seed % 3]
    demands, nodes = [], []
    for node in places:
        is_certain, waits = not count or rng.random() < 0.4, node == "A" or rng.random() < 0.6
        own = {"node": node, "shortage_cost": rng.integers(3), "salvage": rng.integers(2) / 2}
        own |= {"transshipment_cost": rng.integers(2)}
        if node == "Hub" or rng.random() < 0.6:
            own |= {"holding_cost": 0.5, "initial_stock": rng.integers(4)}
            own |= {"storage": 30} if is_certain else {}
        if waits:
            own |= {"backorder_cost": rng.integers(3), "initial_backorders": rng.integers(3)}
        prices = rng.integers(4, 14, 4)
        prices = prices if is_certain else np.sort(prices)[::-1]
        nodes += [own, *({"node": node, "period": t, "price": prices[t - 1]} for t in periods)]
        for product in products:
            for period in periods[rng.integers(2) : 4 - rng.integers(2)]:
                drawn = rng.integers(0, 9, count or 1)
                demands += [
                    {"node": node, "product": product, "period": period, "scenario": at}
                    | {"quantity": drawn[0 if is_certain else at]}
                    for at in range(count or 1)
                ]
    coming = {"destination": "Hub", "product": rng.choice(products, 2), "quantity": 3}
    return {
        "costs": costs,
        "supplies": pd.DataFrame({"node": ["Mill", "A"], "supply": [12, 1], "unit_cost": 1}),
        "demands": pd.DataFrame(demands).drop(columns=[] if count else "scenario"),
        "nodes": pd.DataFrame(nodes),
        "products": products,
        "periods": periods,
        "scenarios": "scenario" if count else None,
        "risk_aversion": 0.5 if count == 4 else 0,
        "tail": 0.3,
        "in_transit": pd.DataFrame(coming | {"arrival": rng.integers(1, 5, 2)}),
        "surplus": "keep",
        "unmet": "wait",
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_the_optimum_is_the_oracles_and_its_tables_add_up(seed):
    tables = random_tables(seed)
    problem, best = transship.Problem(**tables), best_objective(tables)
    assert math.isfinite(best)
    plan = transship.solve(problem, "highs")
    assert plan.objective == pytest.approx(best)
    assert outcome(problem.replace(), "cbc") == pytest.approx(best)
    assert transship.evaluate(problem, plan.flows).objective == pytest.approx(best)
    assert plan.breakdown.sum() == pytest.approx(plan.expected_profit)
    demands, nodes = problem.demands.query("node == 'A'"), problem.nodes.query("node == 'A'")
    come = demands["quantity"] @ demands["probability"]
    come += nodes["initial_backorders"].sum() * len(tables["products"])
    served = plan.deliveries.loc["A", "expected_sales"].sum()
    assert plan.backorders["A"].xs(4, level="period").sum() == pytest.approx(come - served)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 1])
def test_the_analyses_and_the_pages_take_both(seed, tmp_path):
    tables = random_tables(seed)
    plan = transship.solve(problem := transship.Problem(**tables), "highs")
    best = pytest.approx(plan.expected_profit)
    assert transship.solve(transship.build_model(problem), "highs").expected_profit == best
    assert transship.simulate(plan, 3000, seed=0)["profit"].mean() == best
    assert transship.value_of_information(problem)["stochastic"] == best
    assert (transship.paths(plan).eval("arrival >= period")).all()
    assert transship.bottlenecks(plan)["marginal_value"].notna().all()
    closed = transship.Problem(**tables, prohibited=[("Mill", "A")])
    loss = plan.expected_profit - (without := transship.solve(closed, "highs")).expected_profit
    closures = transship.route_closures(plan).set_index(["origin", "destination"])["loss"]
    assert closures.get(("Mill", "A"), 0) == pytest.approx(loss, abs=1e-6)
    assert transship.route_openings(without)["benefit"].sum() == pytest.approx(loss, abs=1e-6)
    assert "6 in transit" in transship.describe(problem)
    assert transship.plot.deliveries(plan) is not None
    transship.write(plan, tmp_path / "plan.html")
    assert "Customers who wait" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_decomposition_finds_the_optimum_of_the_whole_model():
    rng = np.random.default_rng(0)
    cells = pd.MultiIndex.from_product([range(400), ["A", "B"], range(1, 9)])
    demands = cells.to_frame(index=False, name=["scenario", "node", "period"])
    problem = transship.Problem(
        table("origin, destination, cost, lead_time; Mill, A, 1, 1; Mill, B, 2, 0"),
        {"Mill": 9},
        demands.assign(quantity=rng.poisson(4, len(demands))),
        table("node, price, backorder_cost, holding_cost; A, 6, 1, 0.5; B, 7, 2,"),
        periods="period",
        scenarios="scenario",
        surplus="keep",
        unmet="wait",
    )
    plan = transship.solve(problem, "highs")
    assert "Benders" in plan.statistics["method"]
    whole = transship.solve(transship.build_model(problem), "highs")
    assert plan.expected_profit == pytest.approx(whole.expected_profit)
