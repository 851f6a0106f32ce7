import base64
import json
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.analysis.report.front_page import drivers
from bayesreserve.reporting.workbook import sheet_names
from bayesreserve.runtime.text import printable
from tests.browser import chromium
from tests.conftest import ROOT, quick_analysis, triangle
from tests.reporting.conftest import AWKWARD, Page

QUICK = ["--model", "mack", "--scenarios", 500, "--seed", 1]


def sheets(folder):
    book = openpyxl.load_workbook(folder / "results.xlsx")
    return {own["A1"].value: own for own in book if own.title not in ("Contents", "Notes")}


def as_excel_shows(cell):
    if not isinstance(cell.value, int | float) or cell.number_format == "General":
        return str(cell.value or "")
    form = cell.number_format
    decimals = len(form.rstrip("%").partition(".")[2])
    return format(cell.value, f"z{',' * (',' in form)}.{decimals}{'%' if '%' in form else 'f'}")


def test_the_page_and_the_workbook_agree_on_every_cell(written):
    page, book = Page(written[1] / "report.html"), sheets(written[1])
    assert len(page.tables) > 20
    for title, pieces in page.tables.items():
        rows = [
            [own[0][0], *(cell for row in own for cell in row[1:])]
            for own in zip(*pieces, strict=True)
        ]
        expected = [
            [as_excel_shows(cell) for cell in row] for row in book[title].iter_rows(min_row=3)
        ]
        assert [[cell.replace("n/a", "") for cell in row[1:]] for row in rows] == [
            row[1:] for row in expected
        ], title


def test_every_amount_of_the_json_is_in_the_workbook_and_each_in_its_place(written):
    results = json.loads((written[1] / "results.json").read_text(encoding="utf-8"))
    book = pd.read_excel(written[1] / "results.xlsx", None, header=2, index_col=0)
    numbers = np.concatenate(
        [own.reset_index().select_dtypes("number").to_numpy(float).ravel() for own in book.values()]
    )

    def leaves(value):
        if isinstance(value, dict | list):
            return [
                x
                for own in (value.values() if isinstance(value, dict) else value)
                for x in leaves(own)
            ]
        return [value] if isinstance(value, float) else []

    results["margins"].pop("basis")
    figures = leaves(
        [results[key] for key in ("lines", "total", "allocation", "origins", "margins")]
    )
    assert len(figures) > 800
    assert [x for x in figures if not np.isclose(numbers, x, rtol=1e-9, atol=1e-9).any()] == []
    for name, own in (results["lines"] | {"Total": results["total"]}).items():
        row = book["Summary"].loc[name, ["reserve", "best estimate", "risk margin", "SCR"]]
        assert_allclose(
            row, [own["reserve_mean"], own["best_estimate"], own["risk_margin"]["II"], own["scr"]]
        )
        assert_allclose(book["Margins I to IV"].loc[name], list(own["risk_margin"].values()))
    text = Page(written[1] / "report.html").text
    assert f"Capital (SCR){results['total']['scr']:,.0f}" in text
    assert all(words in text for words in (*results["warnings"], *results["notices"]))


def test_awkward_names_stay_text_in_the_page_and_its_plots(awkward):
    analysis, folder = awkward
    page = Page(folder / "report.html")
    assert not page.tags & {"script", "b"}
    assert all(printable(name) in page.text for name in AWKWARD)
    html = (folder / "report.html").read_text(encoding="utf-8")
    images = [
        ElementTree.fromstring(base64.b64decode(x)) for x in re.findall(r'base64,([^"]+)"', html)
    ]
    assert html.count("<img") == len(images) > 50
    words = " ".join(text for image in images for text in image.itertext())
    assert all(
        part in words for part in ("自動車保険", "<img src=x", "US$ and C$ <b>", "=HYPERLINK")
    )
    assert "\x1b" not in repr(analysis) + html
    assert "<img" not in analysis._repr_html_()


def test_awkward_names_stay_text_in_the_workbook_and_in_csv(awkward, tmp_path):
    analysis, folder = awkward
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert not [
        cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"
    ]
    assert [cell.value for cell in book["Summary"]["A"][3:9]] == list(map(printable, AWKWARD))
    assert all(len(name) <= 31 and not set(name) & set("[]:*?/\\") for name in book.sheetnames)
    analysis.export_scenarios(tmp_path / "scenarios.csv")
    assert pd.read_csv(tmp_path / "scenarios.csv")["line"].unique()[1] == f"'{AWKWARD[1]}"


