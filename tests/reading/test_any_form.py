"""Property tests. A failing seed's form is in ``forms.write(seed).description``."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
from tests.conftest import ROOT
from tests.reading import clutter, forms, writers
from tests.reading.test_workings import is_the_book

SEEDED = settings(
    max_examples=600,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
UNFORESEEN = "failed unexpectedly"
ODD_CELLS = [
    "",
    "x",
    "#REF!",
    "Total",
    "-",
    "0",
    "1",
    "12",
    "2020",
    "9999",
    "1e400",
    "-5",
    "1,5",
    "2020Q1",
    "31/12/2020",
    "N",
    "Paid",
    "Origin",
    "Premium",
    "\u0663",
    "0001-01-01",
    '"',
]


def read(source, folder):
    if isinstance(source, pd.DataFrame):
        return br.read_triangles(source)
    (folder / "book").write_bytes(source)
    return br.read_triangles(folder / "book")


def check_reads_back(seed, folder):
    written = forms.write(seed)
    triangles = read(written.source, folder)
    assert len(triangles) == len(written.lines)
    if len(written.lines) == 1:
        triangles = dict(zip(written.lines, triangles.values(), strict=True))
    for line in written.lines:
        triangle = triangles[line]
        for measure in ("paid", "incurred"):
            expected = written.amounts.get((line, measure))
            assert (getattr(triangle, measure) is None) == (expected is None)
            if expected is not None:
                assert_allclose(getattr(triangle, measure), expected, atol=1e-6)
        assert_array_equal(triangle.premium, written.premium)
        assert_array_equal(triangle.starts, written.starts)
        assert (triangle.origin_months, triangle.development_months) == written.months
        assert triangle.first_age == triangle.development_months


@pytest.mark.slow
@SEEDED
@given(seed=st.integers(0, 2**32))
def test_a_triangle_in_any_combination_of_forms_reads_back(seed, tmp_path):
    check_reads_back(seed, tmp_path)


@pytest.mark.slow
def test_a_book_in_clutter_is_never_read_as_another_without_a_question(tmp_path):
    outcomes = []
    for seed in (*range(50_000, 51_000), 100_006, 101_411, 102_127):
        book = clutter.write(seed)
        try:
            triangles = read(book.content, tmp_path)
        except br.InputError as error:
            triangles, cause = None, str(error)
        if triangles:  # a stray word beside the first row is added to the line's name
            assert is_the_book({n.partition(" / ")[0]: t for n, t in triangles.items()}, book), seed
            assert all(list(t.origins) == book.years for t in triangles.values()), seed
        else:
            assert UNFORESEEN not in cause, seed
        outcomes.append(bool(triangles))
    assert np.mean(outcomes) >= 0.95


def damaged(seed):
    """A file with bytes lost, changed or repeated; or with cells and rows that make no sense."""
    rng = np.random.default_rng(seed)
    if rng.random() < 0.5:
        files = sorted((ROOT / "tests/reading/inputs").glob("*.csv"))
        text = files[rng.integers(len(files))].read_text(encoding="latin-1")
        rows = [line.split(",") for line in text.splitlines()]
        for _ in range(rng.integers(1, 5)):
            row = rows[rng.integers(min(len(rows), rng.choice([2, 8, 99])))]
            row[rng.integers(len(row))] = rng.choice(ODD_CELLS).item()
        rows = [
            row[: rng.choice([99, 99, 2, 3]) if seed % 7 == 0 else None]
            for row in rows
            if rng.random() < rng.choice([1, 0.9])
        ]
        return writers.delimited(rows[: rng.choice([2, 3, 999, 999, 999])])
    source = forms.write(seed).source
    content = bytearray(source.to_csv().encode() if isinstance(source, pd.DataFrame) else source)
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(content) + 1)
        stop = start + rng.choice([1, 1, 20, 10**6])
        content[start:stop] = [b"", rng.bytes(1), content[start:stop] * 2][rng.integers(3)]
    return bytes(content)


@pytest.mark.slow
@SEEDED
@given(seed=st.integers(0, 2**32))
def test_a_damaged_file_gives_a_result_or_an_input_error(seed, tmp_path):
    (tmp_path / "book").write_bytes(damaged(seed))
    for reader, kind in ((br.read_triangles, dict), (br.read_curve, br.Curve)):
        with contextlib.suppress(br.InputError):
            assert isinstance(reader(tmp_path / "book"), kind)
    try:
        told = [t.notices for t in br.read_triangles(tmp_path / "book", accept=True).values()]
    except br.InputError as error:
        told = error
    assert UNFORESEEN not in str(told)


@pytest.mark.parametrize("seed", range(20))
def test_payments_in_any_date_format_add_up(seed, tmp_path):
    from tests.books import payments

    rng, book = np.random.default_rng(seed), payments(400, seed, years=4)
    dates = rng.choice(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d-%b-%y",
            "%Y%m%d",
            "%Y-%m-%d %H:%M:%S",
            "%B %d, %Y",
        ]
    )
    separator, decimal = [(",", "."), (";", ",")][rng.integers(2)]
    book.to_csv(
        tmp_path / "book.csv",
        sep=separator,
        decimal=decimal,
        date_format=str(dates),
        index=bool(seed % 2),
    )
    origin, year = book["Date of loss"].dt.year, book["Payment date"].dt.year
    expected = (
        book.pivot_table("Amount", origin, year - origin, "sum", fill_value=0)
        .reindex(columns=range(4), fill_value=0)
        .cumsum(axis=1)
    )
    expected = np.where(np.add.outer(range(4), range(4)) < 4, expected, np.nan)
    assert_allclose(br.read_triangles(tmp_path / "book.csv")["book"].paid, expected)
