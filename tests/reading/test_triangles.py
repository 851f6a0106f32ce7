"""One small invented triangle, written out in the forms that the random ones do not reach."""

import io
import textwrap

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import bayesreserve as br
from tests.reading import writers

PAID = np.array([[1000, 1800, 2000], [1100, 2100, nan], [1200, nan, nan]])
WIDE = "AY,1,2,3\n2023,1000,1800,2000\n2024,1100,2100,\n2025,1200,,\n"
CELLS = [(2023 + i, j + 1, int(PAID[i, j])) for i in range(3) for j in range(3 - i)]
FRAME = pd.DataFrame(CELLS, columns=["origin", "development", "paid"])


def long(header, row, cells=CELLS):
    return "\n".join(
        [
            header,
            *(row.format(o=o, d=d, x=x, c=o + d - 1, n=n) for n, (o, d, x) in enumerate(cells)),
        ]
    )


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode()
        (tmp_path / "book.csv").write_bytes(content)
        return br.read_triangles(tmp_path / "book.csv", **options)

    return reader


SAME = {
    "aligned text": "AY       1      2      3\n2023  1000   1800   2000\n2024  1100   2100\n2025  1200",
    "single spaces": long("origin dev paid", "{o} {d} {x}"),
    "no corner, as write.table": '"1" "2" "3"\n"2023" 1000 1800 2000\n"2024" 1100 2100 NA\n"2025" 1200 NA NA',
    "row names": long('"","origin","dev","value"', '"{n}",{o},{d},{x}'),
    "every field quoted": "\n".join('"' + row.replace(",", '","') + '"' for row in WIDE.split()),
    "labels from narrow cells": WIDE.replace("AY,1", "AY,1E+00").replace("2023", "2.023E+03"),
    "a total of the labels too": long("Line,AY,Dev,Paid", "Fire,{o},{d},{x}")
    + "\nTotal,42455,10,9200",
    "measures under one origin": "AY,Type,1,2,3\n2023,Paid,1000,1800,2000\n,Incurred,2000,2000,2000\n2024,Paid,1100,2100,\n,Incurred,2200,2200,\n2025,Paid,1200,,\n,Incurred,2400,,",
    "columns in reverse": "\n".join(",".join(row.split(",")[::-1]) for row in WIDE.split()),
    "a declared separator": "sep=;\n" + WIDE.replace(",", ";"),
    "a heading over the labels": ",Development year\n" + WIDE.replace("1,2,3", "Dev 1,Dev 2,Dev 3"),
    "intervals": WIDE.replace("1,2,3", "0-12,12-24,24-36"),
    "N plus": WIDE.replace("1,2,3", "N,N+1,N+2"),
    "an open last column": WIDE.replace("1,2,3", "0,1,2+"),
    "years with thousands separators": long("origin,calendar,paid", '"{o:,}","{c:,}",{x}'),
    "lag and calendar year": long("AY,Calendar year,Lag,Paid", "{o},{c},{d},{x}"),
    "origins written once": "AY,Dev,Paid\n2023,1,1000\n,2,1800\n,3,2000\n2024,1,1100\n,2,2100\n2025,1,1200",
    "subtotals": long("AY,Dev,Paid", "{o},{d},{x}").replace(
        "\n2024,1", "\n2023 Total,,4800\n2024,1"
    )
    + "\n,,9200",
    "dashes below the diagonal": WIDE.replace("2100,", "2100,-").replace("1200,,", "1200,-,-"),
    "carried forward": WIDE.replace("2100,", "2100,2100").replace("1200,,", "1200,1200,1200"),
    "increments beside the cumulatives": long("AY,Dev,Paid in year,Paid to date", "{o},{d},7,{x}"),
    "valued on the day after": "AY,2024-01-01,2025-01-01,2026-01-01\n2023,1000,1800,2000\n2024,,1100,2100\n2025,,,1200",
    "thousands by the other cells": "AY;1;2;3\n2023;1.000;1.800;2.000,0\n2024;1.100;2.100;\n2025;1.200;;",
    "ratios and increments below": WIDE
    + "\nLink ratios\nAY,1,2\n2023,1.8,1.11\n2024,1.9,\n\nIncremental\nAY,1,2,3\n2023,1000,800,200\n2024,1100,1000,\n2025,1200,,",
    "results below": WIDE + "\nAY,Ultimate,IBNR\n2023,2000,0\n2024,2333,233\n2025,2476,1276",
    "schedule p in full": """
        SCHEDULE P - PART 3B - PRIVATE PASSENGER AUTO
        Years in Which Losses Were Incurred,CUMULATIVE PAID NET LOSSES AND DEFENSE AND COST CONTAINMENT EXPENSES
        ,1,2,3,4
        ,2023,2024,2025,Number of Claims Closed
        1. Prior.....,000,50,60,3
        2. 2023......,"1,000","1,800","2,000",9
        3. 2024......,XXX,"1,100","2,100",8
        4. 2025......,XXX,XXX,"1,200",5
    """,
    "claims at valuation dates": long(
        "Claim no,AY,Valuation,Paid to date",
        "A{o},{o},{c}-12-31,{x}",
        [(o, d, x - 100) for o, d, x in CELLS],
    )
    + long("", "B{o},{o},{c}-12-31,100"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_triangle_in_another_form(read, form):
    (triangle,) = read(SAME[form]).values()
    assert_array_equal(triangle.paid, PAID)
    assert (triangle.origins, str(triangle.valuation), triangle.warnings) == (
        (2023, 2024, 2025),
        "2025-12-31",
        (),
    )


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.sample(frac=1, random_state=1),
        FRAME.set_index(["origin", "development"])["paid"],
        FRAME.pivot(index="origin", columns="development"),
        FRAME.pivot(index="origin", columns="development").reset_index(),
        FRAME.pivot(index="development", columns="origin", values="paid"),
        FRAME.assign(origin=pd.PeriodIndex(FRAME["origin"], freq="Y")),
        FRAME.astype({"origin": "category", "paid": "Int64"}),
        FRAME.astype(str),
        pd.DataFrame(PAID, index=[2023, 2024, 2025]),
        pd.read_csv(io.StringIO(WIDE), header=None),
    ],
)
def test_the_same_triangle_in_a_frame(frame):
    before = frame.copy()
    assert br.read_triangles(frame) == {"Claims": br.Triangle(PAID, origins=[2023, 2024, 2025])}
    assert frame.equals(before)


