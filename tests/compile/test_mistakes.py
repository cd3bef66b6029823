"""Each mistake in tables with keys, limits or recourse is named, with its place and its remedy."""

import pickle
import warnings

import pytest

import transship
import transship as ts
from tests.compile.writing import table
from transship import InputError, InputWarning, Problem

TABLES = {
    "costs": "origin,destination,cost,mode; Mill,Depot,1,road; Depot,Leeds,1,rail",
    "supplies": "node,supply; Mill,9",
    "demands": "node,quantity,price; Leeds,4,10",
}
ROUTE = "origin,destination,cost"
SALES = {"demands": "week,node,quantity,price; 1,Leeds,2,10; 2,Leeds,4,10", "scenarios": "week"}
SHELF = SALES | {"periods": [1, 2]}
TWO = {"products": ["tea", "rice"]}


def problem(**changes):
    given = TABLES | {"surplus": "keep"} | changes
    return Problem(**{k: table(v) if ";" in str(v) else v for k, v in given.items()})


# The arguments; the table and the row that the error names; and words of its message.
MISTAKES = {
    "a product missing from its table": (
        TWO | {"supplies": "node,product,supply; Mill,tea,9; Mill,rize,9"},
        ("supplies", 1),
        "Did you mean 'rice'. Correct it, or add it to 'products'",
    ),
    "no such column": ({"products": "sku"}, ("demands", None), "Add it, or correct products="),
    "a size of nothing": ({"products": "product,size; tea,0"}, ("products", 0), "above 0"),
    "a fractional lead time": (
        {"periods": [1, 2], "costs": f"{ROUTE},lead_time; Mill,Leeds,1,1.5"},
        ("costs", 0),
        "1.5 is not a whole number of periods. Round it",
    ),
    "periods with a gap": (
        {"periods": "day", "demands": "node,day,quantity; Leeds,1,4; Leeds,2,4; Leeds,4,4"},
        ("demands", None),
        "gap between 2 and 4.*the list",
    ),
    "months from July to June": (
        {
            "periods": "month",
            "demands": "node,month,quantity"
            + "".join(f"; Leeds,{m % 12 + 1},1" for m in range(6, 18)),
        },
        ("demands", None),
        "run into the next year.*the list",
    ),
    "a later period in an earlier year": (
        {"periods": "half", "demands": "node,year,half,quantity; Leeds,2026,1,4; Leeds,2025,2,4"},
        ("demands", None),
        "run into the next year",
    ),
    "periods without an order": (
        {"periods": "day", "demands": "node,day,quantity; Leeds,early,4; Leeds,late,4"},
        ("demands", None),
        "order is not known.*the list",
    ),
    "a product's row against a period's": (
        TWO | {"periods": [1, 2], "supplies": "node,product,period,supply; Mill,tea,,9; Mill,,2,5"},
        ("supplies", 0),
        "Add a row that names both",
    ),
    "initial stock in a later period": (
        {"periods": [1, 2], "nodes": "node,period,initial_stock; Mill,2,5"},
        ("nodes", 0),
        "in_transit=",
    ),
    "a misspelled limit": ({"limits": "mode,capacity; rial,5"}, ("limits", 0), "mean 'rail'"),
    "a limit that picks nothing": (
        {"limits": "origin,mode,capacity; Mill,road,5; Mill,rail,5"},
        ("limits", 1),
        "picks nothing. Correct or delete it",
    ),
    "a misspelled rule": ({"limits": "origin,most_use; each,1"}, ("limits", None), "'most_used'"),
    "an unknown measure": ({"limits": "capacity,measure; 5,co2"}, ("limits", 0), "Name one"),
    "a count of one limit": ({"limits": "origin,most_used; Mill,1"}, ("limits", 0), "Put 'each'"),
    "vehicles of no size": ({"limits": "vehicle_cost; 5"}, ("limits", 0), "Give a 'vehicle_size'"),
    "a minimum above the capacity": ({"limits": "capacity,minimum; 5,6"}, ("limits", 0), "Change"),
    "a site that nothing leaves": ({"nodes": "node,fixed_cost; Leeds,5"}, ("nodes", 0), "Delete"),
    "probabilities that do not sum to 1": (
        SALES | {"demands": "week,node,quantity,price,probability; 1,Leeds,2,9,.5; 2,Leeds,4,9,.4"},
        ("demands", None),
        "sum to 0.9, not 1. Correct them",
    ),
    "a scenario missing from its table": (
        {"scenarios": ["dry"], "demands": "scenario,node,quantity; dry,Leeds,2; wet,Leeds,2"},
        ("demands", 1),
        "add it to 'scenarios'",
    ),
    "a scenario in the supplies": (
        SALES | {"supplies": "node,week,supply; Mill,1,9"},
        ("supplies", None),
        "Delete the column",
    ),
    "one column for two keys": (SALES | {"periods": "week"}, (None, None), "both name the column"),
    "a key that is not named": (
        {"demands": "node,sku,quantity; Leeds,tea,2; Leeds,rice,4"},
        ("demands", 0),
        "give products='sku'",
    ),
    "a misspelled lead time": (
        {"periods": [1, 2], "costs": f"{ROUTE},lead_tme; Mill,Leeds,1,1"},
        ("costs", None),
        "Did you mean 'lead_time'",
    ),
    "a misspelled storage": (
        {"periods": [1, 2], "nodes": "node,storge; Depot,5"},
        ("nodes", None),
        "Did you mean 'storage'",
    ),
    "a pair that is prohibited to one product": (
        TWO | {"prohibited": "origin,destination,product; Mill,Depot,tea"},
        ("prohibited", None),
        "add the rows to 'costs'",
    ),
    "a limit on all": ({"limits": "origin,capacity; *,5"}, ("limits", 0), "a blank for all"),
    "a limit on a node": ({"limits": "node,capacity; Mill,5"}, ("limits", None), "it 'origin'"),
    "weeks of two years": (
        SALES | {"demands": "year,week,node,quantity,price; 2024,1,Leeds,2,9; 2025,1,Leeds,4,9"},
        ("demands", None),
        "several years.*Put the year into column 'week'",
    ),
    "more returns than sales": (
        SALES | {"demands": "week,node,quantity,price; 1,Leeds,2,9; 1,Leeds,-3,9; 2,Leeds,4,9"},
        ("demands", 1),
        "returns exceed",
    ),
    "a forecast for each scenario": (
        SALES | {"demands": "week,node,mean,std,price; 1,Leeds,5,1,9; 2,Leeds,6,1,9"},
        ("demands", None),
        "not a forecast",
    ),
    "a number of scenarios": ({"scenarios": 100}, ("demands", None), "demand.sample"),
    "risk without scenarios": ({"risk_aversion": 0.5}, (None, None), "needs scenarios.*sample"),
    "recourse without scenarios": (
        {"recourse": f"{ROUTE}; Depot,Leeds,1"},
        (None, None),
        "needs scenarios.*sample",
    ),
    "recourse that takes time": (
        SHELF | {"recourse": f"{ROUTE},lead_time; Depot,Leeds,1,1"},
        ("recourse", None),
        "no lead time",
    ),
    "recourse without prices": (
        SALES | {"recourse": f"{ROUTE}; Depot,Leeds,1", "demands": "week,node,quantity; 1,Leeds,2"},
        ("demands", None),
        "'price' or a 'shortage_cost'",
    ),
    "a later capacity for all products": (
        SALES | TWO | {"recourse": f"{ROUTE},capacity; Depot,Leeds,1,3"},
        ("recourse", 0),
        "Name the product",
    ),
}
ONLY_FOR_A_POLICY = {
    "recourse beside periods": (
        SHELF | {"recourse": f"{ROUTE}; Depot,Leeds,1"},
        ("recourse", None),
        "periods still to come. Leave one out",
    ),
    "recourse beside periods, without scenarios": (
        {"periods": [1, 2], "recourse": f"{ROUTE}; Depot,Leeds,1"},
        ("recourse", None),
        "periods still to come. Leave one out",
    ),
    "a shelf without scenarios": (
        {"periods": [1, 2], "nodes": "node,holding_cost; Leeds,1"}
        | {"demands": "node,quantity,probability,price; Leeds,2,.5,9; Leeds,4,.5,9"},
        ("nodes", 0),
        "needs scenarios",
    ),
    "a shelf with a storage": (SHELF | {"nodes": "node,storage; Leeds,9"}, ("nodes", 0), "Delete"),
    "a shelf for only some periods": (
        SHELF | {"nodes": "node,period,holding_cost; Leeds,1,1"},
        ("nodes", 0),
        "Give one for all",
    ),
    "a shelf that would turn a customer away": (
        SHELF | {"nodes": "node,period,holding_cost,price; Leeds,,1,; Leeds,2,,12"},
        ("nodes", 0),
        "turn a customer away. Raise the holding cost",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "place", "words"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_named(changes, place, words):
    with pytest.raises(InputError, match=words) as caught:
        problem(**changes)
    assert (caught.value.table, caught.value.row) == place


@pytest.mark.parametrize(
    ("changes", "place", "words"), ONLY_FOR_A_POLICY.values(), ids=ONLY_FOR_A_POLICY
)
def test_what_only_a_policy_can_take_is_refused_by_a_plan(changes, place, words):
    stated = problem(**changes)
    for use in (ts.solve, ts.build_model, ts.trace, ts.cross_check, lambda p: ts.evaluate(p, {})):
        for subject in (stated, pickle.loads(pickle.dumps(stated))):
            with pytest.raises(InputError, match=f"{words}.*solve_policy") as caught:
                use(subject)
            assert (caught.value.table, caught.value.row) == place


WEEKS = {"periods": "week", "demands": "week,node,quantity,price; 1,Leeds,2,10; 2,Leeds,4,10"}
# The arguments, words of the warning, and the changes that it asks for.
WARNINGS = {
    "periods under another name": (
        {"periods": [1, 2], "supplies": "node,week,supply; Mill,1,9"},
        "'week' is not used. So each row holds for every period.*call it 'period'",
        {"supplies": "node,period,supply; Mill,1,9"},
    ),
    "products under another name": (
        TWO | {"costs": f"{ROUTE},goods; Mill,Leeds,1,tea"},
        "'goods' is not used.*call it 'product'",
        {"costs": f"{ROUTE},product; Mill,Leeds,1,tea"},
    ),
    "products that are summed": (
        SALES | {"demands": "week,node,sku,quantity,price; 1,Leeds,tea,2,9; 1,Leeds,rice,4,9"},
        "summed as one.*products='sku'",
        {"products": "sku"},
    ),
    "a product that nobody has": (
        {"products": "sku", "demands": "node,sku,quantity,price; Leeds,rice,4,9"}
        | {"supplies": "node,sku,supply; Mill,ricee,9"},
        "'rice' cannot be reached.*Did you mean 'ricee'",
        {"supplies": "node,sku,supply; Mill,rice,9"},
    ),
    "a cost among the products": (
        {"products": "product,unit_cost; tea,2"},
        "'unit_cost' is not used.*only in the table 'nodes'",
        {"products": ["tea"], "nodes": "node,product,unit_cost; Mill,tea,2"},
    ),
    "a volume that is no measure": (
        {"products": "product,volume; tea,2"},
        "call it 'size'",
        {"limits": "measure,capacity; volume,5"},
    ),
    "a size in the demands": (
        {"products": "sku", "demands": "node,sku,size,quantity; Leeds,tea,2,4"},
        "only in the table 'products'",
        {"products": "product,size; tea,2", "demands": "node,product,quantity; Leeds,tea,4"},
    ),
    "weights of scenarios": (
        {"scenarios": "scenario,weight; dry,1", "demands": "scenario,node,quantity; dry,Leeds,2"},
        "call it 'probability'",
        {"scenarios": "scenario,probability; dry,1"},
    ),
    "a lead time in days among weeks": (
        WEEKS | {"costs": f"{ROUTE},Lead time (days); Mill,Leeds,1,7"},
        "If a period is not one day, convert it",
        {"costs": f"{ROUTE},Lead time (weeks); Mill,Leeds,1,1"},
    ),
    "a transit time": (
        WEEKS | {"costs": f"{ROUTE},transit_time; Mill,Leeds,1,1"},
        "call it 'lead_time'",
        {"costs": f"{ROUTE},lead_time; Mill,Leeds,1,1"},
    ),
    "stock on hand": (
        WEEKS | {"nodes": "node,On hand; Leeds,1"},
        "call it 'initial_stock'",
        {"nodes": "node,initial_stock; Leeds,1"},
    ),
    "a storage cost": (
        WEEKS | {"nodes": "node,storage_cost; Depot,1"},
        "call it 'holding_cost'",
        {"nodes": "node,holding_cost; Depot,1"},
    ),
    "vehicles among the costs": (
        {"costs": f"{ROUTE},vehicle_size; Mill,Leeds,1,3"},
        "only in the table 'limits'",
        {"costs": f"{ROUTE}; Mill,Leeds,1", "limits": "vehicle_size; 3"},
    ),
    "a mode in two spellings": (
        {"costs": f"{ROUTE},mode; Mill,Leeds,1,Rail; Mill,Leeds,2,rail"}
        | {"limits": "mode,capacity; rail,3"},
        "'Rail' and 'rail' in column 'mode' of 'costs' are picked apart",
        {"costs": f"{ROUTE},mode; Mill,Leeds,1,rail; Mill,Leeds,2,rail"},
    ),
    "a name that is meant to pick": (
        {"costs": f"{ROUTE},name; Mill,Leeds,1,M1", "limits": "name,capacity; M1,3"},
        "'name' only labels a limit",
        {"costs": f"{ROUTE},road; Mill,Leeds,1,M1", "limits": "road,capacity; M1,3"},
    ),
    "a slip in a later route": (
        SALES | {"recourse": f"{ROUTE}; Depot,Leedz,1"},
        "Table 'recourse': 'Leedz' is in no other table.*Did you mean 'Leeds'",
        {"recourse": f"{ROUTE}; Depot,Leeds,1"},
    ),
}


@pytest.mark.parametrize(("changes", "words", "remedy"), WARNINGS.values(), ids=WARNINGS)
def test_a_likely_slip_gets_one_warning_until_it_is_mended(changes, words, remedy):
    with pytest.warns(InputWarning, match=words) as caught:
        problem(**changes)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        problem(**changes | remedy)


def test_returns_are_set_against_the_sales_of_their_scenario():
    sales = "week,node,quantity,price; 1,Leeds,.3,9; 1,Leeds,-.1,9; 1,Leeds,-.2,9; 2,Leeds,4,9"
    assert problem(**SALES | {"demands": sales}).scenarios["quantity"].tolist() == [0, 4]


def test_a_dated_week_may_run_into_the_next_year():
    sales = "year,week,node,quantity; 2024,2024-12-30,Leeds,2; 2025,2024-12-30,Leeds,4"
    assert problem(**SALES | {"demands": sales}).scenarios["quantity"].tolist() == [6]


def test_a_table_of_scenarios_may_call_its_probability_by_a_usual_name():
    sales = "scenario,node,quantity,price; dry,Leeds,2,9; wet,Leeds,4,9"
    weighed = problem(demands=sales, scenarios="scenario,Chance; dry,.9; wet,.1")
    assert weighed.scenarios["probability"].tolist() == [0.9, 0.1]


def test_whole_periods_stay_whole_beside_blank_cells():
    periods = problem(
        periods="week", supplies="node,week,supply; Mill,2,9; Mill,1,9; Mill,,3"
    ).periods
    assert [*map(str, periods)] == ["1", "2"]


def test_a_store_that_opens_in_july_may_be_listed_first():
    months = [("Depot", m) for m in range(7, 13)] + [("Leeds", m) for m in range(1, 13)]
    demands = "node,month,quantity" + "".join(f"; {node},{m},1" for node, m in months)
    assert problem(periods="month", demands=demands).periods == [*range(1, 13)]


def test_too_many_cells_are_refused_before_they_are_built():
    with pytest.raises(InputError, match=r"12,000,000 nodes × products × periods.*Use fewer"):
        problem(products=range(2000), periods=range(2000))


def test_too_many_routes_are_refused_before_they_are_built():
    costs = ROUTE + "; Mill,Leeds,1" * 60
    with pytest.raises(InputError, match="60,000,000 routes"):
        problem(costs=costs, products=range(1000), periods=range(1000))


@pytest.mark.parametrize("keys", [TWO, {"periods": [1, 2]}, SALES], ids=str)
def test_routes_that_are_written_backwards_get_a_warning(keys):
    with pytest.warns(InputWarning, match="'Leeds' cannot be reached.*backwards"):
        problem(costs=f"{ROUTE}; Leeds,Mill,1", **keys)


def test_initial_stock_and_recourse_reach_demand_too():
    costs = f"{ROUTE}; Mill,Depot,1; Leeds,Depot,1"
    stocked = problem(costs=costs, periods=[1], nodes="node,initial_stock; Leeds,4")
    assert transship.solve(stocked, "highs").expected_profit == 40
    served = problem(costs=costs, recourse=f"{ROUTE}; Mill,Leeds,2", **SALES)
    assert transship.solve(served, "highs").expected_profit == 3 * 8


@pytest.mark.parametrize("keys", [{}, TWO], ids=["plain", "products"])
@pytest.mark.parametrize("column", ["lead_time", "holding_cost", "storage", "initial_stock"])
def test_a_column_for_periods_gets_a_warning_without_them(column, keys):
    tables = {"nodes": f"node,{column}; Mill,1"}
    if column == "lead_time":
        tables = {"costs": f"{ROUTE},lead_time; Mill,Leeds,1,1"}
    with pytest.warns(InputWarning, match=f"'{column}'.*periods="):
        problem(**tables, **keys)
