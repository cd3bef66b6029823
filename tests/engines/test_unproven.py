"""What an engine has not proven is neither "optimal" nor "no plan", wherever the plan is shown."""

import json
from dataclasses import replace
from math import inf

import numpy as np
import pulp
import pytest
from typer.testing import CliRunner

import transship
from tests.engines.programs import in_pairs
from tests.helpers import DATA, network
from transship._cli import app
from transship._engines.cbc import Cbc
from transship._model.program import Answer


def with_searches_that_choose(monkeypatch, whole):
    """Each search claims that its optimum has every whole number at this value."""
    run = Cbc.__call__

    def pretend(self, program, *rest):
        if not program.integer.any():
            return run(self, program, *rest)
        values = np.where(program.integer, whole, program.upper.clip(max=1e6))
        return Answer(values, np.zeros(len(program.rhs)))

    monkeypatch.setattr(Cbc, "__call__", pretend)


def test_a_choice_that_fits_no_plan_does_not_show_that_there_is_none(monkeypatch):
    with_searches_that_choose(monkeypatch, 2)
    with pytest.raises(transship.SolverError, match="fit no plan"):
        transship.solve(in_pairs())


def test_a_bound_that_a_known_plan_beats_proves_nothing(monkeypatch):
    """Opening the cheap route costs 45 + 5 in all, and leaving it shut 25."""
    with_searches_that_choose(monkeypatch, 1)
    routes = [("a", "b", 1), ("a", "b", 5)]
    model = transship.build_model(network(routes, {"a": 5}, {"b": 5}))
    is_open = model.lp.add_variable("is_open", 0, 1, pulp.LpInteger)
    model.lp += model.x.iloc[0] <= 100 * is_open
    model.lp.setObjective(model.lp.objective + 45 * is_open)
    assert transship.solve(model).status == "feasible"


@pytest.mark.slow
def test_an_unknown_gap_is_said_to_be_unknown(paper_plan, monkeypatch, tmp_path):
    plan = replace(paper_plan, status="feasible", gap=inf)
    assert "gap to the best unknown" in repr(plan)
    assert "gap to the best unknown" in plan._repr_html_()
    transship.write(plan, tmp_path / "plan.html")
    assert "may earn is unknown" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    transship.write(plan, tmp_path / "plan.xlsx")
    monkeypatch.setattr(transship, "solve", lambda *_, **__: plan)
    record = json.loads(CliRunner().invoke(app, ["solve", str(DATA / "paper"), "--json"]).stdout)
    assert (record["status"], record["gap"]) == ("feasible", None)
