"""Problems and plans of the wider model, written and read again."""

import pandas as pd
import pytest

import transship
from tests.helpers import DATA
from tests.reading.folders import SHOPS, save
from tests.wide_problems import random_problem

TABLES = ("costs", "supplies", "demands", "nodes", "products", "scenarios", "limits", "recourse")
ODD = ["007", "7.10", "=1+1", "NA", "a;b", 'say "hi", twice', "Köln|北京", "product"]


def records(frame):
    """The rows in any order, without blanks, and with numbers to 12 digits."""
    rows = [] if frame is None else frame.to_dict("records")
    shown = (
        {k: f"{v:.12g}" if isinstance(v, float) else repr(v) for k, v in row.items() if pd.notna(v)}
        for row in rows
    )
    return sorted(sorted(row.items()) for row in shown)


def assert_equal(found, problem):
    for name in (*TABLES, "in_transit"):
        tables = [getattr(each, name) for each in (found, problem)]
        if name in ("supplies", "demands"):  # Attributes move to ``nodes``.
            tables[1] = tables[1][tables[0].columns]
        assert records(tables[0]) == records(tables[1]), name
    for name in ("periods", "surplus", "risk_aversion", "tail", "unmet"):
        assert getattr(found, name) == getattr(problem, name)


def settings_of(folder):
    return pd.read_csv(folder / "settings.csv", index_col=0)["value"].to_dict()


def shop(**options):
    """A shop that sells 4, from a depot of 10."""
    costs = pd.DataFrame({"origin": ["Depot"], "destination": ["Shop"], "cost": [1]})
    demands = pd.DataFrame({"node": ["Shop"], "quantity": 4, "price": 5})
    return transship.Problem(costs, {"Depot": 10}, demands, surplus="keep", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::transship.InputWarning")
@pytest.mark.parametrize("seed", range(24))
def test_a_mixed_problem_comes_back(seed, tmp_path):
    problem = transship.Problem(**random_problem(seed))
    transship.write(problem, path := tmp_path / ("p" if seed % 4 else "p.xlsx"))
    assert_equal(transship.read(path), problem)


@pytest.mark.parametrize("name", ["p", "p.xlsx"])
@pytest.mark.parametrize(
    "keys",
    [
        {"products": ODD, "periods": ODD[:-1]},
        {"products": [7, 12], "periods": ["1", "2"]},
        {"periods": pd.date_range("2025-01-06", periods=3, freq="7D")},
        {"periods": pd.date_range("2025-01-06", periods=3, freq="8h")},
    ],
)
def test_keys_keep_their_spelling_and_their_type(keys, name, tmp_path):
    picks = {keyword[:-1]: [*labels][:2] for keyword, labels in keys.items()}
    problem = shop(**keys, limits=pd.DataFrame(picks | {"capacity": [1, 2]}))
    transship.write(problem, tmp_path / name)
    assert_equal(transship.read(tmp_path / name), problem)


def test_only_a_problem_that_needs_it_is_format_2(paper, tmp_path):
    transship.write(paper, tmp_path / "paper")
    transship.write(shop(periods=[1, 2]), tmp_path / "shop")
    assert settings_of(tmp_path / "paper") == {"format": "1", "surplus": "ship", "labels": "text"}
    assert settings_of(tmp_path / "shop")["format"] == "2"


@pytest.mark.parametrize("name", ["p", "p.xlsx"])
def test_a_history_stays_format_1_and_keeps_its_weeks(name, paper, tmp_path):
    sales = "week,node,quantity | 2025-01-06,Leeds,10 | 2025-01-06,York,5 | 2025-01-13,Leeds,20"
    problem = transship.read(save(tmp_path, SHOPS | {"history.csv": sales})).replace(surplus="keep")
    transship.write(problem, path := tmp_path / name)
    assert_equal(transship.read(path), problem)
    assert name != "p" or settings_of(path)["format"] == "1"
    transship.write(paper, path)
    assert transship.read(path).scenarios is None


def test_edited_distributions_come_before_the_stored_weeks(tmp_path):
    transship.write(transship.read(DATA / "retail"), tmp_path)
    demands = pd.read_csv(tmp_path / "demands.csv").eval("quantity = quantity + 1")
    demands.to_csv(tmp_path / "demands.csv", index=False)
    with pytest.warns(transship.InputWarning, match="no longer give the demands"):
        problem = transship.read(tmp_path)
    assert (problem.scenarios, problem.demands["quantity"].sum()) == (
        None,
        demands["quantity"].sum(),
    )


@pytest.mark.parametrize("name", ["p", "p.xlsx"])
def test_an_earlier_problem_s_limits_are_neither_mixed_in_nor_lost(name, tmp_path):
    for capacity in (2, 3):
        transship.write(shop(limits={"capacity": capacity}), tmp_path / name)
    with pytest.raises(transship.InputError, match="'limits"):
        transship.write(shop(), tmp_path / name)
    assert transship.read(tmp_path / name).limits["capacity"].tolist() == [3]


def test_a_file_of_the_user_s_own_is_not_overwritten(tmp_path):
    save(tmp_path, {"limits.csv": "card,limit | Visa,500"})
    problem = shop(limits={"capacity": 2})
    for subject in (problem, transship.solve(problem)):
        with pytest.raises(transship.InputError, match="would be lost"):
            transship.write(subject, tmp_path)
    transship.write(shop(), tmp_path)
    assert "Visa" in (tmp_path / "limits.csv").read_text()


def test_a_plan_has_the_tables_of_its_own_problem_only(tmp_path):
    transship.write(transship.solve(shop(periods=[1, 2], limits={"capacity": 6})), tmp_path)
    limits = pd.read_csv(tmp_path / "limits.csv")
    assert limits[["used", "marginal_value"]].to_numpy().tolist() == [[6, 5 - 1]]
    assert (tmp_path / "stocks.csv").exists()
    transship.write(transship.solve(shop()), tmp_path)
    assert not {"limits", "stocks"} & {file.stem for file in tmp_path.iterdir()}
