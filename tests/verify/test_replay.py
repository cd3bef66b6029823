"""A mistake in any translation is caught by the replay, and a right plan never is.

The problems are synthetic. A translation is spoiled by handing it the tables of a slightly
different problem, so the network is consistent in itself and its plan passes the certificate.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import transship
from tests.helpers import outcome
from tests.wide_problems import random_problem
from transship._compile.cell_values import CellValues, cell_values
from transship._tables.routes import RouteTable
from transship._tables.scopes import Scopes
from transship._tables.tables import OpenTables, Tables


def chain(to_hub=(), from_hub=(), direct=(), more=(), nodes=(), limit=None, size=2, **arguments):
    """Leeds sells 4 tea at 20 in each of two periods. Tea has a size of 2.

    So a unit costs 4 by way of the hub and earns 16, or costs 10 directly and earns 10.
    """
    routes = [
        {"origin": "Mill", "destination": "Hub", "cost": 1, **dict(to_hub)},
        {"origin": "Hub", "destination": "Leeds", "cost": 1, **dict(from_hub)},
        {"origin": "Mill", "destination": "Leeds", "cost": 5, **dict(direct)},
    ]
    usual = {
        "costs": pd.DataFrame([*routes, *more]),
        "supplies": {"Mill": 10},
        "demands": {"Leeds": 4},
        "nodes": pd.DataFrame([{"node": "Leeds", "price": 20}, *nodes]),
        "products": pd.DataFrame({"product": ["tea"], "size": size}),
        "periods": [1, 2],
        "limits": limit and pd.DataFrame([limit]),
        "surplus": "keep",
    }
    return transship.Problem(**usual | arguments)


def at(node, **cells):
    return {"nodes": [{"node": node, **cells}]}


def banning(origin, destination, **keys):
    return {"more": [{"origin": origin, "destination": destination, "prohibited": True, **keys}]}


def limiting(**cells):
    return {"limit": {"origin": "Hub", **cells}}


def uncertain(high=6, **arguments):
    """Demand is 2 or else ``high``, with equal chances, in a single period."""
    sales = pd.DataFrame({"node": "Leeds", "week": [1, 2], "quantity": [2, high]})
    return {"demands": sales, "scenarios": "week", "periods": None} | arguments


def rushing(cost=3, **cells):
    route = {"origin": "Mill", "destination": "Leeds", "cost": cost, **cells}
    return uncertain(recourse=pd.DataFrame([route]))


EARLY = {"supplies": pd.DataFrame({"node": ["Mill"], "period": 1, "supply": 10})}
SHELF = uncertain(high=4, periods=[1, 2])
EACH_LANE = {"origin": "Mill", "destination": "each", "period": "each"}

# The function that is spoiled; the problem, given a value; the true value and the one misread;
# the true objective, by hand; and what the error must say.
# ``compile_tables`` stands for the cells' values, which all translations read.
MISREADINGS = {
    "price": ("compile_tables", lambda v: at("Leeds", period=2, price=v), 15, 20, 108, "is 108 by"),
    "salvage": ("compile_tables", lambda v: at("Mill", salvage=v), 1, 2, 128 + 12, "is 140 by"),
    "unit cost": ("compile_tables", lambda v: at("Mill", unit_cost=v), 2, 1, 112, "is 112 by"),
    "supply": ("compile_tables", lambda v: {"supplies": {"Mill": v}}, 3, 4, 96, "supply of 'Mill'"),
    "demand": (
        "compile_tables",
        lambda v: {"demands": {"Leeds": v}},
        *(4, 5, 128, "largest demand of 'Leeds'"),
    ),
    "service level": (
        "compile_tables",
        lambda v: at("Leeds", period=2, price=1, service_level=v),
        *(1, 0, 64 - 4 * 3, r"service_level of 'Leeds' \(product 'tea', period 2\)"),
    ),
    "surplus": (
        "compile_tables",
        lambda v: {"surplus": v, "supplies": {"Mill": 4}} | at("Mill", unit_cost=17),
        *("ship", "keep", -8, "surplus='ship' at 'Mill'"),
    ),
    "cost": ("shipping_routes", lambda v: {"to_hub": {"cost": v}}, 1, 0.5, 128, "128 .* not 136"),
    "size": ("shipping_routes", lambda v: {"size": v}, 2, 1, 128, "128 .* not 144"),
    "gain": ("shipping_routes", lambda v: {"from_hub": {"gain": v}}, 0.5, 1, 96, "balance of"),
    "lead time": (
        "shipping_routes",
        lambda v: {"from_hub": {"lead_time": v}},
        *(1, 0, 40 + 64, r"balance of 'Leeds' \(product 'tea', period 1\) by 4"),
    ),
    "ban on a period": (
        "open_shipments",
        lambda v: banning(v, "Leeds", period=2),
        *("Hub", "Mill", 64 + 40, "Hub → Leeds, product 'tea', period 2 in 'costs'"),
    ),
    "ban on a product": (
        "open_shipments",
        lambda v: banning(v, "Leeds", product="tea"),
        *("Hub", "Mill", 80, "Hub → Leeds.* prohibited"),
    ),
    "prohibited pair": (
        "open_shipments",
        lambda v: {"prohibited": [(v, "Leeds")]},
        *("Hub", "Mill", 80, "Hub → Leeds.* prohibited"),
    ),
    "limit": ("add_limits", lambda v: limiting(capacity=v), 10, 12, 110, "capacity in row 1 .* 2"),
    "picking": (
        "add_limits",
        lambda v: limiting(capacity=10, period=v),
        *(None, "each", 110, "capacity in row 1 .* 6"),
    ),
    "measure": (
        "add_limits",
        lambda v: limiting(capacity=15, measure="co2") | {"from_hub": {"co2": v}},
        *(3, 1, 110, "capacity in row 1 .* 9"),
    ),
    "minimum": (
        "add_limits",
        lambda v: limiting(origin="Mill", destination="Leeds", minimum=v),
        *(4, 0, 116, "minimum .* by 4"),
    ),
    "minimum of each": (
        "add_limits",
        lambda v: limiting(**EACH_LANE, minimum=v),
        *(2, 0, 116, "minimum .* by 2"),
    ),
    "least lot": ("add_limits", lambda v: limiting(minimum_if_used=v), 30, 3, 80, "used .* by 14"),
    "most used": (
        "add_limits",
        lambda v: limiting(period="each", most_used=v),
        *(1, 2, 104, "most_used in row 1"),
    ),
    "vehicles": (
        "add_limits",
        lambda v: limiting(vehicle_size=v, vehicle_cost=1),
        *(5, 8, 124, "124 .* not 126"),
    ),
    "limit's cost": ("add_limits", lambda v: limiting(fixed_cost=v), 3, 1, 125, "125 .* not 127"),
    "site": ("add_limits", lambda v: at("Hub", fixed_cost=v), 7, 2, 121, "121 .* not 126"),
    "shared capacity": (
        "every_stated_limit",
        lambda v: {"to_hub": {"capacity": v}},
        *(6, 12, 116, "capacity of Mill → Hub.* by 2"),
    ),
    "route's minimum": (
        "every_stated_limit",
        lambda v: {"direct": {"minimum": v}},
        *(2, 0, 116, "minimum of Mill → Leeds.* by 2"),
    ),
    "route's cost": (
        "every_stated_limit",
        lambda v: {"to_hub": {"fixed_cost": v}},
        *(3, 1, 122, "122 .* not 126"),
    ),
    "transshipment": (
        "add_departures",
        lambda v: at("Hub", transshipment_cost=v),
        *(1, 0.5, 112, "112 .* not 120"),
    ),
    "throughput": (
        "add_departures",
        lambda v: at("Hub", throughput=v),
        *(6, 12, 116, "throughput of 'Hub'"),
    ),
    "product's throughput": (
        "add_departures",
        lambda v: at("Hub", product="tea", throughput=v),
        *(3, 6, 116, "throughput of 'Hub'"),
    ),
    "initial stock": (
        "add_initial_stock",
        lambda v: at("Leeds", initial_stock=v),
        *(3, 4, 128 + 3 * 4, "balance of 'Leeds'"),
    ),
    "holding": (
        "add_holding",
        lambda v: EARLY | at("Mill", holding_cost=v),
        *(0.5, 0.25, 124, "124 .* not 126"),
    ),
    "where stock is held": (
        "add_holding",
        lambda v: EARLY | at("Mill", period=v, holding_cost=0),
        *(2, 1, 64, "no stock is set aside at 'Mill'"),
    ),
    "storage": ("add_holding", lambda v: EARLY | at("Mill", storage=v), 4, 8, 96, "storage of"),
    # 4 are sent in each period. They all sell, or half of them do and 2 and then 4 are held.
    "shelf": (
        "add_holding",
        lambda v: SHELF | at("Leeds", holding_cost=v),
        *(1, 0.5, (160 + 80 - 6 * 2) / 2 - 32, "82 .* not 85"),
    ),
    # 2 are sent first, and 4 more in the good week.
    "recourse": ("add_recourse", rushing, 3, 2.5, 80 - 8 - 4 * 6 / 2, "60 .* not 62"),
    "recourse's capacity": (
        "add_recourse",
        lambda v: rushing(6, product="tea", capacity=v),
        *(1, 9, 80 - 20 - 6 / 2, "capacity of Mill → Leeds.* scenario 2 in 'recourse' by 3"),
    ),
    # 6 are sent, and earn 16 or 96.
    "risk aversion": (
        "risk_of",
        lambda v: uncertain(risk_aversion=v, tail=0.5),
        *(0.5, 0.25, (56 + 16) / 2, "objective is 36 .* not 46"),
    ),
    "tail": (
        "risk_of",
        lambda v: uncertain(risk_aversion=0.5, tail=v),
        *(0.5, 0.8, (56 + 16) / 2, "objective is 36 .* not 51"),
    ),
}


def spoil(monkeypatch, name, spoiled):
    """Wherever the package calls the function ``name``, call ``spoiled`` with it instead."""
    original = getattr(sys.modules["transship._compile.chain"], name)
    for module in [module for key, module in sys.modules.items() if key.startswith("transship.")]:
        if vars(module).get(name) is original:
            monkeypatch.setattr(module, name, lambda *given: spoiled(original, *given))


def misread(monkeypatch, name, other):
    """Let one function read the tables of the ``other`` problem."""
    tables = other._compiled.tables
    values = cell_values(tables, OpenTables())
    wrong = {Tables: tables, RouteTable: tables.routes, CellValues: values}

    def spoiled(original, *given):
        result = original(*(wrong.get(type(argument), argument) for argument in given))
        return replace(result, tables=given[0]) if name == "compile_tables" else result

    spoil(monkeypatch, name, spoiled)


def refused(subject, message):
    with pytest.raises(transship.SolverError, match=f"failed its replay.*{message}"):
        transship.solve(subject, "highs")


@pytest.mark.slow
@pytest.mark.parametrize("case", MISREADINGS)
def test_a_spoiled_translation_is_caught(case, monkeypatch):
    name, arguments, right, wrong, objective, message = MISREADINGS[case]
    assert outcome(chain(**arguments(right)), "highs") == pytest.approx(objective)
    misread(monkeypatch, name, chain(**arguments(wrong)))
    refused(chain(**arguments(right)), message)


@pytest.mark.parametrize(
    ("column", "factor", "message"),
    [("unit_cost", 0.5, "49.5 .* not 51.25"), ("supply", 2, "supply of 'Mill'.* by 1")],
)
def test_a_spoiled_reserve_is_caught(column, factor, message, monkeypatch):
    """Of 5 units at 1, 2 are sent first and 3 in the good week: 70 − 2 × 5 − 3 × 7 / 2."""
    arguments = rushing() | at("Mill", unit_cost=1) | {"supplies": {"Mill": 5}}
    assert outcome(chain(**arguments)) == pytest.approx(49.5)

    def spoiled(original, draft, *rest):
        draft.nodes[column] *= factor
        return original(draft, *rest)

    spoil(monkeypatch, "add_reserves", spoiled)
    refused(chain(**arguments), message)


def test_so_is_a_general_row_that_wins_over_a_specific_one(monkeypatch):
    winners = Scopes.winners

    def general(scopes, present, *rest):
        return winners(scopes, present & (scopes.period < 0), *rest)

    monkeypatch.setattr(Scopes, "winners", general)
    refused(chain(**at("Leeds", period=2, price=15)), "108 .* not 128")


def test_so_is_a_shared_bound_that_is_taken_for_a_products_own(monkeypatch):
    beside = Scopes.beside
    monkeypatch.setattr(Scopes, "beside", lambda *given: beside(*given)[::-1])
    refused(chain(**at("Hub", throughput=6)), "throughput of 'Hub'.* by 2")


def test_models_and_given_shipments_are_replayed_too(monkeypatch):
    flows = transship.solve(chain()).flows[
        ["origin", "destination", "product", "period", "quantity"]
    ]
    misread(monkeypatch, "shipping_routes", chain(size=1))
    refused(transship.build_model(chain()), "128 .* not 144")
    with pytest.raises(transship.SolverError, match=r"128 .* not 144"):
        transship.evaluate(chain(), flows)


def test_so_is_the_papers_problem(tables, solver, monkeypatch):
    """Its plan earns 109, with 45 of route costs."""
    halved = transship.Problem(**tables | {"costs": tables["costs"] / 2})
    misread(monkeypatch, "shipping_routes", halved)
    with pytest.raises(transship.SolverError, match=r"109 .* not 131\.5"):
        transship.solve(transship.Problem(**tables), solver)


def test_a_translation_that_only_loses_options_is_beyond_the_replay(monkeypatch):
    misread(monkeypatch, "open_shipments", chain(prohibited=[("Hub", "Leeds")]))
    assert outcome(chain()) == 8 * 10


QUANTITIES = "quantity supply capacity minimum throughput storage initial_stock minimum_if_used"
PER_UNIT = "cost price shortage_cost salvage unit_cost transshipment_cost holding_cost"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(40))
def test_a_right_plan_passes_in_any_units(seed):
    """The optimum scales with the units of stock and of money."""
    arguments = random_problem(seed)
    usual = outcome(transship.Problem(**arguments), "highs")
    stock, money = 10.0 ** np.random.default_rng(seed).uniform(-5, 8, 2)
    factors = dict.fromkeys([*QUANTITIES.split(), "vehicle_size"], stock)
    factors |= dict.fromkeys(PER_UNIT.split(), money)
    factors |= dict.fromkeys(["fixed_cost", "vehicle_cost"], stock * money)
    for table in (table for table in arguments.values() if isinstance(table, pd.DataFrame)):
        for column in factors.keys() & set(table):
            table[column] *= factors[column]
    scaled = outcome(transship.Problem(**arguments), "highs")
    assert scaled / (stock * money) == pytest.approx(usual, abs=1e-6)
