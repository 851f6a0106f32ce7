from dataclasses import replace
from html.parser import HTMLParser

import pytest

import bayesreserve as br
from tests.conftest import CURVE, MOTOR, ROOT, quick_analysis

AWKWARD = [
    '<img src=x onerror="alert(1)"></td> & co',
    "=HYPERLINK(\"x\",'a'!A1)",
    "[bold red]\x1b[31mRed[/] $x^{2$ \\frac _",
    "自動車保険 Автострахование تأمين 🚗",
    "A very long name: " + "commercial/motor?fleet*" * 12 + "one",
    "A very long name: " + "commercial/motor?fleet*" * 12 + "two",
]


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """The motor lines' three files, with the analysis behind them."""
    margins = br.MarginBasis(segments=dict(zip(MOTOR, (2, 1), strict=True)))
    return _write(quick_analysis(margins=margins), tmp_path_factory.mktemp("motor"))


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    books = br.read_triangles(ROOT / "data/invented_lines.csv").values()
    lines = {n: replace(t, unit="US$ and C$ <b>") for n, t in zip(AWKWARD, books, strict=False)}
    analysis = quick_analysis(lines, scenarios=2000, curve=CURVE, copula="gaussian")
    return _write(analysis, tmp_path_factory.mktemp("awkward"))


def _write(analysis, folder):
    analysis.report(folder / "report.html", detail=True)
    analysis.to_excel(folder / "results.xlsx")
    analysis.to_json(folder / "results.json")
    return analysis, folder


class Page(HTMLParser):
    """A report's tags, its text, and each table's cells under its caption."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.tables, self._inside = set(), "", {}, None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self._inside = tag
        if tag == "table":
            self.tables.setdefault(self._caption, []).append([])
        elif tag == "tr":
            self.tables[self._caption][-1].append([])
        elif tag in ("th", "td"):
            self.tables[self._caption][-1][-1].append("")

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        self.text += data
        if self._inside == "figcaption":
            self._caption = data
        elif self._inside in ("th", "td"):
            self.tables[self._caption][-1][-1][-1] = data
