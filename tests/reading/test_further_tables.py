"""Products, periods, scenarios, limits and recourse in files. The data is synthetic."""

import pandas as pd
import pytest

import transship
from tests.reading.folders import PLANTS, SHOPS, save, save_xlsx, sheets_of
from transship import InputError, InputWarning
from transship._io.reading.options import Options
from transship._io.reading.source import Source
from transship._schema.columns import COLUMNS, KEYWORDS, REQUIRED
from transship._tables.check import FURTHER_TABLES, TABLES

# Each unit earns 5 − 1. The route takes 10 of space: 6 of tea, and 2 of jam at a size of 2.
SHARED = {
    "costs.csv": "origin,destination,cost,capacity | Depot,Leeds,0,10",
    "supplies.csv": "node,supply,unit_cost | Depot,100,1",
    "demands.csv": "node,sku,quantity,price | Leeds,tea,6,5 | Leeds,jam,6,5",
    "products.csv": "Products | sku,size | tea,1 | jam,2",
}
# One shop sells 10 in each week, and the other nothing.
OPPOSED = SHOPS | {"history.csv": "week,node,quantity | 1,Leeds,10 | 2,York,10"}
LATERAL = "origin,destination,cost | Leeds,York,1 | York,Leeds,1"


def read(folder, files, **options):
    return transship.read(save(folder, files), surplus="keep", **options)


def best(folder, files, **options):
    return round(transship.solve(read(folder, files, **options)).objective, 9)


def test_a_key_is_named_by_an_option_a_setting_or_its_table(tmp_path):
    assert best(tmp_path, SHARED, products="SKU") == 4 * (6 + 2)
    assert best(tmp_path, {"settings.csv": "setting,value | Products,sku"}) == 32
    assert best(tmp_path, {"settings.csv": "setting,value | column,sku=product"}) == 32
    named = {name: text.replace("sku", "Product") for name, text in SHARED.items()}
    book = save_xlsx(tmp_path / "book.xlsx", sheets_of(named))
    assert transship.solve(transship.read(book, surplus="keep")).objective == 32


def test_a_column_that_is_missing_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no column 'skus'.*Did you mean 'sku'"):
        read(tmp_path, SHARED | {"products.csv": None}, products="skus")
    with pytest.raises(InputError, match="named for two things"):
        transship.read(tmp_path, products="sku", periods="sku")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("products.csv", 'product,size | tea,"large | jam'),
        ("periods.csv", "period | 1 | 2"),
        ("scenarios.csv", "scenario,probability | boom,2"),
        ("limits.csv", "card,capacity | Visa,5,5,5"),
        ("limits.csv", "name,max | trucks,5"),
        ("limits.csv", "product,capacity | tea,5"),
        ("limit.csv", "capacity | 5"),
        ("recourse.csv", "claim,against | damage,carrier"),
    ],
)
def test_a_table_of_the_user_s_own_is_left_out(name, text, tmp_path):
    with pytest.warns(InputWarning, match=f"'{name}' is .*(left out|not read)"):
        assert best(tmp_path, PLANTS | {name: text}) == -70


@pytest.mark.parametrize("header", ["origin,capacty", "orign,capacity"])
def test_a_slip_in_a_table_of_limits_is_an_error(header, tmp_path):
    with pytest.raises(InputError, match=r"limits.csv.*Did you mean"):
        read(tmp_path, PLANTS | {"limits.csv": f"{header} | Hull,5"})


def test_the_new_columns_take_a_decimal_comma(tmp_path):
    """Of 4 sold in week 2, the cap of 4.5 / 1.5 lets 3 come. They leave in week 1, and pay 0.5."""
    files = {
        "costs.csv": "origin;destination;cost;lead time;CO2 | Depot;Leeds;0;0,0;1,5",
        "supplies.csv": "node;week;supply | Depot;1;9",
        "demands.csv": "node;week;quantity;price | Leeds;2;4;5",
        "nodes.csv": "node;Holding cost | Leeds;0,5",
        "limits.csv": "From;Max;measure | Depot;4,5;co2",
        "periods.csv": "week | 1 | 2",
    }
    assert best(tmp_path, files, periods="week") == 3 * (5 - 0.5)
    assert transship.read(tmp_path, periods="week").periods == [1, 2]


