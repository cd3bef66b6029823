"""The pictures and the report."""

import base64
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest

import transship
from benchmarks import workloads
from tests.helpers import DATA, network
from transship import plot

HOSTILE = '<script>alert("$x^$")</script>'
PLANS = {
    "map": lambda: transship.read(DATA / "retail"),
    "gains": lambda: transship.read(DATA / "aircraft"),
    "no coordinates": lambda: transship.Problem(**workloads.tables("small")),
    "nothing shipped": lambda: network(
        [("a", "b", 5)], {"a": 1}, {"b": 1}, surplus="keep", price={"b": 1}
    ),
    "no sinks": lambda: network([("a", "b", 1)], {}, {}),
    "some coordinates": lambda: network(
        [("a", "h", 1), ("h", HOSTILE, 1)],
        {"a": 1},
        {HOSTILE: 1},
        latitude={"a": 5, "h": 5},
        longitude={"a": 179, "h": -179},
    ),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def page(plan, tmp_path):
    transship.write(plan, tmp_path / "plan.html")
    return (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("problem", PLANS.values(), ids=PLANS)
def test_each_picture_draws_on_the_axes_given(problem):
    plan = transship.solve(problem())
    figure, axes = plt.subplots(4, figsize=(8, 16))
    for name, ax in zip(plot.__all__, axes, strict=True):
        assert getattr(plot, name)(plan, ax=ax) is ax
    figure.canvas.draw()


def test_the_network_shows_flows_names_and_prohibitions(paper_plan):
    ax = plot.network(paper_plan)
    assert {"S1", "S5", "10", "5", "2", "4"} <= {text.get_text() for text in ax.texts}
    keys = [text.get_text() for text in ax.get_legend().get_texts()]
    assert keys == ["source", "sink", "flow, up to 10", "prohibited"]


def test_the_charts_show_the_paper_s_figures(paper_plan):
    assert [bar.get_width() for bar in plot.closures(paper_plan, top=3).patches] == [5.5, 8, 28]
    assert plot.deliveries(paper_plan).collections[-1].get_offsets()[:, 0].tolist() == [9, 12]
    assert [line.get_xdata()[0] for line in plot.profit(paper_plan).lines] == [80, 80, 109]


def test_the_retail_case_transships_and_stands_on_the_map():
    plan = transship.solve(transship.read(DATA / "retail"))
    assert (plan.transshipments.filter(like=" hub") > 0).sum() == 8
    longitude, latitude = plot.network(plan).collections[2].get_offsets()[0]
    assert (round(latitude), round(longitude)) == (53, 13)  # Berlin.


def test_the_retail_script_makes_a_problem_of_the_stated_size(tmp_path):
    subprocess.run([sys.executable, DATA / "make_retail.py", tmp_path], check=True)
    kinds = transship.read(tmp_path).nodes["kind"].value_counts().to_dict()
    assert kinds == {"store": 100, "hub": 8, "plant": 5}


@pytest.mark.parametrize("problem", PLANS.values(), ids=PLANS)
def test_the_report_is_self_contained_and_escaped(problem, tmp_path):
    html = page(transship.solve(problem()), tmp_path)
    assert "<script" not in html
    sources = re.findall(r'(?:src|href)="([^"]*)"', html)
    assert len(sources) == (2 if "poses no risk" in html else 3)
    for source in sources:
        image = ElementTree.fromstring(
            base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        )
        assert image.tag.endswith("svg")


def test_the_report_has_the_headline_figures(paper_plan, tmp_path):
    html = page(paper_plan, tmp_path)
    assert "Expected profit</span><b>109</b>" in html
    assert "In a bad period</span><b>80</b>" in html
    assert f"<b>{19.7 / 21.5:.1%}</b>" in html
    assert "This plan was given" in page(
        transship.evaluate(paper_plan.problem, paper_plan.flows), tmp_path
    )


def test_a_notebook_shows_a_label_as_text():
    problem = PLANS["some coordinates"]()
    for shown in (
        transship.solve(problem),
        transship.trace(problem),
        transship.solve_many({HOSTILE: problem}),
    ):
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script" not in shown._repr_html_()


def test_the_report_of_a_problem_without_prices_speaks_of_cost(tmp_path):
    """Ten units cost 10, and in half of the periods ten more are missed at 3 each."""
    problem = network([("a", "b", 1)], {"a": 10}, {"b": {10: 0.5, 20: 0.5}}, shortage_cost={"b": 3})
    html = page(transship.solve(problem), tmp_path)
    assert "the cost lies between 10 and 40" in html
    assert "chance of a loss" not in html


def test_parallel_closures_are_told_apart():
    routes = [("a", "b", 1, {"mode": "rail", "capacity": 1}), ("a", "b", 3, {"mode": "road"})]
    ax = transship.plot.closures(transship.solve(network(routes, {"a": 2}, {"b": 2})))
    assert [name.get_text() for name in ax.get_yticklabels()] == ["a → b (rail)", "a → b (road)"]
