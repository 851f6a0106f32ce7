"""The templates tie to each other, to the analysis and to the triangles, and can be read back."""

from dataclasses import replace
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from tests import books
from tests.conftest import REFERENCE
from tests.provisions.shared import (
    CASUALTY,
    MARINE,
    MOTOR,
    PROPERTY,
    RATE,
    TERMS,
    alone,
    claims,
    lines,
    provided,
)
from tests.revisions import book, small_analysis

ROWS = REFERENCE["templates"]["S.17.01"]
COLUMNS = {MOTOR: "C0050", MARINE: "C0070", PROPERTY: "C0080", CASUALTY: "C0090", "Total": "C0180"}


class Templates:
    """A workbook's cells by their codes."""

    def __init__(self, analysis, path, **options):
        analysis.to_templates(path, **options)
        self.path, workbook = path, openpyxl.load_workbook(path)
        self.rows = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in workbook}
        self.notes = " ".join(str(row[-1]) for row in self.rows["Notes"])

    @cache  # noqa: B019
    def cells(self, sheet):
        found, columns, line = {}, {}, None
        for row in self.rows[sheet]:
            line = row[5].partition(": ")[2] if row[1] == "Z0010" else line
            codes = {at: x for at, x in enumerate(row) if isinstance(x, str) and x[1:].isdigit()}
            if any(code[0] == "C" for code in codes.values()):
                columns = codes
            for code in (code for code in codes.values() if code[0] == "R"):
                found |= {(line, code, column): row[at] for at, column in columns.items()}
        return found

    def at(self, sheet, row, column, line=None):
        return self.cells(sheet)[line, row, column]

    def development(self, heading):
        rows = self.rows["IFRS 17 development"]
        start = [row[0] for row in rows].index(heading)
        end = next(at for at in range(start, len(rows)) if str(rows[at][0]).startswith("Liability"))
        labels, *body = rows[start + 1 : end + 1]
        return pd.DataFrame([x[1:] for x in body], [x[0] for x in body], labels[1:], dtype=float)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    earlier = claims("2024-12-31").revise(exchange_rates={"USD": 1.3})
    return Templates(provided(), tmp_path_factory.mktemp("templates") / "t.xlsx", earlier=[earlier])


def test_s_17_01_has_each_line_under_its_code(written):
    assert list(written.rows)[:4] == ["S.17.01", "S.18.01", "S.19.01", "IFRS 17"]
    for line, steps in provided().technical_provisions().iterrows():
        before = -steps["quota_share"] - steps["aggregate_cover"]
        wanted = {
            "gross": steps["gross_best_estimate"],
            "recoverables_before_default": before,
            "recoverables_after_default": before - steps["default"],
            "net": steps["net_best_estimate"],
            "risk_margin": steps["risk_margin"],
            "future_claims": steps["gross_best_estimate"] - steps["claims_handling"],
            "future_expenses": steps["claims_handling"],
        }
        found = {key: written.at("S.17.01", ROWS[key], COLUMNS[line]) for key in wanted}
        assert found == pytest.approx(wanted, abs=1e-6)
    assert written.at("S.17.01", "R0160", "C0060") is None


@pytest.mark.parametrize(
    ("segment", "column"),
    [("medical expense", "C0020"), ("workers' compensation", "C0040"), (9, "C0130"),
     ("non-proportional health", "C0140"), (10, "C0150"), (11, "C0160"), (12, "C0170")],
)  # fmt: skip
def test_each_segment_has_its_column(tmp_path, segment, column):
    analysis = alone().revise(margins=br.MarginBasis(segments={MOTOR: segment}))
    found = Templates(analysis, tmp_path / "t.xlsx").at("S.17.01", "R0160", column)
    assert found == pytest.approx(analysis.total.best_estimate)


