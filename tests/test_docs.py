"""The manual's examples run and print what it says, and its reference is complete."""

import inspect
import re
import shlex
import shutil
import subprocess

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

import transship
from tests.helpers import DATA, ROOT
from transship._cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Python and what it prints; a terminal session; or a file, named in the paragraph before it.
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```(?:\n\n```text\n(?P<shown>.*?)```)?"
    r"|```console\n(?P<session>.*?)```"
    r"|`(?P<path>[\w/]+\.csv)`[^`]*```csv\n(?P<rows>.*?)```",
    re.DOTALL,
)


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def output_of(command):
    program, *arguments = shlex.split(command)
    if program != "transship":
        return subprocess.check_output([program, *arguments], text=True)
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.mark.slow
@pytest.mark.filterwarnings("error::transship.InputWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in text_of(p)], ids=lambda p: p.name
)
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in EXAMPLE.finditer(text_of(page)):
        if example["code"]:
            exec(example["code"], names)
            assert capsys.readouterr().out == (example["shown"] or "")
        elif example["path"]:
            (tmp_path / example["path"]).write_text(example["rows"], encoding="utf-8")
        else:
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", example[0], re.M):
                assert output_of(command) == shown
    plt.close("all")


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", text_of(page)):
            path = page.parent / (target or page.name)
            assert path.exists(), f"{page.name}: {target}"
            assert not anchor or anchor in anchors_of(path), f"{page.name}: {target}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def test_the_reference_has_every_public_name_and_signature():
    reference = text_of(ROOT / "docs" / "api.md")
    for prefix, module in (
        ("", transship),
        ("demand.", transship.demand),
        ("plot.", transship.plot),
    ):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing) or thing is transship.Problem:
                parameters = inspect.signature(thing).parameters.values()
                bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
                assert f"`{prefix}{name}{bare}`" in reference
            elif inspect.isclass(thing):
                assert f"`{name}`" in reference
