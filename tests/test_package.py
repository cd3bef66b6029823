"""What importing costs, and what happens without the extras."""

import re
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

import transship
from tests.helpers import DATA, ROOT

OPTIONAL = {"matplotlib", "jinja2", "pylmcf", "openpyxl", "xlsxwriter", "dask", "distributed"}


def test_imports_between_the_folders_point_one_way():
    imported = defaultdict(set)
    for path in (ROOT / "transship").rglob("*.py"):
        part = path.relative_to(ROOT).parts[1].removesuffix(".py")
        found = re.findall(r"from transship\.(\w+)", path.read_text(encoding="utf-8"))
        imported[part] |= set(found) - {part}
    order = list(TopologicalSorter(imported).static_order())  # A circle raises, and is named.
    layers = ["_tables", "_model", "_engines", "_methods", "_solving", "_analysis", "_cli"]
    assert sorted(layers, key=order.index) == layers


def test_importing_and_solving_load_no_optional_package():
    script = "import sys, transship as t; t.solve(t.read(sys.argv[1])); print(*sys.modules)"
    command = [sys.executable, "-W", "error", "-c", script, DATA / "paper"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "pulp" in loaded
    assert not OPTIONAL & set(loaded)


@pytest.mark.parametrize(
    ("module", "use"),
    [
        ("pylmcf", lambda plan, _: transship.solve(plan.problem, "network")),
        ("xlsxwriter", lambda plan, folder: transship.write(plan, folder / "plan.xlsx")),
        ("jinja2", lambda plan, folder: transship.write(plan, folder / "plan.html")),
        ("matplotlib.pyplot", lambda plan, _: transship.plot.network(plan)),
    ],
)
def test_a_missing_extra_gives_its_install_command(paper_plan, tmp_path, monkeypatch, module, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(transship.TransshipError, match=f"pip install {module.partition('.')[0]}"):
        use(paper_plan, tmp_path)
    assert not list(tmp_path.iterdir())
