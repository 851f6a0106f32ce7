from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import bayesreserve as br
from bayesreserve.analysis.refits.holdout import scored
from bayesreserve.models.hierarchical.pooling import borrowed_priors
from tests.books import square, upper
from tests.conftest import BOX, QUICK

POOLED = br.models.Hierarchical(pooled=True)
SLOW = 1 + 0.6 * 0.7 ** np.arange(7)  # far from the usual book


def test_the_borrowed_prior_is_that_of_the_joint_normal():
    rng = np.random.default_rng(1)
    seen, sds = np.array([[1.5, -1, 0.3], [1.2, -0.8, 0], [0.5, 0, 1]]), np.array([0.2, 0.3, 1.5])
    shrink = 1 / (1 + sds[:, None, None] ** 2)
    curves = shrink * seen[..., None] + np.sqrt(1 - shrink) * rng.normal(size=(3, 3, 200_000))
    priors, likeness = borrowed_priors(curves)

    grid, evidence, means = np.linspace(0.025, 0.925, 19), [], []
    for r in grid:  # each term is an independent copy of one problem over the three lines
        covariance = r + np.diag(1 - r + sds**2)
        evidence.append(stats.multivariate_normal(cov=covariance).logpdf(seen.T).sum())
        means.append(np.linalg.solve(covariance[:2, :2], [r, r]) @ seen[:2])
    assert likeness == pytest.approx(softmax(evidence) @ grid, abs=0.01)
    assert priors[2].mean == pytest.approx(softmax(evidence) @ np.array(means), abs=0.02)
    assert (np.diag(priors[2].covariance) < 0.6).all()


@pytest.mark.slow
def test_a_thin_book_scores_better_pooled_than_alone():
    """Each has three origins, so it has not seen that this kind of claim goes on developing."""
    thick = {f"thick {n}": br.Triangle(upper(square(n, 0.05, SLOW))) for n in range(2)}
    full = {f"thin {n}": square(10 + n, 0.3, SLOW) for n in range(5)}
    thin = {name: br.Triangle(upper(amounts)[-3:]) for name, amounts in full.items()}
    options = {"seed": 1, "sampling": QUICK, "progress": False}
    pooled = br.fit(thick | thin, POOLED, **options)
    alone = {name: br.fit(book, **options) for name, book in thin.items()}

    def crps(fits):
        outcomes = {name: br.Triangle(amounts[-3:]) for name, amounts in full.items()}
        return sum(scored(fits[n], outcomes[n], 5000, 1)["scores"][-1]["crps"] for n in thin)

    assert crps(pooled) < 0.7 * crps(alone)


def test_a_back_test_pools_the_lines_as_they_stood():
    lines, _ = together()
    found = br.backtest(lines, POOLED, diagonals=1, seed=1, sampling=QUICK, progress=False)
    assert all("a, b pool their curves" in notices[-1] for notices in found.scores["notices"])
    assert len(found.scores) == 6


@cache
def together():
    lines = {
        "a": br.Triangle(upper(square(1, 0.05, SLOW))),
        "b": br.Triangle(upper(square(2, 0.7, SLOW))),
    }
    return lines, br.fit(lines, POOLED, seed=1, sampling=QUICK, progress=False)


def test_a_pooled_fit_simulates_aggregates_and_is_saved(tmp_path):
    _, fits = together()
    assert list(fits.summary().index.unique("line")) == list(fits) == ["a", "b"]
    assert "pool their curves" in fits["b"].notices[-1]
    forecasts = fits.simulate(2000, runoff=BOX, progress=False)
    assert br.aggregate(forecasts, "full", progress=False).total.scr > 0
    fits.save(tmp_path / "fits.nc")
    loaded = br.load(tmp_path / "fits.nc")
    assert (repr(loaded), loaded["b"].model) == (repr(fits), POOLED)


def test_an_analysis_pools_alike_whatever_the_order_of_lines():
    lines, fits = together()
    options = {"seed": 1, "sampling": QUICK, "scenarios": 2000, "runoff": BOX, "progress": False}
    analysis = br.analyse(dict(reversed(lines.items())), POOLED, **options)
    assert analysis.fits["b"].posterior.draws.equals(fits["b"].posterior.draws)
    assert analysis.settings["model"]["pooled"] is True


def test_several_lines_need_a_model_that_pools():
    with pytest.raises(br.InputError, match="pooled=True"):
        br.fit(br.load_sample("motor"))
