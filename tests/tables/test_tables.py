"""The forms that tables may take, and what is said of those that are wrong."""

import copy

import numpy as np
import pandas as pd
import pytest

import transship
from tests.helpers import PAPER_FLOWS, network, outcome, shipped
from transship import InputError, Problem


def long_costs(matrix):
    return matrix.reset_index().melt("origin", var_name="destination", value_name="cost")


FORMS = {
    "long, prohibited rows absent": lambda t: {"costs": long_costs(t["costs"]).dropna()},
    "long, inf": lambda t: {"costs": long_costs(t["costs"]).fillna(np.inf)},
    "long, flagged": lambda t: {
        "costs": long_costs(t["costs"]).assign(prohibited=lambda c: c.cost.isna())
    },
    "long, keys as index": lambda t: {
        "costs": long_costs(t["costs"]).dropna().set_index(["origin", "destination"])
    },
    "matrix, shuffled": lambda t: {"costs": t["costs"].iloc[::-1, [3, 0, 4, 1, 2]]},
    "matrix, not square": lambda t: {"costs": t["costs"].iloc[:3, 3:]},
    "matrix, origins as a column": lambda t: {"costs": t["costs"].reset_index()},
    **{
        f"matrix, {mark}": lambda t, m=mark: {
            "costs": t["costs"].astype(object).where(t["costs"].notna(), m)
        }
        for mark in "Mx-"
    },
    "pairs": lambda t: {"costs": t["costs"].fillna(0), "prohibited": [("S1", "S5"), ("S5", "S1")]},
    "a Series": lambda t: {"supplies": t["supplies"].set_index("node")["supply"]},
    "demands reversed, node as index": lambda t: {"demands": t["demands"][::-1].set_index("node")},
    "equal quantities": lambda t: {
        "demands": pd.concat([t["demands"]] * 2).eval("probability = probability / 2")
    },
    "prices in nodes": lambda t: {
        "demands": t["demands"].drop(columns="price"),
        "nodes": pd.DataFrame({"node": ["S5", "S4"], "price": [5, 10]}),
    },
    "other names": lambda t: {
        "demands": t["demands"].set_axis(["Store", "Demand", "PROB", " Price "], axis=1)
    },
    "case and spaces": lambda t: {"supplies": t["supplies"].assign(node=["s1", " S2", "S3 "])},
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_paper_s_plan_and_is_left_unchanged(tables, form):
    given = tables | form(tables)
    before = copy.deepcopy(given)
    plan = transship.solve(Problem(**given))
    assert (plan.expected_profit, shipped(plan)) == (pytest.approx(109), PAPER_FLOWS)
    assert all(given[name].equals(before[name]) for name in tables)


@pytest.mark.parametrize(
    "labels",
    [
        ["x+", "x-", "x "],
        ["a, b", "a b", "a_b"],
        [0, 1, 2],
        [7, "007", 7.5],
        ["NA", "Köln", ("a", 1)],
    ],
)
def test_any_label_comes_back_unchanged(labels, solver):
    a, hub, b = labels
    plan = transship.solve(network([(a, hub, 1), (hub, b, 1)], {a: 2}, {b: 2}), solver)
    assert plan.flows[["origin", "destination"]].to_numpy().tolist() == [[a, hub], [hub, b]]
    assert plan.transshipments.tolist() == [0, 2, 0]


def test_labels_match_across_types_and_unicode_forms():
    problem = network([(1, "Köln", 3)], {"1.0": 2}, {"Ko\u0308ln": 2})
    assert shipped(transship.solve(problem)) == {(1, "Köln"): 2}


@pytest.mark.parametrize(
    "chances", [[0.7, 0.2, 0.1], np.full(5, 0.2, dtype="float32"), [0.333333] * 3]
)
def test_probabilities_may_be_rounded(chances):
    demands = pd.DataFrame(
        {"node": "b", "quantity": range(len(chances)), "probability": chances, "price": 1}
    )
    problem = Problem(pd.DataFrame({"b": {"a": 1}}), {"a": 1}, demands)
    assert problem.demands["probability"].sum() == pytest.approx(1, abs=1e-12)


def edited(frame, row, column, value):
    frame = frame.astype({column: object}) if column in frame else frame.copy()
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "words"),
    [
        ("supplies", 1, "node", "S 2", "Did you mean 'S2'"),
        ("supplies", 1, "node", "S1", "Add its supplies up"),
        ("supplies", 1, "node", None, "blank"),
        ("supplies", 2, "supply", -1, "at least 0"),
        ("demands", 0, "probability", 0.2, "'S4' sum to 0.9"),
        ("demands", 1, "probability", None, "from_history"),
        ("demands", 1, "price", 11, "one value"),
        ("demands", 0, "salvage", 11, "Lower the salvage"),
        ("costs", "S2", "S2", 1, "to itself"),
        ("costs", "S2", "S4", "two", "'two' is not allowed"),
    ],
)
def test_an_error_names_table_row_column_and_remedy(tables, table, row, column, value, words):
    with pytest.raises(InputError, match=words) as caught:
        Problem(**tables | {table: edited(tables[table], row, column, value)})
    assert f"Table {table!r}, row {row!r}, column {column!r}" in str(caught.value)
    assert (caught.value.table, caught.value.row, caught.value.column) == (table, row, column)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda t: {"supplies": t["supplies"].rename(columns={"supply": "suply"})},
            "Did you mean 'supply'",
        ),
        (lambda t: {"demands": t["demands"].assign(salvge=1)}, "Did you mean 'salvage'"),
        (lambda t: {"demands": t["demands"].drop(columns="price")}, "uncertain demand"),
        (
            lambda t: {"demands": t["demands"].assign(price=[10, 10, 10, None, None])},
            "'S5' has neither",
        ),
        (lambda t: {"nodes": pd.DataFrame({"node": ["S-4"]})}, "Did you mean 'S4'"),
        (lambda t: {"costs": long_costs(t["costs"])}, "the cell is blank"),
        (lambda t: {"costs": [[1, 2]]}, "DataFrame"),
        (lambda t: {"prohibited": [("S1", "S9")]}, "'S9'"),
        (lambda t: {"prohibited": ("S1", "S5")}, "pairs"),
        (lambda t: {"surplus": "kept"}, "Did you mean 'keep'"),
    ],
)
def test_other_mistakes_get_a_remedy(tables, change, words):
    with pytest.raises(InputError, match=words):
        Problem(**tables | change(tables))


