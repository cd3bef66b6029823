"""A limit's ``multiple_of``: whole cases and pallets."""

import pandas as pd
import pytest

import transship
from transship._engines.cbc import cbc
from transship._methods.integer_search.slope_scaling import rounded_plan
from transship._model.flow_bounds import flow_bounds
from transship._problem import compiled_of

PRODUCTS = pd.DataFrame(
    {"product": ["tea", "rice", "salt"], "size": [2, 1, 1], "case": [12, 5, None]}
)


def shop(*limits, demand=20, products=None, **more):
    """A mill sells to one shop, at a cost of 4 and a price of 10."""
    return transship.Problem(
        pd.DataFrame({"origin": ["Mill"], "destination": "Shop", "cost": 4}),
        {"Mill": 100},
        pd.DataFrame({"node": ["Shop"], "quantity": demand, "price": 10, **more}),
        limits=pd.DataFrame(limits),
        products=products,
        surplus="keep",
    )


def test_a_column_gives_each_product_its_case_in_units_beside_the_rows_other_rules():
    problem = shop({"multiple_of": "case", "capacity": 50}, products=PRODUCTS)

    limits = compiled_of(problem).stated_limits.limits

    assert limits.rules.multiple_of.tolist() == [0, 12, 5]
    assert limits.members.weight.tolist() == [2, 1, 1, 1, 1]
    assert problem.limits["multiple_of"].tolist() == ["case"]


@pytest.mark.parametrize(
    ("cell", "said"),
    [("cse", "Did you mean 'case'"), (0, "a number above 0"), (-6, "a number above 0")],
)
def test_a_multiple_that_cannot_be_is_refused(cell, said):
    with pytest.raises(transship.InputError, match=f"column 'multiple_of'.*{said}"):
        shop({"multiple_of": cell}, products=PRODUCTS)


@pytest.mark.parametrize("row", [{"product": "tea", "multiple_of": 12}, {"multiple_of": 1}])
def test_a_number_that_looks_like_units_beside_sizes_gets_a_warning(row):
    with pytest.warns(transship.InputWarning, match="counts space"):
        shop(row, products=PRODUCTS)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize(
    ("row", "more", "sent", "profit"),
    [
        ({"multiple_of": 12}, {}, 12, 12 * 6),
        ({"multiple_of": 12}, {"salvage": 0}, 24, 200 - 24 * 4),
        ({"multiple_of": 12}, {"salvage": 5}, 24, 200 + 4 * 5 - 24 * 4),
        ({"multiple_of": 12}, {"salvage": -9}, 12, 12 * 6),
        ({"multiple_of": 10}, {"salvage": 5}, 20, 20 * 6),
        ({"multiple_of": 6, "minimum_if_used": 19}, {"salvage": 0}, 24, 200 - 24 * 4),
        ({"multiple_of": 6, "minimum_if_used": 19}, {}, 0, 0),
        ({"multiple_of": 1}, {"demand": 20.7}, 20, 20 * 6),
        ({"multiple_of": 0.1, "capacity": 0.3}, {}, 0.3, 0.3 * 6),
    ],
)
def test_whole_cases_agree_with_hand_arithmetic(row, more, sent, profit, solver):
    plan = transship.solve(shop(row, **more), solver)

    assert plan.status == "optimal"
    assert plan.flows["quantity"].sum() == sent
    assert plan.expected_profit == pytest.approx(profit)


def test_each_product_comes_in_its_own_case():
    problem = shop({"multiple_of": "case"}, demand=17, products=PRODUCTS)

    flows = transship.solve(problem).flows

    assert flows.set_index("product")["quantity"].to_dict() == {"tea": 12, "rice": 15, "salt": 17}


def test_a_pallet_of_mixed_products_is_filled_in_space():
    """All demand takes 68 of space. Two pallets leave out 4 of tea, which earns least."""
    flows = transship.solve(shop({"multiple_of": 30}, demand=17, products=PRODUCTS)).flows

    assert flows.set_index("product")["quantity"].to_dict() == {"tea": 13, "rice": 17, "salt": 17}


def test_the_case_that_overshoots_comes_on_top_of_the_initial_stock():
    problem = shop({"multiple_of": 12}, demand=24, salvage=0)
    nodes = pd.DataFrame({"node": ["Shop"], "salvage": 0, "price": 10, "initial_stock": 5})

    plan = transship.solve(problem.replace(periods=[1], nodes=nodes))

    assert plan.expected_profit == pytest.approx(240 - 24 * 4)


