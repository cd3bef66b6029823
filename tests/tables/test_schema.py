"""The schema states each column once. What else speaks of columns must agree with it."""

import math
import re

import pandas as pd
import pytest

import transship
from tests.helpers import ROOT
from transship._io.writing.example import EXAMPLES
from transship._schema import hints
from transship._schema.columns import COLUMNS, KEYS, REQUIRED, columns_of
from transship._schema.headers import is_synonym, recognise

MANUAL = {path.name: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}


def manual_table(first_header):
    """The rows of a table in tables.md, without their links and quotes."""
    table = re.search(
        rf"^\| {first_header} \|.*?\n\n", MANUAL["tables.md"], re.DOTALL | re.MULTILINE
    )
    text = re.sub(r"\[(\w+)\]\(.*?\)", r"\1", table[0]).replace("`", "")
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()[2:-1]]


@pytest.mark.parametrize(
    ("header", "kind"), [("Route attribute", "costs"), ("Node attribute", "nodes")]
)
def test_the_manual_gives_each_attribute_its_meaning_and_its_blank(header, kind):
    def blank(value):
        return "" if math.isnan(value) else "no limit" if value == math.inf else f"{value:g}"

    assert sorted(manual_table(header)) == sorted(
        [name, column.meaning, blank(column.bounds.blank)]
        for name, column in columns_of(kind).items()
        if column.bounds and not column.needs and name not in REQUIRED[kind]
    )


def test_the_manual_names_the_required_columns():
    for kind, required, _ in manual_table("Table"):
        assert tuple(required.split(", ")) == REQUIRED[kind]


def test_every_synonym_in_the_manual_works():
    for names, synonyms in manual_table("Column"):
        for name, words in zip(names.split(", "), synonyms.split("; "), strict=True):
            assert all(is_synonym(word, name) for word in words.split(", "))


def test_every_column_is_in_the_manual():
    text = "".join(MANUAL.values())
    assert not [column.name for column in COLUMNS if f"`{column.name}`" not in text]


@pytest.mark.parametrize("kind", REQUIRED)
def test_no_name_stands_for_two_columns_of_a_table(kind):
    for name, column in columns_of(kind).items():
        for header in () if column.exact else (name, *column.synonyms.split()):
            assert list(recognise(kind, (header,))) == [name]


def test_hints_point_to_columns_that_exist():
    assert hints._OTHER_NAMES.keys() <= {column.name for column in COLUMNS}


# The folder for `transship replenish` is no problem: it has a planner's own tables.
@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "replenish"])
def test_an_example_workbook_has_the_schemas_columns_and_only_one_of_its_own(name, tmp_path):
    transship.write(EXAMPLES[name](), path := tmp_path / "example.xlsx")
    for kind, sheet in pd.read_excel(path, sheet_name=None, engine="openpyxl").items():
        assert set(REQUIRED[kind]) <= set(sheet) <= {*columns_of(kind), *KEYS, "mode"}


@pytest.mark.parametrize("name", [name for name in columns_of("nodes") if name != "node"])
def test_a_sample_takes_every_node_attribute_as_one_and_never_as_a_key(name):
    demands = pd.DataFrame({"node": "A", "quantity": [1, 2], "probability": 0.5})
    assert transship.demand.sample(demands.assign(**{name: 1}), 3)[name].tolist() == [1, 1, 1]
    with pytest.raises(transship.InputError, match=f"several values of '{name}'"):
        transship.demand.sample(demands.assign(**{name: [0, 1]}), 3)
