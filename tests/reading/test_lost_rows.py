"""No row of a triangle goes missing: it is read, or refused, or at the least named."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import bayesreserve as br
from tests.reading import writers

PAID = np.array(
    [
        [1000, 1800, 2000, 2050],
        [1100, 2100, 2400, nan],
        [1200, 2200, nan, nan],
        [1300, nan, nan, nan],
    ]
)
ORIGINS = (2022, 2023, 2024, 2025)
LATER = ["1 year later", "2 years later", "3 years later"]


def table(developments=(1, 2, 3, 4), origins=ORIGINS, *, transposed=False):
    amounts = [["" if np.isnan(x) else int(x) for x in row] for row in PAID]
    rows = [["", *developments], *([o, *row] for o, row in zip(origins, amounts, strict=True))]
    return [list(row) for row in zip(*rows, strict=True)] if transposed else rows


@pytest.fixture
def read(tmp_path):
    def reader(rows):
        (tmp_path / "paid.csv").write_bytes(writers.delimited(rows))
        (triangle,) = br.read_triangles(tmp_path / "paid.csv").values()
        return triangle

    return reader


def assert_whole(triangle):
    assert_array_equal(triangle.paid, PAID)
    assert (tuple(triangle.origins), str(triangle.valuation)) == (ORIGINS, "2025-12-31")


@pytest.mark.parametrize("layout", ["wide", "transposed", "reversed", "long"])
@pytest.mark.parametrize(
    "labels",
    [
        ["At the end of the year", *LATER],
        ["At end of accident year", "One year later", "Two years later", "Three years later"],
        ["- at end of first year", "- one year later", "- two years later", "- three years later"],
        ["End of underwriting year", "12 months later", "24 months later", "36 months later"],
        ["Am Ende des Anfalljahres", "Ein Jahr später", "Zwei Jahre später", "Drei Jahre später"],
        ["À la fin de l'exercice", "Un an plus tard", "Deux ans plus tard", "Trois ans plus tard"],
    ],
    ids=lambda labels: labels[0],
)
def test_development_in_the_words_of_an_annual_report(read, labels, layout):
    header, *rows = table(labels, transposed=layout != "wide")
    if layout == "long":
        cells = [(o, row[0], x) for row in rows for o, x in zip(ORIGINS, row[1:], strict=True) if x]
        header, rows = ["origin", "development", "paid"], cells
    assert_whole(read([header, *(rows[::-1] if layout == "reversed" else rows)]))


@pytest.mark.parametrize("what", ["row", "column"])
def test_the_latest_diagonal_after_the_years_later_is_no_first_year(read, what):
    rows = table(["At the end of the year", *LATER], transposed=True)
    rows.append(["Paid at the end of the year", 2050, 2400, 2200, 1300])
    triangle = read(rows if what == "row" else zip(*rows, strict=True))
    assert_whole(triangle)
    assert f'Left out: {what} "Paid at the end of the year".' in triangle.notices


def test_one_year_later_is_the_second_year_though_the_first_is_not_given(read):
    header, _, *rows = table(["", *LATER], transposed=True)
    triangle = read([header, *rows])
    assert_array_equal(triangle.paid[:, 1:], PAID[:3, 1:])
    assert str(triangle.valuation) == "2025-12-31"


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        (table(["Initially", *LATER], transposed=True), r'A2\): "Initially" heads a row'),
        (table(["First paid", 2, 3, 4], transposed=True), r'A2\): "First paid" heads a row'),
        (table([1, 2, 3, "Fourth"], transposed=True), r'A5\): "Fourth" heads a row'),
        (table(origins=[2022, 2023, 2024, "Current"]), r'A5\): "Current" heads a row'),
        (table(origins=[2022, 2023, 2024, ""]), r"A5\): the empty cell heads a row"),
        (table(origins=["Oldest", 2023, 2024, 2025]), r'A2\): "Oldest" heads a row'),
        (table(["Initially", *LATER]), r'B1\): "Initially" heads a column'),
        (table(origins=[2022, 2023, 2024, "This year"], transposed=True), r'"This year" heads a'),
    ],
)
def test_an_outermost_row_or_column_with_a_strange_label_is_refused(read, rows, place):
    with pytest.raises(br.InputError, match=place):
        read(rows)


@pytest.mark.parametrize("at", [3, 4])
def test_a_note_within_a_triangle_does_not_end_it(read, at):
    rows = table()
    rows.insert(at, ["Note", "new system from here"])
    assert_whole(read(rows))


def test_a_short_row_outside_any_table_is_named(read):
    triangle = read([*table(), ["Remark", "see below"], ["Budget", "draft"], [2026, 1400]])
    assert_whole(triangle)
    assert "Left out: the numbers in paid.csv, row 8, which are outside any triangle." in (
        triangle.notices
    )


def test_rows_that_are_never_looked_at_are_named(read):
    triangle = read([*table(), *[["Remark", "none"]] * 500, *table()])
    assert any("Left out: paid.csv, from row 506" in notice for notice in triangle.notices)