def test_sheet_names_are_ones_that_excel_takes():
    wanted = ["history", "'a'", "A", "", "🚗" * 30, "x" * 40, "X" * 40]
    assert sheet_names(wanted) == [
        "history 2",
        "a",
        "A 2",
        "Sheet",
        "🚗" * 15,
        "x" * 31,
        "X" * 29 + " 2",
    ]


@pytest.mark.parametrize("width", [1280, 360])
def test_a_browser_opens_the_report_offline_and_without_error(written, awkward, width):
    with chromium() as browser:
        for _, folder in (written, awkward):
            page, seen = browser.new_page(viewport={"width": width, "height": 800}), []
            for event in ("request", "console", "pageerror", "dialog"):
                page.on(event, lambda own, seen=seen: seen.append(getattr(own, "url", str(own))))
            page.goto(address := (folder / "report.html").as_uri())
            assert [url for url in seen if not url.startswith("data:")] == [address]
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.parametrize(("by", "column"), [("one_year", "loss_1"), ("ultimate", "present_value")])
def test_exported_scenarios_add_up_to_the_total(written, tmp_path, by, column):
    analysis = written[0]
    for name, read in (("s.parquet", pd.read_parquet), ("s.csv", pd.read_csv)):
        analysis.export_scenarios(tmp_path / name, by)
        table = read(tmp_path / name)
        total = analysis.losses.sel(year=1) if by == "one_year" else analysis.present_values
        assert_allclose(table.groupby("scenario")[column].sum(), total)
    line = table[table["line"] == "Motor liability"].sort_values("reserve")
    own = analysis.forecasts["Motor liability"]
    assert_allclose(
        line["loss_2"], own.losses.sel(year=2).values[own.reserves.sum("origin").argsort()]
    )


def test_no_output_takes_the_place_of_an_input(written, tmp_path):
    claims = triangle("genins").to_frame()
    claims.to_excel(tmp_path / "claims.xlsx")
    claims.to_parquet(tmp_path / "claims.parquet")
    claims.to_csv(tmp_path / "claims.csv")
    (tmp_path / "claims.html").write_text("<!DOCTYPE html>", encoding="utf-8")
    claims.to_json(tmp_path / "claims.json")
    analysis = written[0]
    writers = {"xlsx": analysis.to_excel, "html": analysis.report, "json": analysis.to_json}
    writers |= dict.fromkeys(["parquet", "csv"], analysis.export_scenarios)
    for suffix, write in writers.items():
        with pytest.raises(br.InputError, match="was not overwritten"):
            write(tmp_path / f"claims.{suffix}")
    analysis.to_excel(written[1] / "results.xlsx")
    analysis.to_json(written[1] / "results.json")


def test_one_odd_line_gets_a_report(tmp_path):
    settled = br.Triangle([[5.0, 5, 5], [7, 7, np.nan], [6, np.nan, np.nan]])
    for book in (settled, triangle("usaa").with_measure("incurred")):
        quick_analysis(book, curve=None, scenarios=200).report(
            tmp_path / "report.html", title="Mine"
        )
        text = Page(tmp_path / "report.html").text
        assert "Mine" in text
        assert "not discounted" in text
        assert "Dependence" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "title"),
    [
        (["backtest", *QUICK, "--diagonals", 1], "Back-test"),
        (
            ["compare", "--models", "mack,mack", *QUICK[2:], "--diagonals", 1],
            "Comparison of models",
        ),
        (["sensitivity", *QUICK, "--taus", 0.3], "Sensitivity study"),
    ],
)
def test_each_study_writes_a_report_and_keeps_out_of_anothers_folder(
    command, written, tmp_path, words, title
):
    arguments = words[0], ROOT / "data/motor.csv", *words[1:], "--out"
    status, _, err = command(*arguments, tmp_path)
    assert (status, err.count("Wrote")) == (0, 3)
    page = Page(tmp_path / "report.html")
    assert title in page.text
    assert "img" in page.tags
    assert set(page.tables) <= set(sheets(tmp_path))
    assert "a folder of its own" in command(*arguments, written[1])[2]


def test_a_reserve_with_a_tail_is_not_measured_by_the_chain_ladder():
    model = br.models.Hierarchical(tail=1.1)
    analysis = quick_analysis(br.load_sample("genins"), model, scenarios=1000)
    assert any("which has no tail" in point for point in drivers(analysis))
