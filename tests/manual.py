"""The examples of the README and the reference. Those of the guide run when the manual is built.

``make docs-test`` runs these, as they are slow.
"""

import re
import shlex
import shutil

import pandas as pd
import pytest

from tests.browser import chromium
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [text for own, text in found if own == language]


def commands(page):
    """Those that are examples, and not patterns with options in brackets."""
    lines = [line for block in blocks(page, "") for line in block.splitlines()]
    return [line for line in lines if line.startswith("bayesreserve ") and "[" not in line]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The clone's examples, and the files that stand for a reader's own."""
    folder = tmp_path_factory.mktemp("manual")
    for name in ("data", "models", "copulas"):
        shutil.copytree(ROOT / name, folder / name)
    claims = pd.read_csv(ROOT / "data/motor.csv")
    for name in ("claims", "claims-2026"):
        claims.to_excel(folder / f"{name}.xlsx", index=False)
    earlier = claims[claims["origin"] + claims["development"] <= 2006]
    earlier.to_excel(folder / "claims-2025.xlsx", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


@pytest.fixture(scope="module")
def start(folder):
    names = {}
    exec(blocks(ROOT / "docs/index.md", "python")[0], names)
    return names


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run(page, start):
    names = {} if page.name == "README.md" else dict(start)
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert "br" in names


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_the_commands_run(page, folder, command):
    for line in commands(page):
        status, _, err = command(*shlex.split(line, comments=True)[1:])
        assert status == 0, f"{line}\n{err}"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", ROOT / "docs/guide/judgement.md"], ids=lambda p: p.name
)
def test_the_analysis_in_toml_runs(page, folder, command):
    (basis,) = blocks(page, "toml")
    claims = pd.read_csv(ROOT / "data/motor.csv")
    claims["incurred"] = claims["paid"] * (1.1 + 1.5 / claims["development"] ** 2)  # invented
    claims.to_excel(folder / "with_incurred.xlsx", index=False)
    basis = basis.replace("claims.xlsx", "with_incurred.xlsx")
    (folder / "basis.toml").write_text(basis, encoding="utf-8")
    status, out, err = command("run", "basis.toml", "--scenarios", 2000)
    assert status == 0, err
    assert "tail" in err
    assert "replaces case reserves" not in " ".join(out.split())


def test_the_built_manual_needs_no_network_and_no_server():
    """``make docs-test`` builds it first."""
    site, fetched = ROOT / "out/manual", []
    with chromium() as browser:
        tab = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
        tab.on("request", lambda request: fetched.append(request.url))
        tab.on("requestfailed", lambda request: fetched.append(f"failed: {request.url}"))
        for source in (ROOT / "docs").rglob("*.md"):
            page = source.relative_to(ROOT / "docs").with_suffix(".html")
            tab.goto((site / page).as_uri())
            text = source.read_text(encoding="utf-8")
            assert tab.locator("math[display=block]").count() == text.count("$$") / 2, page
            assert not tab.locator(".arithmatex").count(), page
            if page.parent.name == "guide":
                assert tab.locator(".output img").count(), page
        tab.goto((site / "search.html").as_uri() + "?q=bornhuetter")
        tab.wait_for_selector("#mkdocs-search-results article")
    assert all(url.startswith(("file:", "data:")) for url in fetched), fetched
