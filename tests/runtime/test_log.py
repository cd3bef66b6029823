"""A solve can be followed: the log, ``plan.statistics`` and ``-v``."""

import logging
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest import mock

import pytest

import transship
from tests.helpers import DATA, network
from tests.test_cli import run
from tests.test_pickles import stored
from transship._runtime.log import note_fallback, note_method, note_round, recording, tolerating
from transship._solving import solvers

NAMES = ["method", "rounds", "variables", "constraints", "seconds", "fallbacks"]


def star(shops):
    """A depot that sends one unit to each shop."""
    demands = {f"shop {at}": 1 for at in range(shops)}
    return network([("depot", shop, 1) for shop in demands], {"depot": shops}, demands)


def test_the_sizes_are_those_that_pulp_counts(paper):
    model, start = transship.build_model(paper), time.perf_counter()
    statistics = transship.solve(model).statistics
    assert list(statistics.index) == NAMES
    assert 0 < statistics.pop("seconds") < time.perf_counter() - start
    assert statistics.to_dict() == {
        "method": "whole model",
        "rounds": 1,
        "variables": model.lp.numVariables(),
        "constraints": model.lp.numConstraints(),
        "fallbacks": (),
    }


def test_the_simplex_counts_its_iterations(paper):
    """The paper's tableau has a row and a column for each of its five nodes."""
    statistics = transship.solve(paper, "simplex").statistics
    assert (statistics["method"], statistics["constraints"]) == ("transportation simplex", 10)
    assert statistics["rounds"] >= len(transship.trace(paper)) > 1


def test_statistics_are_fresh_and_survive_pickling(paper_plan):
    changed = paper_plan.statistics
    changed["rounds"] = -1
    assert paper_plan.statistics["rounds"] > 0
    assert pickle.loads(pickle.dumps(paper_plan)).statistics.equals(paper_plan.statistics)


def test_a_plan_with_no_solve_on_record_says_so(paper, paper_plan):
    given = transship.evaluate(paper, paper_plan.flows)
    for plan, method in ((stored("plan"), "unknown"), (given, "given")):
        for copy in (plan, pickle.loads(pickle.dumps(plan))):
            assert list(copy.statistics.index) == NAMES
            assert copy.statistics.dropna().to_dict() == {"method": method, "fallbacks": ()}


def test_solves_in_threads_keep_their_own_statistics():
    problems = [star(shops) for shops in range(1, 9)]
    alone = [transship.solve(problem).statistics.drop("seconds").tolist() for problem in problems]
    with ThreadPoolExecutor(8) as pool:
        plans = transship.solve_many(problems, executor=pool)
    assert [plan.statistics.drop("seconds").tolist() for plan in plans.values()] == alone
    assert len({variables for _, _, variables, *_ in alone}) == 8


def test_a_batch_logs_each_problem_under_a_key_that_stays_text(paper, caplog):
    with caplog.at_level(logging.INFO, "transship"):
        transship.solve_many({"%s\x1b[2J": paper, 7: network([("a", "b", 1)], {"a": 1}, {"b": 2})})
    assert {r"Problem '%s\x1b[2J': optimal", "Problem 7: infeasible"} <= set(caplog.messages)


def test_an_error_that_the_work_can_do_without_is_logged_and_no_other_is_caught(caplog):
    with caplog.at_level(logging.DEBUG, "transship"), tolerating(OSError, "Tidying"):
        raise OSError("no disk")
    assert caplog.messages == ["Tidying failed: OSError('no disk')"]
    with pytest.raises(KeyError), tolerating(OSError, "Tidying"):
        raise KeyError


def test_the_first_method_is_the_solve_s_until_it_gives_way():
    with recording() as statistics:
        note_method("outer")
        note_method("inner")
        note_round(30, 20)
        note_fallback("inner", "other", "it stalled")
        assert statistics.method == "outer"
        note_fallback(None, "last", ValueError("no \x1b[2J luck"))
        note_round(40, 5)
    assert (statistics.method, statistics.rounds) == ("last", 2)
    assert (statistics.variables, statistics.constraints) == (30, 20)
    assert statistics.fallbacks == (
        "inner gave way to other: it stalled",
        r"outer gave way to last: no \x1b[2J luck",
    )


def test_a_solver_that_gives_way_says_why(paper, monkeypatch, caplog):
    failing = mock.Mock(side_effect=transship.SolverError("It broke at 100%s."))
    engine = replace(solvers.highs(), run=failing)
    monkeypatch.setattr(solvers, "highs", lambda: engine)
    with caplog.at_level(logging.INFO, "transship"):
        plan = transship.solve(transship.build_model(paper), "auto")
    sentence = "highs gave way to cbc: It broke at 100%s."
    assert plan.statistics["fallbacks"] == (sentence,)
    assert f"Fallback: {sentence}" in caplog.messages


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "shown"), [([], []), (["--verbose"], ["Solved"]), (["-vv"], ["Solved", "Round 1"])]
)
def test_the_command_line_shows_the_log_and_leaves_the_logger_as_it_was(flags, shown):
    done = run("solve", DATA / "paper", *flags)
    assert [word for word in ("Solved", "Round 1") if f"{word}:" in done.stderr] == shown
    assert done.stdout == run("solve", DATA / "paper").stdout
    logger = logging.getLogger("transship")
    assert (logger.level, [*map(type, logger.handlers)]) == (logging.NOTSET, [logging.NullHandler])
