import io

import openpyxl
import pandas as pd
import pytest

import bayesreserve as br
from tests.conftest import ROOT

INPUTS = ROOT / "tests/reading/inputs"
CASES = pd.read_csv(INPUTS / "cases.csv", keep_default_na=False)


@pytest.mark.parametrize(
    "case", list(CASES.itertuples()), ids=lambda case: f"{case.file}{case.flags}"
)
def test_each_case_has_its_outcome(command, case):
    status, out, err = command("show", INPUTS / case.file, "--csv", *case.flags.split())
    if case.outcome == "ask" and status == 2:
        assert "Proposed: --" in err
        status, out, err = command("show", INPUTS / case.file, "--csv", "--accept")
        assert "proposed answers were accepted" in err
    if case.outcome == "refuse":
        assert (status, out) == (2, "")
        assert case.words in err
        return
    assert status == 0
    expected = pd.read_csv((INPUTS / "expected" / case.file).with_suffix(".csv")).dropna(axis=1)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out))[expected.columns], expected)


def told(command, name, *flags):
    status, out, err = command("show", INPUTS / "notices" / name, *flags)
    assert status == 0
    return " ".join(f"{out} {err}".split())


def test_a_last_diagonal_in_september_is_nine_months(command):
    text = told(command, "part_year_diagonal.csv")
    assert "valued at 2025-09-30" in text
    assert "The last diagonal covers 9 months" in text


def test_an_origin_without_rows_is_named(command):
    assert "Origin 2022 has no amounts" in told(command, "origin_absent.csv")


def test_fiscal_quarters_are_dated_in_the_open(command):
    text = told(command, "fiscal_quarter_labels.csv")
    assert '"FY25 Q4" is dated 2025-10-01 to 2025-12-31' in text
    assert "--year-end" in text
    text = told(command, "fiscal_quarter_labels.csv", "--year-end", "June")
    assert '"FY25 Q4" is dated 2025-04-01 to 2025-06-30' in text
    assert "origins 2024Q1 to 2025Q2" in text


def test_months_that_have_settled_need_no_tail():
    (triangle,) = br.read_triangles(INPUTS / "notices/settled_months.csv").values()

    def warnings(of):
        return " ".join(br.fit(of, "mack", seed=1).simulate(1000, seed=1).warnings)

    assert "tail" not in warnings(triangle)
    assert "with no tail" in warnings(triangle.as_at("2025-07-31"))


def test_hidden_rows_are_read_and_counted(command):
    sheet = openpyxl.load_workbook(INPUTS / "notices/filtered_rows.xlsx").active
    hidden = sum(row.hidden for row in sheet.row_dimensions.values())
    assert f"{hidden} hidden rows are read" in told(command, "filtered_rows.xlsx")
    (triangle,) = br.read_triangles(INPUTS / "notices/filtered_rows.xlsx").values()
    assert triangle.latest.sum() == sum(cell.value for cell in sheet["C"][1:])


def test_a_long_line_name_is_shortened_and_not_dropped(command):
    _, out, err = command("show", INPUTS / "workings_projected_square.xlsx")
    assert "for workings_projected_sq..." in out + err
