"""HiGHS's simplex, when it does not come to an end by itself, and its threads."""

from unittest import mock

import highspy
import pulp
import pytest

import transship
from transship._engines import highs


def test_the_barrier_takes_over_from_a_simplex_that_has_had_its_pivots(paper, monkeypatch):
    monkeypatch.setattr(highs, "_pivots_for", lambda size: 1)
    barrier = highs.Highs._after_barrier
    with mock.patch.object(highs.Highs, "_after_barrier", autospec=True) as spy:
        spy.side_effect = barrier
        assert transship.solve(paper, "highs").expected_profit == pytest.approx(109)
    assert spy.called


def host_solves(threads):
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", threads)
    model.addConstr((x := model.addVariable(0, 4)) <= 3)
    model.maximize(x)
    return model.getModelStatus().name == "kOptimal"


@pytest.mark.parametrize("ours", ["highs", pulp.HiGHS(msg=False, threads=2)])
@pytest.mark.parametrize("host_is_first", [False, True])
def test_the_host_s_own_highs_keeps_its_number_of_threads(paper, ours, host_is_first):
    highspy.Highs.resetGlobalScheduler(True)
    try:
        assert not host_is_first or host_solves(threads=3)
        assert transship.solve(paper, ours).expected_profit == pytest.approx(109)
        assert host_solves(threads=3)
    finally:
        highspy.Highs.resetGlobalScheduler(True)
