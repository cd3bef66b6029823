"""Past sales as tills and pivot tables give them: the right plan, or the cause and the option."""

import datetime

import openpyxl
import pandas as pd
import pytest

import transship
from tests.reading.folders import SHOPS, cells, profit, save, save_xlsx, sheets_of
from transship import InputError, InputWarning
from transship._problem import compiled_of


@pytest.fixture
def history(tmp_path):
    return lambda text, **files: save(tmp_path, SHOPS | {"history.csv": text} | files)


def two_periods(first, second, first_again, second_again, header="period"):
    rows = zip(
        (first, second, first_again, second_again),
        ["Leeds"] * 2 + ["York"] * 2,
        (10, 20, 5, 15),
        strict=True,
    )
    return " | ".join([f"{header},store,qty", *(f'"{a}",{b},{c}' for a, b, c in rows)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "spellings",
    [
        ("2025-01-06", "2025-01-13", "6 Jan 2025", "2025/1/13"),
        ("2025-01-06", "2025-01-13", "06/01/2025", "13/01/2025"),
        ("2025-01-06", "2025-01-13", "1/6/25", "1/13/25"),
        ("20250106", "13-Jan-25", "Monday, January 6th, 2025", "13.01.2025"),
        ("2025-03-03", "2025-03-10", "3. März 2025", "10 de marzo de 2025"),
        ("2025-01-06 00:00:00", "2025-01-13T00:00:00Z", "2025-01-06", "1/13/2025 12:00 AM"),
        ("2025-01-06 23:59:59", "2025-01-13 23:59:59") * 2,
        ("2025-01-06", "2025-01-13", "45663", "45670"),
        ("01/02/2025", "01/03/2025", "1/2/2025", "1/3/2025"),
        ("1", "2", "01", "2.0"),
        ("W1", "W2", "week 01", "Wk 2"),
        ("Mar", "Apr", "MAR", "april"),
        ("Mon", "Tue", "monday", "Tues"),
        ("2025-01", "2025-02", "Jan 2025", "02/2025"),
        ("Jan-25", "Feb-25", "2025-01", "February 2025"),
        ("2025-W02", "2025-W03", "2025 w2", "Week 3 2025"),
        ("2025-12", "2025-13", "2025/12", "2025/13"),
        ("Q1 2025", "Q2 2025", "2025-Q1", "2025q2"),
        ("Spring", "Autumn", "SPRING ", "autumn"),
        ("2025.1", "2025.10") * 2,
        ("t-1", "t+1") * 2,
        ("2025-01-06", "2025-01-13", "w/c 6 Jan 2025", "Mo, 13.01.2025"),
        ("2025-01", "2025-02", "202501", "2025M02"),
        ("Q1", "Q2", "Quarter 1", "Qtr 2"),
        ("Week 1", "Week 2", "Woche 1", "Semaine 2"),
    ],
    ids=str,
)
def test_periods_are_compared_by_meaning(history, spellings):
    assert profit(history(two_periods(*spellings))) == 90


LINES = "{0},Leeds,4 | {0},Leeds,6 | {1},Leeds,20 | {0},York,5 | {1},York,8 | {1},York,7"


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        *(
            "Posted,store,qty | " + LINES.format(*dates)
            for dates in [
                ("2025-01-06", "2025-01-13"),
                ("20250106", "20250113"),
                ("Jan 2025", "Feb 2025"),
            ]
        ),
        "InvoiceDate,store,qty | " + LINES.format(45663, 45670),
        ",store,qty | " + LINES.format("2025-01-06", "2025-01-13"),
        "Year,store,qty | " + LINES.format("2024-12-31", "2025-12-31"),
        "ID,Outlet,d_1,d_2 | a,Leeds,10,20 | b,York,5,15",
        "week,Filiale,qty | " + LINES.format(1, 2),
        "Yr,week,store,qty | " + LINES.format("2024,1", "2025,1"),
        "week,Branch,qty,Clerk | 1,Leeds,10,A | 2,Leeds,20,B | 1,York,5,A | 2,York,15,B",
        "week,store,Sales,Units | 1,Leeds,$50,10 | 2,Leeds,$99,20 | 1,York,$25,5 | 2,York,$75,15",
        "week,Leeds,York | 1,10,5 | 2,20,15",
        ",Leeds,York | 1,10,5 | 2,20,15",
        "Leeds,York,week | 10,5,1 | 20,15,2",
        "Leeds,York | 10,5 | 20,15",
        "FW,leeds,YORK | W1,10,5 | W2,20,15",
        "year,week,Leeds,York | 2024,1,10,5 | 2025,1,20,15",
        "Posted;Leeds;York | 6.1.2025;4,5; | 6.1.2025;5,5;5,0 | 13.1.2025;20;15",
        "store,2025-01-06,2025-01-13 | Leeds,10,20 | York,5,15",
        ",1,2 | Leeds,10,20 | York,5,15",
        "Branch,Area,Jan,Feb,Total | Leeds,N,10,20,30 | York,N,5,15,20",
    ],
)
def test_columns_are_known_by_what_they_hold(history, text):
    assert profit(history(text)) == 90


