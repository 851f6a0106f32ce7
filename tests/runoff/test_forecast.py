import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesreserve as br
from bayesreserve.runoff.checks.reasonableness import extreme_scenarios
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runtime.batches import all_but_one_batch, draw_of_each_scenario, jackknife_error
from bayesreserve.runtime.seeds import Stage
from tests.conftest import BOX, CURVE, MOTOR, REFERENCE, fitted, forecast, quick_forecast, triangle
from tests.known_future import WithTail

CASES = [
    (line, model) for line in MOTOR for model in ("hierarchical", "forte", "mack", "csr", "ptf")
]
CASES += [("usaa", "paid_incurred")]
EVERY_CASE = pytest.mark.parametrize(("line", "model"), CASES)
FORGETS = pytest.mark.xfail(
    strict=True,
    reason="The regression sees the past through last year's fit only. In late years, whose losses "
    "are small, that leaves correlations of 0.062 to 0.075.",
)
CORRELATED = [("Motor other", "csr"), ("Motor other", "ptf")]


def discounted_losses(simulated):
    return simulated.losses.values * simulated.curve.discount(simulated.losses.year.values - 1)


@EVERY_CASE
def test_each_years_loss_has_mean_zero(line, model):
    simulated = forecast(line, model, CURVE)
    losses = discounted_losses(simulated)
    # A year's mean is off by the sampling error of all that follows it, in two sets of scenarios.
    error = np.sqrt(2 * np.cumsum(losses.var(axis=0)[::-1])[::-1] / len(losses))
    assert (np.abs(losses.mean(axis=0)) < 4 * error).all()


@pytest.mark.parametrize("line", MOTOR)
def test_centring_the_default_models_losses_takes_up_no_more_than_sampling_error(line):
    simulated = forecast(line, "hierarchical", CURVE)
    schedule, regressions, count = (
        run_of(simulated).valuation.schedule,
        run_of(simulated).valuation.rereserving,
        20_000,
    )

    def surprises(block):
        remaining = schedule.values_after(schedule.increments(block.cumulative)).sum(axis=1)
        return remaining[1:] - regressions.values(block, schedule.horizon)

    fresh = run_of(simulated).valuation.scenarios.gathered(surprises, count, Stage.BACKTEST)
    error = fresh.std(axis=1) * np.sqrt(1 / count + 1 / 25_000)  # and those that it learnt from
    assert (np.abs(fresh.mean(axis=1)) < 4 * error).all()


@EVERY_CASE
def test_losses_add_up_to_the_surprise_in_the_present_value(line, model):
    simulated = forecast(line, model, CURVE)
    present = simulated.payments.values @ CURVE.discount(simulated.payments.period.values - 0.5)
    assert_allclose(simulated.present_values, present, atol=1e-6)
    assert_allclose(discounted_losses(simulated).sum(axis=1), present - present.mean(), atol=1e-6)


@pytest.mark.parametrize(
    ("line", "model"), [pytest.param(*c, marks=[FORGETS] * (c in CORRELATED)) for c in CASES]
)
def test_years_are_uncorrelated(line, model):
    losses = discounted_losses(forecast(line, model, CURVE))
    assert np.abs(np.corrcoef(losses.T) - np.eye(losses.shape[1])).max() < 0.06


@EVERY_CASE
def test_the_years_variances_add_up(line, model):
    simulated = forecast(line, model, CURVE)
    losses = discounted_losses(simulated)
    assert losses.var(axis=0).sum() == pytest.approx(
        simulated.present_values.values.var(), rel=0.025
    )


def test_losses_follow_their_definition():
    simulated = forecast("Motor liability", "mack", CURVE)
    paid, held, t = simulated.payments.values, simulated.best_estimates.values, np.arange(1, 8)
    v = CURVE.discount
    expected = (paid * v(t - 0.5) + held[:, 1:] * v(t)) / v(t - 1) - held[:, :-1]
    assert_allclose(simulated.losses, expected, atol=1e-6)
    assert_allclose(simulated.reserves.sum("origin"), paid.sum(axis=1))
    assert simulated.reserves.dims == ("scenario", "origin")
    assert simulated.best_estimates.year.values.tolist() == list(range(8))


