"""The model with case reserves and one process of change. The books are invented, but for abc."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import softmax

import bayesreserve as br
from bayesreserve.diagonals import due_years
from bayesreserve.models import LossRatio, Selected, Tail
from bayesreserve.models.base import flattened
from bayesreserve.models.hierarchical.revised import Revised
from tests.books import FACTORS, KNOWN, square, upper
from tests.conftest import QUICK, quick_forecast, total, triangle

TO_COME = 1000 * (FACTORS.prod() - 1)


def reported(seed=1, latest=1.0):
    """Paid and incurred squares. Every claim is known at once, and 30% of what is open is paid."""
    rng = np.random.default_rng(seed)
    ultimates = 1000 * rng.lognormal(0, 0.2, (8, 1)) * np.append(np.ones(7), latest)[:, None]
    staying = 1 - 0.3 * rng.lognormal(0, 0.05, (8, 7))
    still_open = (ultimates - 200) * np.cumprod(np.column_stack([np.ones(8), staying]), axis=1)
    return ultimates - still_open, ultimates + still_open * rng.normal(0, 0.02, (8, 8))


def book(**options):
    paid, incurred = reported(**options)
    return br.Triangle(upper(paid), incurred=upper(incurred), premium=np.full(8, 1250))


@cache
def judged(**options):
    return quick_forecast(book(), Revised(**options))


def reserve(forecast):
    return total(forecast)["reserve_mean"]


SMALL = np.array([[100, 190, 250, 250], [90, 200, 240, np.nan], [130, 215, np.nan, np.nan]])


@pytest.mark.parametrize("amounts", [{"paid": SMALL}, {"incurred": SMALL + 400}])
def test_the_sampler_agrees_with_weighted_draws_from_the_prior(amounts):
    """On six cells importance sampling is exact enough, and shares no coordinates with NUTS."""
    small, model = br.Triangle(**amounts), Revised()
    prior = model.sample_prior(small, 800_000, np.random.default_rng(1))
    weights = softmax(np.nansum(model.log_likelihood(small, prior), axis=(0, 1)))
    draws = flattened(br.fit(small, model, seed=1, progress=False).posterior.draws)
    error = np.sqrt((weights**2).sum() + 1 / 2000)
    assert error < 0.05
    for name in ("curve", "step_effect", "noise", "claim_size", "speed", "kappa", "calendar_scale"):
        gaps = (prior[name] @ weights - draws[name].mean(axis=-1)) / draws[name].std(axis=-1)
        assert np.abs(gaps).max() < 4 * error, name


def test_case_reserves_that_are_open_at_the_last_column_are_reserved_and_shown_apart():
    paid, incurred = reported()
    table = judged().summary()
    assert table["ultimate"]["Total"] == pytest.approx(incurred[:, -1].sum(), rel=0.02)
    assert table["tail"]["Total"] == pytest.approx((incurred - paid)[:, -1].sum(), rel=0.1)
    assert table["reserve_mean"][1] == pytest.approx((incurred - paid)[0, -1], rel=0.01)


def test_a_tail_takes_their_place_and_one_of_1_stops_at_the_last_column():
    last = reported()[0][:, -1].sum()
    assert judged(tail=1.0).payments.sizes["period"] == 7
    assert total(judged(tail=1.0))["ultimate"] == pytest.approx(last, rel=0.02)
    assert total(judged(tail=Tail(1.2, sd=0)))["ultimate"] == pytest.approx(1.2 * last, rel=0.02)


def test_a_large_year_that_only_the_case_reserves_show_is_reserved_for():
    paid, _ = reported(latest=3)
    both, alone = (
        quick_forecast(book(latest=3), Revised(tail=1.0, paid_only=only)).summary()["reserve_mean"]
        for only in (False, True)
    )
    assert both[8] == pytest.approx(paid[-1, -1] - paid[-1, 0], rel=0.15)
    assert alone[8] < both[8] / 2


def test_paid_only_is_the_fit_without_incurred_claims():
    without = quick_forecast(replace(book(), incurred=None), Revised())
    assert reserve(judged(paid_only=True)) == reserve(without)


def test_incurred_claims_that_cannot_be_used_are_pointed_out():
    incurred = np.where(KNOWN & (np.arange(8) > 0), book().incurred, np.nan)
    fit = br.fit(replace(book(), incurred=incurred), Revised(), sampling=QUICK, seed=1)
    assert "origin 8 has none beside its latest paid amount" in " ".join(fit.notices)


def test_a_loss_ratio_gives_the_newest_origin_its_prior_ultimate_less_the_usual_first_year():
    found = judged(loss_ratio=LossRatio(1.6, uncertainty=0)).summary()["reserve_mean"][8]
    paid, incurred = reported()
    assert found == pytest.approx(2000 * (1 - paid[:, 0].sum() / incurred[:, -1].sum()), rel=0.05)


def test_the_chain_ladders_factors_give_its_reserve_before_the_open_case_reserves():
    classical = br.chain_ladder(book())
    found = total(judged(selected=Selected(classical.factors, weight=1)))
    assert found["reserve_mean"] - found["tail"] == pytest.approx(classical.reserve, rel=0.01)


def test_systemic_scales_the_risk_with_a_notice():
    less, usual, more = judged(systemic=0.5), judged(), judged(systemic=2)
    assert total(less)["reserve_sd"] < total(usual)["reserve_sd"] < total(more)["reserve_sd"]
    assert "scaled by 0.5" in " ".join(less.notices)
    assert "scaled by" not in " ".join(usual.notices)


def test_payments_can_stop_dead():
    paid = upper(square(5, factors=np.array([2.2, 1.35, 1.1, 1, 1, 1, 1])))
    found = quick_forecast(br.Triangle(paid), Revised()).summary()["reserve_mean"]
    assert np.abs(found[[2, 3, 4, 5]]).max() < 0.005 * paid[0, -1]
    assert found[8] == pytest.approx(2267, rel=0.1)


@pytest.mark.parametrize("premium", [None, [5000] * 7 + [10_000]])
def test_an_origin_with_nothing_paid_is_of_usual_size(premium):
    paid = upper(square(3))
    paid[-1, 0] = 0
    found = quick_forecast(br.Triangle(paid, premium=premium), Revised()).summary()
    assert found["reserve_mean"][8] == pytest.approx(TO_COME * (2 if premium else 1), rel=0.2)


def test_a_new_book_with_one_lump_has_no_wild_tail():
    paid = np.zeros((8, 8))
    paid[4:, :4] = [[10, 30, 30, 400], [20, 40, 60, 0], [100, 180, 0, 0], [50, 0, 0, 0]]
    new = br.Triangle(upper(paid), premium=[0, 0, 0, 0, 100, 150, 500, 400])
    found = quick_forecast(new, Revised(), runoff=br.RunOff())
    assert not any("extreme scenarios" in warning for warning in found.warnings)


def test_ordinary_refits_find_what_follows_a_light_or_a_heavy_year():
    """With the same options, on next diagonals that the model draws itself."""
    abc, model, rng = triangle("abc"), Revised(), np.random.default_rng(1)
    short = br.Sampling(chains=2, draws=400, tune=200, retry=False)

    def ultimates(known, sampling):
        draws = flattened(model.sample(known, sampling, rng).draws)
        return model.simulate(known, draws, rng, process_risk=True)[0].cumulative

    futures = ultimates(abc, br.Sampling())
    order = np.argsort(futures[np.arange(1, 11), abc.ages[1:]].sum(axis=0))
    for chosen in (order[:500], order[-500:]):  # the lightest and the heaviest next years
        later = (np.where(due_years(abc) > 1, np.nan, futures[..., n]) for n in chosen[12::25])
        refits = [ultimates(replace(abc, paid=x), short)[:, -1].sum(axis=0).mean() for x in later]
        ends, centre = futures[:, -1].sum(axis=0), futures[:, -1].sum(axis=0).mean()
        assert np.mean(refits) - centre == pytest.approx(ends[chosen].mean() - centre, rel=0.15)
