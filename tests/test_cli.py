"""The command line."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import transship
from tests.helpers import DATA, PAPER_FLOWS, network
from tests.reading.folders import SHOPS, save
from transship._cli import app


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_paper_s_plan_is_printed():
    command = [sys.executable, "-m", "transship", "solve", DATA / "paper", "--cross-check"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    rows = [line.split()[:3] for line in done.stdout.splitlines()]
    assert all([*pair, str(amount)] in rows for pair, amount in PAPER_FLOWS.items())
    assert "expected profit 109\n" in done.stdout
    assert "the solvers agree" in done.stdout
    assert not done.stderr


def test_json_holds_the_plan(solver):
    plan = json.loads(run("solve", DATA / "paper", "--json", "--solver", solver).stdout)
    assert (plan["status"], plan["expected_profit"]) == ("optimal", 109)
    assert {(f["origin"], f["destination"]): f["quantity"] for f in plan["flows"]} == PAPER_FLOWS


def test_no_plan_is_status_1_and_the_remedy_works(tmp_path):
    transship.write(network([("a", "b", 1)], {"a": 9}, {"b": 5}), tmp_path)
    result = run("solve", tmp_path, "--json")
    assert (result.exit_code, json.loads(result.stdout)["status"]) == (1, "infeasible")
    assert "--surplus keep" in result.stderr
    assert run("solve", tmp_path, "--surplus", "keep").exit_code == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--solver", "cbx"], "Did you mean 'cbc'"),
        (["--surplus", "all"], "'ship'"),
        (["--out", DATA / "paper"], "input tables"),
        (["--out", "plan.pdf"], "Name a folder"),
        (["--by", "product"], "No table has a column"),
        (["--time-limit", "0"], "above 0"),
        (["--encoding", "klingon"], "not known"),
    ],
)
def test_a_mistake_is_status_2_and_a_sentence(options, words):
    result = run("solve", DATA / "paper", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


@pytest.mark.parametrize("name", ["start", "start.xlsx"])
def test_the_example_solves_and_is_not_written_twice(tmp_path, name):
    assert run("example", tmp_path / name).exit_code == 0
    assert "expected profit 109" in run("solve", tmp_path / name, "--out", tmp_path / "plan").stdout
    assert (tmp_path / "plan" / "flows.csv").exists()
    assert run("example", tmp_path / name).exit_code == 2


def test_a_label_cannot_drive_the_terminal(tmp_path):
    transship.write(network([("\x1b[2Ja", "b", 1)], {"\x1b[2Ja": 1}, {"b": 1}), tmp_path)
    assert "\\x1b[2Ja" in run("solve", tmp_path).stdout


def test_each_product_is_solved_and_a_bad_one_is_named(tmp_path):
    texts = {
        "costs": ",shop\ndepot,1",
        "supplies": "Product,node,supply\ntea,depot,5\n007,depot,2\njam,depot,lots",
        "history": "product,week,node,quantity\n"
        "tea,1,shop,5\ntea,2,shop,5\n007,1,shop,2\njam,1,shop,1",
        "nodes": "node,price\nshop,10",
    }
    for table, text in texts.items():
        (tmp_path / f"{table}.csv").write_text(text)
    result = run(
        "solve", tmp_path, "--by", "product", "--cross-check", "--out", tmp_path / "plans.xlsx"
    )
    assert result.exit_code == 2
    assert "jam: supplies.csv, row 4, column 'supply'" in result.stdout
    summary = pd.read_excel(tmp_path / "plans.xlsx", engine="openpyxl")
    # Product 007 sold nothing in week 2, so half of its two units sell.
    assert summary["expected_profit"].dropna().tolist() == [45, 8]
    assert (
        json.loads(run("solve", tmp_path, "--by", "product", "--json").stdout)["expected_profit"]
        == 53
    )


def test_the_plan_is_saved_though_nobody_reads_the_output(tmp_path):
    command = [sys.executable, "-u", "-m", "transship", "solve", DATA / "paper", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert len(pd.read_csv(tmp_path / "flows.csv")) == len(PAPER_FLOWS)


def test_what_was_read_comes_before_the_plan_and_alone_on_request(tmp_path):
    sales = "Branch,At,Net sold | Leeds,2025-01-06 09:10,4 | Leeds,2025-01-06 09:20,6"
    save(tmp_path, SHOPS | {"history.csv": sales})
    first = run("check", tmp_path)
    assert (first.exit_code, "--column" in first.stderr) == (2, True)
    options = [tmp_path, "--column", "Net sold=quantity", "--surplus", "keep"]
    assert "--every day" in run("check", *options).stderr
    checked, solved = (run(verb, *options, "--every", "day").stdout for verb in ("check", "solve"))
    assert "quantity = 'Net sold', period = 'At'" in checked
    assert "profit" not in checked
    assert solved.splitlines()[:3] == checked.splitlines()[:3]
    assert "expected profit 40" in solved.splitlines()[4]


def test_each_product_is_checked(tmp_path):
    save(tmp_path, SHOPS | {"history.csv": "sku,store,qty | tea,Leeds,4 | jam,Leds,6"})
    result = run("check", tmp_path, "--by", "sku")
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (2, "1 of 2 products can be read.")
    assert "jam: history.csv, row 3" in result.stderr


def test_a_plan_that_the_simplex_cannot_check_is_printed(tmp_path):
    problem = network([("a", "b", 1, {"gain": 0.5})], {"a": 4}, {"b": 2})
    transship.write(problem, tmp_path)
    result = run("solve", tmp_path, "--cross-check")
    assert result.exit_code == 0
    assert "total cost 4" in result.stdout
    assert "Cross-check: not made" in result.stdout
    record = json.loads(run("solve", tmp_path, "--cross-check", "--json").stdout)
    assert (record["expected_profit"], record["cross_check"]["agree"]) == (-4, None)


def test_a_console_in_cp1252_gets_plain_signs(tmp_path):
    transship.write(
        network([("Łeba", "Köln", 1, {"capacity": 1})], {"Łeba": 2}, {"Köln": 2}), tmp_path
    )
    command = [sys.executable, "-m", "transship", "solve", tmp_path]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert (done.returncode, b"\\u0141eba -> K\xf6ln" in done.stderr) == (1, True)


@pytest.mark.parametrize("step", ["open", "replace"])
def test_a_locked_file_gets_a_sentence(tmp_path, monkeypatch, step):
    transship.write(transship.solve(transship.read(DATA / "paper")), out := tmp_path / "plan.xlsx")

    def locked(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(*((zipfile, "ZipFile") if step == "open" else (Path, "replace")), locked)
    result = run("solve", DATA / "paper", "--out", out)
    assert (result.exit_code, "Close it in other programs" in result.stderr) == (2, True)
