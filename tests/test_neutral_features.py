"""A feature that says nothing changes no answer, and no message beyond its labels.

Each neutral feature sends a problem down other paths of the code. The problems are synthetic.
"""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import transship
from tests.wide_problems import FEATURES, random_problem

KEYED = {"products", "periods", "scenarios", "recourse", "shelf", "risk"}
PLAIN = [name for name in FEATURES if name not in KEYED]
LOOSE = 1e6

NEUTRAL = {
    "product": lambda _: {"products": ["tea"]},
    "period": lambda _: {"periods": [1]},
    "scenario": lambda given: {
        "scenarios": ["only"],
        "demands": given["demands"].assign(scenario="only"),
    },
    "limit": lambda given: {
        "limits": pd.concat(
            [given.get("limits"), pd.DataFrame({"capacity": [LOOSE]})], ignore_index=True
        )
    },
}
ANSWERS = {
    "objective": lambda plan: pd.Series([plan.objective, plan.expected_profit]),
    "breakdown": lambda plan: plan.breakdown.drop("holding_cost", errors="ignore"),
    "flows": lambda plan: plan.flows,
    "routes": lambda plan: plan.routes,
    "deliveries": lambda plan: plan.deliveries,
    "sources": lambda plan: plan.sources,
    "transshipments": lambda plan: plan.transshipments,
    "segments": lambda plan: plan.segments,
    "limits": lambda plan: plan.limits.query(
        f"capacity != {LOOSE} and (kind != 'throughput' or used > 0)"
    ),
    "evaluate": lambda plan: transship.evaluate(plan.problem, plan.flows).flows,
    "paths": lambda plan: transship.paths(plan).sort_values(["path", "cost"]),
    "bottlenecks": transship.bottlenecks,
    "closures": transship.route_closures,
    "openings": transship.route_openings,
    "risk": lambda plan: transship.risk(plan, 50, seed=0),
    "information": lambda plan: transship.value_of_information(plan.problem),
}
DUALS = ("marginal_value", "reduced_cost", "break_even_cost")
_LABEL = r"(?:product '?tea'?|period 1|scenario '?only'?|tea)"


def without_labels(text):
    return re.sub(rf" \({_LABEL}\)|, {_LABEL}\b|(?<=\(){_LABEL}, ", "", text)


def plain(answer, ignored):
    """A table without the columns that a neutral feature adds, or that are blank throughout."""
    table = pd.DataFrame(answer).reset_index(drop=answer.index.names == [None])
    table = table.drop(columns=["product", "period", "arrival", *ignored], errors="ignore").dropna(
        axis=1, how="all"
    )
    return table.map(lambda cell: without_labels(cell) if isinstance(cell, str) else cell)


