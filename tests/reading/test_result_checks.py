"""Whatever rule has produced a reading, these signs of a wrong one do not pass in silence."""

import io

import numpy as np
import openpyxl
import pytest
import xlwt
from numpy.testing import assert_array_equal
from odf import opendocument, table

import bayesreserve as br
from tests.reading import workings, writers
from tests.reading.workings import increments, wide

YEARS = list(range(2020, 2026))
MOTOR, FIRE = (workings.invented_line(np.random.default_rng(k), 6) for k in (2, 9))
PAID = [["Paid"], *wide(MOTOR.paid, YEARS)]


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        if not isinstance(content, bytes):
            content = (writers.xlsx if isinstance(content, dict) else writers.delimited)(content)
        (tmp_path / "book").write_bytes(content)
        return list(br.read_triangles(tmp_path / "book", **options).values())

    return reader


def premium(years):
    return [[], ["Accident year", "Premium"], *([year, 900_000] for year in years)]


def titled(title, values):
    return [[title], *wide(values, YEARS), []]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            [*PAID, ["Late", *MOTOR.paid[0, :3].tolist()]],
            "the amounts in row 9 adjoin the triangle",
        ),
        ([["Paid"], *wide(MOTOR.paid, range(2090, 2096))], "2095-12-31, is in the future"),
        (PAID + premium(range(2016, 2023)), "is for other origins than the claims"),
        (
            {"Motor": PAID, "Fire": titled("Incurred", MOTOR.paid)},
            '"Motor", "Fire" have the same amounts',
        ),
        (
            [["Line", "AY", *range(1, 7)]]
            + [
                [n, *r]
                for n, x in (("Motor", MOTOR), ("Délai", FIRE))
                for r in wide(x.paid, YEARS)[1:]
            ],
            'Line "Délai" is named after a heading',
        ),
        (
            {"Motor": PAID, "Mack": titled("Paid", FIRE.paid)},
            'Line "Mack" is named after a calculation',
        ),
        (
            {"Paid": wide(MOTOR.paid, YEARS), "Reserves": wide(MOTOR.incurred, YEARS)},
            "paid claims are counted twice",
        ),
    ],
)
def test_a_sign_of_a_wrong_reading_gets_a_warning(read, content, words):
    assert words in " ".join(read(content)[0].warnings)


@pytest.mark.parametrize(
    "content",
    [
        [*PAID, ["Total", *np.nansum(MOTOR.paid, axis=0).tolist()]],
        [*PAID, ["", "", *MOTOR.factors.tolist()]],
        PAID + premium(range(2020, 2027)),
        {"Mack": PAID},
        {"Paid": wide(MOTOR.paid, YEARS), "Reserves": wide(MOTOR.incurred - MOTOR.paid, YEARS)},
    ],
)
def test_the_like_in_a_right_reading_gets_none(read, content):
    assert read(content)[0].warnings == ()


@pytest.mark.parametrize("name", ["Pd+OS", "Pd & OS", "Pmts + Case", "Paid+OS"])
def test_paid_plus_case_reserves_is_incurred_however_short(read, name):
    (line,) = read({"Paid": wide(MOTOR.paid, YEARS), name: wide(MOTOR.incurred, YEARS)})
    assert_array_equal([line.paid, line.incurred], [MOTOR.paid, MOTOR.incurred])


def test_the_case_reserves_of_property_damage_are_not_incurred(read):
    (line,) = read(titled("PD paid", MOTOR.paid) + titled("PD OS", MOTOR.incurred - MOTOR.paid))
    assert_array_equal(line.incurred, MOTOR.incurred)


def test_a_heading_in_two_rows_beside_the_ages_is_no_part_of_the_title(read):
    header, *rows = wide(MOTOR.paid, YEARS)
    top = [["Paid"], ["", "Months of development", *[""] * 5, "Case"], [*header, "reserves"]]
    (line,) = read(top + [[*row, 5000] for row in rows])
    assert_array_equal(line.paid, MOTOR.paid)


def test_a_pivot_table_names_each_line_in_its_row_of_subtotals(read):
    rows = [["Sum of paid"], ["Row Labels", *range(1, 7)]]
    for name, line in {"Motor": MOTOR, "Fire": FIRE}.items():
        rows += [[name, *np.nansum(line.paid, axis=0).tolist()], *wide(line.paid, YEARS)[1:]]
    lines = read(rows)
    assert [(line.name, line.warnings) for line in lines] == [("Motor", ()), ("Fire", ())]
    assert_array_equal([line.paid for line in lines], [MOTOR.paid, FIRE.paid])


