"""One process of systemic change runs through past and future."""

from dataclasses import replace

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import Hierarchical
from bayesreserve.models.base import flattened
from bayesreserve.triangle import due_years
from tests.books import payments, square, upper
from tests.conftest import BOX, QUICK, quick_forecast, total, triangle


def stationary(origins, decay, shocks=0.0):
    """An invented triangle with no trend, and what it has yet to pay on average."""
    rng, means = np.random.default_rng(origins), 1000 * decay ** np.arange(origins)
    years = np.add.outer(range(origins), range(origins))
    levels = np.exp(np.cumsum(shocks * rng.standard_normal(2 * origins)))
    cells = means * rng.normal(1, 0.01, years.shape) * levels[years]
    paid = np.where(years < origins, cells.cumsum(axis=1), np.nan)
    return br.Triangle(paid), means @ np.arange(origins)


@pytest.mark.parametrize(("origins", "decay"), [(10, 0.6), (20, 0.85)])
def test_a_history_with_no_trend_gets_none(origins, decay):
    book, unpaid = stationary(origins, decay)
    assert total(quick_forecast(book))["reserve_mean"] == pytest.approx(unpaid, rel=0.025)


def test_a_steady_history_earns_less_risk_but_not_none():
    """Real steady books have lost 19% of their reserve in a year, once in 88 years."""
    steady, shaken = (quick_forecast(stationary(10, 0.7, x)[0]).reserves for x in (0, 0.1))
    low, high = (
        x.quantile(0.995) / x.mean() - 1 for x in (steady.sum("origin"), shaken.sum("origin"))
    )
    assert 0.1 < low < high
    assert high > 0.25


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="The 99.5% quantile lies 25.2% above the mean.")
def test_a_steady_history_risks_less_than_a_quarter_of_its_reserve():
    """One short fit has an error of 0.4 points, so several are averaged."""
    book, excess = stationary(10, 0.7)[0], []
    for seed in range(1, 7):
        fit = br.fit(book, seed=seed, sampling=QUICK, progress=False)
        reserves = fit.simulate(200_000, runoff=BOX, progress=False).present_values
        excess.append(float(reserves.quantile(0.995) / reserves.mean() - 1))
    shaken = quick_forecast(stationary(10, 0.7, 0.1)[0]).reserves.sum("origin")
    low, high = np.mean(excess), shaken.quantile(0.995) / shaken.mean() - 1
    assert 0.1 < low < 0.25 < high


def test_systemic_scales_the_risk_with_a_notice():
    book = br.Triangle(upper(square(1)))
    found = [quick_forecast(book, Hierarchical(systemic=x)) for x in (0, 0.5, 1, 2)]
    assert (np.diff([total(forecast)["reserve_sd"] for forecast in found]) > 0).all()
    assert "scaled by 0.5" in " ".join(found[1].notices)
    assert "scaled by" not in " ".join(found[2].notices)


@pytest.mark.slow
def test_ordinary_refits_find_what_follows_a_light_or_a_heavy_year():
    """With the same options, on next diagonals that the model draws itself."""
    abc, model, rng = triangle("abc"), Hierarchical(), np.random.default_rng(1)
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_the_same_payments_need_the_same_capital_by_quarters_and_by_years(seed):
    def scr(grain):  # the ratio of two single runs scatters by about 4 points
        book, options = br.read_triangles(payments(170_000, seed), grain=grain), {"progress": False}
        runs = (br.analyse(book, scenarios=40_000, seed=k, **options) for k in (1, 2, 3))
        return np.mean([run.total.scr for run in runs])

    years, quarters = scr("year"), scr("quarter")
    assert quarters == pytest.approx(years, rel=0.15)
