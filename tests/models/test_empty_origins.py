"""A year in which nothing was written has neither premium nor claims, and owes nothing."""

from dataclasses import replace

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import PTF, Blend, Forte, Mack
from tests.books import FACTORS, square, upper
from tests.conftest import BOX, QUICK, quick_forecast

WRITTEN = np.array([1, 1, 0, 1, 1, 1, 1, 0])
BOOK = br.Triangle(WRITTEN[:, None] * upper(square(1)), premium=5000 * WRITTEN)
# Every origin that was written starts at 1,000 and follows the planted factors.
OWED = WRITTEN * 1000 * (FACTORS.prod() - np.cumprod([1, *FACTORS])[::-1])
MODELS = [
    Mack(),
    Mack(loss_ratio={7: 0.2 * FACTORS.prod()}),
    Forte(sampler="gibbs"),
    Forte(sampler="gibbs", precision="amount"),
    Forte(sampler="gibbs", precision="premium"),
    PTF(),
    PTF(loss_ratio=0.2 * FACTORS.prod()),
    Blend({"ptf": 0.5, "odp": 0.5}),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_an_empty_origin_gets_no_reserve_and_leaves_the_others_theirs(model):
    forecast = quick_forecast(BOOK, model)
    assert not forecast.reserves.sel(origin=[3, 8]).any()
    assert forecast.reserves.sum("origin").mean() == pytest.approx(OWED.sum(), rel=0.05)
    assert "3, 8 has neither business nor claims" in " ".join(forecast.notices)
    assert "neither business" not in " ".join(forecast.warnings)


def test_an_origin_with_incurred_claims_is_not_empty():
    with pytest.raises(br.InputError, match="origin 3, 8: the latest amount is zero"):
        br.fit(replace(BOOK, incurred=BOOK.paid + 100), "mack", progress=False)


def test_a_saved_trend_model_still_gives_an_empty_origin_nothing(tmp_path):
    br.fit(BOOK, "ptf", seed=1, sampling=QUICK, progress=False).save(tmp_path / "fit.nc")
    forecast = br.load(tmp_path / "fit.nc").simulate(1000, runoff=BOX, progress=False)
    assert not forecast.reserves.sel(origin=[3, 8]).any()


def test_a_trend_model_of_an_earlier_version_keeps_its_scenarios_and_warns():
    fit = br.fit(BOOK, "ptf", seed=1, sampling=QUICK, progress=False)
    draws = fit.posterior.draws.drop_vars("has_business")
    earlier = replace(fit, posterior=replace(fit.posterior, draws=draws))
    forecast = earlier.simulate(1000, runoff=BOX, progress=False)
    assert forecast.reserves.sel(origin=8).all()
    assert "neither business nor claims" in " ".join(forecast.warnings)


@pytest.mark.parametrize("model", ["csr", "paid_incurred"])
def test_a_model_that_takes_an_empty_origin_for_an_ordinary_one_warns(model):
    sampling = br.Sampling(chains=2, draws=20, tune=50, retry=False)
    book = replace(BOOK, incurred=1.1 * BOOK.paid)
    fit = br.fit(book, model, seed=1, sampling=sampling, progress=False)
    assert "3, 8 has neither business nor claims" in " ".join(fit.warnings)