def test_without_periods_their_columns_stay_the_user_s_own(tmp_path):
    costs = 'origin,destination,cost,lead_time | Hull,Leeds,1,"1,234" | Goole,York,2,2 days'
    with pytest.warns(InputWarning, match="only with periods="):
        problem = read(tmp_path, PLANTS | {"costs.csv": costs})
    assert problem.costs["lead_time"][0] == "1,234"


def test_a_history_is_scenarios_for_risk_and_recourse(tmp_path):
    """10 to each shop earn 50 − 20 in either week. With recourse, 10 in all do for 10 + 5."""
    plan = transship.solve(read(tmp_path, OPPOSED))
    assert (plan.outcomes["profit"].tolist(), transship.risk(plan)["cvar"]) == ([30, 30], 30)
    assert best(tmp_path, {"recourse.csv": LATERAL}) == 50 - 15
    assert best(tmp_path, {"recourse.csv": ",Leeds,York | Leeds,0,1 | York,1,0"}) == 35
    risk = "setting,value | risk aversion,100% | tail,0.5"
    assert best(tmp_path, {"settings.csv": risk}, scenarios="week") == 35
    assert transship.read(tmp_path, risk_aversion=0).risk_aversion == 0


def test_beside_periods_a_history_gives_the_same_distribution_in_each(tmp_path):
    with pytest.warns(InputWarning, match="'periods.csv' is left out"):
        past = read(tmp_path, OPPOSED | {"periods.csv": "period | a | b | c"})
    for problem in (read(tmp_path, {}, periods="period"), past.replace(periods=[*"abc"])):
        assert problem.scenarios is None
        assert transship.solve(problem).expected_profit == 3 * 30
    with pytest.raises(InputError, match="beside periods= a history gives none"):
        read(tmp_path, {}, periods="period", risk_aversion=1)


def test_a_history_s_weeks_are_not_the_periods_to_plan(tmp_path):
    with pytest.raises(InputError, match=r"a history holds the past.*call it 'demands'"):
        read(tmp_path, OPPOSED, periods="week")
    (tmp_path / "history.csv").rename(tmp_path / "demands.csv")
    assert best(tmp_path, {}, periods="week") == 2 * 10 * 4


def test_scenarios_without_any_demand_can_be_shown(tmp_path):
    files = {"demands.csv": "scenario,node,quantity", "scenarios.csv": "scenario | wet | dry"}
    with pytest.warns(InputWarning, match="no rows"):
        assert read(tmp_path, SHOPS | files).scenarios.empty


def test_a_history_of_products_nets_returns_and_counts_idle_weeks(tmp_path):
    sales = "week,node,sku,quantity | 1,Leeds,tea,9 | 1,Leeds,tea,-1 | 2,Leeds,jam,4"
    problem = read(tmp_path, SHOPS | {"history.csv": sales}, products="sku")
    levels = problem.demands[["product", "quantity", "probability"]].to_numpy().tolist()
    assert levels == [["tea", 0, 0.5], ["tea", 8, 0.5], ["jam", 0, 0.5], ["jam", 4, 0.5]]
    assert problem.replace(surplus="ship").scenarios.equals(problem.scenarios)


