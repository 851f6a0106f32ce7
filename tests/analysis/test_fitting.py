import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.diagnostics import diagnose
from tests.conftest import quick_analysis, triangle


@dataclass(frozen=True)
class Stuck(br.models.Mack):
    """Mack's model with one chain astray, unless the sampler is at least this careful."""

    cured_at: float = 1.0

    def sample(self, triangle, sampling, rng):
        posterior = super().sample(triangle, sampling, rng)
        if sampling.target_accept < self.cured_at:
            posterior.draws["factor"][0] += 0.05
        return posterior


def test_a_poor_fit_is_retried_with_more_care():
    fit = br.fit(triangle("Motor other"), Stuck(cured_at=0.99), seed=1, progress=False)
    assert fit.retried
    assert fit.diagnostics.passed
    assert fit.diagnostics.draws == 20_000
    assert not fit.warnings


def test_a_fit_that_stays_poor_says_so_in_the_table_and_the_results():
    analysis = quick_analysis(model=Stuck(), copula="independence")
    words = "The fit is poor, even with more careful settings: the chains disagree"
    assert words in " ".join(repr(analysis).split())
    assert words in analysis._repr_html_()
    assert words in analysis.to_dict()["warnings"][0]
    assert analysis.to_dict()["fits"]["Motor other"]["diagnostics"]["passed"] is False
    assert "poor" in repr(analysis.fits["Motor other"])


def test_short_real_chains_are_caught():
    fit = br.fit(
        triangle("Motor other"), seed=1, sampling=br.Sampling(draws=15, tune=15), progress=False
    )
    assert fit.retried
    assert re.search(r"effective sample size is \d+, under 400", fit.warnings[0])


def test_each_diagnostic_can_fail_alone():
    draws = xr.Dataset({"x": (("chain", "draw"), np.random.default_rng(1).normal(size=(4, 1000)))})
    good = diagnose(draws)
    assert good.passed
    assert good.ess == pytest.approx(4000, rel=0.2)
    assert diagnose(draws, divergences=5).problems == ("5 of 4,000 draws diverged",)
    assert not replace(good, r_hat=np.nan).passed


@pytest.mark.parametrize(
    ("model", "words"),
    [("mak", 'Did you mean "mack"'), (br.models.Mack, "instance"), (3, "Choose from")],
)
def test_an_unknown_model_is_refused(model, words):
    with pytest.raises(br.InputError, match=words):
        br.fit(triangle("genins"), model)