@pytest.mark.parametrize(
    ("text", "origins", "months"),
    [
        (WIDE.replace("202", ""), (3, 4, 5), (12, 12, 12)),
        (
            WIDE.replace("2023", "N-2").replace("2024", "N-1").replace("2025", "N"),
            ("N-2", "N-1", "N"),
            (12, 12, 12),
        ),
        (
            WIDE.replace("2023", "2009-10").replace("2024", "2010-11").replace("2025", "2011-12"),
            ("2009-10", "2010-11", "2011-12"),
            (12, 12, 12),
        ),
        (
            WIDE.replace("2023", "2011-10").replace("2024", "2011-11").replace("2025", "2011-12"),
            ("2011-10", "2011-11", "2011-12"),
            (1, 1, 1),
        ),
        (
            WIDE.replace("2024", "01/04/2024")
            .replace("2023", "01/01/2024")
            .replace("2025", "01/07/2024"),
            ("2024Q1", "2024Q2", "2024Q3"),
            (3, 3, 3),
        ),
        (
            WIDE.replace("2023", "Q2 2024")
            .replace("\n2024", "\nQ3 2024")
            .replace("2025", "Q4 2024"),
            ("2024Q2", "2024Q3", "2024Q4"),
            (3, 3, 3),
        ),
        (WIDE.replace("1,2,3", "6,18,30"), (2023, 2024, 2025), (12, 12, 6)),
        (
            long(
                "Accident year,Accident quarter,Dev,Paid",
                "2024,{o},{d},{x}",
                [(o - 2021, d, x) for o, d, x in CELLS],
            ),
            ("2024Q2", "2024Q3", "2024Q4"),
            (3, 3, 3),
        ),
        (
            long("origin,calendar period,paid", "{o},{c},{x}").replace("202", ""),
            (3, 4, 5),
            (12, 12, 12),
        ),
    ],
)
def test_labels_of_time(read, text, origins, months):
    (triangle,) = read(text).values()
    assert_array_equal(triangle.paid, PAID)
    assert (
        triangle.origins,
        triangle.origin_months,
        triangle.development_months,
        triangle.first_age,
    ) == (origins, *months)


def test_a_gap_in_aligned_text_is_an_empty_cell(read):
    text = "Accident year      1     2     3\n2022                  1700  1900\n2023            1000  1800  2000"
    text += "\n2024            1100  2100\n2025            1200"
    assert_array_equal(read(text)["book"].paid, [[nan, 1700, 1900], *PAID])


