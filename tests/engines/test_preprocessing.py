"""What in CBC can cut off the optimum has no part in a proof."""

from functools import partial

import pandas as pd
import pulp
import pytest

import transship
from tests.searches.cases import least_cost, random_case
from transship._engines.pulp_model import cbc_path

coin = partial(pulp.COIN_CMD, msg=False, path=cbc_path())
# Opening A costs 393 + 28 * 3 + 38 * 6 + 52 * 2. B alone would need 118 units, and has 94.
LEAST_COST = 809


def one_site_and_one_lot():
    """With its preprocessing, CBC 2.10.3 calls a cost of 885 optimal."""
    routes = [("A", "Y", 3), ("A", "Z", 4), ("B", "X", 6), ("B", "Y", 8), ("B", "Z", 2)]
    lot = {"origin": "B", "destination": "Y", "minimum_if_used": 12}
    return transship.Problem(
        pd.DataFrame(routes, columns=["origin", "destination", "cost"]),
        {"A": 71, "B": 94},
        {"X": 38, "Y": 28, "Z": 52},
        limits=pd.DataFrame([lot, {"origin": "A", "fixed_cost": 393}]),
        surplus="keep",
    )


@pytest.mark.slow
@pytest.mark.parametrize("form", [lambda problem: problem, transship.build_model])
@pytest.mark.parametrize("solver", ["cbc", "auto", coin(), coin(options=["preprocess off"])])
def test_the_optimum_is_not_cut_off(form, solver):
    plan = transship.solve(form(one_site_and_one_lot()), solver)
    assert (plan.status, plan.objective) == ("optimal", -LEAST_COST)


@pytest.mark.parametrize("solver", ["cbc", coin(options=["feasibilityPump off", "cuts on"])])
def test_nor_is_it_by_a_flow_cover_cut(solver):
    case = random_case(438)
    assert -transship.solve(case.problem(), solver).objective == pytest.approx(least_cost(case))


@pytest.mark.skipif(not hasattr(pulp, "PULP_CBC_CMD"), reason="PuLP 4 has no such solver.")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_nor_is_it_by_pulp_s_bundled_cbc():
    plan = transship.solve(one_site_and_one_lot(), pulp.PULP_CBC_CMD(msg=False))
    assert (plan.status, plan.objective) == ("optimal", -LEAST_COST)


@pytest.mark.parametrize("option", ["preprocess on", "preprocess sos", "preproc equal"])
def test_a_search_with_the_user_s_own_preprocessing_proves_nothing(option):
    plan = transship.solve(one_site_and_one_lot(), coin(options=[option]))
    assert plan.status == "feasible"
    assert plan.objective <= -LEAST_COST <= plan.objective * (1 - plan.gap)


@pytest.mark.parametrize("solver", ["cbc", coin()])
def test_bounds_that_leave_no_whole_number_mean_no_plan_and_not_a_crash(solver):
    model = transship.build_model(one_site_and_one_lot())
    model.lp += 2 * model.lp.add_variable("half", 0, 1, pulp.LpInteger) == 1
    with pytest.raises(transship.InfeasibleError, match="added to the model"):
        transship.solve(model, solver)
