"""The ways of particular PuLP solvers. Those that are not installed are skipped."""

import os
import signal
from importlib.util import find_spec

import pulp
import pytest

import transship
from tests.engines.programs import fixed_charges, in_pairs
from tests.engines.stand_ins import posix_only
from tests.searches.cases import least_cost, random_case
from transship._engines.pulp_solver import _configured

needs_scip = pytest.mark.skipif(not find_spec("pyscipopt"), reason="SCIP is not installed.")


def test_highs_s_own_spelling_of_a_time_limit_does_not_override_ours():
    solver = pulp.HiGHS(msg=False, time_limit=600.0)
    assert _configured(solver, 5.0, True).optionsDict["time_limit"] == 5
    assert _configured(solver, 900.0, True).optionsDict["time_limit"] == 600
    assert solver.optionsDict["time_limit"] == 600


@pytest.mark.slow
def test_and_so_the_search_ends_by_itself_with_a_bound():
    plan = transship.solve(fixed_charges(20), pulp.HiGHS(msg=False, time_limit=600.0), time_limit=3)
    rounded = transship.solve(fixed_charges(20), pulp.HiGHS(msg=False, mip_max_nodes=0))
    assert plan.objective > rounded.objective


@pytest.mark.parametrize(
    ("given", "passed"),
    [
        (["sec 600", "maxNodes 600"], ["sec 5", "maxNodes 600"]),
        (["seconds 2"], ["seconds 2"]),
        (["--tmlim", "600", "--seed", "600"], ["--tmlim", "5", "--seed", "600"]),
        (["limits/time=6e2"], ["limits/time=5"]),
        (["limits/time", 600], ["limits/time", 5]),
        ([("TimeLimit", 600), ("Seed", 600)], [("TimeLimit", 5), ("Seed", 600)]),
        (["set timelimit 600"], ["set timelimit 5"]),
    ],
)
def test_nor_does_that_of_another_solver(given, passed):
    assert _configured(pulp.LpSolver(options=given), 5, True).options == passed


def test_a_linear_program_gets_no_gap():
    solver = pulp.LpSolver(gapRel=0.01, gapAbs=5, options=["limits/gap=0.01"])
    linear = _configured(solver, 5, False)
    assert (linear.optionsDict, linear.options) == ({"gapRel": 0, "gapAbs": 0}, ["limits/gap=0"])
    assert _configured(solver, 5, True).optionsDict == {"gapRel": 0.01, "gapAbs": 5}


@needs_scip
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5, 24))
@pytest.mark.parametrize("gap", [0, 0.01, 0.5])
def test_scip_with_a_gap_gives_a_plan_within_it(seed, gap):
    case = random_case(seed)
    if (least := least_cost(case)) < float("inf"):
        plan = transship.solve(case.problem(), pulp.SCIP_PY(msg=False, gapRel=gap))
        assert plan.gap <= gap
        assert -plan.objective * (1 - plan.gap) - 1e-6 <= least <= -plan.objective + 1e-6


@needs_scip
@posix_only
def test_ctrl_c_that_scip_takes_reaches_the_caller():
    import pyscipopt

    class Interrupted(pulp.SCIP_PY):
        def callSolver(self, lp, **more):
            if lp.isMIP():
                lp.solverModel.attachEventHandlerCallback(
                    lambda *_: os.kill(os.getpid(), signal.SIGINT),
                    [pyscipopt.SCIP_EVENTTYPE.FIRSTLPSOLVED],
                )
            super().callSolver(lp, **more)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            transship.solve(fixed_charges(7), Interrupted(msg=False))
    finally:
        signal.signal(signal.SIGINT, before)


def named(name):
    """PuLP 4's solver, or else one that has only its name."""
    return getattr(pulp, name, type(name, (pulp.LpSolver,), {"name": name}))(msg=False, mip=False)


@pytest.mark.parametrize("name", ["GLOP", "CLARABEL"])
def test_a_solver_of_linear_programs_refuses_a_search_by_name(name):
    solver = named(name)
    if not hasattr(pulp, name) or not solver.available():
        pytest.skip(f"{name} is not installed.")
    with pytest.raises(transship.SolverError, match=f"{name}.* cannot handle whole-number"):
        transship.solve(in_pairs(), solver)


def test_cp_sat_refuses_by_name(paper):
    with pytest.raises(transship.SolverError, match=r"CPSAT.* cannot handle quantities"):
        transship.solve(paper, named("CPSAT"))
