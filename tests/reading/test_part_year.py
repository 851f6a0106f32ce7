"""Year-ends, and then a date within the year. The payments are invented, so the truth is known."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from tests.books import part_year_book, payments, with_dates
from tests.conftest import SHARED, quick_forecast, total


@cache
def by_quarter():
    return br.read_triangles(payments(400_000, 1), development_grain="quarter")["Claims"]


def read(table, **options):
    (triangle,) = br.read_triangles(table, **options).values()
    return triangle


@pytest.mark.parametrize("date", ["2025-03-31", "2025-06-30", "2025-09-30"])
def test_the_reserve_is_that_of_the_true_triangle_at_that_date(date):
    truth, part = by_quarter().as_at(date).with_grain("year"), read(with_dates(by_quarter(), date))
    assert str(part.valuation) == date
    assert (part.latest == truth.latest).all()
    ours, true = (quick_forecast(triangle, "mack").summary() for triangle in (part, truth))
    assert ours["reserve_mean"]["Total"] == pytest.approx(true["reserve_mean"]["Total"], rel=0.02)
    assert any(f"covers {part.first_age} months" in notice for notice in part.notices)
    assert "newest origin" in part.warnings[0]
    assert "best estimate" in part.warnings[0]


TOO_WIDE = pytest.mark.xfail(strict=True, reason="The first step scatters 1.9 times as much.")


@pytest.mark.parametrize(
    ("noise", "months"),
    [
        *product(["gamma"], [3, 6, 9]),
        pytest.param("lognormal", 3, marks=TOO_WIDE),
        *product(["lognormal"], [6, 9]),
    ],
)
def test_each_step_scatters_about_as_the_true_triangles_does(noise, months):
    books = [part_year_book(seed, 24, 0.95, noise, months) for seed in range(30)]
    sigmas = np.array([[br.chain_ladder(own).sigmas[:5] for own in pair] for pair in books])
    ratios = np.median(sigmas[:, 1] / sigmas[:, 0], axis=0)
    assert ((ratios > 2 / 3) & (ratios < 3 / 2)).all()


def smooth(origins, dates, first_month=1, oldest=999):
    """Every origin has one pattern, so a chain ladder is exact at any ages."""
    rows = []
    for (year, label), date in product(origins.items(), pd.to_datetime(dates)):
        age = 12 * (date.year - year) + date.month - first_month + 1
        if 0 < age <= oldest:
            rows.append((label, f"{date:%Y-%m-%d}", paid_by(age)))
    return pd.DataFrame(rows, columns=["Accident year", "Valuation date", "Paid"])


def paid_by(age):
    return -1000 * np.expm1(-np.maximum(age - (np.arange(120) + 0.5) / 10, 0) / 20).mean()


YEARS = {year: year for year in range(2018, 2025)}
FISCAL = {year: f"{year}/{year - 1999}" for year in YEARS}


@pytest.mark.parametrize(
    ("origins", "day", "last", "options", "first_age"),
    [
        (FISCAL, "03-31", "2024-12-31", {"first_month": 4}, 9),
        (FISCAL, "03-31", "2024-06-30", {"first_month": 4}, 3),
        (YEARS, "09-30", "2024-12-31", {}, 12),
        (YEARS, "06-30", "2024-09-30", {}, 9),
        (YEARS, "12-31", "2024-03-31", {"oldest": 48}, 3),
    ],
)
def test_other_calendars_and_shapes_get_their_true_ages(origins, day, last, options, first_age):
    dates = [date for year in YEARS if (date := f"{year}-{day}") < last]
    part = read(smooth(origins, [*dates, last], **options))
    assert (str(part.valuation), part.first_age) == (last, first_age)
    ages = np.minimum(first_age + 12 * np.arange(part.paid.shape[1]), options.get("oldest", 999))
    assert np.nanmean(part.paid, axis=0) == pytest.approx([*map(paid_by, ages)], rel=0.005)


def test_a_title_with_another_date_is_warned_of(tmp_path):
    rows = "Year,12,24,36,48\n2023,100,200,240,243\n2024,110,215,230\n2025,90,130\n2026,8\n"
    (tmp_path / "claims.csv").write_text(f"Paid claims as at 31 March 2026\n{rows}")
    assert "--last-diagonal 2026-03-31" in read(tmp_path / "claims.csv").warnings[-1]
    part = read(tmp_path / "claims.csv", last_diagonal="2026-03-31")
    assert (str(part.valuation), part.latest.tolist()) == ("2026-03-31", [243, 230, 130, 8])
    with pytest.raises(br.InputError, match="not allow a last diagonal at 2025-03-31"):
        read(tmp_path / "claims.csv", last_diagonal="2025-03-31")


def forms():
    table = with_dates(by_quarter(), "2025-09-30")
    dates = pd.to_datetime(table["Valuation date"])
    ages = 12 * (dates.dt.year - table["Accident year"]) + dates.dt.month
    labels = dates.dt.year.astype(str).where(dates.dt.month == 12, "2025Q3")
    increments = table.groupby("Accident year")["Paid"].diff().fillna(table["Paid"])
    return {
        "wide": (table.pivot(index="Accident year", columns="Valuation date", values="Paid"), {}),
        "ages": (table.drop(columns="Valuation date").assign(**{"Age in months": ages}), {}),
        "labels": (table.assign(**{"Valuation date": labels}), {}),
        "increments": (table.assign(Paid=increments), {}),
        "stated period": (table, {"development_period": "year"}),
    }


@pytest.mark.parametrize("form", ["wide", "ages", "labels", "increments", "stated period"])
def test_every_form_reads_alike(form):
    table, options = forms()[form]
    found, expected = read(table, **options), read(with_dates(by_quarter(), "2025-09-30"))
    assert found.valuation == expected.valuation
    assert np.allclose(found.paid, expected.paid, equal_nan=True)


@pytest.mark.parametrize("form", ["wide", "ages"])
def test_the_last_year_end_is_read_as_it_stands(form):
    cut = read(forms()[form][0], valuation="2024-12-31")
    assert np.array_equal(
        cut.paid, by_quarter().as_at(2024).with_grain("year").paid, equal_nan=True
    )
    assert not cut.warnings


def test_several_short_periods_are_refused():
    table = pd.concat([with_dates(by_quarter(), date) for date in ("2025-06-30", "2025-09-30")])
    with pytest.raises(br.InputError, match='"2025-06-30" is an interim date'):
        read(table.drop_duplicates())


@pytest.mark.parametrize("interim", ["2022-06-30", "2024-03-31"])
def test_the_refusal_names_the_interim_date_that_must_go(interim):
    table = smooth(YEARS, [*(f"{year}-12-31" for year in range(2018, 2024)), interim, "2024-06-30"])
    with pytest.raises(br.InputError, match=f'"{interim}" is an interim date.* 12 months apart'):
        read(table)
    assert str(read(table[table["Valuation date"] != interim]).valuation) == "2024-06-30"
    assert str(read(table, valuation=interim).valuation) == interim


@pytest.mark.skipif(not SHARED.exists(), reason="the shared inputs are not shipped")
def test_the_shared_example_is_valued_in_september():
    part = read(SHARED / "inputs/notices/part_year_diagonal.csv")
    assert (str(part.valuation), part.first_age) == ("2025-09-30", 9)
    assert part.latest.tolist() == [35909, 36975, 48299, 32806, 31364, 17467]
    assert total(quick_forecast(part, "odp"))["reserve_mean"] > 0