def test_one_error_lists_all_faults(tables):
    tables["supplies"].loc[0, "supply"] = tables["demands"].loc[3, "quantity"] = -1
    with pytest.raises(ValueError, match="Also found") as caught:
        Problem(**tables)
    assert len(caught.value.faults) == 2


# For each numeric column: its table, and whether a blank and inf take the default.
COLUMNS = {
    "cost": ("costs", False, None),
    "supply": ("supplies", False, False),
    "quantity": ("demands", False, False),
    "probability": ("demands", True, False),
    "capacity": ("costs", True, True),
    "throughput": ("nodes", True, True),
    **dict.fromkeys(["minimum", "gain", "fixed_cost"], ("costs", True, False)),
    **dict.fromkeys(
        [
            "price",
            "transshipment_cost",
            "shortage_cost",
            "salvage",
            "unit_cost",
            "service_level",
            "latitude",
            "longitude",
        ],
        ("nodes", True, False),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("column", COLUMNS)
def test_an_odd_cell_takes_the_default_or_is_named(column):
    table, takes_blank, takes_inf = COLUMNS[column]
    base = network([("a", "b", 2)], {"a": 3}, {"b": 3})
    frames = {
        name: getattr(base, name).head(1) for name in ("costs", "supplies", "demands", "nodes")
    }
    dtypes = [object, "category", "float64", "Float64", "double[pyarrow]"]
    cells = [
        *((value, object, takes_blank) for value in (np.nan, None, pd.NA, "")),
        *((None, dtype, takes_blank) for dtype in [*dtypes, "Int64", "string[pyarrow]"]),
        *((np.inf, dtype, takes_inf) for dtype in dtypes if takes_inf is not None),
        *((-np.inf, dtype, False) for dtype in dtypes),
        *(("lots", dtype, False) for dtype in (object, "category", "string[pyarrow]")),
    ]
    for value, dtype, allowed in cells:
        given = frames | {table: frames[table].assign(**{column: pd.Series([value], dtype=dtype)})}
        if allowed:
            assert outcome(Problem(**given)) == -6
        else:
            with pytest.raises(InputError, match=f"'{table}', row 0, column '{column}'"):
                Problem(**given)


def test_replace_makes_a_variant(paper):
    closed = paper.replace(prohibited=[("S1", "S4")])
    assert outcome(closed) == pytest.approx(81)
    assert outcome(closed.replace(prohibited=[])) == 109
    dearer = paper.replace(nodes=pd.DataFrame({"node": ["S4"], "price": [20]}))
    assert dearer.nodes.set_index("node").loc[["S4", "S5"], "price"].tolist() == [20, 5]
    with pytest.raises(InputError, match="Did you mean 'supplies'"):
        paper.replace(supply=1)


@pytest.mark.parametrize("categories", [["B", "A"], ["A", "B"], ["B", "Z", "A"], ["B", "A", "Z"]])
def test_the_order_of_categories_and_unused_ones_do_not_matter(categories):
    origin = pd.Categorical(["B", "A"], categories)
    costs = pd.DataFrame({"origin": origin, "destination": "C", "cost": [1, 3]})
    plan = transship.solve(transship.Problem(costs, {"A": 1, "B": 2}, {"C": 3}))
    assert plan.expected_profit == -5
    assert plan.transshipments.index.tolist() == ["B", "A", "C"]


def test_an_index_called_node_comes_before_a_synonym(tables):
    tables["demands"] = tables["demands"].assign(warehouse="S3").set_index("node")
    assert outcome(Problem(**tables)) == 109


def test_a_matrix_may_be_stacked_or_pivoted(tables):
    stacked = tables["costs"].stack().dropna()
    pivoted = stacked.to_frame("cost").unstack()
    for costs in (stacked, pivoted):
        assert outcome(Problem(**tables | {"costs": costs})) == 109


def test_a_long_table_with_other_names_is_no_matrix(tables):
    costs = pd.DataFrame({"Plant": ["S1", "S1"], "Market": ["S4", "S5"], "cost": 1})
    with pytest.raises(InputError, match="no column 'origin'"):
        Problem(**tables | {"costs": costs})


def test_percentages_in_a_frame(tables):
    demands = tables["demands"]
    demands["Probability (%)"] = 100 * demands.pop("probability")
    assert outcome(Problem(**tables)) == pytest.approx(109)
    with pytest.raises(InputError, match="a factor or a percentage"):
        network([("a", "b", 1, {"Gain (%)": 5})], {"a": 1}, {"b": 1})