def test_a_fiscal_year_starts_where_its_valuations_say(read):
    text = "Year,31/03/2024,31/03/2025,31/03/2026\n2023/24,1000,1800,2000\n2024/25,,1100,2100\n2025/26,,,1200"
    (triangle,) = read(text).values()
    assert_array_equal(triangle.paid, PAID)
    assert (str(triangle.valuation), triangle.first_age) == ("2026-03-31", 12)


@pytest.mark.parametrize(
    "text",
    [
        long(
            "AY,Dev,Paid,Earned premium,Written premium,Exposure,Claim count",
            "{o},{d},{x},{o},1,7,9",
        ),
        "AY,Premium,1,2,3,Exposure,Claim count\n2023,2023,1000,1800,2000,7,9\n2024,2024,1100,2100,,7,9\n2025,2025,1200,,,7,9",
        WIDE
        + "\nYear,Earned premium,Exposure,Claim count\n2023,2023,7,9\n2024,2024,7,9\n2025,2025,7,9",
    ],
)
def test_premium_exposure_and_counts_beside_the_triangle(read, text):
    (triangle,) = read(text).values()
    assert_array_equal(triangle.paid, PAID)
    assert_array_equal(
        [triangle.premium, triangle.exposure, triangle.counts],
        [[2023, 2024, 2025], [7] * 3, [9] * 3],
    )


def rows_of(text):
    return [[float(c) if c.isdigit() else c for c in line.split(",")] for line in text.splitlines()]


def test_sheets_of_measures_and_premium_make_one_line(read):
    premium = [["AY", "Amount"], [2023, 5], [2024, 6], [2025, 7]]
    sheets = {
        "Paid": rows_of(WIDE),
        "Case reserves": rows_of("AY,1,2,3\n2023,9,5,0\n2024,9,5,\n2025,9,,"),
        "Premium": premium,
    }
    (triangle,) = read(writers.xlsx(sheets)).values()
    assert_array_equal(triangle.incurred, PAID + [9, 5, 0])
    assert triangle.premium.tolist() == [5, 6, 7]


def test_schedule_p_parts_pair_up_by_line(read):
    def part(code, line, measure, scale):
        body = f"Years in Which Losses Were Incurred,2023,2024,2025\n2023,{10 * scale},{18 * scale},{20 * scale}\n2024,XXX,{11 * scale},{21 * scale}\n2025,XXX,XXX,{12 * scale}"
        return f"SCHEDULE P - PART {code} - {line}\n{measure} NET LOSSES AND DEFENSE AND COST CONTAINMENT EXPENSES REPORTED AT YEAR END\n{body}\n\n"

    parts = [
        ("2A", "HOMEOWNERS", "INCURRED", 200),
        ("2B", "AUTO", "INCURRED", 400),
        ("3A", "HOMEOWNERS", "CUMULATIVE PAID", 100),
        ("3B", "AUTO", "CUMULATIVE PAID", 300),
        ("4A", "HOMEOWNERS", "BULK AND IBNR RESERVES ON", 1),
    ]
    lines = read("".join(part(*each) for each in parts))
    assert_array_equal([lines["HOMEOWNERS"].paid, lines["AUTO"].incurred], [PAID, 4 * PAID])


@pytest.mark.parametrize(
    "cells",
    [
        [[9, 4, 0, 2, 0], [7, 3, 0, 0], [8, 0, 1], [6, 0], [5]],
        [[9, 4, 1, 0, 0], [7, 3, 0, 0], [8, 0, 0], [0, 0], [0]],
    ],
)
def test_a_quiet_book_keeps_its_zeros_and_its_grain(read, cells):
    text = "Incremental,1,2,3,4,5\n" + "\n".join(
        ",".join(map(str, [2021 + i, *row])) for i, row in enumerate(cells)
    )
    (triangle,) = read(text).values()
    assert (triangle.latest.tolist(), triangle.development_months) == (
        [sum(row) for row in cells],
        12,
    )
    assert str(triangle.valuation) == "2025-12-31"


@pytest.mark.parametrize(
    "heading", ["Paid + case", "Incurred claims (paid + RBNS)", "Pagato + riservato"]
)
def test_paid_plus_reserves_is_incurred_however_fast_it_falls(read, heading):
    rows = (f"{o},{d},{x},{9000 // d**2}" for o, d, x in CELLS)
    (triangle,) = read("\n".join([f"AY,Dev,Paid loss & ALAE,{heading}", *rows])).values()
    assert_array_equal([triangle.paid[0], triangle.incurred[0]], [PAID[0], [9000, 2250, 1000]])


