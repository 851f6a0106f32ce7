from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.models.base import flattened
from bayesreserve.models.ptf.model import log_means
from bayesreserve.models.ptf.trends import unit
from tests.conftest import BOX, QUICK, forecast, quick_analysis, total, triangle
from tests.refits import ADVERSE, ORDINARY, against_refits

PTF, COMPOSITE = br.models.PTF, br.models.PTF(composite=True)
CALENDAR = np.add.outer(range(12), range(12))
DEVELOPMENT = np.cumsum([0, 0.4, *[-0.3] * 10])
BROKEN = [0.02] * 6 + [0.15] * 16


def means(trends):
    return 7 + DEVELOPMENT + np.cumsum([0, *trends])[CALENDAR]


def book(amounts, diagonals=12, **options):
    return br.Triangle(np.where(diagonals > CALENDAR, amounts.cumsum(axis=1), np.nan), **options)


def noisy(trends, sigma=0.04, seed=1):
    return np.exp(means(trends) + np.random.default_rng(seed).normal(0, sigma, (12, 12)))


def fit(lines, model="ptf"):
    return br.fit(lines, model, seed=1, sampling=QUICK, progress=False)


def simulate(own, **runoff):
    return own.simulate(20_000, runoff=replace(BOX, **runoff), progress=False)


@cache
def broken():
    return fit(book(noisy(BROKEN)))


def test_planted_changes_in_trend_are_recovered():
    draws = broken().posterior.draws
    mean, deviation = draws.mean(["chain", "draw"]), draws.std(["chain", "draw"])
    assert_allclose(mean["calendar_trend"], BROKEN[:11], atol=0.03)
    assert (abs(mean["calendar_trend"] - BROKEN[:11]) < 3 * deviation["calendar_trend"]).all()
    assert_allclose(mean["development_trend"][:8], np.diff(DEVELOPMENT)[:8], atol=0.04)
    assert float(mean["sigma"][3]) == pytest.approx(0.04, rel=0.25)
    to_come = np.exp(means(BROKEN))[CALENDAR >= 12].sum()
    assert total(simulate(broken()))["reserve_mean"] == pytest.approx(to_come, rel=0.05)


def test_a_diagonal_on_the_assumed_trend_leaves_the_log_means_where_they_were():
    def logs(own):
        draws = flattened(own.posterior.draws)
        return log_means(own.triangle, draws).mean(axis=-1) + np.log(unit(own.triangle))

    before = logs(broken())
    later = book(np.where(CALENDAR == 12, np.exp(before), noisy(BROKEN)), 13)
    assert np.abs(logs(fit(later)) - before)[CALENDAR > 12].max() < 0.02


def test_a_scenario_sets_the_future_trend_and_its_error():
    flat, given = (
        simulate(replace(broken(), model=PTF(inflation=own)), process_risk=False).payments
        for own in (0.0, [(0.10, 0.02), (0.05, 0.01)])
    )
    logs, later = np.log(given / flat), np.arange(11)
    assert_allclose(logs.mean("scenario"), np.log(1.1) + later * np.log(1.05), atol=0.003)
    assert_allclose(logs.std("scenario"), np.hypot(0.02 / 1.1, later * 0.01 / 1.05), rtol=0.03)


def test_exposure_tells_growth_from_inflation():
    growth = 1.1 ** np.arange(12)
    grown = book(noisy([0.03] * 22) * growth[:, None])
    without, given = (fit(replace(grown, exposure=own)) for own in (None, growth))
    trends = [float(own.posterior.draws["calendar_trend"].mean()) for own in (without, given)]
    assert trends == pytest.approx([0.03 + np.log(1.1), 0.03], abs=0.01)
    assert "cannot be distinguished from inflation" in without.notices[0]


def test_premium_that_jumps_without_the_claims_is_not_used():
    found = fit(book(noisy(BROKEN), premium=[9000, 900] * 6))
    assert found.posterior.draws.equals(broken().posterior.draws)
    assert "premium does not follow the claims" in found.notices[0]


def test_increments_that_are_not_positive_are_counted_and_do_not_raise_the_reserve():
    amounts = noisy([0.0] * 22)
    gone = (np.random.default_rng(2).random((12, 12)) < 0.3) & (np.arange(12) > 0)
    found = simulate(fit(book(amounts * ~gone)))
    assert f"{(gone & (CALENDAR < 12)).sum()} increments are not above zero" in found.notices[1]
    share = 1 - gone[:, 1:][CALENDAR[:, 1:] < 12].mean()
    assert total(found)["reserve_mean"] == pytest.approx(
        share * amounts[CALENDAR >= 12].sum(), rel=0.15
    )


