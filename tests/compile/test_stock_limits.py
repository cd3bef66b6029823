"""A limit's ``stock_at``: safety and closing stocks."""

import pandas as pd
import pytest

import transship
from transship._compile.limits import stock_limits
from transship._problem import compiled_of


def shop(*limits, supply=100, price=10, periods=(1, 2)):
    """A shop sells 10 a period, buys at 4 and holds at 1."""
    return transship.Problem(
        pd.DataFrame({"origin": ["Mill"], "destination": "Shop", "cost": 4}),
        {"Mill": supply},
        pd.DataFrame({"node": ["Shop"], "quantity": 10, "price": price, "holding_cost": 1}),
        limits=pd.DataFrame(limits),
        periods=list(periods),
        surplus="keep",
    )


def test_the_members_of_a_stock_limit_are_the_cells_that_can_hold():
    tables = compiled_of(shop({"stock_at": "each", "period": "each", "minimum": 3})).tables

    limits = stock_limits(tables)

    assert tables.cells.index(limits.members.route).tolist() == [("Shop", 1), ("Shop", 2)]
    assert limits.rules.minimum.tolist() == [3, 3]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"stock_at": "Shp"}, "is not a node. Did you mean 'Shop'"),
        ({"stock_at": "Mill"}, "Give the node a 'holding_cost'"),
        ({"origin": "Mill"}, "column 'origin': this picks routes"),
        ({"fixed_cost": 5}, "column 'fixed_cost': a row with a 'stock_at' takes only"),
        ({"multiple_of": 5}, "column 'multiple_of': a row with a 'stock_at' takes only"),
        ({"measure": "cost"}, "this weighs routes"),
    ],
)
def test_a_row_that_makes_no_sense_for_stock_is_refused(row, said):
    with pytest.raises(transship.InputError, match=f"row 1, .*{said}"):
        shop({"capacity": 99}, {"stock_at": "Shop", "minimum": 3} | row)