LONG = "week,store,qty | 1,Leeds,10 | 2,Leeds,20 | {} | 1,York,5 | 2,York,15 | {}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        LONG.format("Leeds Total,Leeds,30", "York Total,York,20"),
        LONG.format("Yhteensä,Leeds,30", "Yhteensä,York,20"),
        LONG.format("All,Leeds,15", "All,York,10"),  # pandas' margins are means by default.
        LONG.format(",Leeds Summa,30", ",York Summa,20 | ,,50"),
        LONG.format("1,Company,15", "2,Company,35"),
        LONG.format("All,Leeds,30", "All,York,20 | 1,All,15 | 2,All,35 | All,All,50"),
        "month,store,qty | Q1,Leeds,10 | Jan,Leeds,4 | Jan,Leeds,6 | Q2,Leeds,20 | Apr,Leeds,20"
        " | Q1,York,5 | Jan,York,5 | Q2,York,15 | Apr,York,7 | Apr,York,8",
        "period,store,qty | wet,Leeds,10 | dry,Leeds,20 | both,Leeds,30 | wet,York,5 | dry,York,15"
        " | both,York,20",
        "period,store,qty | wet,Leeds,10 | dry,Leeds,20 | Leeds yht,Leeds,30 | wet,York,5"
        " | dry,York,15 | York yht,York,20",
        "Row Labels,Leeds,York,Grand Total | 1,10,5,15 | 2,20,15,35 | Grand Total,30,20,50",
        "store,Jan,Feb,Year | Leeds,10,20,30 | York,5,15,20",
        "store,Mon,Tue,Week | Leeds,10,20,30 | York,5,15,20",
        "store,1,2,All | Leeds,10,20,30 | York,5,15,20 | All,15,35,50",
    ],
)
def test_subtotals_are_left_out_whatever_they_are_called(history, text):
    with pytest.warns(
        InputWarning, match="left out, each the sum|sum of the others, so it is left out"
    ):
        assert profit(history(text)) == 90


@pytest.mark.parametrize(
    "text", ["week,Leeds,York | 1,10,5 | 2,20,15 | 3,,", "store,1,2,3 | Leeds,10,20, | York,5,15,"]
)
def test_a_week_that_is_not_yet_filled_in_is_no_week_without_sales(history, text):
    with pytest.warns(InputWarning, match="no sales at all"):
        assert profit(history(text)) == 90


@pytest.mark.parametrize(
    "text",
    [
        "store,qty,Promotion | Leeds,10,0 | Leeds,10,0 | Leeds,20,1 | Leeds,20,1",
        "store,Sales | Leeds,10.25 | Leeds,19.75",
        "week,store,qty,Channel"
        + "".join(
            f" | {w},Leeds,{5 * w / 2 + 2.5},{by}" for by in ("web", "till") for w in (1, 2, 3)
        ),
    ],
)
def test_ordinary_sales_raise_no_doubt(history, text):
    demands = transship.read(history(text)).demands
    assert demands["quantity"] @ demands["probability"] == pytest.approx(15)


def test_a_week_that_happens_to_be_the_sum_of_others_stays(history):
    folder = history("week,store,qty | 1,Leeds,10 | 2,Leeds,20 | 3,Leeds,30")
    assert transship.read(folder).demands["quantity"].tolist() == [10, 20, 30]