def test_movements_in_reserves_are_added_up_and_running_totals_are_not(read):
    (triangle,) = read(long("AY,Dev,Paid,Change in case reserve", "{o},{d},{x},-5")).values()
    assert_array_equal(triangle.incurred, PAID - [5, 10, 15])
    with pytest.raises(br.InputError, match="running total"):
        read(PAYMENTS.replace("Amount", "Total incurred"), day_first=True)


def test_a_total_that_holds_further_lines_is_left_out_with_a_warning(read):
    text = long("Class,AY,Dev,Paid", "Fire,{o},{d},{x}\nFIRE 2,{o},{d},{x}\nAll lines,{o},{d},{x}0")
    lines = read(text)
    assert list(lines) == ["Fire", "FIRE 2"]
    assert '"All lines" is labelled as a total, and has 53,000 to date' in lines["Fire"].warnings[0]
    assert list(read(text, lines="All lines")) == ["All lines"]


SEMICOLONS = "AY;1;2;3\n2023;1,000;1,800;2,000\n2024;1,100;2,100;\n2025;1,200;;"
PAYMENTS = "Loss date,Payment date,Amount\n" + "\n".join(
    f"03/04/{o},05/10/{o + d - 1},{x - (PAID[o - 2023, d - 2] if d > 1 else 0)}"
    for o, d, x in CELLS
)
GAP = "Incremental,1,2,3\n2023,1000,,1000\n2024,1100,1000,\n2025,1200,,"


@pytest.mark.parametrize(
    ("text", "words", "option"),
    [
        (SEMICOLONS, r'cell B2\): "1,000" may be 1000 or 1.*--decimal', {"decimal": "."}),
        (
            PAYMENTS,
            r'"03/04/2023" may have the day or the month first.*--day-first',
            {"day_first": True},
        ),
        (
            long("AY,Dev,Gross paid,Net paid", "{o},{d},{x}0,{x}"),
            '"Gross paid", "Net paid".*--paid',
            {"paid": "net paid"},
        ),
        (
            long("AY,Dev,Fire,Motor", "{o},{d},{x}0,{x}"),
            '"Fire", "Motor".*--paid',
            {"paid": "Motor"},
        ),
        (long("AY,UW year,Dev,Paid", "{o},2020,{d},{x}"), "--origin", {"origin": "AY"}),
        (
            long("a,b,c", "{o},{d},{x}"),
            '"a", "b", "c".*--origin',
            {"origin": "a", "development": "b"},
        ),
        (
            long("AY,Dev,Paid,Scenario", "{o},{d},{x},Base\n{o},{d},{x}0,High"),
            "must not be added up",
            {"line": "Scenario", "lines": "Base"},
        ),
        (
            "Gross\n" + WIDE.replace("00", "000") + "Net\n" + WIDE,
            "gross and net.*--lines",
            {"lines": ["Net"]},
        ),
        (WIDE.replace("00", "000") + "\n" + WIDE, "there is another.*--cells", {"cells": "A6:D9"}),
        ("Projected\n" + WIDE, "--measure", {"measure": "paid"}),
        (long("AY,Dev,Incremental paid", "{o},{d},1") + "\n2025,1,1", "second amount", None),
        (GAP, r"cell C2\), origin 2023, development 2.*--empty-is-zero", None),
        (WIDE.replace("1,2,3", "1,2,x,4"), "breaks the row", None),
        (WIDE.replace("1,2,3", "#REF!,2,3"), "not a development label", None),
        (WIDE.replace("1,2,3", "1,2,"), "not a development label", None),
        (
            long("Line,AY,Dev,Paid", "Жилищ,{o},{d},{x}").encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251"},
        ),
        (
            "Paid\n" + WIDE + "Other\n" + WIDE.replace("00", "70"),
            '"Other" does not identify this table.*--cells',
            {"cells": "A1:D5"},
        ),
        (WIDE.replace("2024", "2O24"), '"2O24" is not an origin', None),
        (WIDE.replace("2025", "2025 (est)"), "is not an origin", None),
        (
            WIDE.replace("2100", '"2.100,5"').replace("1000", "1000.5").replace("1100", "1100.5"),
            "does not fit the decimal mark",
            None,
        ),
        (
            long("AY,CY,Paid", "{o},{c},{x}").replace("2025,2025", "2025,2024"),
            "before its origin",
            None,
        ),
        (
            long("AY,Dev,Paid", "{o},{d},{x}").replace("2024,2,2100", "#REF!,#REF!,#REF!"),
            "#REF!",
            None,
        ),
        (WIDE + '"2026', "never closed", None),
        ("", "empty", None),
    ],
)
def test_doubt_is_refused_with_the_option_that_settles_it(read, text, words, option):
    with pytest.raises(br.InputError, match=f"(?s){words}"):
        read(text)
    if option:
        (triangle,) = read(text, **option).values()
        assert_array_equal(triangle.paid, PAID)


