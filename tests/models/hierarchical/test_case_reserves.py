"""The default model on paid and incurred claims together. The books are invented."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import Blend, Hierarchical, Inflation, LossRatio, Selected, Tail
from tests.books import KNOWN, upper
from tests.conftest import QUICK, ROOT, quick_analysis, quick_forecast, total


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
    return quick_forecast(book(), Hierarchical(**options))


def reserve(forecast):
    return total(forecast)["reserve_mean"]


def test_case_reserves_that_are_open_at_the_last_column_are_reserved_and_shown_apart():
    paid, incurred = reported()
    table = judged().summary()
    assert table["ultimate"]["Total"] == pytest.approx(incurred[:, -1].sum(), rel=0.02)
    assert table["tail"]["Total"] == pytest.approx((incurred - paid)[:, -1].sum(), rel=0.1)
    assert table["reserve_mean"][1] == pytest.approx((incurred - paid)[0, -1], rel=0.01)
    assert table["tail"][1] == table["reserve_mean"][1]


def test_a_tail_takes_their_place_and_one_of_1_stops_at_the_last_column():
    last = reported()[0][:, -1].sum()
    assert judged(tail=1.0).payments.sizes["period"] == 7
    assert total(judged(tail=1.0))["ultimate"] == pytest.approx(last, rel=0.02)
    assert total(judged(tail=Tail(1.2, sd=0)))["ultimate"] == pytest.approx(1.2 * last, rel=0.02)


def test_a_tail_that_is_less_than_they_are_gives_the_amounts():
    paid, incurred = reported()
    (warning,) = (w for w in judged(tail=1.03).warnings if "case reserves" in w and "adds" in w)
    added, replaced, _ = (
        float(x.replace(",", "")) for x in re.findall(r"\d[\d,.]+\d", warning)[:3]
    )
    assert added == pytest.approx(0.03 * paid[:, -1].sum(), rel=0.1)
    assert replaced == pytest.approx((incurred - paid)[:, -1].sum(), rel=0.1)
    assert 'Tail(1.03, on="incurred")' in warning
    assert "replaces case reserves" not in " ".join(judged(tail=Tail(1.2, sd=0)).warnings)


def test_a_blend_names_each_model_whose_tail_is_less():
    found = quick_forecast(book(), Blend({"hierarchical": 0.5, "mack": 0.5}, tail=1.03)).warnings
    assert any(warning.startswith("In hierarchical: The tail adds") for warning in found)
    assert any(warning.startswith("In mack: Case reserves of") for warning in found)


def test_a_tail_on_incurred_claims_comes_on_top_of_them():
    found = judged(tail=Tail(1.03, on="incurred"))
    assert reserve(found) - reserve(judged()) == pytest.approx(
        0.03 * reported()[1][:, -1].sum(), rel=0.1
    )
    assert "replaces case reserves" not in " ".join(found.warnings)


def test_a_tail_on_incurred_claims_is_refused_where_they_are_not_projected():
    tail = Tail(1.03, on="incurred")
    for model in (Hierarchical(tail=tail, paid_only=True), br.models.Mack(tail=tail)):
        with pytest.raises(br.InputError, match="needs a projection of incurred claims"):
            br.fit(book(), model, progress=False)
    with pytest.raises(br.InputError, match="needs a projection of incurred claims"):
        br.chain_ladder(book(), tail=tail)
    incurred = book().with_measure("incurred")
    assert (
        br.chain_ladder(incurred, tail=tail).reserve == br.chain_ladder(incurred, tail=1.03).reserve
    )


def test_an_extrapolated_tail_keeps_case_reserves_that_exceed_it():
    paid, incurred = reported()
    held = replace(
        book(), incurred=upper(incurred + 200)
    )  # each origin has a claim that stays open
    found = total(quick_forecast(held, Hierarchical(tail="curve")))
    assert found["tail"] == pytest.approx((incurred + 200 - paid)[:, -1].sum(), rel=0.1)


def test_only_inflation_beyond_the_past_rate_applies_to_them():
    paid, incurred = reported()
    open_now, same = (incurred - paid)[0, -1], judged(inflation=Inflation(0.05, past=0.05))
    assert same.summary()["reserve_mean"][1] == pytest.approx(open_now, rel=0.01)
    assert reserve(same) == pytest.approx(reserve(judged()), rel=0.015)
    higher = judged(inflation=Inflation(0.155, past=0.05)).summary()["reserve_mean"][1]
    assert 1.1 < higher / open_now < 1.1**5  # they are paid one to five years on


def test_a_large_year_that_only_the_case_reserves_show_is_reserved_for():
    paid, _ = reported(latest=3)
    both, alone = (
        quick_forecast(book(latest=3), Hierarchical(tail=1.0, paid_only=only)).summary()[
            "reserve_mean"
        ]
        for only in (False, True)
    )
    assert both[8] == pytest.approx(paid[-1, -1] - paid[-1, 0], rel=0.15)
    assert alone[8] < both[8] / 2


def test_paid_only_is_the_fit_without_incurred_claims():
    without = quick_forecast(replace(book(), incurred=None), Hierarchical())
    assert reserve(judged(paid_only=True)) == reserve(without)


def test_incurred_claims_that_cannot_be_used_are_pointed_out():
    incurred = np.where(KNOWN & (np.arange(8) > 0), book().incurred, np.nan)
    fit = br.fit(replace(book(), incurred=incurred), Hierarchical(), sampling=QUICK, seed=1)
    assert "origin 8 has no incurred amount for its latest paid amount" in " ".join(fit.notices)


def test_a_loss_ratio_gives_the_newest_origin_its_prior_ultimate_less_the_usual_first_year():
    found = judged(loss_ratio=LossRatio(1.6, uncertainty=0)).summary()["reserve_mean"][8]
    paid, incurred = reported()
    assert found == pytest.approx(2000 * (1 - paid[:, 0].sum() / incurred[:, -1].sum()), rel=0.05)


def test_the_chain_ladders_factors_give_its_reserve_before_the_open_case_reserves():
    classical = br.chain_ladder(book())
    found = total(judged(selected=Selected(classical.factors, weight=1)))
    assert found["reserve_mean"] - found["tail"] == pytest.approx(classical.reserve, rel=0.01)


def test_systemic_scales_the_risk_beside_case_reserves():
    less, usual, more = judged(systemic=0.5), judged(), judged(systemic=2)
    assert total(less)["reserve_sd"] < total(usual)["reserve_sd"] < total(more)["reserve_sd"]


@pytest.mark.slow
def test_the_command_line_can_leave_incurred_claims_out(command):
    arguments = "run", ROOT / "data/usaa.csv", "--scenarios", 2000, "--seed", 1
    assert "modelled together with the payments" in " ".join(command(*arguments)[2].split())
    assert "modelled together" not in " ".join(command(*arguments, "--paid-only")[2].split())


def test_a_bridge_counts_the_first_use_of_case_reserves_under_assumptions():
    last_year = quick_analysis(
        replace(book().as_at(7), incurred=None), "hierarchical", sampling=QUICK
    )
    both, paid = (
        br.bridge(last_year, x, progress=False) for x in (book(), replace(book(), incurred=None))
    )
    gaps = (both.summary() - paid.summary()).loc["Total"]
    assert gaps["assumptions"] == pytest.approx(gaps["closing"]) != 0
    assert gaps["experience"] == pytest.approx(0, abs=1e-6)
    assert "now uses the case reserves" in " ".join(both.notices)


def test_a_young_book_that_has_paid_next_to_nothing_has_no_wild_tail():
    paid, case = np.zeros((2, 8, 8))
    paid[4:, :4] = [[0, 0, 0, 3], [0, 0, 2, 0], [0, 1, 0, 0], [2, 0, 0, 0]]
    case[4:, :4] = [[0, 0, 0, 35], [0, 0, 25, 0], [1, 90, 0, 0], [40, 0, 0, 0]]
    premium = np.array([0, 0, 0, 0, 60, 100, 100, 250])
    young = br.Triangle(upper(paid), incurred=upper(paid + case), premium=premium)
    reserves = quick_forecast(young, runoff=br.RunOff()).reserves.sum("origin")
    assert case.sum() / 2 < reserves.mean() < 2 * premium.sum()
    assert reserves.quantile(0.995) < 10 * reserves.mean()