def test_the_templates_tie_to_each_other(written):
    def s_18(column):
        return sum(written.at("S.18.01", f"R{10 * year:04}", column) for year in range(1, 32))

    def diagonal(line, first_row, first_column):
        cells = [
            (f"R{first_row + 10 * (15 - k):04}", f"C{first_column + 10 * k:04}") for k in range(10)
        ]
        return sum(written.at("S.19.01", *cell, line) for cell in cells)

    gross = s_18("C0050") + s_18("C0060")
    assert gross == pytest.approx(provided().gross.total.reserve_mean)
    assert gross - s_18("C0090") == pytest.approx(provided().net.total.reserve_mean)
    assert sum(diagonal(line, 100, 200) for line in lines()) == pytest.approx(gross)
    assert sum(diagonal(line, 500, 1400) for line in lines()) == pytest.approx(
        gross - s_18("C0090")
    )
    for line in lines():
        for row, cell in {"R0160": ("R0260", "C0360"), "R0250": ("R0660", "C1560")}.items():
            wanted = written.at("S.17.01", row, COLUMNS[line])
            assert written.at("S.19.01", *cell, line) == pytest.approx(wanted)


def test_s_19_01_ties_to_the_triangles(written):
    for line, rate, retained in [(MOTOR, 1, 0.7), (CASUALTY, RATE, 0.8)]:
        triangle = lines()[line]
        paid, cases = (
            triangle.latest.sum(),
            (triangle.with_measure("incurred").latest - triangle.latest).sum(),
        )
        wanted = {
            ("R0260", "C0170"): paid - triangle.as_at(2024).latest.sum(),
            ("R0260", "C0180"): paid,
            ("R0260", "C0560"): cases,
            ("R0240", "C0020"): triangle.paid[-2, 1] - triangle.paid[-2, 0],
            ("R0660", "C1370"): retained * paid,
            ("R0660", "C1760"): retained * cases,
        }
        for cell, amount in wanted.items():
            assert written.at("S.19.01", *cell, line) == pytest.approx(rate * amount)


def test_earlier_estimates_are_the_earlier_analysiss_at_todays_exchange_rate(written):
    then = claims("2024-12-31").summary(CASUALTY).loc[2024]
    assert written.at("S.19.01", "R0240", "C0200", CASUALTY) == pytest.approx(then["reserve_mean"])
    assert written.at("S.19.01", "R0230", "C0200", CASUALTY) is None
    table = written.development(f"Ultimate claims of {CASUALTY}, gross of reinsurance")
    assert table.iloc[0][2024] == pytest.approx(then["ultimate"])
    assert table.iloc[1][2024] == pytest.approx(provided().summary(CASUALTY).loc[2024, "ultimate"])
    assert np.isnan(table.iloc[0][2023])
    net = written.development(f"Ultimate claims of {CASUALTY}, net of reinsurance")
    assert np.isnan(net.iloc[0][2024])  # the earlier analysis had no quota share
    assert "has no reinsurance for US casualty" in written.notes


def test_ultimates_include_what_old_origins_paid_beyond_the_last_column(tmp_path):
    analysis = small_analysis(book("Motor", origins=8, columns=3), br.models.Mack(tail=1.25))
    table = Templates(analysis, tmp_path / "t.xlsx").development(
        "Ultimate claims of all lines, gross of reinsurance"
    )
    assert_allclose(
        table.loc["Current estimate of ultimate claims"].dropna(),
        analysis.summary("Motor")["ultimate"],
    )


def test_a_triangle_between_year_ends_is_read_back_at_its_own_date(tmp_path):
    triangle = book("Motor", first_age=6)["Motor"]
    small_analysis(triangle).to_templates(tmp_path / "t.xlsx")
    again = br.read_triangles(tmp_path / "t.xlsx")["Motor"]
    assert (again.valuation, again.first_age) == (triangle.valuation, 6)


