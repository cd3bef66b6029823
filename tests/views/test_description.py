"""What is said of a problem before it is solved."""

import pickle

import pytest

import transship
from tests.helpers import ROOT
from tests.reading.folders import SHOPS, save


def test_the_parts_the_periods_and_what_was_left_out(tmp_path):
    sales = (
        "Branch,Posted,Net,Clerk | Leeds,2025-01-06,10,A | Leeds,2025-01-20,20,B | Leeds,Total,30,"
    )
    save(tmp_path, SHOPS | {"history.csv": sales})
    with pytest.warns(transship.InputWarning):
        problem = transship.read(tmp_path, columns={"Net": "quantity"}, every="week")
    assert transship.describe(pickle.loads(pickle.dumps(problem))).splitlines() == [
        "3 nodes (1 source, 1 sink, 1 hub), 2 open routes, 3 demand levels.",
        "Supply 100 against mean demand 10; all supply is shipped.",
        "3 past periods: 2025-01-06, 2025-01-13 and 2025-01-20.",
        "",
        "costs: costs.csv",
        "  used: origin, destination, cost",
        "supplies: supplies.csv",
        "  used: node, supply",
        "history: history.csv",
        "  used: node = 'Branch', quantity = 'Net', period = 'Posted'",
        "  not used: 'Clerk'",
        "nodes: nodes.csv",
        "  used: node, price",
        "",
        "Left out, or in doubt:",
        "- history.csv: 1 row left out, each the sum of the rows beside it: 'Total'.",
        "- history.csv: column 'Posted' is uneven. There is no row for 1 of the 3 weeks, and an "
        "empty week counts as no demand. If sales are missing, add them.",
    ]


def test_a_problem_from_python_or_from_the_first_release(paper):
    """The paper has 21 units, and mean demands of 12.1 and 9.4."""
    old = pickle.loads((ROOT / "tests" / "stored" / "pickles_1" / "problem.pickle").read_bytes())
    for problem in (paper, old):
        assert "Supply 21 against mean demand 21.5" in repr(transship.describe(problem))
    assert "costs: Table 'costs' (a matrix" in transship.describe(paper)
