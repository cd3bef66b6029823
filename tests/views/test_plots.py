"""The pictures."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.path import Path

import transship
from tests.helpers import DATA, network
from tests.views.problems import MARKUP, PROBLEMS, depots, shortages, two_stores
from transship import plot
from transship._views.places import outlines, surroundings


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def retail():
    return transship.solve(PROBLEMS["map"]())


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_each_picture_draws_on_the_axes_given(problem):
    plan = transship.solve(problem(), "highs")
    figure, axes = plt.subplots(3, figsize=(8, 12), dpi=40)
    for draw, ax in zip((plot.network, plot.deliveries, plot.profit), axes, strict=True):
        assert draw(plan, ax=ax) is ax
    figure.canvas.draw()


def test_the_network_shows_flows_names_and_prohibitions(paper_plan):
    ax = plot.network(paper_plan)
    assert {"S1", "S5", "10", "5", "2", "4"} <= {text.get_text() for text in ax.texts}
    keys = [text.get_text() for text in ax.get_legend().get_texts()]
    assert keys == ["source", "sink", "flow, up to 10", "prohibited"]


def test_the_charts_show_the_paper_s_figures(paper_plan):
    assert [bar.get_width() for bar in plot.closures(paper_plan, top=3).patches] == [5.5, 8, 28]
    assert plot.deliveries(paper_plan).collections[-1].get_offsets()[:, 0].tolist() == [9, 12]
    assert [line.get_xdata()[0] for line in plot.profit(paper_plan).lines] == pytest.approx(
        [80, 80, 109]
    )


def test_the_retail_case_transships_and_stands_on_the_map(retail):
    assert (retail.transshipments.filter(like=" hub") > 0).sum() == 8
    ax = plot.network(retail)
    longitude, latitude = ax.collections[2].get_offsets()[0]
    assert (round(latitude), round(longitude)) == (53, 13)  # Berlin.
    assert any(ring.contains_point((13.4, 52.5)) for ring in ax.collections[-1].get_paths())
    assert "Outlines: Natural Earth" in [text.get_text() for text in ax.texts]


@pytest.mark.slow
def test_names_do_not_cover_each_other(retail):
    ax = plot.network(retail)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert {"Duisburg plant", "Köln hub"} <= {text.get_text() for text in ax.texts}
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


@pytest.mark.parametrize(
    ("longitude", "latitude", "countries"),
    [
        (2.35, 48.86, 1),  # Paris.
        (3, 56, 0),  # The North Sea.
        (51, 42, 0),  # The Caspian.
        (28.2, -29.6, 2),  # Lesotho, on top of South Africa.
        (-175, 66.5, 1),  # Chukotka, beyond the date line, counted both ways round.
        (185, 66.5, 1),
        (0, 65, 0),  # The Norwegian Sea, which a jump at the date line would cross.
        (0, -85, 1),
    ],
)
def test_the_outlines_tell_land_from_sea(longitude, latitude, countries):
    rings = outlines(surroundings(np.array([[longitude, latitude]])))
    assert sum(Path(ring).contains_point((longitude, latitude)) for ring in rings) == countries


def test_products_and_periods_are_summed_and_chinese_names_show():
    """A missing glyph is a warning, which fails the test."""
    if not any("CJK" in font.name for font in font_manager.fontManager.ttflist):
        pytest.skip("Matplotlib knows of no font for Chinese.")
    plan = transship.solve(depots(), "highs")
    ax = plot.network(plan)
    assert {"北京", "90", "45"} <= {text.get_text() for text in ax.texts}
    ax.figure.canvas.draw()
    ax = plot.deliveries(plan)
    rows = [name.get_text() for name in ax.get_yticklabels()]
    assert ax.collections[-1].get_offsets()[rows.index("北京, tea, 2"), 0] == 20
    ax.figure.canvas.draw()


def test_profit_takes_scenarios_whole():
    """Both stores sell nothing one time in ten. Drawn apart, it would be one in a hundred."""
    ax = plot.profit(transship.solve(two_stores()))
    assert legend_of(ax) == ["worst 5% average −20", "5th percentile −20", "expected 52"]
    heights = [bar.get_height() for bar in ax.patches if bar.get_height()]
    assert heights == pytest.approx([10, 90])
    assert ax.get_title("left") == "2 scenarios"


def test_profit_says_when_nodes_are_taken_as_independent(paper_plan):
    assert "taken as independent" in plot.profit(paper_plan).get_title("left")


def test_without_prices_the_charts_speak_of_cost():
    plan = transship.solve(shortages())
    ax = plot.profit(plan)
    assert ax.get_xlabel() == "total cost"
    assert legend_of(ax) == ["worst 5% average 40", "95th percentile 40", "expected 25"]
    assert "total cost" in plot.closures(plan).get_xlabel()
    assert legend_of(plot.profit(transship.simulate(plan, seed=0)))[0] == "worst 5% average 40"
    weeks = pd.DataFrame({"node": "b", "week": [1, 2], "quantity": [10, 20]})
    ax = plot.frontier(
        transship.frontier(shortages().replace(demands=weeks, scenarios="week"), [0])
    )
    assert ax.get_ylabel() == "expected total cost"
    assert ax.lines[0].get_xydata().tolist() == [[40, 25]]


def test_a_closure_that_holds_for_one_period_names_it():
    costs = depots().costs
    costs = pd.concat([costs[1:], costs[:1].assign(period=1)]).query("destination != 'South'")
    ax = plot.closures(transship.solve(depots(costs=costs), "highs"))
    assert "Mill → North (1)" in [name.get_text() for name in ax.get_yticklabels()]


def test_the_frontier_names_each_distinct_plan_by_its_weights():
    """Twenty units earn 52 or, at worst, −20. From a weight of 52/72 it is better to send none."""
    ax = plot.frontier(transship.frontier(two_stores(), solver="highs"))
    points = {text.get_text(): list(text.xy) for text in ax.texts}
    assert points == {"0–0.5": pytest.approx([-20, 52]), "0.75–1": pytest.approx([0, 0])}


@pytest.mark.parametrize("given", [None, pd.DataFrame({"cvar": [1]})])
def test_the_frontier_asks_for_its_table(given):
    with pytest.raises(transship.InputError, match=r"Give frontier\(problem\)"):
        plot.frontier(given)


@pytest.mark.slow
def test_the_retail_script_makes_a_problem_of_the_stated_size(tmp_path):
    subprocess.run([sys.executable, DATA / "make_retail.py", tmp_path], check=True)
    kinds = transship.read(tmp_path).nodes["kind"].value_counts().to_dict()
    assert kinds == {"store": 100, "hub": 8, "plant": 5}


def test_a_notebook_shows_a_label_as_text():
    problem = PROBLEMS["some coordinates"]()
    for shown in (
        transship.solve(problem),
        transship.trace(problem),
        transship.solve_many({MARKUP: problem}),
    ):
        assert "&lt;/script&gt;" in shown._repr_html_()
        assert "<img" not in shown._repr_html_()


def test_parallel_closures_are_told_apart():
    routes = [("a", "b", 1, {"mode": "rail", "capacity": 1}), ("a", "b", 3, {"mode": "road"})]
    ax = transship.plot.closures(transship.solve(network(routes, {"a": 2}, {"b": 2})))
    assert [name.get_text() for name in ax.get_yticklabels()] == ["a → b (rail)", "a → b (road)"]