@pytest.mark.parametrize("basis", ["gross", "net"])
def test_the_development_table_reconciles_to_the_liability(written, basis):
    totals = written.development(f"Ultimate claims of all lines, {basis} of reinsurance")[
        "Total"
    ].dropna()
    values = getattr(provided(), basis).present_values
    wanted = float(values.quantile(0.75))
    assert totals.iloc[0] + totals.iloc[1] == pytest.approx(totals.iloc[2])
    assert totals.iloc[2:-1].sum() == pytest.approx(wanted)
    assert totals["Risk adjustment"] == pytest.approx(wanted - float(values.mean()))
    _, _, _, headings, *rows = written.rows["IFRS 17"]
    column = headings.index(
        "Liability for incurred claims" if basis == "gross" else "Net liability"
    )
    assert [rows[-1][column], sum(row[column] for row in rows[:-1])] == pytest.approx([wanted] * 2)


def test_a_users_table_gives_earlier_estimates(tmp_path):
    table = pd.DataFrame(
        {"Origin": [2022, 2022], "Valuation": [2022, "2024-12-31"], "Ultimate": [51_000, 53_500]}
    )
    found = Templates(alone(), tmp_path / "t.xlsx", earlier=table)
    estimates = found.development("Ultimate claims of all lines, gross of reinsurance")[2022].iloc[
        :3
    ]
    assert_allclose(estimates, [51_000, np.nan, 53_500])
    table = pd.DataFrame({"Accident year": [2022], "Valuation date": [2022], "Ultimate": [900]})
    assert "times today's ultimate" in Templates(alone(), found.path, earlier=table).notes


@pytest.mark.parametrize(
    ("origins", "dates", "words"),
    [
        ([1999], [2022], 'origin: "1999" is not known'),
        ([2023], [2022], "had not begun by 2022"),
        ([2023], [2025], "not before the valuation date"),
        ([2023, 2023], [2024, "2024-12-31"], "given twice"),
    ],
)
def test_a_wrong_earlier_estimate_is_refused_and_no_file_is_written(
    tmp_path, origins, dates, words
):
    table = pd.DataFrame({"origin": origins, "valuation": dates, "ultimate": 50_000})
    with pytest.raises(br.InputError, match=words):
        alone().to_templates(tmp_path / "t.xlsx", earlier=table)
    assert not list(tmp_path.iterdir())


def test_the_reader_reads_the_gross_and_the_net_triangles_back(written):
    for basis, retained in {None: {}, "net": {MOTOR: 0.7, CASUALTY: 0.8}}.items():
        found = br.read_triangles(written.path, basis=basis)
        assert list(found) == list(lines())
        for line, triangle in lines().items():
            factor = retained.get(line, 1) * (RATE if line.startswith("US") else 1)
            assert found[line].origins == triangle.origins
            assert_allclose(found[line].paid, factor * triangle.paid)
            assert_allclose(found[line].incurred, factor * triangle.incurred)
            assert bool(found[line].warnings) == (line == MARINE)  # of underwriting years


@pytest.mark.parametrize("name", ["genins", "usaa", "mw2008", "motor", "15 origins", "short"])
def test_other_books_are_read_back_too(tmp_path, name):
    cuts = {"15 origins": {"origins": 15, "columns": 15}, "short": {"origins": 8, "columns": 5}}
    triangles = book("Motor_2 paid", **cuts[name]) if name in cuts else br.load_sample(name)
    if name == "15 origins":  # which from 2015 on would end in the future
        earlier = {"origins": range(2010, 2025), "starts": 12 * np.arange(2010, 2025)}
        triangles = {line: replace(triangle, **earlier) for line, triangle in triangles.items()}
    small_analysis(triangles).to_templates(tmp_path / "t.xlsx")
    found = br.read_triangles(tmp_path / "t.xlsx")
    assert list(found) == list(triangles)
    for line, triangle in triangles.items():
        assert (found[line].origins, found[line].warnings) == (triangle.origins, ())
        assert_allclose(found[line].paid, triangle.paid)
        assert (found[line].incurred is None) == (triangle.incurred is None)


