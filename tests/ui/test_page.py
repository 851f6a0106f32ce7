"""The workbench as a page, in a real browser."""

import base64
import json

import openpyxl
import pytest

import bayesreserve as br
from tests.browser import chromium
from tests.conftest import ROOT
from tests.reading import writers
from tests.reading.test_questions import DOUBTFUL
from tests.ui.driving import (
    as_shown,
    enter,
    field,
    go,
    headline,
    new_page,
    quick_plan,
    ratio,
    served,
    settle,
)

pytestmark = pytest.mark.slow
LINE, TAIL = "Motor liability", "Motor liability: tail factor"
MARKUP = '<img src=x onerror="throw 1"> & {{ 7 * 7 }}'
DROP = """async (target, [name, data]) => {
  const files = new DataTransfer();
  files.items.add(new File([Uint8Array.from(atob(data), (x) => x.charCodeAt(0))], name));
  target.dispatchEvent(new DragEvent("drop", { dataTransfer: files, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def click(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def downloaded(page, name, path):
    with page.expect_download() as download:
        click(page, name)
    download.value.save_as(path)
    return path


def rerun(page, folder, command):
    """The results of ``bayesreserve run`` on the TOML file that the page saves."""
    go(page, "Record and files")
    page.fill("#path-toml", str(folder / "kept/basis.toml"))
    click(page, "Save the TOML file")
    page.wait_for_selector(".message.done >> text=basis.toml")
    assert command("run", folder / "kept/basis.toml", "--out", folder, "--skip-refits")[0] == 0
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def test_the_figures_on_the_screen_are_those_of_the_saved_file(browser, tmp_path, command):
    with served(tmp_path) as (_, address):
        page = new_page(browser, address)
        page.get_by_role("button", name="Open the demo").click()
        go(page, LINE)
        first = headline(page)
        ratio(page, 2000, "6-7").click()
        enter(page, TAIL, "1.03")
        enter(page, f"{LINE}: reason for tail", MARKUP)
        enter(page, f"{LINE}: selected factor 1-2", "2.3")
        go(page, "Motor other")
        field(page, "Motor other: model").select_option("mack")
        enter(page, "Motor other: booked reserve 2006", "17,500")
        go(page, "Dependence")
        field(page, "Copula family").select_option("gumbel")
        page.fill("[name=probability]", "30%")
        page.fill("[name=sd]", "10%")
        click(page, "Add the view")
        page.wait_for_selector("#views li")
        settle(page)
        assert page.locator(".output.current img").count() == 2
        go(page, "Results")
        enter(page, "Flat rate", "1%")
        page.click("text=Read a curve from a file")
        page.set_input_files("form [type=file]", ROOT / "data/curve.csv")
        click(page, "Read the curve")
        page.wait_for_selector(".status >> text=Curve set to 4.07%")
        field(page, "Regime").select_option("solvency_uk")
        enter(page, f"{LINE}: quota share", "30%")
        shown, net = headline(page), headline(page, 2)

        results = rerun(page, tmp_path, command)
        assert first != shown == as_shown(results["total"])
        assert net == as_shown(results["provisions"]["net"]["total"])
        settings = results["settings"]
        assert settings["models"][LINE]["exclude"] == [[2000, "6-7"]]
        assert settings["reasons"] == [{"line": LINE, "option": "tail", "text": MARKUP}]
        assert settings["booked"] == {"Motor other": {"2006": 17_500}}
        assert (settings["copula"]["family"], len(settings["copula"]["views"])) == ("gumbel", 1)
        assert MARKUP in page.inner_text("table.record")

        page.uncheck("#refits")
        report = downloaded(page, "Report", tmp_path / "page.html").read_text(encoding="utf-8")
        assert all(text in report for text in (*shown, "&lt;img src=x"))
        workbook, templates = (
            openpyxl.load_workbook(
                downloaded(page, name, tmp_path / f"{name}.xlsx"), read_only=True
            )
            for name in ("Workbook", "Templates")
        )
        assert "Contents" in workbook.sheetnames
        assert "S.17.01" in templates.sheetnames
        assert not page.faults


def test_an_untidy_workbook_is_dropped_and_its_questions_answered(browser, tmp_path, command):
    content = writers.xlsx(DOUBTFUL)
    with served(tmp_path) as (_, address):
        page = new_page(browser, address)
        page.set_input_files("#upload", {"name": "a.csv", "mimeType": "text/csv", "buffer": b""})
        page.wait_for_selector("#opening .error >> text=the file is empty")
        page.locator(".drop").evaluate(DROP, ["book.xlsx", base64.b64encode(content).decode()])
        page.wait_for_selector("text=The reader has 2 questions")
        assert page.locator(".sheet td.doubt").count() > 21
        page.locator(".tabs button").first.click()
        page.wait_for_selector(".sheet td.used >> nth=21")
        assert page.locator("#triangles .badge >> text=provisional").count() == 1
        page.get_by_role("button", name="It is a separate line").click()
        page.wait_for_selector("text=The reader has a question")
        page.get_by_role("button", name="They are incremental").click()
        page.wait_for_selector("text=3 lines were read")
        go(page, "Results")
        enter(page, "Scenarios", "10,000")
        shown = headline(page)
        assert shown == as_shown(rerun(page, tmp_path, command)["total"])
        assert not page.faults
    assert (tmp_path / "kept/book.xlsx").read_bytes() == content
    assert 'file = "book.xlsx"' in (tmp_path / "kept/basis.toml").read_text()


def test_a_bad_entry_a_reload_a_second_tab_and_a_crash_lose_nothing(browser, tmp_path):
    plan = quick_plan(tmp_path)
    with served(tmp_path, plan) as (process, address):
        page, other = new_page(browser, address), new_page(browser, address)
        go(page, LINE)
        go(other, LINE)
        enter(page, TAIL, "1.03")
        good = headline(page)
        enter(page, TAIL, "3%")
        assert "is not a number" in page.inner_text(".field:has([aria-invalid]) .error")
        assert (headline(page), field(page, TAIL).input_value()) == (good, "3%")
        field(page, TAIL).press("Escape")
        page.wait_for_selector("[aria-invalid]", state="detached")
        assert field(page, TAIL).input_value() == "1.03"

        reason = field(page, f"{LINE}: reason for tail")
        reason.fill("Half a sente")
        ratio(other, 2000, "1-2").click()
        page.wait_for_selector(".ratios .out")
        page.reload()
        ratio(page, 2001, "1-2").wait_for()
        assert reason.input_value() == "Half a sente"
        ratio(page, 2001, "1-2").click()
        page.wait_for_selector(".ratios .out >> nth=1")
        other.wait_for_selector(".ratios .out >> nth=1")
        shown = headline(page)
        assert good != shown == headline(other)

        process.kill()
        click(page, "Undo")
        page.wait_for_selector("text=Python is not answering")

    with served(tmp_path, plan) as (_, address):
        page = new_page(browser, address)
        assert "4 unsaved changes to plan.toml" in page.inner_text("#top .banner")
        click(page, "Restore")
        page.wait_for_selector(".status >> text=Not saved")
        assert headline(page) == shown
        go(page, "Record and files")
        page.get_by_role("button", name="Go back to here").nth(1).click()
        assert headline(page) == good
        click(page, "Redo")
        assert headline(page) == shown


def test_the_keyboard_does_it_all_and_names_stay_text(browser, tmp_path):
    plan = quick_plan(tmp_path)
    lines = (tmp_path / "motor.csv").read_text()
    (tmp_path / "motor.csv").write_text(lines.replace("Motor other", MARKUP.replace('"', "'")))
    with served(tmp_path, plan) as (_, address):
        page = new_page(browser, address)
        settle(page)
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        assert page.inner_text("main h1:has(small)").startswith(MARKUP.replace('"', "'"))
        for key in (*["Tab"] * 8, "ArrowDown", "ArrowRight", "Space", *["ArrowDown"] * 10):
            page.keyboard.press(key)
        page.keyboard.type("1.04\n")
        shown = headline(page)
        for screen in ("Dependence", "Results", "Record and files", "Data"):
            go(page, screen)
            settle(page)
            assert not page.locator("img[src=x]").count()
            assert page.locator("main").evaluate("main => main.scrollWidth <= main.clientWidth")
        assert not page.faults
    triangles = br.read_triangles(tmp_path / "motor.csv")
    selected = br.models.Selected({"2-3": 1.04}, weight=1)
    judged = br.models.Mack(exclude=[(2000, "2-3")], selected=selected)
    models = dict(zip(triangles, [judged, "mack"], strict=True))
    assert shown == as_shown(br.analyse(triangles, models, scenarios=10_000, seed=1).total)
