"""On books with open case reserves, each option moves the figures as an actuary expects, or warns.

A neutral value changes nothing. The closed forms are tried on any invented book, and the models on
one invented book and on a real one.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesreserve as br
from bayesreserve.models import (
    ODP,
    Blend,
    Hierarchical,
    Inflation,
    Mack,
    PaidIncurred,
    Selected,
    Tail,
)
from tests.books import FACTORS, square, upper
from tests.conftest import QUICK, SHARED
from tests.models.hierarchical.test_case_reserves import book as invented

SEEDED = settings(max_examples=40, derandomize=True, deadline=None, database=None)
SQUARES = SHARED / "data/cas/meyers_200.csv"
SCENARIOS = 20_000


@st.composite
def books(draw):
    """Of any noise and speed, and with 2 to 30% of the paid claims open at the last column."""
    factors = 1 + (FACTORS - 1) * draw(st.floats(0.3, 2))
    paid = square(draw(st.integers(0, 1000)), draw(st.floats(0.02, 0.4)), factors)
    still_open = draw(st.floats(0.02, 0.3))
    incurred = paid + 0.7 * (paid[:, -1:] - paid) + still_open * paid
    return br.Triangle(upper(paid), incurred=upper(incurred), premium=np.full(8, 5000)), still_open


@SEEDED
@given(books(), st.sampled_from(["paid", "incurred"]))
def test_neutral_values_change_no_closed_form(drawn, measure):
    book = drawn[0].with_measure(measure)
    plain = br.chain_ladder(book)
    neutral = {"tail": 1, "latest_diagonals": 9, "drop_high": 0, "exclude": []}
    same = br.chain_ladder(book, selected=Selected(plain.factors, weight=1), **neutral)
    assert (same.reserve, same.mack_se) == pytest.approx((plain.reserve, plain.mack_se))


@SEEDED
@given(books(), st.floats(1.001, 1.4))
def test_a_tail_adds_reserve_and_risk_and_warns_if_it_is_less_than_the_case_reserves(drawn, tail):
    book, still_open = drawn
    plain, tailed = br.chain_ladder(book), br.chain_ladder(book, tail=tail)
    assert tailed.reserve > plain.reserve
    assert tailed.mack_se > plain.mack_se
    if abs(tail - 1 - still_open) > 1e-6:
        assert ("The tail adds only" in " ".join(tailed.notices)) == (tail - 1 < still_open)


@SEEDED
@given(books())
def test_dropping_extremes_moves_the_reserve_their_way(drawn):
    high, plain, low = (
        br.chain_ladder(drawn[0], **options) for options in ({"drop_high": 1}, {}, {"drop_low": 1})
    )
    assert high.reserve < plain.reserve < low.reserve


@SEEDED
@given(books(), st.integers(0, 5))
def test_excluding_a_steps_outlier_does_not_raise_its_sigma(drawn, step):
    book = drawn[0]
    paid = book.paid.copy()
    paid[0, step + 1 :] += 3 * paid[0, step]
    book = replace(book, paid=paid, incurred=None)
    without = br.chain_ladder(book, exclude=[(1, step + 2)])
    assert without.sigmas[step] < br.chain_ladder(book).sigmas[step]


@cache
def book_of(name):
    if name == "invented":
        return invented()
    cells = pd.read_csv(SQUARES).query("line == 'wkcomp' and company == 7080")
    (whole,) = br.read_triangles(cells.drop(columns="company")).values()
    return whole.as_at(1997)  # 13% of what is paid is still open at the last column


MODELS = {
    "hierarchical": Hierarchical,
    "paid_incurred": PaidIncurred,
    "mack": Mack,
    "odp": ODP,
    "blend": lambda **options: Blend({"mack": 0.5, "odp": 0.5}, **options),
}
WITH_INCURRED = ["hierarchical", "paid_incurred"]
REAL = pytest.param(
    "real", marks=pytest.mark.skipif(not SQUARES.exists(), reason="the squares are not shipped")
)
on_each_book = pytest.mark.parametrize("book", ["invented", REAL])
on_each_model = pytest.mark.parametrize("model", MODELS)


@cache
def analysed(book, model, sampling, **options):
    settings = {"scenarios": SCENARIOS, "sampling": sampling, "seed": 1, "progress": False}
    return br.analyse(book_of(book), MODELS[model](**options), **settings)


def ratios(book, model, sampling=QUICK, **options):
    """The reserve and the SCR, over those with no judgement."""
    judged, plain = (analysed(book, model, sampling, **x).total for x in (options, {}))
    return judged.reserve_mean / plain.reserve_mean, judged.scr / plain.scr


def assert_unchanged(book, model, **options):
    judged, plain = (analysed(book, model, QUICK, **x).total for x in (options, {}))
    error = plain.reserve_sd * np.sqrt(2 / SCENARIOS)
    assert judged.reserve_mean == pytest.approx(plain.reserve_mean, abs=4 * error)
    assert judged.scr == pytest.approx(
        plain.scr, abs=4 * np.hypot(judged.scr_mc_error, plain.scr_mc_error)
    )


@pytest.mark.slow
@on_each_book
@on_each_model
def test_neutral_values_change_no_model(book, model):
    assert_unchanged(book, model, inflation=Inflation(0.0), latest_diagonals=99, drop_high=0)
    tail = Tail(1, on="incurred") if model in WITH_INCURRED else Tail(1)
    assert_unchanged(book, model, tail=tail)


@pytest.mark.slow
@on_each_book
@on_each_model
def test_the_same_inflation_in_past_and_future_leaves_the_reserve(book, model, request):
    if (book, model) == ("real", "paid_incurred"):
        reason = "fitted to restated amounts, it expects less of the case reserves to be released"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    # These are two fits, and short chains would leave their ratio a standard error of 0.8%.
    sampling = br.Sampling(draws=25_000) if (book, model) == ("real", "hierarchical") else QUICK
    reserve, _ = ratios(book, model, sampling, inflation=Inflation(0.05, past=0.05))
    assert reserve == pytest.approx(1, abs=0.015)


@pytest.mark.slow
@on_each_book
@on_each_model
def test_more_inflation_raises_the_reserve_and_the_scr(book, model):
    assert min(ratios(book, model, inflation=Inflation(0.05))) > 1.05


@pytest.mark.slow
@on_each_book
@on_each_model
def test_a_given_tail_that_leaves_out_case_reserves_warns(book, model):
    assert "tail adds" in " ".join(analysed(book, model, QUICK, tail=1.03).warnings)
    assert ratios(book, model, tail=1.2)[0] > 1
    assert "tail adds" not in " ".join(analysed(book, model, QUICK, tail=1.2).warnings)


@pytest.mark.slow
@on_each_book
@on_each_model
def test_an_extrapolated_tail_takes_nothing_off(book, model):
    reserve, scr = ratios(book, model, tail="curve")
    assert reserve > 0.99
    assert scr > 0.95


@pytest.mark.slow
@on_each_book
@pytest.mark.parametrize("model", WITH_INCURRED)
def test_a_tail_on_incurred_claims_adds_its_share_of_the_ultimate(book, model):
    plain, tailed = (
        analysed(book, model, QUICK),
        analysed(book, model, QUICK, tail=Tail(1.03, on="incurred")),
    )
    added = tailed.total.reserve_mean - plain.total.reserve_mean
    ultimate = plain.total.reserve_mean + book_of(book).latest.sum()
    assert added == pytest.approx(0.03 * ultimate, rel=0.1)
    assert tailed.total.scr > plain.total.scr


@pytest.mark.slow
@on_each_book
@on_each_model
def test_higher_factors_raise_the_reserve_and_the_scr(book, model):
    factors = 1 + 1.3 * (br.chain_ladder(book_of(book)).factors - 1)
    # A selection acts up to the last column. Nearly all of paid_incurred's risk lies beyond it.
    plain = analysed(book, model, QUICK, tail=1).total
    higher = analysed(book, model, QUICK, tail=1, selected=Selected(factors, weight=1)).total
    assert min(higher.reserve_mean / plain.reserve_mean, higher.scr / plain.scr) > 1.05


@pytest.mark.parametrize("option", [{"tail": 1.03}, {"loss_ratio": 0.8}])
def test_nominal_judgement_beside_past_inflation_is_pointed_out(option):
    def said(past):
        model = Mack(inflation=Inflation(0.05, past=past), **option)
        return " ".join(br.fit(invented(), model, progress=False).warnings)

    assert "inflation is counted twice" in said(0.05)
    assert "counted twice" not in said(0.0)


def test_the_notice_of_past_inflation_says_how_far_a_small_portfolio_can_move():
    fit = br.fit(invented(), Mack(inflation=Inflation(0.1, past=0.1)), progress=False)
    assert "both can change by 15% or more" in " ".join(fit.notices)


def test_the_default_model_says_that_an_exclusion_can_move_it_either_way():
    fit = br.fit(invented(), Hierarchical(drop_low=1), sampling=QUICK, seed=1, progress=False)
    assert "or in the opposite direction" in " ".join(fit.notices)
