"""Doing what a reader's error or warning says gives the right answer. All files are synthetic."""

import ast
import re

import pytest

from tests.reading.folders import PLANTS, SHOPS, profit, save
from transship import InputError, InputWarning

SALES = [("Leeds", 1, 10), ("Leeds", 2, 4), ("Leeds", 2, 16), ("York", 1, 5), ("York", 2, 15)]


def history(header, row):
    """The shops' sales, in which Leeds has two lines in the second period."""
    lines = [row.format(store=store, at=at, units=units) for store, at, units in SALES]
    return SHOPS | {"history.csv": " | ".join([header, *lines])}


def advised(message):
    """The first option that a message spells out."""
    name, value = re.search(r"(\w+)=(\{.*?\}|'.*?')", message).groups()
    return {name: ast.literal_eval(value)}


@pytest.mark.parametrize(
    ("files", "right"),
    [
        (history("week,store,Sales,Cartons", "{at},{store},${units}9.99,{units}"), 90),
        (history("week,store,Sales", "{at},{store},${units}"), 90),
        (history("week,store,qty,units", "{at},{store},{units},{units}"), 90),
        (history("wk,store,qty", "{at},{store},{units}"), 90),
        (history("date,store,qty", "2025-03-0{at} 09:{units:02},{store},{units}"), 90),
        (PLANTS | {"supplies.csv": "node,suply | Hull,30 | Goole,20"}, -70),
        (PLANTS | {"supplies.csv": "node;supply | Hull;30.000 | Goole;20.000"}, -70),
    ],
)
def test_the_option_that_is_advised_gives_the_right_answer(tmp_path, files, right):
    with pytest.raises((InputError, InputWarning)) as said:
        profit(save(tmp_path, files))
    assert profit(tmp_path, **advised(str(said.value))) == right


@pytest.mark.parametrize(
    ("before", "remedy", "after"),
    [
        (
            ",Hull,Goole,Demand | Leeds,1,6,30 | York,5,2,20 | Supply,30,20,",
            "Transpose it",
            ",Leeds,York,Supply | Hull,1,5,30 | Goole,6,2,20 | Demand,30,20,",
        ),
        (
            PLANTS["costs.csv"],
            "add a last column 'Supply' and a last row 'Demand'",
            ",Leeds,York,Supply | Hull,1,5,30 | Goole,6,2,20 | Demand,30,20",
        ),
    ],
)
def test_the_edit_that_is_advised_mends_a_tableau(tmp_path, before, remedy, after):
    with pytest.raises(InputError, match=remedy):
        profit(save(tmp_path, {"plan.csv": before}) / "plan.csv")
    assert profit(save(tmp_path, {"plan.csv": after}) / "plan.csv") == -70
