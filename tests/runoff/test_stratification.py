import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.models.base import UNIFORMS, NextDiagonal, flattened
from bayesreserve.models.fitted_model import line_of
from bayesreserve.models.hierarchical.future import youngest
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.simulation.stratification import ChosenCandidates
from bayesreserve.runtime.batches import BATCHES
from bayesreserve.runtime.seeds import Stage, stream
from tests.conftest import BOX, QUICK, fitted, triangle

DRAWS = {"factor": stats.norm.ppf((np.arange(2000) + 0.5) / 2000)}


def news(draws, uniforms):
    """A parameter and a noise, both standard normal."""
    return draws["factor"] + stats.norm.ppf(uniforms)


NORMAL = NextDiagonal(
    shape=(1,),
    news=lambda draws: partial(news, draws),
    ultimates=lambda draws, rng: rng.normal(news(draws, draws[UNIFORMS])[0]),
)


def chosen(count, seed):
    return ChosenCandidates.of(NORMAL, DRAWS, count, partial(stream, seed))


def news_of(starts):
    return news(starts.given(DRAWS, slice(None)), starts.uniforms)[0]


def test_the_tail_has_its_true_chance_and_varies_less_than_in_independent_scenarios():
    quantile, seeds = stats.norm.ppf(0.995, scale=np.sqrt(2)), 60
    counts = [(news_of(chosen(20_000, seed).reported) > quantile).sum() for seed in range(seeds)]
    assert np.mean(counts) == pytest.approx(100, abs=3 * np.std(counts) / np.sqrt(seeds))
    assert np.var(counts) < 100 / 2  # that of a binomial count is 99.5


@pytest.mark.parametrize("count", [100, 1234, 20_000])
def test_any_run_of_the_scenarios_is_a_fair_sample(count):
    drawn = news_of(chosen(count, 1).reported)
    assert len(drawn) == count
    for run in (drawn, drawn[: count // 4], drawn[-count // 4 :]):
        assert stats.kstest(run, stats.norm(scale=np.sqrt(2)).cdf).pvalue > 0.01


def test_the_adverse_scenarios_are_the_worst_of_those_not_reported_and_keep_to_their_batch():
    candidates = chosen(20_000, 1)
    reported, adverse = candidates.reported, candidates.adverse
    assert not {*reported.uniforms[0]} & {*adverse.uniforms[0]}
    # Each batch has its own stretch of the draws, so here the last batches have the worst news.
    for starts in (reported, adverse):
        batches = np.arange(len(starts.draws)) % BATCHES
        assert (starts.draws // (2000 // BATCHES) == batches).all()
    noise = stats.norm.ppf(adverse.uniforms[0])
    assert np.median(noise) == pytest.approx(stats.norm.ppf(1 - 0.025 / 2), abs=0.05)


@pytest.mark.parametrize("name", ["genins", "usaa"])
def test_the_next_diagonal_alone_is_that_of_the_whole_future(name):
    fit, rng = fitted(name, "hierarchical"), np.random.default_rng(1)
    diagonal = line_of(fit).next_diagonal()
    draws = flattened(fit.posterior.draws, 100) | {UNIFORMS: rng.random((*diagonal.shape, 100))}
    paid, *incurred = fit.model.simulate(fit.triangle, draws, rng, process_risk=True)
    data = line_of(fit).data
    cells = youngest(data), fit.triangle.ages[youngest(data)]
    whole = [paid.cumulative, *(x.cumulative - paid.cumulative for x in incurred)]
    alone = data.unit * diagonal.news(draws)(draws[UNIFORMS])
    assert_allclose(alone, np.vstack([x[cells] for x in whole]), rtol=1e-8, atol=1e-6)


def test_stratified_futures_have_the_law_of_plain_ones():
    futures = Scenarios.of(fitted("genins", "hierarchical"), 1, 40_000, Stage.REPORTED)
    stratified, plain = (
        futures.gathered(lambda block: block.cumulative[:, -1].sum(axis=0), 40_000, stage)
        for stage in (Stage.REPORTED, Stage.BACKTEST)
    )
    assert stats.ks_2samp(stratified, plain).pvalue > 0.01


def test_two_judgements_share_their_scenarios():
    """Or the noise in the difference between them would be as large as the difference."""
    options = {"seed": 1, "progress": False}
    losses = [
        br.fit(triangle("ukmotor"), br.models.Hierarchical(tail=tail), sampling=QUICK, **options)
        .simulate(2000, runoff=BOX, **options)
        .losses.sel(year=1)
        for tail in (1.02, 1.03)
    ]
    assert np.corrcoef(losses)[0, 1] > 0.99


def test_a_forecast_from_a_worker_holds_no_second_fit_and_still_replays():
    forecast = fitted("genins", "hierarchical").simulate(2000, runoff=BOX, progress=False)
    sent = run_of(pickle.loads(pickle.dumps(forecast))).with_fit(forecast.fit)
    assert sent.valuation.scenarios.fitted is forecast.fit
    assert_allclose(Forecast(sent).reserves, forecast.reserves)
