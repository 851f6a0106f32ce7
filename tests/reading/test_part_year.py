"""Year-ends, and then a date within the year. The payments are invented, so the truth is known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from tests.books import payments, with_dates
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
    # Taken as a full year, the last diagonal would miss by 9% to 30%.
    assert ours["reserve_mean"]["Total"] == pytest.approx(true["reserve_mean"]["Total"], rel=0.02)
    assert any(f"covers {part.first_age} months" in notice for notice in part.notices)
    assert "newest origin" in part.warnings[0]


def test_the_link_ratios_keep_their_scatter():
    part = read(with_dates(by_quarter(), "2025-09-30"))
    year_ends = by_quarter().as_at(2024).with_grain("year")
    ratios = part.link_ratios[:-1, :-1] / year_ends.link_ratios
    assert np.nanmax(np.nanstd(ratios, axis=0)) < 1e-12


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


def test_the_last_year_end_is_read_as_it_stands():
    cut = read(with_dates(by_quarter(), "2025-09-30"), valuation="2024-12-31")
    assert np.array_equal(
        cut.paid, by_quarter().as_at(2024).with_grain("year").paid, equal_nan=True
    )
    assert not cut.warnings


def test_several_short_periods_are_refused():
    table = pd.concat([with_dates(by_quarter(), date) for date in ("2025-06-30", "2025-09-30")])
    with pytest.raises(br.InputError, match="comes sooner"):
        read(table.drop_duplicates())


@pytest.mark.skipif(not SHARED.exists(), reason="the shared inputs are not shipped")
def test_the_shared_example_is_valued_in_september():
    part = read(SHARED / "inputs/notices/part_year_diagonal.csv")
    assert (str(part.valuation), part.first_age) == ("2025-09-30", 9)
    assert part.latest.tolist() == [35909, 36975, 48299, 32806, 31364, 17467]
    assert total(quick_forecast(part, "odp"))["reserve_mean"] > 0
