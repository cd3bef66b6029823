"""The wider workloads at a small size, against the benchmarks' own models of them."""

import pytest

import transship
from benchmarks import chain_peers, chains

SCALES = {"products": 0.04, "periods": 0.15, "sites": 0.25, "pooling": 0.03, "cautious": 0.02}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCALES)
def test_the_optimum_is_that_of_a_hand_written_model(kind):
    tables = chains.tables(kind, scale=SCALES[kind])
    plan = transship.solve(transship.Problem(**tables), "auto")
    assert plan.objective == pytest.approx(chain_peers.scipy_highs(tables), rel=1e-8)


def test_both_peers_solve_the_same_model():
    tables = chains.tables("cautious", scale=0.005)
    assert chain_peers.whole_pulp(tables) == pytest.approx(chain_peers.scipy_highs(tables))
