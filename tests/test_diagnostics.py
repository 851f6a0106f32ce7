"""What a user is told about the chains, and what ArviZ is given."""

import pytest

import bayesreserve as br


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
    assert diagnostics.problems == (f"the draws are worth {shown} independent ones, under 400",)
    assert str(diagnostics) == f"R-hat 1.000, ESS {shown}, 0 divergences"