def certain(**more):
    return shop({"multiple_of": 12}).replace(
        demands=pd.DataFrame({"node": ["Shop"], "quantity": 20, "price": None, **more})
    )


@pytest.mark.slow
def test_a_certain_demand_between_two_cases_needs_a_salvage():
    with pytest.raises(transship.InfeasibleError, match=r"only multiples of 12\. Drop the multi"):
        transship.solve(certain())
    assert transship.solve(certain(salvage=1)).expected_profit == pytest.approx(4 - 24 * 4)


def test_rounding_alone_finds_whole_cases():
    network = compiled_of(shop({"multiple_of": 6, "fixed_cost": 5})).network

    known = rounded_plan(network, flow_bounds(network), cbc())

    assert known.best.result.quantity.tolist() == [18]


def test_the_big_m_leaves_room_for_a_common_multiple_of_two_cases():
    """A hub that holds nothing takes 7s and sends 9s, so the shop gets 63 for a demand of 2."""
    problem = transship.Problem(
        pd.DataFrame({"origin": ["Mill", "Hub"], "destination": ["Hub", "Shop"], "cost": 1}),
        {"Mill": 1000},
        pd.DataFrame({"node": ["Shop"], "quantity": 2, "price": 100, "holding_cost": 0}),
        limits=pd.DataFrame({"origin": ["Mill", "Hub"], "multiple_of": [7, 9], "fixed_cost": 3}),
        periods=[1],
        surplus="keep",
    )

    assert transship.solve(problem).expected_profit == pytest.approx(200 - 2 * 63 - 6)


def test_a_model_has_the_counts_of_cases():
    model = transship.build_model(shop({"name": "crates", "multiple_of": 6}))
    model.lp += model.cases["crates"] <= 2

    assert transship.solve(model).expected_profit == pytest.approx(12 * 6)


def test_a_solver_of_plain_flows_names_the_column():
    with pytest.raises(transship.SolverError, match="'multiple_of'"):
        transship.solve(shop({"multiple_of": 6}), "simplex")


def test_evaluate_refuses_a_broken_case():
    problem = shop({"multiple_of": 6})
    flows = pd.DataFrame({"origin": ["Mill"], "destination": "Shop", "quantity": 12})

    assert transship.evaluate(problem, flows).expected_profit == pytest.approx(72)
    with pytest.raises(transship.InputError, match="carries 13, which is no multiple of 6"):
        transship.evaluate(problem, flows.assign(quantity=13))


@pytest.mark.parametrize("cell", [9, "case"])
def test_the_replay_withholds_a_plan_whose_cases_were_lost_in_translation(cell, monkeypatch):
    monkeypatch.setattr("transship._compile.chain.add_limits", lambda *_: None)

    with pytest.raises(transship.SolverError, match="the multiple_of in row 1 of 'limits'"):
        transship.solve(shop({"multiple_of": cell}, products=PRODUCTS))


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_numbers_and_names_of_cases_come_back_from_files(name, tmp_path):
    rows = {"multiple_of": "case"}, {"product": "salt", "multiple_of": 2.5}
    transship.write(shop(*rows, demand=17, products=PRODUCTS), tmp_path / name)

    flows = transship.solve(transship.read(tmp_path / name)).flows

    assert flows.set_index("product")["quantity"].to_dict() == {"tea": 12, "rice": 15, "salt": 15}


def test_a_column_of_that_name_in_costs_still_picks_routes():
    problem = shop({"capacity": 99})
    limits = pd.DataFrame({"multiple_of": [6], "capacity": 13})

    with pytest.warns(transship.InputWarning, match="only picks routes"):
        problem = problem.replace(costs=problem.costs.assign(multiple_of=6), limits=limits)

    assert transship.solve(problem).flows["quantity"].tolist() == [13]


def test_cases_are_read_with_the_files_own_decimal_mark(tmp_path):
    files = {
        "costs": "origin;destination;cost\nMill;Shop;1,5",
        "supplies": "node;supply\nMill;100",
        "demands": "node;quantity;price\nShop;17;10",
        "products": "product;case\ntea;2,5\nrice;4\nsalt;",
        "limits": "product;multiple_of\n;case\nsalt;1,5",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)

    flows = transship.solve(transship.read(tmp_path, products="product", surplus="keep")).flows

    assert flows["quantity"].tolist() == [15, 16, 16.5]
