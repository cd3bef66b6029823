"""HiGHS's simplex, when it does not come to an end by itself."""

from unittest import mock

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
