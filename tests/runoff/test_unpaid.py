"""The reserve is all that is unpaid on the claims that have occurred, whatever the model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.models import Hierarchical, Tail
from tests.conftest import BOX, GIBBS, QUICK, quick_analysis, quick_forecast, total, triangle
from tests.known_future import Valuation, WithTail

USAA = triangle("usaa").with_measure("incurred")
CASE_RESERVES = USAA.latest - triangle("usaa").latest
BY_COLUMN = replace(GIBBS, precision="column")


def name_of(model):
    return getattr(model, "name", model)


def test_on_incurred_claims_the_best_estimate_has_the_case_reserves():
    found = quick_analysis(USAA, curve=None)
    classical = br.chain_ladder(USAA)
    assert classical.reserve < 0
    assert classical.reserve + CASE_RESERVES.sum() == pytest.approx(950_441, abs=1)
    assert found.total.best_estimate == pytest.approx(950_441, rel=0.005)
    table = found.summary("usaa").iloc[:-1]
    assert_allclose(table["chain_ladder"], classical.reserves + CASE_RESERVES)
    assert_allclose(table["mack_se"], classical.mack_se_by_origin)
    assert_allclose(table["case_reserve"], CASE_RESERVES)
    assert_allclose(table[["paid", "case_reserve", "ibnr"]].sum(axis=1), table["ultimate"])
    assert (found.summary()["risk_margin_IV"] > 0).all()


@pytest.mark.parametrize("model", ["hierarchical", "mack", BY_COLUMN], ids=name_of)
def test_case_reserves_add_to_the_ibnr_and_not_to_its_risk(model):
    fit = br.fit(USAA, model, seed=1, sampling=QUICK, progress=False)
    both, alone = (
        replace(fit, triangle=own).simulate(5000, runoff=BOX, progress=False)
        for own in (USAA, replace(USAA, paid=None))
    )
    assert_allclose(both.reserves - alone.reserves, np.tile(CASE_RESERVES, (5000, 1)))
    assert_allclose(both.losses.sel(year=1), alone.losses.sel(year=1), atol=1e-6)


def test_a_model_of_both_measures_finds_one_reserve_whichever_is_named():
    curve = br.Curve.flat(0.03)
    paid, incurred = (
        quick_forecast(own, "paid_incurred", curve=curve) for own in (triangle("usaa"), USAA)
    )
    assert_allclose(incurred.reserves, paid.reserves, rtol=1e-6, atol=1e-3)
    assert incurred.present_values.mean() == pytest.approx(
        float(paid.present_values.mean()), rel=0.01
    )


def test_the_latest_paid_diagonal_is_enough_to_time_the_payments():
    valuation = Valuation(measure="incurred", rate=0.05)
    book = valuation.triangle
    latest = np.where(np.fliplr(np.eye(7)), book.paid, np.nan)
    found = quick_analysis(replace(book, paid=latest), curve=valuation.curve)
    assert found.total.best_estimate == pytest.approx(valuation.value(), rel=0.02)


def test_case_reserves_that_cannot_be_known_are_pointed_out():
    paid = USAA.paid.copy()
    paid[0], paid[5, 4] = np.nan, np.nan
    found = quick_forecast(replace(USAA, paid=paid), "mack")
    assert "Origin 2000 has no paid amount, so its reserve is IBNR" in found.warnings[0]
    assert "Origin 2005 has no paid amount at the date" in found.warnings[1]
    assert found.summary()["paid"][2005] == paid[5, 3]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["hierarchical", "mack"])
def test_without_paid_amounts_every_heading_says_ibnr(model):
    found = quick_analysis(triangle("raa"), model, sampling=QUICK, scenarios=10_000)
    assert "There are no paid amounts, so the figures are of IBNR alone" in found.warnings[0]
    figures = found.summary().loc["Total"]
    assert figures["chain_ladder"] == pytest.approx(52_135, abs=1)  # Mack (1994)
    assert figures["reserve_mean"] == pytest.approx(figures["ultimate"] - figures["latest"])
    tables = [*found._page(), *found.margins(progress=False)._page()]
    tables += [part for section in found._document().sections for part in section.parts]
    headings = [
        str(words).lower()
        for own in tables
        if hasattr(own, "frame")
        for words in (own.title, *own.frame.columns)
    ]
    assert not [words for words in headings if "best estimate" in words or words == "reserve"]
    assert found._document().sections[0].parts[0].label == "Value of IBNR"
    assert found.plot_reserve().get_title("left") == "Total: the IBNR"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["hierarchical", "mack", BY_COLUMN, "csr", "ptf"], ids=name_of)
def test_in_mid_year_only_the_claims_that_have_occurred_count(model):
    """The whole year's would be a third more."""
    valuation = Valuation(months=126)
    found = quick_forecast(valuation.triangle, model)
    assert total(found)["reserve_mean"] == pytest.approx(valuation.value(0), rel=0.06)
    assert found.summary()["ultimate"].iloc[-2] == pytest.approx(6000, rel=0.06)
    assert any("taken as 50% of the whole period's" in notice for notice in found.notices)