def test_an_empty_increment_is_zero_if_told_or_if_the_totals_say(read):
    totals = "Incremental,1,2,3,Total\n2023,1000,,1000,2000\n2024,1100,1000,,2100\n2025,1200,,,1200"
    for lines in (read(GAP, empty_is_zero=True), read(totals)):
        assert lines["book"].paid[0].tolist() == [1000, 1000, 2000]


def test_detections_can_be_overruled(read):
    assert read(WIDE, cumulative=False)["book"].paid[0].tolist() == [1000, 2800, 4800]
    assert read(WIDE, measure="incurred")["book"].paid is None
    assert read(WIDE, development_as="lag0")["book"].paid.shape == (3, 4)
    assert read(WIDE, development_period="quarter")["book"].development_months == 3
    assert read(WIDE.replace("202", ""), origin_period="quarter")["book"].origin_months == 3
    assert read(WIDE.replace(",", ":"), separator=":")["book"].paid[0, 0] == 1000
    assert list(
        read(long("Line,AY,Dev,Paid", "Škody č,{o},{d},{x}").encode("cp1250"), encoding="cp1250")
    ) == ["Škody č"]
    assert list(read(long("AY,Dev,Fire,Motor", "{o},{d},{x}0,{x}"), paid=["Fire", "Motor"])) == [
        "Fire",
        "Motor",
    ]
    assert read(long("AY,Dev,Paid", "{o},{d},1\n{o},{d},2"), layout="transactions")["book"].paid[
        0
    ].tolist() == [3, 6, 9]
    with pytest.raises(br.InputError, match='Did you mean "cumulative"'):
        read(WIDE, cumulativ=True)


@pytest.mark.parametrize(
    ("cell", "slip"),
    [
        ("1800", "1800000"),
        ("1800", "1.8"),
        ("1000", "1000000"),
        ("2100", "2100000"),
        ("1200", "1200000"),
        ("1200", "1.2"),
    ],
)
def test_a_cell_in_another_unit_is_flagged(read, cell, slip):
    (triangle,) = read(WIDE.replace(cell, slip), cumulative=True).values()
    assert any(
        f"{float(slip):,.10g} is far out of line" in warning for warning in triangle.warnings
    )


def test_payments_that_end_in_mid_year_are_flagged(read):
    (triangle,) = read(PAYMENTS, day_first=False).values()
    assert "last payment is in 2025-05" in triangle.warnings[0]


@pytest.mark.parametrize("kind", writers.WORKBOOKS)
@pytest.mark.parametrize(("row", "column", "cell"), [(2, 2, "C3"), (1, 3, "D2")])
def test_an_error_value_in_a_workbook_names_its_cell(read, kind, row, column, cell):
    rows = rows_of(WIDE)
    rows[row][column] = "#REF!"
    with pytest.raises(
        br.InputError, match=f'sheet "Motor", cell {cell}: "#REF!" is an error value'
    ):
        read(writers.WORKBOOKS[kind]({"Motor": rows}))


@pytest.mark.parametrize("chunk", [7, 100, 1000])
def test_a_sheet_is_inspected_in_chunks_that_may_end_anywhere(read, monkeypatch, chunk):
    monkeypatch.setattr("bayesreserve.reading.sources.workbook_inspection._CHUNK", chunk)
    rows = rows_of(WIDE)
    assert list(read(writers.xlsx({"Motor": rows}))) == ["Motor"]
    rows[2][2] = "#REF!"
    with pytest.raises(br.InputError, match='cell C3: "#REF!" is an error value'):
        read(writers.xlsx({"Motor": rows}))


def test_a_triangle_that_cannot_be_read_is_not_passed_over(read):
    staircase = [[2021 + i, *[500.0] * (5 - i)] for i in range(5)]
    book = writers.xlsx({"Motor": rows_of(WIDE), "Fire": [["AY", *"abcde"], *staircase]})
    with pytest.raises(br.InputError, match=r'sheet "Fire", row 2.*--sheets'):
        read(book)
    assert list(read(book, sheets="Motor")) == ["Motor"]


def test_a_formula_that_was_never_calculated_is_no_empty_cell(read):
    rows = rows_of(WIDE)
    rows[2][2] = "=B3*2"
    with pytest.raises(br.InputError, match=r"cell C3.*never calculated"):
        read(writers.xlsx({"Motor": rows}))
