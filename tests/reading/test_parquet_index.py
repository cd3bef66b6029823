"""An index of whole numbers without a name may hold the nodes, or only count the rows."""

import pandas as pd
import pytest

import transship
from tests.reading.folders import PLANTS, profit, save

MATRIX = {"Leeds": [1, 6], "York": [5, 2]}
INDEXES = [pd.RangeIndex(2), pd.RangeIndex(7, 3, -2), pd.RangeIndex(2, name="dc"), pd.Index([8, 3])]


def folder_with(folder, costs, origins):
    costs.to_parquet(folder / "costs.parquet")
    supplies = "node,supply | {},30 | {},20".format(*origins)
    return save(folder, PLANTS | {"costs.csv": None, "supplies.csv": supplies})


@pytest.mark.parametrize("index", INDEXES)
def test_a_matrix_keeps_the_origins_in_its_index(tmp_path, index):
    assert profit(folder_with(tmp_path, pd.DataFrame(MATRIX, index), index)) == -70


@pytest.mark.parametrize(
    ("corner", "origins"), [("dc_id", [1, 0]), ("origin", [7, 9]), ("0", ["Hull", "Goole"])]
)
def test_a_first_column_that_is_no_node_still_holds_the_origins(tmp_path, corner, origins):
    assert profit(folder_with(tmp_path, pd.DataFrame({corner: origins} | MATRIX), origins)) == -70


def test_every_table_may_have_its_nodes_in_the_index(tmp_path):
    """Two units go from 0 by way of 1 to 2, at 3 + 4 each, and sell at 10."""
    tables = {
        "costs": pd.DataFrame({"1": [3, None], "2": [9, 4]}),
        "supplies": pd.DataFrame({"supply": [2]}),
        "demands": pd.DataFrame({"quantity": [2]}, pd.RangeIndex(2, 3)),
        "nodes": pd.DataFrame({"price": [10]}, pd.RangeIndex(2, 3)),
    }
    for name, frame in tables.items():
        frame.to_parquet(tmp_path / f"{name}.parquet")
    assert profit(tmp_path) == 6


def test_a_matrix_of_recourse_keeps_its_origins(tmp_path):
    files = {
        "costs.csv": "origin,destination,cost | Depot,1,1 | Depot,2,1",
        "supplies.csv": "node,supply | Depot,1",
        "demands.csv": "node,scenario,quantity,price | 1,wet,1,9 | 2,dry,1,9",
    }
    recourse = pd.DataFrame({"1": [None, 4], "2": [3, None]}, pd.RangeIndex(1, 3))
    recourse.to_parquet(tmp_path / "recourse.parquet")
    routes = transship.read(save(tmp_path, files), scenarios="scenario").recourse
    routes = routes[routes["cost"] < 9].astype({"origin": int, "destination": int})
    assert routes[["origin", "destination", "cost"]].to_numpy().tolist() == [[1, 2, 3], [2, 1, 4]]
