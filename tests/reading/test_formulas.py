"""Formulas in workbooks that a script wrote, and in those that were calculated since."""

import io
import zipfile

import pytest
import xlsxwriter

import bayesreserve as br
from bayesreserve.reading.sources.formulas import is_zero

NEVER = "the formula was never calculated.*recalculate"


@pytest.fixture
def read(tmp_path):
    def reader(formulas, *, saved_by_excel=False, mode="auto"):
        """Increments, with formulas by cell: each alone, or with the value to store."""
        content = io.BytesIO()
        with xlsxwriter.Workbook(content) as book:
            book.set_calc_mode(mode)
            sheet = book.add_worksheet("Incremental paid")
            rows = [["AY", 1, 2, 3], [2023, 1000, 800, 200], [2024, 1100, 900], [2025, 1200]]
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
            for cell, given in formulas.items():
                formula, stored = (given, 0) if isinstance(given, str) else given
                sheet.write_formula(cell, formula, None, stored)
        path = tmp_path / "book.xlsx"
        with zipfile.ZipFile(content) as written, zipfile.ZipFile(path, "w") as saved:
            for name in written.namelist():
                dropped = b' fullCalcOnLoad="1"' * saved_by_excel
                saved.writestr(name, written.read(name).replace(dropped, b""))
        (triangle,) = br.read_triangles(path).values()
        return triangle.paid[0].tolist()

    return reader


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize(
    "formulas",
    [
        {"D2": "=200*1"},
        {"D2": "=ROUND(C2/4,0)"},
        {"D2": "=F9", "F9": "=ROUND(C2/4,0)"},
        {"D2": "=C2/4", "C3": ("=B3-200", 900)},
    ],
)
def test_the_zero_that_a_script_stores_for_a_formula_is_no_amount(read, formulas, mode):
    with pytest.raises(br.InputError, match=f"cell D2: {NEVER}"):
        read(formulas, mode=mode)


def test_a_false_zero_is_found_in_a_workbook_that_was_saved_without_calculating(read):
    with pytest.raises(br.InputError, match=f"cell D2: {NEVER}"):
        read({"D2": "=C2/4"}, saved_by_excel=True)


def test_an_uncalculated_origin_is_named_as_such(read):
    with pytest.raises(br.InputError, match=f"cell A4: {NEVER}"):
        read({"A4": "=A3+1"})


@pytest.mark.parametrize(
    ("formulas", "saved_by_excel"),
    [
        ({"D2": "=ROUND(C2/4000,0)"}, True),
        ({"D2": "=ROUND(C2/4000,0)", "C3": ("=B3-200", 900)}, False),
        ({"D2": "=1800-SUM($B2:C2)"}, False),
    ],
)
def test_a_formula_that_gives_zero_is_read_as_zero(read, formulas, saved_by_excel):
    assert read(formulas, saved_by_excel=saved_by_excel) == [1000, 1800, 1800]


def test_uncalculated_totals_do_not_cost_the_triangle(read):
    totals = {"E1": ('="Total"', "Total")} | {f"E{n}": f"=SUM(B{n}:D{n})" for n in (2, 3, 4)}
    assert read(totals) == [1000, 1800, 2000]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("0.1+0.2-0.3", True),
        ("SUM(0.1,0.2,-0.3)", True),
        ("-A1+2*B1/4+C9", True),
        ("A1*1E-20", False),
        ("Other!A1", None),
        ("A1^2", None),
        ("A1/0", None),
        ("A1:B1", None),
        ("SUM(A:A)", None),
        ("rate*A1", None),
        ("C1", None),
        ("", None),
    ],
)
def test_only_plain_arithmetic_is_worked_out(formula, expected):
    cells = {(0, 0): 5.0, (0, 1): 10.0, (0, 2): "text"}
    assert is_zero(formula, lambda *cell: cells.get(cell, "")) is expected
