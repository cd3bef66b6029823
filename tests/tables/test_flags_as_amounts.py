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


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("cells", [[True, False], [1, True], [0, False], [True, None]])
@pytest.mark.parametrize(
    ("table", "column"),
    [("costs", "capacity"), ("costs", "cost"), ("demands", "quantity"), ("demands", "price")],
)
def test_a_flag_in_a_file_is_refused(tmp_path, form, cells, table, column):
    tables = {
        "costs": pd.DataFrame(ROUTES),
        "supplies": pd.DataFrame({"node": ["a"], "supply": 2}),
        "demands": pd.DataFrame({"node": ["b", "c"], "quantity": 1}),
    }
    if form == "parquet":  # Its columns have one type.
        cells = [cell if cell is None else bool(cell) for cell in cells]
    tables[table][column] = pd.Series(cells, dtype=object)
    for name, frame in tables.items():
        save = getattr(frame, f"to_{form}".replace("xlsx", "excel"))
        save(tmp_path / f"{name}.{form}", index=False)
    with pytest.raises(InputError, match=f"column '{column}': .*(True|False)"):
        transship.read(tmp_path)


@pytest.mark.parametrize("rows", [2, 10_000])
def test_capitals_and_the_size_of_a_csv_file_make_no_difference(tmp_path, rows):
    lines = [f"a,s{at},1,TRUE" for at in range(rows)]
    (tmp_path / "costs.csv").write_text("\n".join(["origin,destination,cost,capacity", *lines]))
    (tmp_path / "supplies.csv").write_text("node,supply\na,1")
    (tmp_path / "demands.csv").write_text("node,quantity\ns0,1")
    with pytest.raises(InputError, match="column 'capacity': 'TRUE' is not allowed"):
        transship.read(tmp_path)


def test_a_flag_is_no_distribution():
    with pytest.raises(InputError, match="node 'a' is no frozen"):
        transship.demand.from_distributions({"a": True})
