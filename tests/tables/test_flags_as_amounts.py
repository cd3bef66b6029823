"""TRUE and FALSE are no amounts, though Python and pandas hold them equal to 1 and 0."""

import numpy as np
import pandas as pd
import pytest

import transship
from transship import InputError

ROUTES = {"origin": "a", "destination": ["b", "c"], "cost": 1.0}
DEMANDS = {"b": 1, "c": 1}


@pytest.mark.parametrize("column", ["cost", "capacity", "minimum", "fixed_cost"])
@pytest.mark.parametrize(
    ("cells", "row"),
    [([True, False], 0), ([1, True], 1), ([0.0, False], 1), ([1, np.True_], 1), ([None, True], 1)],
)
def test_a_flag_in_a_frame_is_refused_at_its_row(column, cells, row):
    costs = pd.DataFrame(ROUTES | {column: pd.Series(cells, dtype=object)})
    with pytest.raises(InputError, match=f"row {row}, column '{column}': .*(True|False).* not all"):
        transship.Problem(costs, {"a": 2}, DEMANDS)


def test_a_flag_among_the_numbers_of_a_dict_is_refused():
    with pytest.raises(InputError, match="True is not allowed"):
        transship.Problem(pd.DataFrame(ROUTES), {"a": 2}, {"b": 1, "c": True})


def test_a_one_below_a_flag_is_not_blamed():
    with pytest.raises(InputError) as raised:
        transship.Problem(pd.DataFrame(ROUTES), {"a": 2}, {"b": True, "c": 1})
    assert raised.value.row == "b"
    assert "more" not in str(raised.value)
