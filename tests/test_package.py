"""What importing costs, and what happens without the extras."""

import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import transship
from tests.helpers import DATA, ROOT

OPTIONAL = {"matplotlib", "jinja2", "pylmcf", "openpyxl", "xlsxwriter", "dask", "distributed"}


# A part may import only from those in the lines above its own.
LAYERS = """
    _errors _text _arrays _tolerances _frozen
    _optional _sizes _shortest_paths
    _runtime _schema
    _tables
    _demand _model
    _compile _engines _reference
    _methods _problem
    _verify
    _diagnosis _results
    _plan
    _solving
    _batch
    _analysis
    _policy
    _views
    _io
    _cli _pickles demand plot rules
    __init__ __main__
"""


def imports():
    """Each module of the package, and those that it imports from."""
    for path in (ROOT / "transship").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT / "transship").with_suffix("").parts)
        yield (
            module,
            set(re.findall(r"from transship\.([\w.]+) import", path.read_text(encoding="utf-8"))),
        )


def test_imports_point_one_way():
    TopologicalSorter(dict(imports())).prepare()  # A circle raises, and is named.
    layer = {part: at for at, line in enumerate(LAYERS.splitlines()) for part in line.split()}
    parts = {(a.split(".")[0], b.split(".")[0]) for a, imported in imports() for b in imported}
    assert not [(a, b) for a, b in parts if a != b and layer[a] <= layer[b]]


def test_no_module_is_hidden_by_the_stand_in_for_one_of_an_old_release():
    loaded = (
        sys.modules.get(f"transship.{name}".removesuffix(".__init__")) for name, _ in imports()
    )
    assert not [module for module in loaded if module and module.__spec__ is None]


@pytest.mark.slow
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


def test_importing_loads_none_of_scipys_slow_parts():
    # PuLP 4 loads scipy.sparse itself, so only what comes after PuLP counts.
    script = "import sys, pulp; old = {*sys.modules}; import transship; "
    script += "print(*sys.modules.keys() - old)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"scipy.sparse", "scipy.linalg", "scipy.optimize", "scipy.stats"} & {
        *run.stdout.split()
    }