def test_products_planned_alone_keep_every_scenario_and_their_own_limits(tmp_path):
    """Each sells in one week of two, so a unit earns 2.5 − 1."""
    files = SHOPS | {
        "demands.csv": "week,node,product,quantity | 1,Leeds,tea,8 | 2,Leeds,jam,4",
        "limits.csv": "product,capacity | tea,6",
        "products.csv": "product,size | tea,9 | jam,9",
    }
    problems = transship.read_many(
        save(tmp_path, files), by="product", scenarios="week", surplus="keep"
    )
    profits = {key: transship.solve(problem).expected_profit for key, problem in problems.items()}
    assert profits == {"tea": 6 * 1.5, "jam": 4 * 1.5}


def test_split_keeps_a_period_in_which_a_product_has_no_row():
    costs = pd.DataFrame({"origin": ["Depot"], "destination": "Shop", "cost": 1})
    demands = pd.DataFrame({"sku": [*"aba"], "week": [1, 2, 3], "node": "Shop", "quantity": 1})
    problems = transship.split(costs, {"Depot": 1}, demands, by="sku", periods="week")
    assert problems["a"].periods == problems["b"].periods == [1, 2, 3]


def test_a_description_counts_places_and_names_the_keys(tmp_path):
    files = SHARED | {"limits.csv": "origin,capacity,measure | Depot,50,kg"}
    files["products.csv"] = "sku,kg,brand | tea,1,A | jam,2,B"
    lines = transship.describe(read(tmp_path, files, products="sku")).splitlines()
    assert lines[:4] == [
        "2 nodes (1 source, 1 sink), 1 open route, 2 demand levels.",
        "Supply 200 against demand 12, over all products; a surplus may be kept.",
        "2 products: tea and jam.",
        "With 1 row of limits.",
    ]
    assert "  used: node, quantity, price, product = 'sku'" in lines
    assert lines[-3:] == [
        "products: products.csv",
        "  used: product = 'sku', kg",
        "  not used: 'brand'",
    ]


def test_a_row_of_sums_is_no_product_and_a_doubtful_limit(tmp_path):
    sums = {"products.csv": "sku,size | tea,1 | jam,2 | Total,3"}
    with pytest.warns(InputWarning, match="'Total' is the sum of the rows above it, so it is left"):
        assert "2 products" in transship.describe(read(tmp_path, SHARED | sums, products="sku"))
    limits = "name,sku,capacity,Remarks | A,tea,3,new | B,jam,4, | Total,,7,"
    with pytest.warns(InputWarning, match="'Total'.*counts as one more limit"):
        assert best(tmp_path, SHARED | {"limits.csv": limits}, products="sku") == 4 * (3 + 2)


def test_a_date_is_read_in_the_order_that_makes_it_a_period(tmp_path):
    files = SHOPS | {
        "demands.csv": "node,period,quantity | Leeds,2025-01-02,10 | York,2025-01-03,20",
        "periods.csv": "period | 2025-01-02 | 2025-01-03",
    }
    for day in ("2/1/2025", "1/2/2025"):
        assert best(tmp_path, files | {"limits.csv": f"period,capacity | {day},0"}) == 4 * 20
    with pytest.raises(InputError, match="'1/2/2025' could have the day or the month first"):
        read(tmp_path, {"periods.csv": files["periods.csv"] + " | 2025-02-01"})


@pytest.mark.parametrize("kind", [*TABLES, "history", *FURTHER_TABLES])
def test_every_column_of_numbers_in_the_schema_is_read_as_numbers(tmp_path, kind):
    numeric = [column.name for column in COLUMNS if kind in column.tables and column.bounds]
    labels = [name for name in REQUIRED[kind] if name not in numeric] or [
        KEYWORDS.get(kind, "name")
    ]
    row = dict.fromkeys(labels, "007") | dict.fromkeys(numeric, "0,5") | {"own": "0,5"}
    save(tmp_path, {f"{kind}.csv": f"{';'.join(row)} | {';'.join(row.values())}"})
    frame = Source(tmp_path, None).read_part(
        f"{kind}.csv", kind, Options(keys={"period": "period"}, wait=True)
    )
    assert frame.iloc[0].to_dict() == row | dict.fromkeys(numeric, 0.5)
