"""The benchmarks' own simulator and rules for policies, at a small size."""

import numpy as np
import pandas as pd
import pytest

import transship
from benchmarks import policies, policy_peers, workloads


def test_the_simulator_earns_what_a_plan_for_known_demand_does():
    tables = workloads.replenish(0.06)
    chain = policy_peers.Chain(tables)
    demand = chain.draw(1, seed=0)
    plan = transship.solve(
        transship.Problem(**policies.with_scenarios(tables, chain, demand)), "highs"
    )
    rule = policies.as_rule(chain, lambda state: plan.flows[plan.flows["period"] == state.period])
    assert chain.replay(rule, demand) == pytest.approx([plan.expected_profit])


def test_the_simulator_refuses_to_send_what_is_not_there():
    chain = policy_peers.Chain(workloads.season(0.02))
    order = pd.DataFrame({"destination": ["store 0"], "quantity": chain.depot["initial_stock"]})
    with pytest.raises(ValueError, match="week 2 cannot be made"):
        chain.replay(policies.as_rule(chain, lambda _: order), chain.draw(1, seed=0))


def test_with_ample_stock_the_lagrangian_rule_reaches_its_bound():
    tables = workloads.season(0.03)
    tables["nodes"].loc[0, "initial_stock"] *= 3
    chain = policy_peers.Chain(tables)
    rule, bound = policy_peers.lagrangian(chain)
    profit = chain.replay(rule, chain.draw(20_000, seed=0))
    assert profit.mean() == pytest.approx(bound, abs=4 * profit.std() / np.sqrt(len(profit)))