def test_in_mid_year_the_yardstick_is_of_those_claims_too():
    book = replace(triangle("mw2008"), first_age=3)
    book = replace(book, paid=book.paid * np.where(np.arange(9), 1, 0.1))
    simulated = quick_forecast(book, "mack")
    found, whole = simulated.summary(), br.chain_ladder(book).summary()
    assert found["chain_ladder"].iloc[-2] == pytest.approx(
        whole["ultimate"].iloc[-2] / 4 - book.latest[-1]
    )
    assert_allclose(found["reserve_mean"], found["chain_ladder"], rtol=0.01)
    assert_allclose(found["reserve_sd"], found["mack_se"], rtol=0.06)
    # Nine years of data have a credibility of 0.67 against the segment's 9%.
    own = float(simulated.losses.sel(year=1).std()) / found["reserve_mean"]["Total"]
    sigma = br.capital.undertaking_specific_sigma(book, 1)
    assert (sigma - 0.33 * 0.09) / 0.67 == pytest.approx(own, rel=0.03)


@pytest.mark.parametrize("ibnr", [200, 0, -80])
def test_claims_that_are_reported_fast_keep_their_risk_in_mid_year(ibnr):
    """Each half-year's claims are 1,000 at once, and then move by the IBNR with some noise."""
    noise = np.random.default_rng(3).standard_normal(11)
    incurred = np.full((12, 2), 1000.0)
    incurred[:, 1] = [*2 * (1000 + ibnr) + 150 * (noise - noise.mean()) / noise.std(ddof=1), np.nan]
    found = total(quick_forecast(br.Triangle(incurred=incurred, first_age=6), "mack"))
    assert found["reserve_mean"] == pytest.approx(ibnr, abs=3)
    assert found["reserve_sd"] == pytest.approx(75 * np.sqrt(1 + 1 / 11), rel=0.03)


def test_a_quiet_last_year_does_not_put_off_the_open_case_reserves():
    """In this book a twentieth of a per cent of the reserve is paid after ten years."""
    book = Valuation(measure="incurred").triangle
    paid = book.paid.copy()
    paid[0, -1] = paid[0, -2]
    payments = quick_forecast(replace(book, paid=paid), "mack").payments.mean("scenario")
    assert payments[10:].sum() < 0.005 * payments.sum()


def test_open_case_reserves_are_not_called_settled():
    with pytest.raises(br.InputError, match=r"case reserves of .* are open"):
        quick_analysis(Valuation(closed=48, most_years=4, measure="incurred").triangle)


def test_claims_that_cannot_have_occurred_evenly_are_pointed_out():
    found = quick_forecast(replace(triangle("mw2008"), first_age=6), "mack")
    assert "do not occur evenly" in found.warnings[0]
    assert found.summary()["reserve_mean"].iloc[-2] > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [Hierarchical(tail=Tail(1.1, 0, 3)), WithTail((1.05, 1.03, 1.01))]
)
def test_a_tail_pays_only_what_falls_after_the_valuation_date(model):
    book = Valuation(months=120, most_years=4).triangle
    found = quick_forecast(book, model)
    table = found.summary()
    assert (table["reserve_mean"].iloc[:4] == 0).all()
    assert (np.diff(table["reserve_mean"].iloc[3:7]) > 0).all()
    assert_allclose((table["ultimate"] / table["latest"]).iloc[:7], 1.096, rtol=0.006)
    assert any("2010, 2011" in notice and "assumed paid" in notice for notice in found.notices)


def test_an_origin_that_stops_short_catches_up_within_the_columns_only():
    book, model = Valuation(months=120, most_years=4).triangle, WithTail((1.05, 1.03, 1.01))
    paid = book.paid.copy()
    paid[0, -1] = np.nan
    found = quick_forecast(replace(book, paid=paid, incurred=None), model, runoff=br.RunOff())
    assert found.summary()["reserve_mean"][2010] == pytest.approx(
        book.paid[0, -1] - book.paid[0, -2], rel=0.03
    )
