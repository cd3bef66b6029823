"""A limit's ``multiple_of``: whole cases and pallets."""

import pandas as pd
import pytest

import transship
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
