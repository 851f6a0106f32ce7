import numpy as np
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.runoff.rereserving.regression import Regression
from bayesreserve.runoff.simulation.scenarios import Scenarios
from tests.books import payments
from tests.conftest import BOX, GIBBS, forecast, triangle
from tests.refits import ADVERSE, ORDINARY, against_refits

LEVELS = [*ORDINARY[::3], *ADVERSE[::3]]
SHORTER = br.Sampling(draws=1000, tune=400, retry=False)


@pytest.mark.parametrize("name", ["genins", "mw2008", "raa"])
def test_the_regression_finds_macks_exact_update(name):
    """With fixed sigmas the Bayesian update of the factors is the chain ladder itself."""
    ours, exact = (forecast(name, "mack", runoff=r).losses.sel(year=1) for r in (br.RunOff(), BOX))
    assert np.corrcoef(ours, exact)[0, 1] > 0.999
    assert ours.quantile(0.995) == pytest.approx(float(exact.quantile(0.995)), rel=0.015)


@pytest.mark.slow
def test_grouped_origins_still_give_merz_wuthrich():
    monthly = br.read_triangles(payments(100_000, seed=1, years=4), grain="month")["Claims"]
    simulated = br.fit(monthly, "mack", seed=1, progress=False).simulate(40_000, progress=False)
    expected = br.chain_ladder(monthly).one_year_se
    assert simulated.losses.std("scenario").values[:2] == pytest.approx(expected[:2], rel=0.03)


@pytest.mark.slow
def test_rereserving_agrees_with_every_refit():
    simulated = forecast("Motor other", "hierarchical")
    assert against_refits(simulated, LEVELS, SHORTER)["within"].all()


@pytest.mark.slow
def test_with_enough_draws_forte_agrees_with_every_refit():
    long = br.Sampling(draws=10_000)
    fit = br.fit(triangle("Motor liability"), GIBBS, seed=1, sampling=long, progress=False)
    assert against_refits(fit.simulate(progress=False), LEVELS, SHORTER)["within"].all()


@pytest.mark.slow
@pytest.mark.xfail(
    strict=True,
    reason="An adverse diagonal points to few of the default's 10,000 draws, and misses its refit.",
)
def test_forte_agrees_with_every_refit():
    gaps = against_refits(forecast("Motor liability", GIBBS), LEVELS, SHORTER)
    assert gaps["within"].all(), gaps


@pytest.mark.slow
def test_a_volatile_book_agrees_with_refits():
    gaps = against_refits(forecast("Motor liability", "hierarchical"), LEVELS, SHORTER)["gap"]
    assert np.sqrt((gaps[ORDINARY[::3]] ** 2).mean()) < 0.05, gaps
    assert abs(gaps.mean()) < 0.05, gaps


@pytest.mark.slow
@pytest.mark.parametrize("name", ["genins", "usaa"])
def test_learning_from_adverse_scenarios_gives_the_scr_of_a_long_plain_training(name, monkeypatch):
    fit = br.fit(triangle(name), seed=1, progress=False)
    aimed = br.aggregate({name: fit.simulate(progress=False)}, progress=False).total
    monkeypatch.setattr(Scenarios, "can_aim", False)
    plain = br.aggregate({name: fit.simulate(progress=False)}, progress=False).total
    # They share their reported scenarios, so they differ by less than either's whole error.
    assert aimed.scr == pytest.approx(plain.scr, abs=2 * aimed.scr_mc_error)
    assert aimed.risk_margin["II"] == pytest.approx(plain.risk_margin["II"], rel=0.02)


@pytest.mark.parametrize("model", ["hierarchical", "forte", "csr", "ptf"])
def test_the_reserve_after_an_adverse_year_is_right_on_average(model):
    losses = forecast("Motor liability", model).losses.values
    later = losses[losses[:, 0] > np.quantile(losses[:, 0], 0.98), 1:].sum(axis=1)
    assert abs(later.mean()) < 0.05 * losses[:, 0].std() + 2 * later.std() / np.sqrt(len(later))


def test_of_two_measures_the_one_that_scatters_less_counts_for_more():
    """Two measures see one level in six origins, and either has three times the other's noise."""
    rng, origins, count = np.random.default_rng(1), 6, 60_000
    level, noises = rng.standard_normal(count), np.array([[1.0, 3.0], [3.0, 1.0]])
    sd = np.repeat(noises[rng.integers(2, size=count)].T, origins, axis=0)
    news = level + sd * rng.standard_normal(sd.shape)
    means, densities = [], []
    for variances in np.repeat(noises, origins, axis=1) ** 2:
        covariance = 1 + np.diag(variances)
        means.append(np.linalg.solve(covariance, news).sum(axis=0))
        densities.append(stats.multivariate_normal(cov=covariance).pdf(news.T))
    exact = np.average(means, axis=0, weights=densities)

    fitted, _ = Regression.fit(news, 2, news[:0], 10 + level[None], np.ones((1, count)))
    ours = fitted.predict(news, news[:0])[0][0] - 10
    with_fixed_weights = np.linalg.lstsq(news.T, level)[0] @ news
    assert np.mean((ours - exact) ** 2) < np.mean((with_fixed_weights - exact) ** 2) / 2