def test_older_origins_go_in_the_row_of_prior_years(tmp_path):
    (triangle,) = br.read_triangles(books.payments(5000, 1, years=18)).values()
    triangle = replace(triangle, name="Motor")
    found = Templates(analysis := small_analysis(triangle), tmp_path / "t.xlsx")
    last_year = sum(triangle.paid[i, 17 - i] - triangle.paid[i, 16 - i] for i in range(3))
    for column in ("C0160", "C0170", "C0180"):
        assert found.at("S.19.01", "R0100", column, "Motor") == pytest.approx(last_year)
    whole = found.at("S.19.01", "R0260", "C0360", "Motor")
    assert whole == pytest.approx(analysis.total.best_estimate)


def test_quarters_are_added_up_into_years(tmp_path):
    payments = books.payments(5000, 1, years=4)
    (quarterly,), (yearly,) = (
        br.read_triangles(payments, grain=x).values() for x in ("quarter", "year")
    )
    found = Templates(analysis := small_analysis(quarterly), tmp_path / "t.xlsx")
    (again,) = br.read_triangles(found.path).values()
    assert_allclose(again.paid, yearly.paid)
    first_year = analysis.forecasts[quarterly.name].payments[:, :4].sum("period").mean()
    assert found.at("S.18.01", "R0010", "C0050") == pytest.approx(float(first_year))


def test_lines_of_one_segment_are_added_up(tmp_path):
    analysis = claims().revise(margins=br.MarginBasis(segments=dict.fromkeys(lines(), 5)))
    found = Templates(analysis, tmp_path / "t.xlsx")
    paid = found.at("S.19.01", "R0260", "C0180", "General liability")
    assert paid == pytest.approx(analysis.summary().loc["Total", "latest"])


def test_cells_that_cannot_be_known_stay_empty_with_a_note(tmp_path, capsys):
    triangles = {MOTOR: replace(lines()[MOTOR], _basis="net"), PROPERTY: lines()[PROPERTY]}
    analysis = small_analysis(triangles, margins=br.MarginBasis(segments={MOTOR: 1}))
    found = Templates(analysis, tmp_path / "t.xlsx")
    assert [found.at("S.17.01", "R0160", column) for column in ("C0050", "C0180")] == [None, None]
    assert found.at("S.17.01", "R0250", "C0180") == pytest.approx(analysis.total.best_estimate)
    assert found.at("S.18.01", "R0010", "C0050") is None
    assert found.at("S.19.01", "R0250", "C0010", MOTOR) is None
    assert found.at("S.19.01", "R0650", "C1200", MOTOR) == lines()[MOTOR].latest[-1]
    told = capsys.readouterr().err
    for words in (
        "Motor: the gross cells are empty, as its triangle is net",
        "No segment is given for Property",
    ):
        assert words in found.notes
        assert words in told


def test_without_paid_claims_no_provision_is_shown(tmp_path):
    analysis = small_analysis(replace(lines()[MOTOR], paid=None, measure="incurred"))
    found = Templates(analysis, tmp_path / "t.xlsx")
    assert {found.at("S.17.01", row, "C0180") for row in ("R0160", "R0250", "R0280")} == {None}
    assert not any(isinstance(cell, float) for row in found.rows["IFRS 17"] for cell in row)


def test_names_stay_text_and_another_workbook_is_not_replaced(tmp_path):
    analysis = small_analysis({"=SUM(A1:A9)": lines()[MOTOR]}, provisions=TERMS[CASUALTY])
    analysis.to_templates(tmp_path / "t.xlsx")
    cells = [
        c for sheet in openpyxl.load_workbook(tmp_path / "t.xlsx") for row in sheet for c in row
    ]
    assert not [cell for cell in cells if cell.data_type == "f"]
    pd.DataFrame({"paid": [1]}).to_excel(tmp_path / "claims.xlsx")
    with pytest.raises(br.InputError, match="another workbook"):
        analysis.to_templates(tmp_path / "claims.xlsx")
