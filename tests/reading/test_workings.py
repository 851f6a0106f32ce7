"""A book among workings is read, or refused. A seed's workings are in its ``description``."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
from tests.conftest import SHARED
from tests.reading import workings, writers
from tests.reading.workings import cells, increments, wide

YEARS = list(range(2020, 2026))
MOTOR, FIRE, MARINE = (
    workings.invented_line(np.random.default_rng(seed), 6) for seed in (2, 3, 12)
)


def is_the_book(triangles, book):
    def is_line(triangle, line):
        expected = {"paid": line.paid, "incurred": line.incurred if book.has_incurred else None}
        return all(
            np.array_equal(getattr(triangle, k), v, v is not None) for k, v in expected.items()
        )

    if len(book.lines) == len(triangles) == 1:
        return is_line(*triangles.values(), *book.lines.values())
    names = set(triangles) == set(book.lines)
    return names and all(is_line(triangles[name], line) for name, line in book.lines.items())


@pytest.mark.slow
def test_a_book_among_random_workings_is_never_read_as_another(tmp_path):
    read = []
    for seed in range(20_000, 20_400):
        book = workings.write(seed)
        (tmp_path / "book.xlsx").write_bytes(book.content)
        try:
            triangles = br.read_triangles(tmp_path / "book.xlsx")
        except br.InputError as error:
            triangles, cause = None, str(error)
        assert (
            is_the_book(triangles, book) if triangles else "--tables" in cause or ", cell " in cause
        ), seed
        read += [bool(triangles)] * book.is_titled
    assert np.mean(read) >= 0.95


@pytest.fixture
def read(tmp_path):
    def reader(sheets, **options):
        (tmp_path / "book.xlsx").write_bytes(writers.xlsx(sheets))
        return br.read_triangles(tmp_path / "book.xlsx", **options)

    return reader


def titled(title, values, decimals=None):
    return [[title], *wide(values, YEARS, decimals), []]


def test_show_lists_each_table_with_what_it_was_taken_for(command, tmp_path):
    sheets = {
        "Motor": titled("Cumulative paid", MOTOR.paid) + wide(increments(MOTOR.paid), YEARS),
        "Calc": titled("Link ratios", MOTOR.paid[:, 1:] / MOTOR.paid[:, :-1])
        + wide(MOTOR.square, YEARS),
    }
    (tmp_path / "book.xlsx").write_bytes(writers.xlsx(sheets))
    _, out, err = command("show", tmp_path / "book.xlsx")
    assert [" ".join(row.split()) for row in out.splitlines()[1:6]] == [
        "place size type used reason",
        'Motor!B3 6 x 6 paid for Motor it is headed "Cumulative paid"',
        "Motor!B11 6 x 6 another view no it contains the increments of Motor!B3",
        'Calc!B3 6 x 5 link ratios no it is headed "Link ratios"',
        "Calc!B11 6 x 6 projection no it completes Motor!B3",
    ]
    assert "Left out as projection: the table at Calc!B11" in err


def test_show_lists_the_tables_of_a_file_that_it_refuses(command, tmp_path):
    sheets = {"Data": titled("Paid", MOTOR.paid) + wide(3 * MOTOR.incurred, YEARS)}
    (tmp_path / "book.xlsx").write_bytes(writers.xlsx(sheets))
    status, out, err = command("show", tmp_path / "book.xlsx")
    assert (status, "Data!B11" in out, err.count("Error")) == (2, True, 1)


def test_a_toml_file_can_give_tables_their_titles(command, tmp_path):
    sheets = {"Data": titled("Paid", MOTOR.paid) + wide(MOTOR.incurred, YEARS)}
    (tmp_path / "book.xlsx").write_bytes(writers.xlsx(sheets))
    plan = '[triangles]\nfile = "book.xlsx"\ntables = {"Data!B11" = "incurred"}\n'
    (tmp_path / "book.toml").write_text(plan)
    status, out, _ = command("show", tmp_path / "book.toml", "--csv")
    assert (status, out.splitlines()[0]) == (0, "line,origin,development,paid,incurred")


def test_any_row_can_be_overruled(read):
    sheets = {
        "Data": titled("Paid", MOTOR.paid)
        + titled("Projected", FIRE.paid)
        + titled("Weights", FIRE.incurred)
    }
    tables = {"Data!B3": "unused", "data!C13": "Fire paid", "B21": "Fire incurred"}
    (fire,) = read(sheets, tables=tables).values()
    assert fire == br.Triangle(FIRE.paid, incurred=FIRE.incurred, origins=YEARS, name="Fire")
    with pytest.raises(br.InputError, match="The places are Data!B3, Data!B12, Data!B21"):
        read(sheets, tables="Data!Z9=paid")
    with pytest.raises(br.InputError, match="is not a valid title for Data!B3"):
        read(sheets, tables="Data!B3=Motor")


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
@pytest.mark.parametrize("paid", [MOTOR.paid, increments(MOTOR.paid)], ids=["sums", "increments"])
def test_paid_plus_case_reserves_gives_three_untitled_tables_away(read, order, paid):
    three = [paid, MOTOR.incurred - MOTOR.paid, MOTOR.incurred]
    (line,) = read({f"Sheet{k + 1}": wide(three[k], YEARS) for k in order}).values()
    assert_array_equal([line.paid, line.incurred], [MOTOR.paid, MOTOR.incurred])


def test_incurred_less_case_reserves_is_paid(read):
    sheet = titled("Incurred", MOTOR.incurred) + titled(
        "Case reserves", MOTOR.incurred - MOTOR.paid
    )
    (line,) = read({"Data": sheet}).values()
    assert_array_equal([line.paid, line.cumulative], [MOTOR.paid, MOTOR.incurred])


def by_premium(line):
    """The square that Bornhuetter-Ferguson gives, with an invented pattern."""
    expected = np.outer(line.premium, 0.3 * 0.6 ** np.arange(6))
    return np.where(np.isnan(line.paid), expected, increments(line.paid)).cumsum(axis=1)


@pytest.mark.parametrize("square", [MOTOR.square, by_premium(MOTOR)], ids=["ladder", "premium"])
@pytest.mark.parametrize("title", ["Paid", "Paid (projected cells shaded)", "Incremental paid"])
def test_a_triangle_completed_in_its_own_place_is_cut_back(read, square, title):
    sheets = {"Data": titled(title, increments(square) if "Incr" in title else square, 0)}
    (line,) = read(sheets).values()
    assert_array_equal(line.paid, MOTOR.paid)
    assert '--tables "Data!B3=paid square"' in line.warnings[0]
    assert_allclose(read(sheets, tables="Data!B3=paid square")["book"].paid, square, atol=3)


def test_an_observed_square_stays_whole_with_a_warning(read):
    square = np.random.default_rng(1).integers(100, 999, (6, 6)).cumsum(axis=1)
    sheets = {"Data": titled("Paid", 1.0 * square)}
    assert_array_equal(read(sheets)["book"].paid, square)
    assert "nothing is left to project" in read(sheets)["book"].warnings[0]
    assert read(sheets, valuation=2025)["book"].warnings == ()


@pytest.mark.skipif(not SHARED.exists(), reason="the CAS squares are not part of the project")
@pytest.mark.parametrize(
    ("name", "count"), [("meyers_200", 200), ("later", 152), ("early_rest", 579)]
)
def test_no_real_square_is_taken_for_a_projection_or_a_total(name, count):
    triangles = br.read_triangles(SHARED / f"data/cas/{name}.csv").values()
    assert [np.isfinite(triangle.paid).sum() for triangle in triangles] == [100] * count


def test_the_future_alone_is_no_triangle(read):
    with pytest.raises(br.InputError, match="it has only future cells"):
        read({"Data": wide(np.where(np.isnan(MOTOR.paid), MOTOR.square, np.nan), YEARS)})


def test_a_title_that_also_names_the_factors_does_not_hide_the_claims(read):
    title = "Cumulative paid claims and development factors"
    ratios = titled(title, MOTOR.paid[:, 1:] / MOTOR.paid[:, :-1])
    lines = read({"Motor": titled(title, MOTOR.paid) + ratios, "Fire": titled("Paid", FIRE.paid)})
    assert_array_equal([lines["Motor"].paid, lines["Fire"].paid], [MOTOR.paid, FIRE.paid])


def test_a_title_with_a_hint_of_workings_stands_if_there_are_no_other_claims(read):
    ratios = wide(MOTOR.incurred[:, 1:] / MOTOR.incurred[:, :-1], YEARS)
    (line,) = read({"Data": titled("Adjusted incurred", MOTOR.incurred) + ratios}).values()
    assert line == br.Triangle(incurred=MOTOR.incurred, origins=YEARS, name="book")


def test_sap_over_amounts_that_only_rise_is_not_taken_for_case_reserves(read):
    with pytest.raises(br.InputError, match="this table, and there is another"):
        read({"Data": titled("Paid", MOTOR.paid) + titled("SAP", FIRE.paid)})


def test_a_sheets_name_says_nothing_of_the_tables_beside_a_titled_one(read):
    workings = wide(FIRE.paid * 1.0137, YEARS, 2)
    (line,) = read({"Paid": titled("Paid", MOTOR.paid) + workings}).values()
    assert_array_equal(line.paid, MOTOR.paid)


def test_an_untitled_sum_of_the_lines_is_left_out(read):
    sheets = {"Motor": titled("Paid", MOTOR.paid), "Fire": titled("Paid", FIRE.paid)}
    lines = read(sheets | {"Sheet3": wide(MOTOR.paid + FIRE.paid, YEARS)})
    assert [(name, line.warnings) for name, line in lines.items()] == [("Motor", ()), ("Fire", ())]


def test_a_copy_whose_labels_cannot_be_read_is_left_out(read):
    copy = titled("Paid", MOTOR.paid)
    copy[4][0] = "2O22"
    (line,) = read({"Data": titled("Paid", MOTOR.paid), "Print": copy}).values()
    assert_array_equal(line.paid, MOTOR.paid)


RESTATED = (MOTOR.paid * np.random.default_rng(1).uniform(0.999, 1.001, (6, 6))).round()


@pytest.mark.parametrize(
    ("sheets", "lines"),
    [
        ({"Motor": titled("Paid", MOTOR.paid), "USD": titled("Paid", 1.1 * MOTOR.paid)}, 2),
        ({"Motor": titled("Paid", MOTOR.paid), "Broker": titled("Paid", RESTATED)}, 2),
        ({"Data": titled("Paid", MOTOR.paid) + titled("Paid, large", FIRE.paid)}, 2),
        ({"AY": titled("Paid", MOTOR.paid), "UWY": titled("Paid", FIRE.paid)}, 2),
        ({"Data": titled("Paid", MOTOR.paid), "Prior review": titled("Paid", RESTATED)}, 1),
        ({"Data": titled("Paid", MOTOR.paid) + titled("Salvage", FIRE.paid)}, 1),
        ({"Paid": wide(MOTOR.paid, YEARS), "Reported": wide(MOTOR.counts, YEARS)}, 1),
    ],
)
def test_a_table_that_may_or_may_not_be_a_line_gets_a_warning(read, sheets, lines):
    first, *rest = read(sheets).values()
    assert_array_equal(first.paid, MOTOR.paid)
    assert (1 + len(rest), first.incurred) == (lines, None)
    option = re.search(r'--tables "([^"]+=unused)"', first.warnings[0])[1]
    assert [line.warnings for line in read(sheets, tables=option).values()] == [()]


@pytest.mark.parametrize(
    ("name", "amounts"),
    [
        ("Future care", FIRE.paid),
        ("Legal expenses", FIRE.paid),
        ("Class 102", FIRE.paid),
        ("Travel", np.arange(11.0, 17)[:, None] + 0 * MOTOR.paid),
        ("Cyber", (MOTOR.paid > np.nanmedian(MOTOR.paid)) + 0 * MOTOR.paid),
    ],
)
@pytest.mark.parametrize("named_by", ["sheet", "title"])
def test_a_line_is_no_working_for_its_name_or_its_size(read, name, amounts, named_by):
    flat = (1e4 * np.arange(7, 1, -1)[:, None] + 0 * MOTOR.paid) if name == "Travel" else MOTOR.paid
    lines = {"Class 101": flat, name: amounts}
    sheets = {line: titled("Cumulative paid", values) for line, values in lines.items()}
    if named_by == "title":
        name, lines = name.replace("102", "B"), {"Motor": flat, name.replace("102", "B"): amounts}
        sheets = {
            "Data": [r for line, x in lines.items() for r in titled(f"{line} cumulative paid", x)]
        }
    triangles = read(sheets)
    assert list(triangles) == list(lines)
    assert_array_equal(triangles[name].paid, amounts)


def test_columns_and_sheets_that_the_user_names_are_lines(read):
    rows = [[*row, row[2] // 2 + row[1]] for row in workings.long(MOTOR.paid, YEARS, "")[1:]]
    sheets = {"Data": [["AY", "Lag", "Paid", "Capped"], *rows]}
    assert list(read(sheets, paid=["Paid", "Capped"])) == ["Paid", "Capped"]
    earlier = MOTOR.paid[:-1, :-1] + 0 * MOTOR.paid[:-1, 1:]
    sheets = {"2024": titled("Paid", earlier), "2025": titled("Paid", MOTOR.paid)}
    assert_array_equal(read(sheets, lines="2024")["2024"].paid, earlier)
    assert_array_equal(read(sheets, lines="2025")["2025"].paid, MOTOR.paid)


def test_a_total_with_a_little_more_in_it_is_left_out_with_a_warning(read):
    group = MOTOR.paid + FIRE.paid + (0.02 * MOTOR.incurred).round()
    lines = read({"Data": listing({"Motor": MOTOR.paid, "Fire": FIRE.paid, "Group": group})})
    assert list(lines) == ["Motor", "Fire"]
    assert '"Group" is nearly the sum' in lines["Fire"].warnings[0]


def test_premium_beside_a_copy_belongs_to_the_line(read):
    copy = wide(
        np.column_stack([MOTOR.paid, MOTOR.premium]), YEARS, header=[*range(1, 7), "Premium"]
    )
    lines = read(
        {"Motor": titled("Paid", MOTOR.paid), "Fire": titled("Paid", FIRE.paid), "BF": copy}
    )
    assert_array_equal(lines["Motor"].premium, MOTOR.premium)


def test_years_beside_the_same_claims_in_quarters_are_one_line(read):
    rng, ages = np.random.default_rng(1), np.add.outer(4 * np.arange(3), np.arange(12))
    quarters = np.where(ages < 12, rng.integers(100, 999, (3, 12)).cumsum(axis=1), np.nan)
    sheets = {
        "Annual": titled("Paid", quarters[:, 3::4]),
        "Quarterly": [["Paid"], *wide(quarters, YEARS, header=range(3, 37, 3))],
    }
    (line,) = read(sheets).values()
    assert_array_equal(line.paid, quarters)


def test_a_copy_under_another_name_is_not_counted_in_silence(read):
    sheets = {"Motor": titled("Paid", MOTOR.paid), "Fire": titled("Paid", MOTOR.paid)}
    (line,) = read(sheets).values()
    assert "Fire!B3 is left out as another view" in line.warnings[0]
    both = read(sheets, lines=["Motor", "Fire"])
    assert '"Motor", "Fire" have the same amounts' in both["Fire"].warnings[0]
    assert list(read(sheets, lines="Fire")) == ["Fire"]


def listing(lines):
    rows = [["Line", "Origin", "Development", "Paid"]]
    return rows + [
        [name, *row] for name, x in lines.items() for row in workings.long(x, YEARS, "")[1:]
    ]


def test_lines_of_one_list_that_hold_the_same_numbers_get_a_warning(read):
    lines = read({"Data": listing({"Motor": MOTOR.paid, "Fire": MOTOR.paid})})
    assert '"Motor", "Fire" have the same amounts' in lines["Motor"].warnings[0]


@pytest.mark.parametrize("name", ["Total", "Group", "Sum insured above 1m"])
@pytest.mark.parametrize("layout", ["list", "sheets", "wide"])
def test_a_line_is_a_total_because_it_adds_up(read, name, layout):
    def lines_of(third):
        lines = {"Motor": MOTOR.paid, name: third, "Fire": FIRE.paid}
        by_sheet = {line: titled("Paid", values) for line, values in lines.items()}
        rows = [[line, *row] for line, x in lines.items() for row in wide(x, YEARS)[1:]]
        one_table = {"list": listing(lines), "wide": [["Line", "Origin", *range(1, 7)], *rows]}
        return read(by_sheet if layout == "sheets" else {"Data": one_table[layout]})

    lines = lines_of(MOTOR.paid + FIRE.paid)
    assert list(lines) == ["Motor", "Fire"]
    assert (
        f'"{name}" is the sum of "Motor", "Fire". It is left out (--lines).'
        in lines["Fire"].notices
    )
    if name != "Total":
        assert list(lines_of(MARINE.paid)) == ["Motor", name, "Fire"]


@pytest.mark.parametrize("count", [4, 30])
def test_subtotals_and_their_total_are_left_out(read, count):
    rng = np.random.default_rng(1)
    parts = {f"Class {k}": workings.invented_line(rng, 6).paid for k in range(count)}
    first, second = list(parts.items())[: count // 2], list(parts.items())[count // 2 :]
    sums = [sum(values for _, values in group) for group in (first, second)]
    lines = dict(
        [*first, ("Private", sums[0]), *second, ("Commercial", sums[1]), ("Group", sum(sums))]
    )
    assert list(read({"Data": listing(lines)})) == list(parts)


def test_a_pivot_of_all_lines_is_no_further_line(read):
    sheets = {
        "Sheet1": listing({"Motor": MOTOR.paid, "Fire": FIRE.paid}),
        "Sheet2": titled("Paid", MOTOR.paid + FIRE.paid),
    }
    assert list(read(sheets)) == ["Motor", "Fire"]


def test_a_fault_is_a_notice_in_a_working_and_a_refusal_in_the_data(read):
    faulty = workings.with_an_error(wide(MOTOR.square, YEARS))
    (line,) = read({"Data": titled("Paid", MOTOR.paid), "Calc": [["Paid"], *faulty]}).values()
    assert_array_equal(line.paid, MOTOR.paid)
    assert any('cell C4: "#DIV/0!" is an error value' in notice for notice in line.notices)
    faulty = workings.with_an_error(wide(FIRE.paid, YEARS))
    with pytest.raises(br.InputError, match='sheet "Fire", cell C4: "#DIV/0!"'):
        read({"Motor": titled("Paid", MOTOR.paid), "Fire": [["Paid"], *faulty]})


def test_a_small_untitled_line_is_not_taken_for_counts(read):
    with pytest.raises(br.InputError, match='--tables "Glass!B2=Glass paid"'):
        read({"Motor": titled("Paid", MOTOR.paid), "Glass": wide(FIRE.counts, YEARS)})
    (line,) = read(
        {"Motor": titled("Paid", MOTOR.paid), "Sheet2": wide(MOTOR.counts, YEARS)}
    ).values()
    assert "Sheet2!B2 is left out as counts" in line.warnings[0]


def test_a_sheet_may_bear_the_name_of_a_working_or_of_a_system(read):
    for sheet in ("IBNR", "SAP", "Projection"):
        (line,) = read({sheet: wide(MOTOR.paid, YEARS)}).values()
        assert_array_equal(line.paid, MOTOR.paid)
    assert (
        'though its sheet is "IBNR"' in read({"IBNR": wide(MOTOR.paid, YEARS)})["book"].warnings[0]
    )
    with pytest.raises(br.InputError, match="This one is treated as loss ratios"):
        read({"Loss ratios": wide(MOTOR.paid / MOTOR.premium[:, None], YEARS)})


@pytest.mark.parametrize("unit", [1, 100])
def test_loss_ratios_take_the_premium_of_their_sheet(read, unit):
    def sheet(line):
        ratios = [
            titled(f"{m} loss ratios", unit * getattr(line, m) / line.premium[:, None])
            for m in ("paid", "incurred")
        ]
        return [
            *ratios[0],
            *ratios[1],
            *wide(line.premium[:, None], YEARS, header=["Earned premium"]),
        ]

    lines = read({"Motor": sheet(MOTOR), "Fire": sheet(FIRE)})
    for name, line in {"Motor": MOTOR, "Fire": FIRE}.items():
        assert_allclose([lines[name].paid, lines[name].incurred], [line.paid, line.incurred])
        assert_array_equal(lines[name].premium, line.premium)


def test_a_matrix_takes_the_labels_of_its_lines_other_triangle(read):
    (line,) = read({"Paid": cells(MOTOR.paid), "Incurred": wide(MOTOR.incurred, YEARS)}).values()
    assert line == br.Triangle(MOTOR.paid, incurred=MOTOR.incurred, origins=YEARS, name="book")
