"""A book among workings is read, or refused. A seed's workings are in its ``description``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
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


def test_a_book_among_random_workings_is_never_read_as_another(tmp_path):
    read = []
    for seed in range(20_000, 20_400):
        book = workings.write(seed)
        (tmp_path / "book.xlsx").write_bytes(book.content)
        try:
            triangles = br.read_triangles(tmp_path / "book.xlsx")
        except br.InputError as error:
            triangles, cause = None, str(error)
        assert is_the_book(triangles, book) if triangles else ", cell " in cause, seed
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
        "place size taken for used why",
        'Motor!B3 6 x 6 paid for Motor it is headed "Cumulative paid"',
        "Motor!B11 6 x 6 another view no it holds the increments of Motor!B3",
        'Calc!B3 6 x 5 link ratios no it is headed "Link ratios"',
        "Calc!B11 6 x 6 projection no it completes Motor!B3",
    ]
    assert "Left out as projection: the table at Calc!B11" in err


def test_show_lists_the_tables_of_a_file_that_it_refuses(command, tmp_path):
    sheets = {"Data": titled("Paid", MOTOR.paid) + wide(1.1 * MOTOR.incurred, YEARS)}
    (tmp_path / "book.xlsx").write_bytes(writers.xlsx(sheets))
    status, out, err = command("show", tmp_path / "book.xlsx")
    assert (status, "Data!B11" in out, err.count("Error")) == (2, True, 1)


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
    with pytest.raises(br.InputError, match="does not say what Data!B3 holds"):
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


def test_a_triangle_completed_in_its_own_place_is_cut_back(read):
    sheets = {"Data": titled("Cumulative paid", MOTOR.square, 0)}
    (line,) = read(sheets).values()
    assert_array_equal(line.paid, MOTOR.paid)
    assert '--tables "Data!B3=paid"' in line.warnings[0]
    assert_array_equal(read(sheets, tables="Data!B3=paid")["book"].paid, MOTOR.square.round())


def test_an_observed_square_stays_whole(read):
    square = np.random.default_rng(1).integers(100, 999, (6, 6)).cumsum(axis=1)
    assert_array_equal(read({"Data": titled("Paid", 1.0 * square)})["book"].paid, square)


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
    assert '"Motor", "Fire" hold the same numbers' in both["Fire"].warnings[0]
    assert list(read(sheets, lines="Fire")) == ["Fire"]


def listing(lines):
    rows = [["Line", "Origin", "Development", "Paid"]]
    return rows + [
        [name, *row] for name, x in lines.items() for row in workings.long(x, YEARS, "")[1:]
    ]


def test_lines_of_one_list_that_hold_the_same_numbers_get_a_warning(read):
    lines = read({"Data": listing({"Motor": MOTOR.paid, "Fire": MOTOR.paid})})
    assert '"Motor", "Fire" hold the same numbers' in lines["Motor"].warnings[0]


@pytest.mark.parametrize("name", ["Total", "Group", "Sum insured above 1m"])
@pytest.mark.parametrize("layout", ["list", "sheets"])
def test_a_line_is_a_total_because_it_adds_up(read, name, layout):
    def lines_of(third):
        lines = {"Motor": MOTOR.paid, name: third, "Fire": FIRE.paid}
        by_sheet = {line: titled("Paid", values) for line, values in lines.items()}
        return read({"Data": listing(lines)} if layout == "list" else by_sheet)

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
    with pytest.raises(br.InputError, match='--tables "Glass!B2=Second paid"'):
        read({"Motor": titled("Paid", MOTOR.paid), "Glass": wide(FIRE.counts, YEARS)})
    (line,) = read(
        {"Motor": titled("Paid", MOTOR.paid), "Sheet2": wide(MOTOR.counts, YEARS)}
    ).values()
    assert "Sheet2!B2 is left out as counts" in line.warnings[0]


def test_a_sheet_may_bear_the_name_of_a_working_or_of_a_system(read):
    for sheet in ("IBNR", "SAP", "Projection"):
        (line,) = read({sheet: wide(MOTOR.paid, YEARS)}).values()
        assert_array_equal(line.paid, MOTOR.paid)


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
