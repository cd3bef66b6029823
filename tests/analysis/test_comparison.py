"""Plans side by side."""

import pickle
from itertools import pairwise

import pandas as pd
import pytest

import transship
from tests.analysis.wide import plans
from tests.helpers import network

SHOP = {"demands": {"Shop": {2: 0.5, 6: 0.5}}, "surplus": "keep", "price": {"Shop": 10}}


@pytest.fixture(scope="module")
def flood():
    """At a cost of 1 all 6 are sent: 40 − 6. At 6, by a new node, only the certain 2: 20 − 12."""
    base = network([("Mill", "Shop", 1)], {"Mill": 9}, **SHOP)
    detour = network([("Mill", "<b>", 2), ("<b>", "Shop", 4)], {"Mill": 9}, **SHOP)
    return transship.compare({"base": transship.solve(base), "flood": transship.solve(detour)})


def test_the_summary_has_profit_parts_service_and_risk(flood):
    columns = ["expected_profit", "change", "sales", "route_cost", "fill_rate", "service_level"]
    assert flood.summary[[*columns, "cvar"]].T.to_dict("list") == {
        "base": pytest.approx([34, 0, 40, -6, 1, 1, 14]),
        "flood": pytest.approx([8, -26, 20, -12, 0.5, 0.5, 8]),
    }


def test_what_moved_most_comes_first(flood):
    assert flood.flows.to_numpy().tolist() == [
        ["Mill", "Shop", 6, 0, -6],
        ["Mill", "<b>", 0, 2, 2],
        ["<b>", "Shop", 0, 2, 2],
    ]
    assert flood.deliveries.loc["Shop"].to_dict() == {"base": 6, "flood": 2, "change": -4}


def test_it_shows_itself_and_labels_stay_text(flood):
    assert "Shipments differ on 3 routes" in repr(flood)
    assert "<b>" not in flood._repr_html_()
    assert "&lt;b&gt;" in flood._repr_html_()
    assert repr(pickle.loads(pickle.dumps(flood))) == repr(flood)


def test_a_change_of_mode_shows_and_costs_are_called_costs():
    def plan(rail):
        routes = [("A", "B", 2, {"mode": "road"}), ("A", "B", rail, {"mode": "rail"})]
        return transship.solve(network(routes, {"A": 4}, {"B": 4}))

    both = transship.compare({2024: plan(3), 2025: plan(1)})
    assert both.flows.set_index("mode")["change"].to_dict() == {"road": -4, "rail": 4}
    assert repr(both).splitlines()[1].split() == ["total", "cost", "8", "4"]


@pytest.mark.slow
def test_plans_with_other_keys_are_summed_over_those_that_they_do_not_share():
    found = [plan for _, plan in plans(range(12))]
    for one, other in pairwise(found):
        both = transship.compare({"one": one, "other": other})
        keys = {"product", "period"} & {*one.flows} & {*other.flows}
        assert {"product", "period"} & {*both.flows} == keys
        assert {*both.deliveries.index.names} == {"node", *keys}
        for name, plan in both.plans.items():
            assert both.flows[name].sum() == pytest.approx(plan.flows["quantity"].sum())
            assert both.deliveries[name].sum() == pytest.approx(plan.deliveries["delivered"].sum())


def test_plans_that_ship_nothing():
    idle = transship.solve(network([("Mill", "Shop", 99)], {"Mill": 9}, **SHOP))
    assert "The shipments are the same." in repr(transship.compare({"a": idle, "b": idle}))


def test_what_is_no_mapping_of_plans_is_refused(paper, paper_plan):
    for wrong, words in (
        ([paper_plan], "mapping from names"),
        ({}, "mapping from names"),
        (pd.DataFrame(), "mapping from names"),
        ({"a": paper}, "'a' is a Problem"),
        ({"change": paper_plan}, "Rename"),
    ):
        with pytest.raises(transship.InputError, match=words):
            transship.compare(wrong)
