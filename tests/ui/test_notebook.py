"""The workbench inside JupyterLab, in a real browser."""

import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest

import bayesreserve as br
from tests.browser import chromium
from tests.ui.driving import as_shown, enter, field, go, headline, new_page, quick_plan, ratio

pytestmark = pytest.mark.slow
CELLS = (
    "import pathlib, bayesreserve as br, bayesreserve.ui.recovery as recovery\n"
    "recovery.folder = lambda: pathlib.Path('state').absolute()\n"
    "bench = br.workbench('plan.toml')\nbench",
    "print(f'SCR={bench.analysis.total.scr:,.0f}')",
)
OFFLINE = (
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook, in a JupyterLab that keeps nothing outside the folder."""
    quick_plan(tmp_path, "curve = { rate = 0.03 }")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "book.ipynb")
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    own = {name: str(tmp_path / ".jupyter") for name in folders}
    token = secrets.token_hex()
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += [f"--IdentityProvider.token={token}", *OFFLINE]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | own) as process:
        try:
            while not (found := list(tmp_path.glob(".jupyter/jpserver-*-open.html"))):
                assert process.poll() is None
                time.sleep(0.1)
            about = json.loads(next(found[0].parent.glob("jpserver-*.json")).read_text())
            yield f"{about['url']}lab/tree/book.ipynb?token={token}"
        finally:
            process.terminate()


def run_cell(page, number):
    page.locator(".jp-Notebook .jp-Cell .cm-content").nth(number).click()
    page.keyboard.press("Control+Enter")


def test_a_notebook_has_the_same_screens_and_the_current_analysis(lab, tmp_path, command):
    with chromium() as browser:
        page = new_page(browser, lab)
        page.wait_for_selector("text=| Idle")
        run_cell(page, 0)
        go(page, "Motor liability")
        for origin in (1999, 2000, 2001):  # in quick succession
            ratio(page, origin, "1-2").click()
        enter(page, "Motor liability: tail factor", "1.03")
        # In a notebook's command mode, these keys would delete the cell and add others.
        field(page, "Motor liability: reason for tail").press_sequentially("add a buffer")
        page.keyboard.press("Enter")
        ratio(page, 2002, "1-2").focus()
        page.keyboard.type("dd")
        shown = headline(page)
        assert page.locator(".jp-Notebook .jp-Cell").count() == len(CELLS)
        cells = [(origin, "1-2") for origin in (1999, 2000, 2001)]
        models = {
            "Motor other": "mack",
            "Motor liability": br.models.Mack(tail=1.03, exclude=cells),
        }
        options = {"curve": br.Curve.flat(0.03), "scenarios": 10_000, "seed": 1, "progress": False}
        assert shown == as_shown(br.analyse(br.load_sample("motor"), models, **options).total)

        run_cell(page, 1)
        page.wait_for_selector(f"text=SCR={shown[1]}")

        go(page, "Record and files")
        page.get_by_role("button", name="Save the TOML file").click()
        page.wait_for_selector(".workbench .message.done >> text=Saved")
        page.uncheck("#refits")
        with page.expect_download() as download:
            page.get_by_role("button", name="Report", exact=True).click()
        assert "add a buffer" in download.value.path().read_text(encoding="utf-8")

        page.click('[data-command="docmanager:save"]')
        page.wait_for_selector(".lm-TabBar-tab.jp-mod-current:not(.jp-mod-dirty)")
        page.reload()
        assert headline(page) == shown
        assert page.inner_text(".workbench h1") == "Record and files"
        assert not [fault for fault in page.faults if fault.startswith("http")]

    assert command("run", tmp_path / "plan-2.toml", "--out", tmp_path, "--skip-refits")[0] == 0
    assert as_shown(json.loads((tmp_path / "results.json").read_text())["total"]) == shown