def test_years_that_are_marked_unaudited_are_years(read):
    header, *rows = workings.by_calendar(MOTOR.incurred, YEARS)
    header[1:-1] = [f"{year} (unaudited)" for year in YEARS[:-1]]
    (line,) = read([*PAID, [], ["Incurred"], header, *rows])
    assert_array_equal(line.incurred, MOTOR.incurred)


def with_a_hidden_column(kind):
    if kind == "xlsb":
        return writers.xlsb({"Data": PAID}, hidden_columns=[2, 3])
    saved = io.BytesIO()
    if kind == "xlsx":
        book = openpyxl.load_workbook(io.BytesIO(writers.xlsx({"Data": PAID})))
        book.active.column_dimensions.group("C", "D", hidden=True)
    elif kind == "ods":
        book = opendocument.load(io.BytesIO(writers.ods({"Data": PAID})))
        (sheet,) = book.getElementsByType(table.Table)
        for visibility in ("collapse", "visible"):
            column = table.TableColumn(visibility=visibility, numbercolumnsrepeated=2)
            sheet.insertBefore(column, sheet.firstChild)
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for (i, j), cell in {
            (i, j): x for i, r in enumerate(PAID) for j, x in enumerate(r)
        }.items():
            sheet.write(i, j, cell)
        sheet.col(2).hidden = sheet.col(3).hidden = True
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls", "xlsb"])
def test_hidden_columns_are_read_and_counted(read, kind):
    (line,) = read(with_a_hidden_column(kind))
    assert_array_equal(line.paid, MOTOR.paid)
    assert "2 hidden columns are read" in " ".join(line.notices)


def test_a_blank_paid_to_date_counts_as_zero_with_a_notice(read):
    rows = [["Claim no", "Accident year", "Valuation date", "Paid to date", "Case reserve"]] + [
        [f"C{origin}{k}", origin, f"{year}-12-31", "" if k and year == origin else 100, 50]
        for origin in range(2023, 2026)
        for year in range(origin, 2026)
        for k in (0, 1)
    ]
    (line,) = read(rows)
    assert line.paid[0].tolist() == [100, 200, 200]
    assert '3 blank cells of "Paid to date" count as zero' in " ".join(line.notices)


@pytest.mark.parametrize(
    ("heading", "unit", "day"),
    [("Lag", 1, 1), ("Lag", 1, 17), ("Delay months", 1, 17), ("Lag", 3, 1)],
)
def test_lags_since_each_loss_are_not_taken_for_years(read, heading, unit, day):
    rng, rows, expected = np.random.default_rng(1), [], np.zeros((4, 4))
    for claim in range(400):
        month = unit * int(rng.integers(48 // unit))
        lag = int(rng.integers(min(48 - month, 30) // unit))
        rows.append([f"C{claim}", f"{2022 + month // 12}-{month % 12 + 1:02}-{day:02}", lag, claim])
        expected[month // 12, (month + lag * unit) // 12 - month // 12] += claim
    (line,) = read([["Claim", "Loss date", heading, "Amount"], *rows])
    assert_array_equal(line.paid, expected.cumsum(axis=1) + 0 * MOTOR.paid[2:, :4])


def test_lags_in_years_beside_dates_of_loss_stay_years(read):
    cells = workings.long(increments(MOTOR.paid), YEARS, "")[1:]
    rows = [[f"C{n}", f"{o}-{n % 12 + 1:02}-14", d - 1, x] for n, (o, d, x) in enumerate(cells)]
    assert_array_equal(read([["Claim", "Loss date", "Lag", "Amount"], *rows])[0].paid, MOTOR.paid)


@pytest.mark.parametrize("slip", [0, 2, 5])
def test_a_mistyped_age_is_named_wherever_it_stands(read, slip):
    ages = [age + 2 * (k == slip) for k, age in enumerate(range(15, 76, 12))]
    with pytest.raises(br.InputError, match=f'"{ages[slip]}"'):
        read([["Paid"], *wide(MOTOR.paid, YEARS, header=ages)])
