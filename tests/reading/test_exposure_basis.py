"""Underwriting years and gross claims are pointed out wherever a file's words show them."""

import numpy as np
import pytest

import bayesreserve as br
from tests.conftest import quick_analysis
from tests.reading import workings, writers
from tests.reading.test_returns import LINES, template
from tests.reading.test_returns import YEARS as TEMPLATE_YEARS

YEARS = list(range(2020, 2026))
PAID = workings.invented_line(np.random.default_rng(2), 6).paid


def wide(corner="Origin", title="Paid", labels=YEARS):
    heading, *rows = workings.wide(PAID, labels)
    return [[title], [corner, *heading[1:]], *rows]


def long(origin="Origin", amount="Paid"):
    return [[origin, "Development", amount], *workings.long(PAID, YEARS, "")[1:]]


def transposed(heading):
    cells = [["" if np.isnan(x) else x for x in column] for column in PAID.T]
    return [["Paid"], ["", heading], ["Development", *YEARS]] + [
        [age, *column] for age, column in enumerate(cells, start=1)
    ]


def with_kind_of_year(kind):
    rows = template(next(iter(LINES)), TEMPLATE_YEARS, True)
    return [*rows[:3], ["Accident year / Underwriting year", "Z0020", kind], *rows[3:]]


@pytest.fixture
def read(tmp_path):
    def reader(rows, sheet="Motor", **options):
        (tmp_path / "book.xlsx").write_bytes(writers.xlsx({sheet: rows}))
        (triangle,) = br.read_triangles(tmp_path / "book.xlsx", **options).values()
        return triangle

    return reader


@pytest.mark.parametrize(
    "rows",
    [
        long("Underwriting year"),
        long("UWY"),
        long("Policy year"),
        long("Zeichnungsjahr"),
        long("Année de souscription"),
        wide("Year of account"),
        wide("UW year"),
        wide(title="Paid claims by underwriting year"),
        transposed("Underwriting year"),
        with_kind_of_year("Underwriting year [UWY]"),
        with_kind_of_year(2),
    ],
)
def test_underwriting_years_get_a_warning(read, rows):
    assert "unearned exposure" in " ".join(read(rows).warnings)


@pytest.mark.parametrize(
    "rows",
    [
        long(),
        long("Accident year"),
        wide("Accident year", title="Paid claims, restated from underwriting years"),
        wide(title="Underwriting department: paid claims"),
        with_kind_of_year("Accident year [AY]"),
        with_kind_of_year(1),
    ],
)
def test_other_origins_get_none(read, rows):
    assert "unearned exposure" not in " ".join(read(rows).warnings)


def test_the_warning_reaches_the_analysis(read):
    found = quick_analysis(read(long("Underwriting year")), scenarios=1000)
    assert "unearned exposure" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("rows", "options", "is_gross"),
    [
        (wide(title="Gross paid"), {}, True),
        (long(amount="Gross paid"), {}, True),
        (with_kind_of_year(1), {}, True),
        (with_kind_of_year(1), {"basis": "net"}, False),
        (wide(title="Net paid"), {}, False),
        (wide(), {}, False),
    ],
)
def test_gross_claims_get_a_warning_that_is_saved(read, rows, options, is_gross, tmp_path):
    found = quick_analysis(read(rows, **options), scenarios=1000)
    assert ("need net amounts" in " ".join(found.warnings)) == is_gross
    found.save(tmp_path / "analysis.nc", refits=False)
    assert br.load(tmp_path / "analysis.nc").warnings == found.warnings