@pytest.mark.parametrize(
    ("timing", "key"), [("middle", "present_value_mid_year"), ("end", "present_value_year_end")]
)
def test_macks_model_opens_on_the_chain_ladders_present_value(timing, key):
    simulated = forecast("Motor liability", "mack", CURVE, replace(BOX, timing=timing))
    expected = REFERENCE["chain_ladder"]["motor"][key]["Motor liability"]
    error = float(simulated.present_values.std()) * np.sqrt(1 / 10_000 + 1 / 100_000)
    assert simulated.best_estimates[0, 0] == pytest.approx(expected, abs=3 * error)


@pytest.mark.parametrize("model", ["hierarchical", "forte", "mack", "csr", "ptf"])
def test_the_box_measures_its_losses_from_the_best_estimate_that_is_reported(model):
    simulated = fitted("Motor liability", model).simulate(
        20_000, curve=CURVE, runoff=BOX, progress=False
    )
    losses, present = discounted_losses(simulated), simulated.present_values.values
    assert simulated.best_estimates[0, 0] == pytest.approx(present.mean())
    assert np.abs(losses.mean(axis=0)).max() < 4 * present.std() / np.sqrt(len(present))
    assert_allclose(losses.sum(axis=1), present - present.mean(), atol=1e-6)


def test_the_box_is_the_chain_ladder_of_the_next_triangle():
    simulated, genins = forecast("genins", "mack", runoff=BOX), triangle("genins")
    block = next(run_of(simulated).replay(lambda block: block))
    for year in (1, 3):
        later = np.where(
            np.add.outer(range(10), range(10)) < 10 + year, block.cumulative[..., 7], np.nan
        )
        expected = br.chain_ladder(replace(genins, paid=later)).reserve
        assert simulated.best_estimates[7, year] == pytest.approx(expected)


def test_another_curve_keeps_the_scenarios():
    plain = forecast("Motor other", "mack", runoff=BOX)
    discounted = plain.with_curve(br.Curve.flat(0.05))
    assert_array_equal(discounted.payments, plain.payments)
    assert_allclose(
        discounted.present_values, plain.payments.values @ 1.05 ** -(np.arange(7) + 0.5)
    )


@pytest.mark.parametrize("model", ["hierarchical", "forte", "mack"])
def test_without_process_risk_the_mean_stays_and_the_spread_falls(model):
    full, calm = (
        forecast("Motor liability", model, runoff=replace(BOX, process_risk=risk))
        .summary()
        .loc["Total"]
        for risk in (True, False)
    )
    assert calm["reserve_mean"] == pytest.approx(full["reserve_mean"], rel=0.005)
    assert calm["reserve_sd"] < 0.95 * full["reserve_sd"]


def test_parameter_risk_alone_is_macks_estimation_error():
    calm = forecast("genins", "mack", runoff=br.RunOff(process_risk=False))
    assert calm.present_values.std() == pytest.approx(1_568_532, rel=0.02)  # Mack (1993), via R
    # One diagonal without noise reveals every factor.
    assert calm.losses.sel(year=1).std() == pytest.approx(
        float(calm.present_values.std()), rel=0.005
    )


@pytest.mark.parametrize("runoff", [br.RunOff(), BOX])
def test_a_tail_works_in_both_kinds_of_rereserving(runoff):
    simulated, expected = (
        forecast("mw2008", WithTail((1.05,)), runoff=runoff),
        REFERENCE["chain_ladder"]["mw2008"],
    )
    latest = triangle("mw2008").latest.sum()
    assert simulated.best_estimates[0, 0] == pytest.approx(
        1.05 * (latest + expected["reserve"]) - latest, rel=0.001
    )
    assert simulated.losses.sel(year=1).std() == pytest.approx(
        1.05 * expected["one_year_se"][0], rel=0.02
    )
    assert simulated.losses.sizes["year"] == 9


