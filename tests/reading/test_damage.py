"""Any damaged copy of valid files gives a problem or an ``InputError``, and never a traceback."""

import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import transship
from tests.reading.folders import PLANTS, SHOPS, save, save_xlsx

SAMPLES = [
    PLANTS,
    PLANTS | {"demands.csv": "node,mean,std,price | Leeds,30,2,9 | York,20,1,9"},
    PLANTS | {"demands.csv": "node,p10,p90,price | Leeds,3,20,9 | York,2,10,9"},
    {"costs.csv": ",To,, | From,Leeds,York,Supply | Hull,1,5,30 | Goole,6,2,20 | Demand,30,20,"},
    SHOPS | {"history.csv": "week,Leeds,York,All | 1,10,5,15 | 2,20,15,35 | All,30,20,50"},
    SHOPS | {"history.csv": "store,Jan,Feb | Leeds,10,20 | York,5,15"},
    SHOPS
    | {
        "history.csv": "date,store,qty,sku | 2025-01-06 09:10,Leeds,4,a | 13/1/2025,York,6,b",
        "settings.csv": "setting,value | every,week | column,qty=quantity",
    },
    {
        "costs.csv": "origin,destination,cost,lead_time,mode | Depot,Leeds,1,1,van",
        "supplies.csv": "node,product,supply | Depot,tea,9 | Depot,,5",
        "demands.csv": "node,product,period,quantity,price | Leeds,tea,1,4,5 | Leeds,jam,2,3,5",
        "nodes.csv": "node,holding_cost,storage,fixed_cost | Depot,1,9,2",
        "products.csv": "product,size,kg | tea,1,1.5 | jam,2,1",
        "periods.csv": "period | 1 | 2",
        "limits.csv": "name,period,mode,capacity,measure | A,each,van,9,kg | B,1,,5,",
        "settings.csv": "setting,value | surplus,keep",
    },
    SHOPS
    | {
        "demands.csv": "scenario,node,quantity | wet,Leeds,4 | dry,York,3",
        "scenarios.csv": "scenario,probability | wet,0.25 | dry,0.75",
        "recourse.csv": "origin,destination,cost,capacity | Leeds,York,1,2",
        "settings.csv": "setting,value | surplus,keep | risk_aversion,0.5",
    },
]
CELLS = ["", " ", "Total", "All", "x", "-1", "0", "1e999", "1,5", '"', "$5", "NaN", "node", "To"]
CELLS += ["period", "quantity", "origin", "Leeds", "2025-02-30", "1/2/2025", "9" * 30, "é", "=1"]
CELLS += ["each", "-", "product", "scenario", "capacity"]
EDITS = st.tuples(
    st.integers(0, 7),
    st.sampled_from(["cell", "row", "column", "no row", "no column", "row twice", "cut"]),
    st.integers(0, 5),
    st.integers(0, 5),
    st.sampled_from(CELLS),
)


def damaged(rows, how, number, at, cell):
    number, rows = number % max(len(rows), 1), [list(row) for row in rows]
    if how in ("no row", "row twice", "cut"):
        after = {
            "no row": rows[number + 1 :],
            "row twice": rows[number : number + 1] + rows[number:],
        }
        return rows[:number] + after.get(how, [])
    for place, row in enumerate(rows):
        if how == "no column":
            del row[at : at + 1]
        elif how == "row" and place == number:
            row[:] = [cell] * len(row)
        elif row and (place == number if how == "cell" else how == "column" and place > 0):
            row[at % len(row)] = cell
    return rows


@pytest.mark.slow
@settings(max_examples=5 * settings.default.max_examples)
@given(st.sampled_from(SAMPLES), st.lists(EDITS, min_size=1, max_size=4), st.integers(0, 9))
def test_damaged_tables_give_a_problem_or_an_input_error(files, edits, form):
    tables = {name: [row.split(",") for row in text.split(" | ")] for name, text in files.items()}
    for which, *edit in edits:
        name = list(tables)[which % len(tables)]
        tables[name] = damaged(tables[name], *edit)
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=transship.InputWarning),
        suppress(transship.InputError),
    ):
        if form == 9:
            path = save_xlsx(Path(folder, "a.xlsx"), {n[:-4]: rows for n, rows in tables.items()})
        else:
            texts = {name: " | ".join(map(",".join, rows)) for name, rows in tables.items()}
            path = save(Path(folder), texts)
        problems = (
            transship.read_many(path, by="sku").values() if form == 8 else [transship.read(path)]
        )
        for problem in problems:
            assert "open route" in transship.describe(problem)
