"""What a policy decides, earns and proves. All data is synthetic."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import transship
from tests.compile.writing import table
from tests.policy.chains import problem_of, random_chain, replayed, tree_optimum
from transship import InputError, InputWarning, State
from transship._policy import training


@pytest.fixture
def without_trees(monkeypatch):
    """Small problems then take the way of large ones."""
    monkeypatch.setattr(training, "is_small", lambda system: False)


@pytest.fixture(params=["tree", "programs"])
def either_method(request):
    if request.param == "programs":
        request.getfixturevalue("without_trees")


def shop(costs="Mill, Shop, 1, 1", nodes="", **options):
    """Demand is 4 or 8 in each of three weeks. A unit sells for 10, and costs 0.5 to hold."""
    given = {
        "costs": table(f"origin, destination, cost, lead_time; {costs}"),
        "supplies": {"Mill": 50},
        "demands": table("node, quantity, probability; Shop, 4, 0.5; Shop, 8, 0.5"),
        "nodes": table(nodes or "node, price, holding_cost, initial_stock; Shop, 10, 0.5, 8"),
    }
    return transship.Problem(**{"periods": [1, 2, 3], "surplus": "keep"} | given | options)


def stores(count=6, weeks=5, **options):
    """A mill, a depot and stores with Poisson demand: too many outcomes for a tree."""
    names, quantity = [f"store {at}" for at in range(count)], np.arange(16)
    chance = stats.poisson.pmf(quantity, 4) / stats.poisson.cdf(15, 4)
    costs = pd.DataFrame({"origin": ["Mill", *["Depot"] * count], "destination": ["Depot", *names]})
    nodes = pd.DataFrame({"node": names, "price": 10, "holding_cost": 0.5, "initial_stock": 9})
    depot = pd.DataFrame([{"node": "Depot", "holding_cost": 0.1, "initial_stock": 6 * count}])
    given = {
        "costs": costs.assign(cost=1, lead_time=1),
        "supplies": {"Mill": 8 * count},
        "demands": pd.DataFrame({"node": names}).merge(
            pd.DataFrame({"quantity": quantity, "probability": chance}), how="cross"
        ),
        "nodes": pd.concat([depot, nodes], ignore_index=True),
    }
    return transship.Problem(**{"periods": range(weeks), "surplus": "keep"} | given | options)


def orders(flows):
    return dict(zip(flows["destination"], flows["quantity"], strict=True))


def test_a_shop_orders_so_that_it_never_runs_out(either_method):
    """A sale earns 9, and a unit too many costs at most 1.5. So there must be 8 in each week.

    Week 1 orders 8, and week 2 orders 8 less what is sure to be left: 8 or 4. Sales are 18, and
    2, 4 and 4 are left.
    """
    policy = transship.solve_policy(shop())
    assert orders(policy.flows) == {"Shop": 8}
    assert orders(policy.decide(State(2, stock={"Shop": 12}))) == {"Shop": 4}
    assert policy.decide(State(3)).empty
    assert policy.expected_profit == pytest.approx(180 - 14 - 0.5 * 10, abs=4 * policy.error + 1e-9)
    assert policy.bound == pytest.approx(161)
    assert policy.targets.set_index("period")["order_up_to"].to_dict() == {1: 16, 2: 16}


def test_flows_have_the_columns_of_a_plans():
    certain = shop(demands={"Shop": 5})
    plan, policy = transship.solve(certain), transship.solve_policy(certain)
    pd.testing.assert_frame_equal(policy.flows, plan.flows[plan.flows["period"] == 1])
    assert (policy.expected_profit, policy.error, policy.gap) == (plan.expected_profit, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_small_chain_gets_the_optimum_of_its_whole_tree(seed):
    chain = random_chain(seed)
    policy, best = transship.solve_policy(problem_of(chain)), tree_optimum(chain)
    assert policy.error == 0
    assert [replayed(chain, policy), policy.expected_profit, policy.bound] == pytest.approx(
        [best] * 3
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 24))
def test_the_programs_make_possible_shipments_and_a_true_bound(seed, without_trees):
    chain = random_chain(seed)
    policy, best = transship.solve_policy(problem_of(chain)), tree_optimum(chain)
    earned = replayed(chain, policy)
    assert 0.95 * best <= earned <= best + 1e-6 <= policy.bound + 2e-6
    assert policy.expected_profit == pytest.approx(earned, abs=4 * policy.error + 0.005 * best)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"limits": table("origin, period, capacity; Depot, each, 26")},
        {"limits": table("origin, destination, period, multiple_of; each, each, each, 3")},
        {"recourse": table("origin, destination, cost; store 0, store 1, 1; store 1, store 0, 1")},
    ],
    ids=["plain", "shared capacity", "cases", "recourse"],
)
def test_a_depot_with_stores_is_proven_near_the_best(options):
    policy = transship.solve_policy(stores(**options))
    assert policy.expected_profit - 4 * policy.error < policy.bound
    assert policy.gap < 0.03


def test_scarce_stock_goes_to_the_store_that_needs_it():
    full = {f"store {at}": 30 for at in range(1, 6)}
    flows = transship.solve_policy(stores()).decide(State(3, stock={"Depot": 5} | full))
    assert orders(flows) == {"store 0": 5}


def test_one_stores_surplus_does_not_hide_the_needs_of_the_others():
    policy = transship.solve_policy(stores())
    ample, glut = (policy.decide(State(0, stock={"store 0": stock})) for stock in (40, 400))
    assert orders(glut)["Depot"] == orders(ample)["Depot"] > 20


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_state_gets_shipments_that_keep_every_rule(seed):
    limits = table("""origin, destination, period, capacity, multiple_of, minimum_if_used
        Depot, , each, 20, ,
        Mill, , each, , 5, 15""")
    nodes = stores().nodes.assign(storage=lambda nodes: np.where(nodes["price"] > 0, 14, np.nan))
    policy, rng = (
        transship.solve_policy(stores(limits=limits, nodes=nodes)),
        np.random.default_rng(seed),
    )
    for _ in range(5):
        stock = dict(zip(nodes["node"], rng.integers(0, 14, len(nodes)).tolist(), strict=True))
        stock |= {"Mill": 0, "Depot": int(rng.integers(40))}
        sent = orders(policy.decide(State(1, stock=stock)))
        bought = sent.pop("Depot", 0)
        assert bought in (0, *range(15, 49, 5))
        assert sum(sent.values()) <= min(20, stock["Depot"])
        assert all(
            quantity % 1 == 0 and quantity + stock[node] <= 14 for node, quantity in sent.items()
        )


def test_recourse_serves_a_store_from_its_neighbour(either_method):
    """One of two stores sells 4. Each has 2, so 2 are moved at 1 each, and all 4 sell for 10."""
    problem = transship.Problem(
        table("origin, destination, cost; Mill, A, 20; Mill, B, 20"),
        {"Mill": 9},
        table("node, scenario, quantity; A, left, 4; B, right, 4"),
        table("node, price, holding_cost, initial_stock; A, 10, 0, 2; B, 10, 0, 2"),
        periods=[1],
        scenarios="scenario",
        recourse=table("origin, destination, cost; A, B, 1; B, A, 1"),
        surplus="keep",
    )
    policy = transship.solve_policy(problem)
    assert policy.expected_profit == pytest.approx(38, abs=4 * policy.error + 1e-9)


def test_a_service_level_is_aimed_at_and_a_miss_is_reported():
    """Nothing can arrive in week 1, when 4 units meet the demand half of the time."""
    nodes = "node, price, holding_cost, initial_stock, service_level; Shop, 0, 0.5, 4, 0.9"
    with pytest.warns(
        InputWarning, match=r"'Shop' \(period 1\) with a chance of \d\d.\d%, where 90"
    ):
        policy = transship.solve_policy(shop(nodes=nodes))
    assert policy.service["missed"].tolist() == [True, False, False]
    assert policy.service["service_level"].tolist() == pytest.approx([0.5, 1, 1], abs=0.1)
    assert "where 90.0% is wanted" in repr(policy)


def test_a_safety_stock_is_kept_on_average(either_method):
    """With 4 or 8 sold, a mean of 5 left takes 11 on hand."""
    limits = table("stock_at, period, minimum; Shop, 1, 5")
    problem = shop("Mill, Shop, 1, 0", "node, price, holding_cost; Shop, 10, 0.5", limits=limits)
    assert orders(transship.solve_policy(problem).flows) == {"Shop": 11}


def test_rules_that_no_policy_can_keep_are_reported():
    limits = table("origin, period, minimum; Mill, 1, 60")
    with pytest.warns(InputWarning, match="No policy can always keep every minimum"):
        assert orders(transship.solve_policy(shop(limits=limits)).flows) == {"Shop": 50}


def test_products_that_share_nothing_give_the_same_on_an_executor():
    problem = shop(products=["tea", "jam"])
    alone = transship.solve_policy(problem)
    with ThreadPoolExecutor(2) as executor:
        together = transship.solve_policy(problem, executor=executor)
    assert alone.expected_profit == together.expected_profit == pytest.approx(2 * 161)
    state = State(2, stock={("Shop", "tea"): 12, ("Shop", "jam"): 10})
    assert together.decide(state).set_index("product")["quantity"].to_dict() == {"tea": 4, "jam": 6}


@pytest.mark.slow
def test_a_seed_gives_one_policy_which_survives_a_pickle():
    one, other = (transship.solve_policy(stores(), seed=3) for _ in range(2))
    assert (one.expected_profit, one.bound) == (other.expected_profit, other.bound)
    state = State(1, stock={"Depot": 17, "store 2": 3})
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(one)).decide(state), other.decide(state)
    )


def test_a_time_limit_that_leaves_nothing_is_an_error():
    with pytest.raises(transship.SolverError, match="time_limit"):
        transship.solve_policy(stores(), time_limit=1e-9)


@pytest.mark.parametrize(
    "stock",
    [
        pd.Series({"Shop": 12}),
        table("node, quantity; Shop, 5; shop, 7"),
        table("Store, On hand; Shop, 12"),
    ],
)
def test_a_state_takes_its_stock_in_any_shape(stock):
    assert orders(transship.solve_policy(shop()).decide(State(2, stock=stock))) == {"Shop": 4}


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (State(7), "period 7 is not one of the periods"),
        (State(2, stock={"Shpo": 1}), "'Shpo'. Did you mean 'Shop'"),
        (State(2, stock={"Shop": -1}), "row 'Shop', column 'stock': -1"),
        (State(2, backorders={"Shop": 1}), "back-orders at 'Shop', where customers do not wait"),
        (State(2, in_transit=table("destination, arrival, quantity; Shop, 1, 3")), "'arrival'"),
        ({"period": 2}, "Expected a State"),
    ],
)
def test_a_state_that_cannot_be_is_named(state, words):
    with pytest.raises(InputError, match=words):
        transship.solve_policy(shop()).decide(state)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limits": table("origin, capacity; Mill, 9")}, "the routes from Mill, which holds for"),
        ({"limits": table("stock_at, minimum; Shop, 9")}, "'stock_at' holds for several periods"),
        (
            {"supplies": table("node, supply, fixed_cost; Mill, 9, 5")},
            "fixed_cost of the site Mill",
        ),
        (
            {
                "demands": table("node, scenario, quantity; Shop, a, 4; Shop, b, 8"),
                "scenarios": "scenario",
                "risk_aversion": 0.5,
            },
            "risk_aversion",
        ),
    ],
)
def test_what_a_policy_cannot_honour_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        transship.solve_policy(shop(**options))


def test_a_problem_without_periods_is_refused(paper):
    with pytest.raises(InputError, match="needs a problem with periods"):
        transship.solve_policy(paper)


def test_a_source_that_could_build_stock_is_told_how_and_the_remedy_works():
    """The mill makes 10 a week, and the shop sells 30 in week 3, for 9 more than it costs."""
    peak = table("node, period, quantity; Shop, 3, 30")
    common = {"supplies": {"Mill": 10}, "demands": peak}
    with pytest.warns(InputWarning, match="'Mill' has a supply and holds stock"):
        transship.solve_policy(
            shop("Mill, Shop, 1, 0", "node, price, holding_cost; Shop, 10,; Mill, , 0", **common)
        )
    mended = shop(
        "Mill, Yard, 0, 0; Yard, Shop, 1, 0",
        "node, price, holding_cost; Shop, 10,; Yard, , 0",
        **common,
    )
    assert transship.solve_policy(mended).expected_profit == 270


def test_money_may_be_counted_in_any_unit(either_method):
    nodes = "node, price, holding_cost, initial_stock; Shop, 10e-9, 0.5e-9, 8"
    assert transship.solve_policy(shop("Mill, Shop, 1e-9, 1", nodes)).bound == pytest.approx(
        161e-9, rel=1e-9, abs=0
    )