def test_a_year_is_twelve_months_of_quarters():
    quarters = br.Triangle(triangle("mw2008").paid, origin_months=3)
    simulated = br.fit(quarters, "mack", seed=1, progress=False).simulate(
        curve=br.Curve.flat(0.1), progress=False
    )
    assert_allclose(
        simulated.present_values, simulated.payments.values @ 1.1 ** -((np.arange(8) + 0.5) / 4)
    )
    published = np.array(REFERENCE["chain_ladder"]["mw2008"]["one_year_se"])
    expected = np.sqrt((published**2).reshape(2, 4).sum(axis=1))
    deviations = simulated.with_curve(None).losses.std("scenario").values
    assert (np.abs(deviations / expected - 1) < [0.01, 0.02]).all()


def test_the_error_of_a_mean_counts_the_finite_posterior():
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(200):
        values = rng.normal(size=400)[draw_of_each_scenario(8000, 400, rng)] + rng.normal(size=8000)
        errors.append(jackknife_error([values[kept].mean() for kept in all_but_one_batch(8000)]))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(
        np.sqrt(1 / 400 + 1 / 8000), rel=0.05
    )


@pytest.mark.slow
def test_assumptions_are_told():
    def told(simulated):
        return " ".join([*simulated.warnings, *simulated.notices])

    assert "IBNR alone" in told(forecast("raa", "mack"))
    assert "still grow by 1.8%" in told(forecast("genins", "mack"))
    assert "still grow" not in told(forecast("mw2014", "mack"))
    assert "curve ends at year 7 and the run-off at year 9" in told(
        forecast("genins", "mack", CURVE, BOX)
    )
    assert "times Mack's" in told(forecast("abc", "hierarchical", runoff=BOX))


def test_the_width_on_ukmotor_is_told():
    warnings = forecast("ukmotor", "hierarchical", runoff=BOX).warnings
    assert "times Mack's" in " ".join(warnings)


@cache
def warned(name, model):
    found = quick_forecast(triangle(name), model).warnings
    return {kind for kind in ("still grow", "times Mack's") if kind in " ".join(found)}


TAILS = [br.models.Hierarchical(tail=tail) for tail in (None, 1.0001, 1.05)]


@pytest.mark.parametrize("name", ["abc", "ukmotor"])
def test_a_tail_hides_no_warning_of_the_width(name):
    assert all("times Mack's" in warned(name, model) for model in TAILS)


def test_a_tail_hides_no_warning_that_claims_still_grow_unless_it_covers_that():
    assert ["still grow" in warned("ukmotor", model) for model in TAILS] == [True, True, False]
    assert warned("genins", WithTail((1.0001,))) == {"still grow"}
    assert warned("genins", WithTail((1.05,))) == set()


@pytest.mark.slow
def test_a_gap_to_the_chain_ladder_is_pointed_out_whatever_the_tail():
    book = triangle("mw2008")
    ladder = br.chain_ladder(book)
    double = br.models.Selected(2 * ladder.factors - 1, weight=1)
    fit = br.fit(book, br.models.Hierarchical(selected=double, tail=1.2), seed=1, progress=False)
    found = fit.simulate(20_000, runoff=BOX, progress=False)
    gap = book.latest[1:] @ (np.cumprod(double.factors[::-1]) - 1) / ladder.reserve - 1
    warnings = " ".join(found.warnings)
    stated = re.search(r"Excluding the tail, the reserve is (\d+)% above the chain", warnings)
    error = float(found.reserves.sum("origin").std()) / found.scenarios**0.5 / ladder.reserve
    assert int(stated[1]) / 100 == pytest.approx(gap, abs=0.005 + 3 * error)  # it is rounded


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scenarios": 10**9}, "10,000,000"),
        ({"scenarios": 1e4}, "whole number"),
        ({"curve": 0.03}, "Curve.flat"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        fitted("genins", "mack").simulate(**options)


def test_a_spread_that_rests_on_a_few_scenarios_is_pointed_out():
    normals = np.random.default_rng(1).standard_normal(100_000)
    assert not extreme_scenarios(np.exp(normals))
    assert "extreme scenarios" in extreme_scenarios(np.exp(3 * normals))[0]