def test_another_currency_gives_the_same_figures():
    thousands = fit(book(1000 * noisy(BROKEN)))
    assert_allclose(simulate(thousands).reserves, 1000 * simulate(broken()).reserves, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"inflation": 5}, "between -0.5 and 1"), ({"inflation": [[0.1, 0.1, 0.1]]}, "for each year")],
)
def test_a_wrong_scenario_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        PTF(**options)


@pytest.mark.slow
def test_rereserving_agrees_with_refits():
    gaps = against_refits(forecast("mw2008", "ptf"), [*ORDINARY[::5], *ADVERSE[::4]], QUICK)
    assert gaps["within"].all()


@cache
def lines():
    noise = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], (12, 12))
    amounts = np.exp(means([0.03] * 22)[..., None] + 0.1 * noise)
    amounts[3, 4, 1] = 0
    return {"A": book(amounts[..., 0]), "B": book(3 * amounts[..., 1])}


@cache
def composite():
    return quick_analysis(lines(), COMPOSITE, sampling=QUICK)


def test_a_composite_recovers_the_correlation_and_keeps_joint_paths():
    analysis = composite()
    correlation = analysis.fits["A"].posterior.draws["correlation"].sel(line="B")
    assert abs(correlation.mean() - 0.7) < 2.5 * correlation.std() < 0.2
    first, second = analysis.forecasts.values()
    last = [np.log(own.reserves.sel(origin=2) + 1e-9).values for own in (first, second)]
    paid = (last[0] > 0) & (last[1] > 0)
    assert np.corrcoef(last[0][paid], last[1][paid])[0, 1] > 0.3
    assert analysis.dependence.family == "composite"
    assert_allclose(analysis.losses, first.losses + second.losses)


def test_a_composite_is_saved_studied_and_joined_to_other_lines(tmp_path):
    composite().save(tmp_path / "composite.nc", refits=False)
    loaded = br.load(tmp_path / "composite.nc")
    assert br.aggregate(loaded.forecasts, seed=1, progress=False).total == composite().total
    study = br.sensitivity(loaded, families=[], progress=False).summary()
    assert study["scr"][0] == pytest.approx(composite().total.scr)
    other = br.fit(book(noisy(BROKEN), name="C"), "mack", seed=1, progress=False)
    own = other.simulate(20_000, curve=loaded.forecasts["A"].curve, runoff=BOX, progress=False)
    joined = br.aggregate({**loaded.forecasts, "C": own}, seed=1, progress=False)
    assert joined.dependence.groups["A + B"].family == "composite"
    assert joined.total.best_estimate == pytest.approx(joined.summary()["best_estimate"][:3].sum())


def test_lines_that_are_no_joint_paths_are_refused():
    first, second = composite().fits.values()
    forecasts = {
        "A": first.simulate(500, seed=1, runoff=BOX, progress=False),
        "B": second.simulate(500, seed=2, runoff=BOX, progress=False),
    }
    with pytest.raises(br.InputError, match="with one seed"):
        br.aggregate(forecasts, progress=False)
    with pytest.raises(br.InputError, match="need the same origins"):
        fit({"A": triangle("genins"), "B": triangle("raa")}, COMPOSITE)


def test_an_uncertain_trend_over_a_long_run_off_is_pointed_out():
    def said(last_years, **options):
        """Sixteen invented years, of which the last two grow by so much more."""
        years = np.add.outer(range(16), range(16))
        levels = np.exp(last_years * np.maximum(years - 13, 0))
        paid = 1000 * 0.85 ** np.arange(16) * levels
        paid *= np.random.default_rng(1).lognormal(0, 0.3, years.shape)
        book = br.Triangle(np.where(years < 16, paid.cumsum(axis=1), np.nan))
        fit = br.fit(book, br.models.PTF(**options), seed=1, sampling=QUICK, progress=False)
        return " ".join(fit.warnings)

    assert "is extrapolated for 15 years" in said(0.3)
    assert "is extrapolated" not in said(0.3, inflation=0.03)
    assert "is extrapolated" not in said(0.0)
