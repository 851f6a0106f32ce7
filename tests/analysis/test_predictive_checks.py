import numpy as np
import pytest

import bayesreserve as br
from tests.books import square, upper
from tests.conftest import GIBBS, QUICK, fitted, triangle


@pytest.mark.parametrize("model", ["hierarchical", "mack", "csr", GIBBS], ids=str)
def test_replicates_centre_on_the_observed_increments(model):
    check = fitted("Motor liability", model).posterior_check()
    first = check.summary().loc["step 1-2"]
    assert first["observed"] == np.nansum(np.diff(triangle("Motor liability").paid)[:, 0])
    assert first["median"] == pytest.approx(first["observed"], rel=0.05)
    assert check.percentiles.count().tolist() == [7, 6, 5, 4, 3, 2, 1]
    assert check.idata.posterior_predictive["increment"].sizes["cell"] == 28


def test_a_calendar_shock_that_a_model_cannot_express_is_pointed_out():
    increments = np.diff(square(1), prepend=0)
    increments[np.add.outer(range(8), range(8)) == 5] *= 1.3
    increments[:, 0] = 1000
    fit = br.fit(br.Triangle(upper(increments.cumsum(axis=1))), "mack", seed=1, progress=False)
    table = fit.posterior_check().summary()
    assert table["percentile"].idxmax() == "diagonal 2 back"
    assert table["percentile"].max() > 95


def test_the_prior_is_wider_than_the_posterior_and_objects_to_an_absurd_book():
    fit = fitted("Motor liability", "hierarchical")
    prior, posterior = (
        c.summary().loc["step 2-3"] for c in (fit.prior_check(), fit.posterior_check())
    )
    assert prior["5%"] < posterior["5%"] < posterior["95%"] < prior["95%"]
    assert "Every figure lies within" in repr(fit.prior_check())
    absurd = br.Triangle(upper(square(1, factors=np.full(7, 2.0))))
    check = br.fit(absurd, seed=1, sampling=QUICK, progress=False).prior_check()
    assert "The prior rarely gives what is observed" in repr(check)


def test_a_flat_prior_cannot_be_checked():
    with pytest.raises(br.InputError, match="no prior to draw from"):
        fitted("raa", "mack").prior_check()
