"""Files that could give a wrong triangle that looks right. Each is read right, or says its doubt."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
from tests.reading import workings, writers
from tests.reading.workings import cells, increments, wide

YEARS = list(range(2019, 2026))
MOTOR, FIRE, MARINE = (workings.invented_line(np.random.default_rng(k), 7) for k in (2, 9, 4))
PAID = MOTOR.paid


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        if isinstance(content, str):
            content = [row.split(",") for row in content.split(" / ")]
        if not isinstance(content, bytes):
            is_workbook = isinstance(content, dict)
            content = writers.xlsx(content) if is_workbook else writers.delimited(content)
        (tmp_path / "book").write_bytes(content)
        return list(br.read_triangles(tmp_path / "book", **options).values())

    return reader


def warned(triangles):
    return " ".join(triangles[0].warnings)


def keyed(lines):
    rows = ([name, *row] for name, x in lines.items() for row in workings.long(x, YEARS, "")[1:])
    return [["Line", "Origin", "Development", "Paid"], *rows]


@pytest.mark.parametrize(("last", "is_short"), [("2025-06", True), ("2025-12", False)])
def test_payments_by_month_that_end_in_mid_year_are_no_whole_year(read, last, is_short):
    text = (
        "Accident year,Payment month,Paid / 2023,2023-05,100 / 2023,2024-05,50 / 2023,2025-05,10 / "
        f"2024,2024-05,110 / 2024,2025-05,60 / 2025,{last},120"
    )
    assert ("last payment is in" in warned(read(text, layout="transactions"))) is is_short


@pytest.mark.parametrize("future", ["", "0"])
def test_loss_ratios_of_a_slow_line_are_in_per_cent(read, future):
    text = (
        "Paid loss ratios / Year,1,2,3,4,Premium / 2021,2,4,30,60,1000 / 2022,3,4,32,_,1000 / "
        "2023,2,5,_,_,1000 / 2024,3,_,_,_,1000"
    )
    assert_allclose(read(text.replace("_", future))[0].latest, [600, 320, 50, 30])


def test_one_catastrophe_does_not_turn_fractions_into_per_cent(read):
    text = (
        "Paid loss ratios / Year,1,2,3,4,Premium / 2021,.2,.4,.5,.6,1000 / 2022,3,6,7,,1000 / "
        "2023,.2,.5,,,1000 / 2024,.3,,,,1000"
    )
    triangles = read(text)
    assert_allclose(triangles[0].latest, [600, 7000, 500, 300])
    assert "loss ratios are read as fractions" in warned(triangles)


NEWEST_EMPTY = "Paid / AY,1,2,3,4 / 2022,100,150,165,170 / 2023,110,170,180, / 2024,120,175,, / "


@pytest.mark.parametrize("options", [{}, {"empty_is_zero": True, "cumulative": False}])
def test_an_empty_newest_origin_is_named(read, options):
    assert "Origin 2025 has no amounts" in warned(read(NEWEST_EMPTY + "2025,,,,", **options))


def test_an_empty_origin_that_has_not_begun_is_not_missed(read):
    assert not warned(read(NEWEST_EMPTY + "2025,130,,, / 2026,,,,"))
    assert not warned(read(NEWEST_EMPTY + "2025,,,,", valuation=2024))


def test_an_empty_oldest_origin_is_named(read):
    (triangle,) = read("Paid / AY,1,2,3 / 2022,,, / 2023,110,170,180 / 2024,120,175, / 2025,130,,")
    assert "Origin 2022 has no amounts" in " ".join(triangle.notices)


def payments(heading, views, *, each=False):
    rows = [
        [f"C{n}", f"{origin}-03-14", f"{origin + lag - 1}-12-20", view, amount]
        for n, (origin, lag, amount) in enumerate(workings.long(increments(PAID), YEARS, "")[1:])
        for view in (views if each else [views[n % len(views)]])
    ]
    return [["Claim", "Date of loss", "Payment date", heading, "Amount"], *rows]


@pytest.mark.parametrize(
    "rows", [payments("Basis", ["Gross", "Net"]), payments("Scenario", ["Low", "High"], each=True)]
)
def test_views_of_the_same_payments_are_not_added_up(read, rows):
    with pytest.raises(br.InputError, match=f'--line "{rows[0][3]}" --lines "{rows[1][3]}"'):
        read(rows)
    (triangle,) = read(rows, line=rows[0][3], lines=rows[1][3])
    assert triangle.latest.sum() == sum(row[4] for row in rows if row[3] == rows[1][3])


def test_payments_in_several_currencies_get_a_warning(read):
    assert '"EUR", "JPY"' in warned(read(payments("Currency", ["EUR", "JPY"])))
    assert not warned(read(payments("Currency", ["EUR"])))
    assert not warned(read(payments("Currency", ["EUR", "JPY"]), line="Currency"))


@pytest.mark.parametrize("second", [(0.8 * PAID).round(), FIRE.paid])
def test_naming_the_measure_does_not_declare_a_second_line(read, second):
    sheets = {"Motor": [["Paid"], *wide(PAID, YEARS)], "Sheet2": wide(second, YEARS)}
    assert warned(read(sheets, measure="paid")).count("Sheet2!B2 is read as a separate line") == 1


def test_naming_the_measure_of_an_untitled_table_raises_no_doubt(read):
    sheets = {"Data": [["Paid"], *wide(PAID, YEARS), [], *wide(MOTOR.incurred, YEARS)]}
    assert not warned(read(sheets, measure="incurred"))


@pytest.mark.parametrize("others", [1, 40])
def test_a_near_copy_in_the_same_table_gets_a_warning(read, others):
    rng = np.random.default_rng(1)
    between = {f"Class {k}": workings.invented_line(rng, 7).paid for k in range(others)}
    lines = {"Motor": PAID, **between}
    assert "nearly the same" not in warned(read(keyed(lines), lines=[*lines]))
    lines["Motor net"] = (0.8 * PAID).round()
    assert '"Motor" and "Motor net" have nearly the same link ratios' in warned(
        read(keyed(lines), lines=[*lines])
    )


def with_premiums(title, *headings):
    header, *rows = wide(PAID, YEARS)
    return [[title], [*header, *headings], *([*row, 900_000, 700_000] for row in rows)]


@pytest.mark.parametrize(
    ("title", "headings"),
    [
        ("Net paid", ("Gross premium", "Net premium")),
        ("Net paid", ("Premium", "Net premium")),
        ("Gross paid", ("Net earned premium", "Gross written premium")),
    ],
)
def test_the_premium_is_gross_or_net_as_the_claims_are(read, title, headings):
    (triangle,) = read(with_premiums(title, *headings))
    assert set(triangle.premium) == {700_000}
    assert f'"{headings[0]}"' in " ".join(triangle.notices)


def test_a_choice_of_premium_that_nothing_settles_gets_a_warning(read):
    text = warned(read(with_premiums("Paid", "Gross premium", "Net premium")))
    assert '"Gross premium"' in text
    assert '--tables "I3=unused"' in text
    rows = with_premiums("Paid", "Gross premium", "Net premium")
    assert set(read(rows, tables="I3=unused")[0].premium) == {700_000}


def test_a_table_keeps_every_warning(read):
    text = warned(read({"IBNR": [*wide(PAID, YEARS), [2026, *["#N/A"] * 7]]}))
    assert 'though its sheet is "IBNR"' in text
    assert "2026 contains only #N/A" in text


def test_cells_are_not_cut_in_silence_from_a_doubtful_line(read):
    larger = (PAID * 3 * np.nanmax(FIRE.paid) / np.nanmax(PAID)).round()
    text = warned(read({"Sheet1": wide(larger, YEARS), "Sheet2": wide(FIRE.square.round(), YEARS)}))
    assert "treated as a projection" in text
    assert "is read as a separate line" in text


@pytest.mark.parametrize("word", ["Marine", "Energy", "General", "Settled"])
def test_a_word_that_starts_like_a_month_is_no_date(read, word):
    assert not warned(read([[f"{word} 2025"], ["Paid"], *wide(PAID, YEARS)]))


@pytest.mark.parametrize(
    ("month", "names"),
    [
        (1, "Jan janv. Jänner gennaio enero janeiro januari"),
        (2, "Febr févr. février fevereiro febbraio"),
        (3, "March März Maerz Mrz mars marzo março maart mrt"),
        (5, "May Mai maggio mayo maio mei"),
        (6, "June juin giugno junho"),
        (7, "July juil. juillet luglio julho"),
        (8, "Aug août agosto augustus"),
        (9, "Sept septiembre setiembre settembre setembro"),
        (10, "Okt ottobre outubro octubre"),
        (12, "Dez déc. diciembre dicembre dezembro"),
    ],
)
def test_months_are_known_by_name_in_every_language(month, names):
    for name in names.split():
        triangle = br.Triangle([[1]], origins=[f"{name} 2024"], origin_months=1)
        assert triangle.valuation.month == month


@pytest.mark.parametrize("layout", [None, "transactions"])
def test_a_slow_line_counts_its_lags_from_zero_as_the_others_do(read, layout):
    text = (
        "Line,AY,Lag,Paid / A,2023,0,100 / A,2023,1,150 / A,2023,2,170 / A,2024,0,110 / "
        "A,2024,1,160 / A,2025,0,120 / B,2023,1,7 / B,2023,2,19 / B,2024,1,9"
    )
    first, second = read(text, layout=layout)
    assert second.valuation == first.valuation
    assert second.paid[0, 1] == 7


def test_lines_may_count_their_lags_differently(read):
    rows = keyed({"Motor": PAID, "Fire": FIRE.paid})
    rows[1:] = [[line, origin, lag - (line == "Motor"), x] for line, origin, lag, x in rows[1:]]
    assert_array_equal([triangle.paid for triangle in read(rows)], [PAID, FIRE.paid])


def test_a_matrix_without_labels_keeps_its_own_warnings(read):
    rows = [["Paid"], *wide(PAID, YEARS), [], ["Incurred"], *cells(increments(MOTOR.incurred))]
    assert "incurred amounts are read as cumulative" in warned(read(rows, cumulative=True))


def test_dates_of_loss_fall_in_the_fiscal_year(read):
    text = (
        "Claim,Date of loss,Payment date,Amount / A,2023-08-14,2023-09-20,1 / "
        "B,2024-03-14,2024-06-20,10 / B,2024-03-14,2024-07-20,100 / C,2024-07-14,2025-06-20,1000"
    )
    (triangle,) = read(text, year_end="June")
    assert_array_equal(triangle.paid, [[11, 111], [1000, nan]])
    assert (str(triangle.valuation), triangle.warnings) == ("2025-06-30", ())


def test_fiscal_quarters_that_are_added_up_by_calendar_year_get_a_warning(read):
    quarters = [f"FY{year} Q{k}" for year in (24, 25) for k in (1, 2, 3, 4)][:7]
    rows = wide(PAID, quarters)
    assert "calendar years" in warned(read(rows, year_end="June", grain="year"))
    assert "into calendar" not in warned(read(rows, year_end="June", grain="half-year"))


def test_suspect_cells_beyond_the_first_three_are_counted(read):
    slipped = PAID.copy()
    slipped[[0, 0, 1, 2, 3], [1, 4, 1, 1, 1]] *= 10
    assert "2 more" in warned(read([["Cumulative paid"], *wide(slipped, YEARS)]))


def test_unreadable_workings_beyond_the_first_three_are_counted(read):
    sheets = {"Motor": [["Paid"], *wide(PAID, YEARS)]}
    faulty = workings.with_an_error(wide(FIRE.paid, YEARS))
    sheets |= {f"Calc {k}": [["Fitted paid"], *faulty] for k in range(5)}
    assert "2 more tables" in " ".join(read(sheets)[0].notices)


def test_each_line_that_a_table_loses_is_named(command, tmp_path):
    both = keyed({"Motor": PAID, "Fire": FIRE.paid, "Marine": MARINE.paid})
    sheets = {
        "Motor": [["Paid"], *wide(PAID, YEARS)],
        "Fire": [["Paid"], *wide(FIRE.paid, YEARS)],
        "Data": both,
    }
    (tmp_path / "book").write_bytes(writers.xlsx(sheets))
    flags = "--tables", "Motor!B3=Motor paid", "--tables", "Fire!B3=Fire paid"
    status, out, err = command("show", tmp_path / "book", *flags)
    assert status == 0
    assert 'it is headed "Paid"' in next(row for row in out.splitlines() if "Data!D2" in row)
    assert '"Motor" (it contains the numbers of Motor!B3), "Fire" (it' in " ".join(err.split())


def listings():
    return {
        f"Marine {year}": [
            ["Claim no", "Accident year", "Paid"],
            *(
                [f"C{origin}", origin, 100 * (year - origin + 1)]
                for origin in range(2022, year + 1)
            ),
        ]
        for year in range(2022, 2026)
    }


def test_a_sheet_named_after_a_line_and_a_year_is_valued_at_the_year_end(read):
    assert str(read(listings())[0].valuation) == "2025-12-31"


def test_hidden_rows_are_counted_on_sheets_that_are_joined(read):
    book, saved = openpyxl.load_workbook(io.BytesIO(writers.xlsx(listings()))), io.BytesIO()
    for name in ("Marine 2023", "Marine 2025"):
        book[name].row_dimensions[3].hidden = True
    book.save(saved)
    assert "2 hidden rows are read" in " ".join(read(saved.getvalue())[0].notices)


def test_a_date_that_cannot_cut_numbered_origins_gets_a_warning(read):
    rows = [["Paid"], *wide(np.arange(1.0, 17).reshape(4, 4) ** 1.5 // 1, range(1, 5))]
    assert "--valuation 4" in warned(read(rows))
    assert "Nothing is cut off" in warned(read(rows, valuation="2024-12-31"))
    (triangle,) = read(rows, valuation=4)
    assert (triangle.ages.tolist(), triangle.warnings) == ([4, 3, 2, 1], ())


def test_origins_that_count_back_are_cut_at_a_label(read):
    (triangle,) = read("AY,1,2,3 / N-2,100,150,165 / N-1,110,170, / N,120,,", valuation="N-1")
    assert triangle.latest.tolist() == [150, 110]


@pytest.mark.parametrize(
    "table",
    [
        {"Maturity (days)": [30, 365, 1825]},
        {"Term in weeks": [4, 26, 52]},
        {"Laufzeit in Tagen": [30, 90, 180]},
        {"Term": [30, 90, 365]},
        {"Term": [1, 240, 360]},
    ],
)
def test_maturities_in_days_or_weeks_are_not_read_as_years(table):
    with pytest.raises(br.InputError, match="in years or months"):
        br.read_curve(pd.DataFrame(table | {"Rate": ["2%", "2.5%", "3%"]}))


@pytest.mark.parametrize(
    ("table", "last"),
    [
        ({"Term": [1, 5, 999]}, 999),
        ({"Months": [1, 240, 360]}, 30),
        ({"Years": [1, 250, 300]}, 300),
    ],
)
def test_long_maturities_that_leave_no_doubt_are_read(table, last):
    curve = br.read_curve(pd.DataFrame(table | {"Rate": ["2%", "2.5%", "3%"]}))
    assert curve.maturities[-1] == last


THREE_YEARS = "AY,1,2,3 / 2023,100,150,165 / 2024,110,170, / 2025,120,,"


@pytest.mark.parametrize(
    ("requested", "actual"),
    [("2026-12-31", "2025-12-31"), (2030, "2025-12-31"), ("2025-06-30", "2024-12-31")],
)
def test_a_valuation_date_without_a_diagonal_gets_a_warning(read, requested, actual):
    triangles = read(THREE_YEARS, valuation=requested)
    assert str(triangles[0].valuation) == actual
    assert f"{requested}, so the triangle is valued at {actual}" in warned(triangles)


@pytest.mark.parametrize("requested", ["2025-12-31", 2025, "2024Q4"])
def test_a_valuation_date_with_a_diagonal_gets_no_warning(read, requested):
    assert not warned(read(THREE_YEARS, valuation=requested))
