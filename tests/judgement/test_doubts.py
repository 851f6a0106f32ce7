"""Judgement on awkward books gives the right mean, or says why its figures are in doubt."""

from dataclasses import replace

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import Blend, Hierarchical, Mack, Selected
from tests.books import FACTORS, square, upper
from tests.conftest import QUICK, quick_forecast, triangle


def fit(book, model):
    return br.fit(book, model, seed=1, sampling=QUICK, progress=False)


def part_year(months, last_premium):
    return br.Triangle(upper(square(1)), first_age=months, premium=[400] * 7 + [last_premium])


def developing_by(factors, noise=0.02):
    """Ten origins of about 1,000 in their first year."""
    rng, factors = np.random.default_rng(1), np.array(factors)
    ratios = 1 + (factors - 1) * rng.lognormal(0, noise, (10, 9))
    paid = np.cumprod(np.column_stack([rng.normal(1000, 30, 10), ratios]), axis=1)
    return br.Triangle(np.where(np.tri(10)[::-1], paid, np.nan))


def test_selected_factors_give_their_reserve_where_premium_is_earned_in_part():
    book = part_year(9, 240)  # grossed up to 320, it still looks like nine months of 400
    forecast = quick_forecast(book, Hierarchical(selected=Selected(FACTORS, weight=1)))
    occurred = 0.75 * 1000 * FACTORS.prod()
    newest = forecast.summary().loc[8]
    error = 4 * newest["reserve_sd"] * np.sqrt(1 / 20_000 + 1 / 200_000)
    assert newest["reserve_mean"] == pytest.approx(occurred - 1000, abs=error)


@pytest.mark.parametrize(
    "method", [lambda book: br.bornhuetter_ferguson(book, 0.7), br.cape_cod], ids=["given", "cape"]
)
def test_the_closed_forms_point_out_premium_that_is_earned_in_part(method):
    assert "has 50% of the premium" in " ".join(method(part_year(6, 200)).notices)
    assert "of the premium" not in " ".join(method(part_year(6, 400)).notices)


@pytest.mark.parametrize(
    ("model", "last_premium", "is_too_low"),
    [(Mack, 200, True), (Hierarchical, 200, False), (Hierarchical, 290, True)],
)
def test_a_model_warns_of_part_earned_premium_unless_it_grosses_it_up(
    model, last_premium, is_too_low
):
    fitted = fit(part_year(6, last_premium), model(loss_ratio=0.7))
    assert ("far too low" in " ".join(fitted.warnings)) == is_too_low
    assert ("earned so far" in " ".join(fitted.notices)) != is_too_low


@pytest.mark.parametrize("pattern", [[0.3, 0.6, 0.8], [0.3, 0.6, 1.0]])
def test_a_pattern_that_stops_short_asks_for_no_tail(pattern):
    ladder = br.chain_ladder(triangle("raa"), selected=Selected(pattern=pattern, weight=1))
    assert "past the last development period" not in " ".join(ladder.notices)
    assert "stops at development period 3" in " ".join(ladder.notices)


def test_a_tail_after_selected_factors_stays_near_them_where_payments_have_stopped():
    late = {"5-6": 1.02, "6-7": 1.015, "7-8": 1.01, "8-9": 1.005, "9-10": 1.002}
    model = Hierarchical(tail="curve", selected=Selected(late, weight=1))
    draws = fit(developing_by([2, 1.3, 1.1, 1.05, 1, 1, 1, 1, 1]), model).posterior.draws
    # A curve that does not rise adds at most ten years of the last steps' average growth.
    most = draws["factor"][..., -5:].mean("development") ** 10
    assert (draws["tail"] <= most + 1e-9).all()
    assert 1 < draws["tail"].mean() < 1.11


def test_a_tail_of_falling_claims_stays_within_ten_years_of_their_last_steps():
    paid = developing_by([1.3, 1.05, 0.98, 0.97, 0.98, 0.99, 0.99, 0.995, 0.995], 0.3).paid
    draws = fit(br.Triangle(incurred=paid), Hierarchical(tail="curve")).posterior.draws
    move = np.abs(draws["factor"][..., -5:] - 1).mean("development")
    assert ((1 - move) ** 10 - 1e-9 <= draws["tail"]).all()
    assert (draws["tail"] <= (1 + move) ** 10 + 1e-9).all()


def test_the_default_model_warns_of_a_curve_that_more_than_doubles_the_claims():
    slow = developing_by(1 + 0.5 * 0.92 ** np.arange(9))  # ten more years multiply them by 4.6
    assert "multiplies the claims by" in " ".join(fit(slow, Hierarchical(tail="curve")).warnings)


RISING = developing_by([2, 1.3, 1.1, 1.05, 1.02, 1.025, 1.03, 1.035, 1.04])


@pytest.mark.parametrize(
    "model", [Mack(tail="curve"), Blend({"mack": 0.5, "odp": 0.5}, tail="curve")], ids=repr
)
def test_a_model_warns_of_a_curve_through_factors_that_do_not_fall(model):
    assert "do not fall" in " ".join(fit(RISING, model).warnings)
    assert not fit(br.Triangle(upper(square(1))), model).warnings
    assert not fit(RISING, replace(model, tail=1.1)).warnings


def test_the_chain_ladder_points_out_a_curve_through_factors_that_do_not_fall():
    assert "do not fall" in " ".join(br.chain_ladder(RISING, tail="curve").notices)
    assert "do not fall" not in " ".join(br.chain_ladder(RISING, tail=1.1).notices)
