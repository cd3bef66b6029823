"""The certificate of a two-stage plan that misses the optimum, by a hair or by a unit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import transship
from transship._model.accounts import keep_accounts
from transship._problem import compiled_of
from transship._solving.optimum import find_optimum
from transship._solving.solvers import solver_for
from transship._verify.certificate import certify


def newsvendor(**bounds):
    """The scenarios weigh 0.55 and 0.45, and a unit costs 1 and sells for 3. The best is 20."""
    problem = transship.Problem(
        pd.DataFrame([{"origin": "A", "destination": "B", "cost": 1, **bounds}]),
        {"A": 50},
        pd.DataFrame({"scenario": ["dull", "busy"], "node": "B", "quantity": [10, 20]}),
        pd.DataFrame({"node": ["B"], "price": [3]}),
        surplus="keep",
        scenarios="scenario",
        risk_aversion=0.1,
        tail=0.5,
    )
    network = compiled_of(problem).network
    return network, find_optimum(network, solver_for("highs")).found.solution


@pytest.mark.parametrize(("missing", "ok"), [(1e-6, True), (1.0, False)])
def test_a_missed_sale_counts_for_what_it_would_earn(missing, ok):
    (network, best), (_, short) = newsvendor(), newsvendor(capacity=20 - missing)
    # At the optimum, the busy scenario pays all of the last unit's cost.
    later = replace(short.recourse, weights=np.array([0.55, 0.45]), dual=np.array([[0.0], [1.0]]))
    prices = {"arrival_dual": best.arrival_dual, "departure_dual": best.departure_dual}
    solution = replace(short, recourse=later, **prices)
    certificate = certify(network, solution, keep_accounts(network, solution))
    assert certificate.ok == ok
    assert certificate.duality_gap == pytest.approx((0.45 * 3 - 1) * missing, rel=1e-6)
