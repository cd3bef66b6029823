"""What the paper's simplex cannot take is checked by a second solver."""

import pulp
import pytest

import transship
from tests.engines.programs import fixed_charges
from tests.engines.test_preprocessing import LEAST_COST, one_site_and_one_lot
from transship._solving import solvers


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second"), [("cbc", "highs"), ("highs", "cbc"), (pulp.HiGHS(msg=False), "cbc")]
)
def test_a_search_is_repeated_by_another_solver(first, second):
    check = transship.cross_check(one_site_and_one_lot(), first)
    assert check.agree
    assert (check.reference.solver, check.reference.objective) == (second, -LEAST_COST)
    assert "share the model" in repr(check)


def test_without_a_second_solver_it_says_what_to_install(paper, monkeypatch):
    monkeypatch.setattr(solvers, "find_spec", lambda name: None)
    assert transship.cross_check(paper).reference.solver == "simplex"
    with pytest.raises(transship.SolverError, match=r"no second solver.*pip install highspy"):
        transship.cross_check(one_site_and_one_lot())


def test_a_plan_that_is_not_proven_is_not_compared():
    with pytest.raises(transship.SolverError, match="not proven optimal"):
        transship.cross_check(fixed_charges(7), pulp.HiGHS(msg=False, mip_max_nodes=0))