def observed(ask, *given):
    """The answer or the error, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = ask(*given)
        except transship.TransshipError as error:
            answer = f"{type(error).__name__}: {without_labels(str(error))}"
    return answer, [without_labels(str(warning.message)) for warning in caught]


def solved(arguments):
    return transship.solve(transship.Problem(**arguments), "highs")


def without_ties(seed, feature):
    """A random problem whose costs are jittered, so that it has one optimum."""
    arguments, rng = random_problem(seed, PLAIN), np.random.default_rng(seed)
    arguments["costs"]["cost"] += rng.uniform(0.01, 0.1, len(arguments["costs"])).round(4)
    nodes = arguments["nodes"]
    for column in sorted({"price", "shortage_cost", "unit_cost"} & {*nodes}):
        nodes[column] += rng.uniform(0.01, 0.1, len(nodes)).round(4)
    if feature == "scenario":  # One scenario says nothing only where demand is certain.
        arguments["demands"] = arguments["demands"].drop_duplicates("node")[["node", "quantity"]]
    return arguments


def assert_alike(name, ask, one, other, ignored=()):
    (first, warned), (second, also_warned) = observed(ask, one), observed(ask, other)
    assert warned == also_warned, name
    if isinstance(first, str) or isinstance(second, str):
        assert str(first) == str(second), name
    elif not isinstance(first, transship.Plan):
        tables = (plain(answer, ignored) for answer in (first, second))
        pd.testing.assert_frame_equal(*tables, check_dtype=False, atol=1e-7, obj=name)


@pytest.mark.slow
@pytest.mark.parametrize("feature", NEUTRAL)
@pytest.mark.parametrize("seed", range(18))
def test_answers_and_diagnoses_stay_the_same(seed, feature):
    arguments = without_ties(seed, feature)
    variants = (arguments, arguments | NEUTRAL[feature](arguments))
    plans, warned = zip(*(observed(solved, variant) for variant in variants), strict=True)
    assert warned[0] == warned[1]
    if any(isinstance(plan, str) for plan in plans):
        # The first sentence has the place, the amount and the cause. Remedies may tie.
        assert str(plans[0]).split(". ")[0] == str(plans[1]).split(". ")[0]
        return
    # Some duals are the solver's choice among several, and the plan says so.
    are_unique = all(
        plan._compiled.network.is_flow and "arbitrary" not in (plan._price_note or "")
        for plan in plans
    )
    for name, ask in ANSWERS.items():
        if are_unique or name != "bottlenecks":
            assert_alike(name, ask, *plans, ignored=() if are_unique else DUALS)


def small(**changes):
    """The mill serves two stores by way of a hub. ``changes`` sets columns of the tables."""
    routes = {"origin": ["Mill", "Hub", "Hub"], "destination": ["Hub", "Leeds", "York"], "cost": 1}
    tables = {
        "costs": routes,
        "supplies": {"node": ["Mill"], "supply": 10},
        "demands": {"node": ["Leeds", "York"], "quantity": [4, 5], "price": 9},
        "nodes": {"node": ["Hub"], "transshipment_cost": 0.5},
    }
    frames = {name: pd.DataFrame(own | changes.pop(name, {})) for name, own in tables.items()}
    return frames | {"surplus": "keep"} | changes


PROMISED = {"service_level": 1}
FAULTS = {
    "cost in words": {"costs": {"cost": [1, "dear", 1]}},
    "negative capacity": {"costs": {"capacity": [-1, 2, 3]}},
    "minimum above capacity": {"costs": {"capacity": 2, "minimum": [3, 0, 0]}},
    "route to itself": {"costs": {"destination": ["Mill", "Leeds", "York"]}},
    "negative supply": {"supplies": {"supply": -1}},
    "supply twice": {"supplies": {"node": ["Mill", "Mill"]}},
    "endless supply to ship": {"supplies": {"supply": np.inf}, "surplus": "ship"},
    "misspelt node": {"demands": {"node": ["Leeds", "Yrok"]}},
    "missing price": {"demands": {"price": [9, None]}},
    "salvage above price": {"demands": {"salvage": 12}},
    "service level in percent": {"demands": {"service_level": 90}},
    "two prices": {"nodes": {"node": ["Leeds"], "price": 8}},
    "reward for passing": {"nodes": {"transshipment_cost": -1}},
    "site without routes": {"nodes": {"node": ["York"], "fixed_cost": 5}},
    "unknown ban": {"prohibited": [("Hub", "Bath")]},
    "misspelt column": {"costs": {"capacty": 3}},
    "backwards": {
        "costs": {"origin": ["Hub", "Leeds", "York"], "destination": ["Mill", "Hub", "Hub"]}
    },
    "too little supply": {"supplies": {"supply": 6}, "demands": PROMISED},
    "too much supply": {"surplus": "ship"},
    "full route": {"costs": {"capacity": [20, 3, 20]}, "demands": PROMISED},
    "full hub": {"nodes": {"throughput": 6}, "demands": PROMISED},
    "closed route": {"prohibited": [("Hub", "York")], "demands": PROMISED},
    "minimum beyond demand": {"costs": {"minimum": [0, 6, 0]}},
    "loop that pays": {
        "costs": {
            "origin": ["Mill", "Hub", "Hub", "York"],
            "destination": ["Hub", "Leeds", "York", "Hub"],
            "cost": [1, 1, 1, -5],
        }
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("feature", NEUTRAL)
@pytest.mark.parametrize("fault", FAULTS)
def test_errors_and_warnings_stay_the_same(fault, feature):
    if (fault, feature) == ("loop that pays", "limit"):
        pytest.skip("Any limit binds on a loop that pays.")
    arguments = small(**FAULTS[fault])
    error, warned = observed(solved, arguments)
    assert isinstance(error, str) or warned
    assert_alike(fault, solved, arguments, arguments | NEUTRAL[feature](arguments))


@pytest.mark.xfail(strict=True, reason="With a key, a throughput where no route starts has no row.")
def test_an_idle_throughput_is_listed_alike():
    arguments = small(nodes={"node": ["York"], "throughput": 3})
    plans = solved(arguments), solved(arguments | NEUTRAL["product"](arguments))
    assert_alike("limits", lambda plan: plan.limits, *plans)


@pytest.mark.xfail(strict=True, reason="With auxiliary nodes, evaluate has other words for this.")
def test_shipments_that_do_not_balance_are_refused_alike():
    def too_much(plan):
        return transship.evaluate(plan.problem, plan.flows.assign(quantity=99))

    arguments = small()
    plans = solved(arguments), solved(arguments | NEUTRAL["product"](arguments))
    assert_alike("evaluate", too_much, *plans)