MONEY = "week,store,Qty Ordered,{} | 1,Leeds,10,{s}50 | 2,Leeds,20,{s}99"
MONEY += " | 1,York,5,{s}25 | 2,York,15,{s}75"
DAYS = "{},day,store,qty | {a},6,Leeds,10 | {b},6,Leeds,20 | {a},6,York,5 | {b},6,York,15"
TWO_YEARS = " | 1,Leeds,1 | 2,Leeds,1 | 3,Leeds,1" * 2
CLOCKS = ("2025-01-06 09:10", "2025-01-07 09:40", "6 Jan 2025 1:30 PM", "2025-01-07T23:30+01:00")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words", "option"),
    [
        (two_periods(45663.3, 45664.4, 45663.51, 45664, "Date"), "clock time", {"every": "day"}),
        *(
            (two_periods(*moments, header="Created"), "clock time", {"every": "day"})
            for moments in [
                ("20250106T0910", "Tue Jan  7 09:16:00 2025", "2025-01-06 2pm", "7 Jan 2025 10.30"),
                (1736154901, 1736241301, 1736158900000, 1736245300000),
            ]
        ),
        (two_periods(*CLOCKS), "clock time.*every='day'", {"every": "day"}),
        (MONEY.format("Sales", s="$"), "holds money", {"columns": {"Qty Ordered": "quantity"}}),
        (MONEY.format("Amount (€)", s=""), "money", {"columns": {"qty ordered": "quantity"}}),
        (
            DAYS.format("Mon", a=1, b=2),
            "day of the month",
            {"columns": {"Mon": "period", "day": "period"}},
        ),
        (DAYS.format("Kk", a="Jan", b="Feb"), "day of the month", {"columns": {"Kk": "period"}}),
        (
            "Branch,FW,Net | Leeds,1,10 | Leeds,2,20 | York,1,5 | York,2,15",
            "no column 'quantity'.*columns=",
            {"columns": {"Branch": "node", "FW": "period", "Net": "quantity"}},
        ),
    ],
)
def test_what_is_ambiguous_is_refused_and_the_option_settles_it(history, text, words, option):
    with pytest.raises(InputError, match=words):
        transship.read(history(text))
    assert profit(history(text), **option) == 90


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (
            two_periods("2025-02-01", "2025-03-01", "01/02/2025", "01/03/2025"),
            {},
            "1 February 2025 or 2 January",
        ),
        (two_periods(*["01/02/2025", "02/02/2025"] * 2), {"every": "day"}, "ambiguous"),
        (two_periods("13/01/2025", "14/01/2025", "01/13/2025", "01/14/2025"), {}, "month first"),
        (two_periods(*["25/01/06", "25/01/13"] * 2), {"every": "week"}, "year first or last"),
        (two_periods(1, 2, 1, 2), {"every": "week"}, "'1' is no date"),
        ("store,qty | Leeds,1", {"every": "week"}, "no column of dates"),
        (two_periods(1, 2, 1, 2), {"every": "weak"}, "Did you mean 'week'"),
        (two_periods(1, 2, 1, 2), {"columns": {"stor": "node"}}, "Did you mean 'store'"),
        (two_periods(1, 2, 1, 2), {"columns": {"node": "Branch"}}, "Your header comes first"),
        (LONG.format("Total,Leeds,31", "Total,York,20"), {}, "a total, not a period"),
        ("week,Leeds,Yrok | 1,10,5 | 2,20,15", {}, "Did you mean 'York'"),
        ("week,Leeds,York | 1,$10,$5 | 2,$20,$15", {}, "holds money"),
    ],
)
def test_other_mistakes_are_named(history, text, options, words):
    with pytest.raises(InputError, match=words):
        transship.read(history(text), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MONEY.format("Sales", s=""), "may be money.*'Qty Ordered': 'quantity'"),
        ("store,N,Sales | Leeds,10,49.90", "may be money.*'N': 'quantity'"),
        (two_periods(*(f"2025-01-06 {hour}:00" for hour in (9, 10, 9, 10))), "every="),
        ("day,store,qty | " + LINES.format(6, 7), "If it is a day of the month"),
        ("FW,store,qty | " + LINES.format(1, 2), "If 'FW' is the period"),
        (
            "week,Posted,store,qty | " + LINES.format("1,2024-01-01", "1,2025-01-01"),
            "not of 'Posted'",
        ),
        ("Opened,store,qty | 2001-01-01,Leeds,1 | 2001-01-01,Leeds,2", "not taken as the period"),
        ("store,Amount | Leeds,49.99 | Leeds,12.34 | York,5", "'Amount' is read as units, but may"),
        (two_periods("09:15", "14:00", "09:20", "14:05"), "'09:20' has a clock time"),
        *(
            ("Bucket,store,qty | " + LINES.format(*pair), "If 'Bucket' is the period")
            for pair in [("W1", "W2"), ("Mon", "Tue"), ("2025Q1", "2025Q2"), (45663, 45670)]
        ),
        ("week,store,qty" + TWO_YEARS, "comes round again.*'year'"),
        (LONG.format("99,Leeds,30", "99,York,20"), "period '99' is the sum of the others"),
        (LONG.format("Best,Leeds,21", "Best,York,14"), "'Best' is unlike the other periods"),
    ],
)
def test_a_reading_that_may_be_wrong_is_said(history, text, words):
    with pytest.warns(InputWarning) as said:
        transship.read(history(text))
    assert pd.Series([str(warning.message) for warning in said]).str.contains(words).any()


