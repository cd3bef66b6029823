"""Long-run costs against published optima, by a simulation that shares no code with the package."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import transship
from transship._policy.system.dynamics import Inventory

pytestmark = pytest.mark.slow

PERIODS, ASKED = 36, 10  # The rule of a period far from both ends stands for the long run.
POISSON, GEOMETRIC = stats.poisson(5), stats.geom(1 / 6, loc=-1)


def chain_policy(law, lead_times, holding, penalty, *, waits=False, **route):
    """Tiers in a row, from the store upwards."""
    tiers = [f"tier {at}" for at in range(len(lead_times))]
    costs = {"origin": [*tiers[1:], "supplier"], "destination": tiers, "cost": 0}
    quantity = np.arange(law.ppf(1 - 1e-7) + 1)
    chance = law.pmf(quantity) / law.pmf(quantity).sum()
    nodes = pd.DataFrame({"node": tiers, "holding_cost": holding})
    nodes.loc[0, "backorder_cost" if waits else "shortage_cost"] = penalty
    problem = transship.Problem(
        pd.DataFrame(costs | {"lead_time": lead_times} | route),
        {"supplier": np.inf},
        pd.DataFrame({"node": tiers[0], "quantity": quantity, "probability": chance}),
        nodes,
        periods=range(PERIODS),
        surplus="keep",
        unmet="wait" if waits else "lost",
    )
    return transship.solve_policy(problem), quantity, chance


def long_run_cost(law, lead_times, holding, penalty, *, waits=False, paths=1_500, **route):
    """Each period's cost at the store is its mean over demand, which leaves little noise."""
    policy, quantity, chance = chain_policy(law, lead_times, holding, penalty, waits=waits, **route)
    names = policy.problem.nodes["node"].tolist()
    tiers = [names.index(f"tier {at}") for at in range(len(lead_times))]
    suppliers, rng, costs = [*tiers[1:], names.index("supplier")], np.random.default_rng(1), []
    level, due = np.zeros((paths, len(names))), np.zeros((paths, max(lead_times) + 1, len(names)))
    for _ in range(150):
        sent = policy._decide(ASKED, Inventory(level.clip(min=0), -level.clip(max=0), due.copy()))
        assert sent.max() <= route.get("capacity", np.inf)
        due[:, lead_times, tiers] += sent
        level += due[:, 0]
        level[:, suppliers[:-1]] -= sent[:, :-1]
        assert (level[:, tiers[1:]] >= 0).all()
        excess = level[:, tiers[0], None] - quantity
        cost = (holding[0] * excess.clip(min=0) - penalty * excess.clip(max=0)) @ chance
        cost += level[:, tiers[1:]] @ holding[1:] + route.get("fixed_cost", 0) * (sent[:, 0] > 0)
        costs.append(cost.mean())
        level[:, tiers[0]] -= rng.choice(quantity, paths, p=chance)
        level = level if waits else level.clip(min=0)
        due = np.concatenate([due[:, 1:], 0 * due[:, :1]], axis=1)
    return np.mean(costs[30:]), policy


@pytest.mark.parametrize(
    ("penalty", "lead_time", "optimum"),
    [
        *[(4, lead, cost) for lead, cost in enumerate([4.04, 4.40, 4.60, 4.73], 1)],
        *[(9, lead, cost) for lead, cost in enumerate([5.44, 6.09, 6.53, 6.84], 1)],
    ],
)
def test_lost_sales_come_within_one_percent_of_zipkin(penalty, lead_time, optimum):
    """Zipkin (2008), Operations Research 56(5)."""
    assert long_run_cost(POISSON, [lead_time], [1], penalty)[0] == pytest.approx(optimum, rel=0.01)


@pytest.mark.parametrize(
    "law", [GEOMETRIC, stats.nbinom(2, 0.4)], ids=["geometric", "overdispersed"]
)
def test_lost_sales_under_other_laws_come_within_one_percent_of_value_iteration(law):
    """With a lead time of 2, the state is the stock on hand and one order."""
    size, penalty = 60, 9
    stock, demand = np.arange(size)[:, None], np.arange(300)
    left, chance = (stock - demand).clip(min=0), law.pmf(demand)
    cost = (left + penalty * (demand - stock).clip(min=0)) @ chance
    moves = np.array([np.bincount(row, chance, size) for row in left])
    arrived, value = (stock + np.arange(25)).clip(max=size - 1), np.zeros((size, 25))
    for _ in range(100):
        value, before = (
            cost[:, None] + np.einsum("xz,zaq->xaq", moves, value[arrived]).min(axis=2),
            value,
        )
    optimum = (value - before)[0, 0]
    assert long_run_cost(law, [2], [1], penalty, paths=4_000)[0] == pytest.approx(optimum, rel=0.01)


@pytest.mark.parametrize(("mean", "optimum"), [(10, 35.022), (20, 49.173)])
def test_a_fixed_cost_with_back_orders_comes_within_half_a_percent(mean, optimum):
    """Zheng and Federgruen (1991), Operations Research 39(4)."""
    cost, policy = long_run_cost(stats.poisson(mean), [0], [1], 9, waits=True, fixed_cost=64)
    assert cost == pytest.approx(optimum, rel=0.005)
    assert abs(policy.bound - policy.expected_profit) < 4 * policy.error


@pytest.mark.parametrize(("capacity", "optimum"), [(np.inf, 11.46), (7, 11.50)])
def test_a_fixed_cost_with_lost_sales_comes_within_one_percent(capacity, optimum):
    """Bijvank, Bhulai and Huh (2015), EJOR 241(2), Table 1."""
    cost = long_run_cost(POISSON, [2], [1], 14, fixed_cost=5, capacity=capacity)[0]
    assert cost == pytest.approx(optimum, rel=0.01)


def test_four_tiers_with_back_orders_come_within_one_percent():
    """Shang and Song (2003), Management Science 49(5), Table 1, without holding on the road."""
    tiers = ([0, 1, 1, 1], [1, 0.75, 0.5, 0.25])
    cost = long_run_cost(stats.poisson(4), *tiers, 9, waits=True, paths=3_000)[0]
    assert cost == pytest.approx(6.688, rel=0.01)
