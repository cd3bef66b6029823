"""A key or a limit that changes nothing changes no diagnosis, beyond its labels."""

import re

import pandas as pd
import pytest

import transship
from tests.analysis.test_variants import NEUTRAL
from tests.diagnosis.applying import applied

PASSING = pd.DataFrame({"node": ["A"], "transshipment_cost": 1})
# No route leads to D; and in the second, none leaves B.
CASES = {
    "short": ({("A", "C"): 1}, {"A": 10}, {"C": 4, "D": 3}, "keep", [("A", "D")]),
    "stranded": ({("A", "C"): 1}, {"A": 4, "B": 3}, {"C": 9}, None, [("B", "C")]),
}


def diagnosis(case, options):
    costs, supplies, demands, surplus, _ = CASES[case]
    demands = pd.DataFrame({"node": [*demands], "quantity": [*demands.values()]})
    costs = costs | {("D" if surplus else "C", "A" if surplus else "B"): 1}
    options = options | ({"surplus": surplus} if surplus else {})
    demands = demands if surplus else demands.assign(price=5)
    problem = transship.Problem(costs, supplies, demands, PASSING, **options)
    with pytest.raises(transship.InfeasibleError) as caught:
        transship.solve(problem)
    return problem, caught.value


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("neutral", NEUTRAL)
def test_an_absent_route_is_offered_and_mends_the_problem(case, neutral):
    problem, error = diagnosis(case, NEUTRAL[neutral])
    assert (error.shortfall, list(error.openings)) == (3, CASES[case][-1])
    bare = re.sub(r" \((product|period) [^)]*\)| in time", "", str(error))
    assert bare == str(diagnosis(case, {})[1])
    (opening,) = (remedy for remedy in error.remedies if "prohibited" in {*remedy["column"]})
    assert transship.solve(applied(problem, opening)).status == "optimal"
