from dataclasses import replace

import arviz
import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.runtime.batches import all_but_one_batch, jackknife_error
from tests.conftest import BOX, GIBBS, MOTOR, REFERENCE, fitted, forecast, triangle

Forte = br.models.Forte
WEIGHTED = replace(
    triangle("Motor liability"), premium=np.linspace(1, 4, 8), counts=np.linspace(9, 2, 8)
)


def mean_and_error(fit, name):
    draws = fit.posterior.draws[[name]]
    return draws[name].mean(["chain", "draw"]).values, arviz.mcse(draws)[name].values


@pytest.mark.parametrize("model", ["forte", GIBBS], ids=["nuts", "gibbs"])
@pytest.mark.parametrize("line", MOTOR)
def test_factors_and_reserve_match_quadrature(line, model):
    expected = REFERENCE["forte"][line]
    mean, error = mean_and_error(fitted(line, model), "factor")
    assert (np.abs(mean - expected["theta_mean"]) < 4 * error + 0.00005).all()
    reserve = forecast(line, model, runoff=BOX).reserves.sum("origin").values
    error = jackknife_error([reserve[kept].mean() for kept in all_but_one_batch(len(reserve))])
    assert reserve.mean() == pytest.approx(expected["reserve_mean"], abs=4 * error)
    assert reserve.mean() == pytest.approx(expected["paper_reserve"], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"priors": "moments"},
        {"priors": br.models.FortePriors(a=4, b=0.02, c=1.1, d=0.01, e=5, f=0.5)},
        {"precision": "premium"},
        {"precision": "counts"},
        {"precision": "amount"},
        {"precision": "column"},
    ],
    ids=str,
)
def test_pymc_and_gibbs_agree(options):
    fits = [
        br.fit(WEIGHTED, Forte(sampler=s, **options), seed=1, progress=False)
        for s in ("nuts", "gibbs")
    ]
    assert all(fit.diagnostics.passed for fit in fits)
    for name in ("factor", "precision", "mean_factor", "factor_precision"):
        (first, first_error), (second, second_error) = (mean_and_error(fit, name) for fit in fits)
        assert (np.abs(first - second) < 4 * np.hypot(first_error, second_error)).all()
    assert fits[0].summary()["sd"].values == pytest.approx(fits[1].summary()["sd"].values, rel=0.1)


def test_weighting_by_amount_gives_the_chain_ladders_factors():
    table = fitted("Motor liability", Forte(precision="amount", sampler="gibbs")).summary()
    assert table["mean"].values == pytest.approx(table["chain_ladder"].values, abs=0.015)


def test_weights_divide_the_variance_of_future_cells():
    fit = br.fit(WEIGHTED, Forte(precision="premium", sampler="gibbs"), seed=1, progress=False)
    draws = {"factor": np.ones((7, 50_000)), "precision": np.full(50_000, 100.0)}
    (cells,) = fit.model.simulate(WEIGHTED, draws, np.random.default_rng(1), process_risk=True)
    ratios = cells.cumulative[7, 1] / cells.cumulative[7, 0]
    assert ratios.std() == pytest.approx((100 * 4 / 2.5) ** -0.5, rel=0.02)


def test_a_precision_for_each_column_keeps_early_noise_from_late_steps():
    common = forecast("Motor other", GIBBS, runoff=BOX).summary().loc["Total"]
    own = (
        forecast("Motor other", Forte(precision="column", sampler="gibbs"), runoff=BOX)
        .summary()
        .loc["Total"]
    )
    assert common["reserve_sd"] > common["reserve_mean"] / 2
    assert own["reserve_sd"] == pytest.approx(own["mack_se"], rel=0.5)


def test_a_vague_prior_that_outweighs_the_data_is_told():
    assert not fitted("Motor liability", GIBBS).posterior.notices
    calm = replace(WEIGHTED, paid=WEIGHTED.paid**0.01)
    assert "vague prior" in br.fit(calm, GIBBS, seed=1, progress=False).notices[-1]


def test_missing_weights_are_named():
    with pytest.raises(br.InputError, match='precision="exposure" needs exposure'):
        br.fit(WEIGHTED, Forte(precision="exposure"), progress=False)