@pytest.mark.parametrize(
    ("every", "levels"),
    [
        ("day", {0: 34, 1: 1, 2: 1, 4: 1}),
        ("week", {0: 4, 1: 1, 2: 1, 4: 1}),
        ("month", {3: 1, 4: 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*There is no row for")
def test_every_sums_lines_and_counts_empty_periods(history, every, levels):
    """From Sunday 5 January to Monday 10 February are 37 days, in 7 weeks and 2 months."""
    text = "date,store,qty | 2025-01-05 10:07,Leeds,1 | 2025-01-06,Leeds,2 | 10 Feb 2025,Leeds,4"
    stored = {"settings.csv": f"setting,value | every,{every}"}
    for problem in (
        transship.read(history(text), every=every),
        transship.read(history(text, **stored)),
    ):
        demands = problem.demands
        assert demands["quantity"].tolist() == list(levels)
        assert (demands["probability"] * sum(levels.values())).tolist() == pytest.approx(
            list(levels.values())
        )


def test_columns_may_stand_in_the_settings_and_the_argument_comes_first(history):
    text = "Branch,FW,Gross,Net | Leeds,1,1,10 | Leeds,2,1,20 | York,1,1,5 | York,2,1,15"
    rows = "setting,value | column,Branch=node | column,FW=period | columns,{}=quantity"
    assert profit(history(text, **{"settings.csv": rows.format("Net")})) == 90
    folder = history(text, **{"settings.csv": rows.format("Gross")})
    assert profit(folder, columns={"Net": "quantity"}) == 90


def test_each_period_is_one_joint_outcome(history):
    folder = history(
        "date,store,qty | 13 Jan 2025,Leeds,20 | 2025-01-06,York,5 | 2025-01-06,Leeds,10"
    )
    network = compiled_of(transship.read(folder)).network
    assert network.demand.scenarios.labels.tolist() == [
        pd.Timestamp(2025, 1, day) for day in (6, 13)
    ]
    assert network.demand.scenarios.demand_at(network.nodes.is_sink).tolist() == [[10, 5], [20, 0]]
    assert network.demand.scenarios.probability.tolist() == [0.5, 0.5]


def test_products_share_the_periods_of_the_file(history):
    text = "Art,store,W1,W2,W3 | tea,Leeds,4,0,4 | jam,York,,,6"
    problems = transship.read_many(history(text), by="product", columns={"Art": "product"})
    assert problems["jam"].demands["probability"].tolist() == pytest.approx([2 / 3, 1 / 3])
    problems = transship.read_many(history("sku,week,store,qty | a,1,York,1 | b,,York,1"), by="sku")
    assert problems["a"].demands["quantity"].tolist() == [1]
    with pytest.raises(InputError, match="row 3, column 'week'"):
        problems["b"]


def test_a_workbook_s_dates_and_currency_formats_count(tmp_path):
    sales = cells(MONEY.format("Sales", s="").replace("week", "Posted"))
    for row in sales[1:]:
        row[0] = datetime.datetime(2025, 1, row[0])
    sales[-1][0] = "2 Jan 2025"
    book = openpyxl.load_workbook(
        save_xlsx(path := tmp_path / "a.xlsx", sheets_of(SHOPS) | {"history": sales})
    )
    for cell in book["history"]["D"]:
        cell.number_format = "#,##0.00 [$€-407]"
    book.save(path)
    with pytest.raises(InputError, match="'Sales' holds money"):
        transship.read(path)
    assert profit(path, columns={"Qty Ordered": "quantity"}) == 90
