"""The options that ``split`` hands to every product."""

import pandas as pd
import pytest

import transship
from tests.helpers import outcome


def test_a_prohibited_pair_is_skipped_where_a_product_lacks_its_nodes():
    rows = [
        ("tea", "a", "b", 5),
        ("tea", "a", "hub", 1),
        ("tea", "hub", "b", 1),
        ("jam", "a", "b", 3),
    ]
    costs = pd.DataFrame(rows, columns=["sku", "origin", "destination", "cost"])

    def problems(pair):
        return transship.split(costs, {"a": 1}, {"b": 1}, by="sku", prohibited=[pair])

    assert [outcome(problem) for problem in problems(("a", "hub")).values()] == [-5, -3]
    with pytest.raises(transship.InputError, match="Did you mean 'hub'"):
        problems(("a", "hubb"))["tea"]


def test_prohibited_pairs_that_name_products_get_a_warning():
    costs = pd.DataFrame({"sku": ["tea", "jam"], "origin": "a", "destination": "b", "cost": 1})
    with pytest.warns(transship.InputWarning, match="closes its pairs for every sku"):
        transship.split(costs, {"a": 1}, {"b": 1}, by="sku", prohibited=costs[:1])
