"""What a user is told about the chains, and what ArviZ is given."""

import pickle
import warnings
from dataclasses import replace

import pytest

import bayesreserve as br
from bayesreserve.analysis import log_likelihood
from bayesreserve.studies.comparison import paired_scores
from tests.conftest import GIBBS, fitted

with warnings.catch_warnings(action="ignore"):
    import arviz

LINE = "Motor other"


@pytest.mark.parametrize(
    ("r_hat", "shown"), [(1.0104, "1.0104"), (1.010002, "1.010002"), (1.0234, "1.023")]
)
def test_a_failed_r_hat_reads_as_above_its_limit(r_hat, shown):
    diagnostics = br.Diagnostics(r_hat, ess=1234.5, divergences=0, draws=4000)
    assert diagnostics.problems == (f"the chains disagree (R-hat {shown}, above 1.01)",)
    assert str(diagnostics) == f"R-hat {shown}, ESS 1,234, 0 divergences"


@pytest.mark.parametrize(("ess", "shown"), [(399.6, "399.6"), (399.97, "399.97"), (212.4, "212")])
def test_too_few_effective_draws_read_as_under_their_limit(ess, shown):
    diagnostics = br.Diagnostics(1.0, ess, divergences=0, draws=4000)
    assert diagnostics.problems == (f"the effective sample size is {shown}, under 400",)
    assert str(diagnostics) == f"R-hat 1.000, ESS {shown}, 0 divergences"


@pytest.mark.filterwarnings("ignore:Estimated shape")
@pytest.mark.parametrize(("model", "cells"), [("hierarchical", 28), (GIBBS, 28), ("csr", 36)])
def test_arviz_leaves_one_out_as_compare_does(model, cells):
    fit = fitted(LINE, model)
    found = arviz.loo(fit.idata, pointwise=True)
    densities = found.loo_i if arviz.__version__.startswith("0.") else found.elpd_i
    ours = paired_scores.left_out({LINE: fit}).densities.to_numpy()
    reliable = found.pareto_k.to_numpy() < 0.5
    assert densities.size == cells
    assert reliable.sum() > cells / 2
    assert densities.to_numpy()[reliable] == pytest.approx(ours[reliable], abs=0.1)


def test_each_log_density_stands_at_its_own_cell_chain_and_draw():
    fit = fitted(LINE, "csr")
    densities = fit.idata.log_likelihood["amount"].sel(chain=2, draw=1234)
    (found,) = densities[(densities.origin == 2001) & (densities.development == 3)].to_numpy()
    one = {name: own.to_numpy()[2, 1234][..., None] for name, own in fit.posterior.draws.items()}
    assert found == pytest.approx(fit.model.log_likelihood(fit.triangle, one)[2, 2, 0])


@pytest.mark.parametrize(
    ("model", "words"),
    [("mack", "mack model gives no log-likelihood"), (GIBBS, "28 cells at 10,000 draws")],
)
def test_where_arviz_cannot_leave_one_out_the_user_is_told_what_to_call(monkeypatch, model, words):
    monkeypatch.setattr(log_likelihood, "_MOST_DENSITIES", 100_000)
    idata = replace(fitted(LINE, model)).idata
    for own in (idata, idata.copy(), pickle.loads(pickle.dumps(idata))):
        with pytest.warns(UserWarning, match=rf"{words}.*br\.compare"), pytest.raises(TypeError):
            arviz.loo(own)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert len(arviz.summary(idata, var_names=["factor"])) == 7
        assert not hasattr(idata, "prior")
