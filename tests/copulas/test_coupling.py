import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.runoff.outcomes import Outcomes
from tests.conftest import BOX, CURVE, MOTOR, forecast


def portfolio(copula, **options):
    forecasts = {line: forecast(line, "mack", CURVE, BOX) for line in MOTOR}
    return br.aggregate(forecasts, copula, seed=1, progress=False, **options)


def line_of(losses):
    return Outcomes(CURVE, losses.sum(axis=0), losses, losses)


@pytest.mark.parametrize("copula", ["independence", "full", "gumbel", "clayton", "frank"])
def test_the_totals_mean_is_the_sum_of_means(copula):
    table = portfolio(copula).summary()[["reserve_mean", "best_estimate", "risk_margin_III"]]
    assert_allclose(table.loc["Total"], table.iloc[:2].sum())


@pytest.mark.parametrize("measure", ["var", "tvar"])
def test_full_dependence_gives_the_sum_of_capital(measure):
    joined = portfolio("full", capital=br.CapitalBasis(risk_measure=measure))
    table = joined.summary()[["scr", "risk_margin_I", "risk_margin_II"]]
    assert_allclose(table.loc["Total"], table.iloc[:2].sum())
    assert joined.diversification == pytest.approx(0, abs=1e-6)


def test_normal_lines_under_a_gaussian_copula_give_the_square_root_formula():
    rng, scales = np.random.default_rng(1), np.array([1.0, 2.0, 3.0])
    matrix = np.array([[1, 0.5, 0.25], [0.5, 1, 0.25], [0.25, 0.25, 1]])
    coupling = Coupling(np.argsort(rng.multivariate_normal(np.zeros(3), matrix, 400_000).T, axis=1))
    total = coupling.total([line_of(rng.normal(0, scale, (1, 400_000))) for scale in scales])
    capital = stats.norm.ppf(0.995) * scales
    assert np.quantile(total.losses[0], 0.995) == pytest.approx(
        np.sqrt(capital @ matrix @ capital), rel=0.01
    )


def test_every_year_is_coupled_by_its_own_ranks_and_keeps_its_margins():
    rng = np.random.default_rng(1)
    # Whole numbers and fractions can be told apart again in their sum.
    first, second = (
        rng.permuted(np.tile(np.arange(20_000.0), (3, 1)), axis=1),
        rng.random((2, 20_000)),
    )
    coupling = Coupling.sample(br.Dependence("clayton", theta=2.0), 2, 20_000, rng)
    whole, fraction = np.divmod(coupling.total([line_of(first), line_of(second)]).losses, 1)
    for year in (0, 1):
        assert stats.kendalltau(whole[year], fraction[year]).statistic == pytest.approx(
            0.5, abs=0.015
        )
        assert_allclose(np.sort(fraction[year]), np.sort(second[year]), atol=1e-9)
    assert not fraction[2].any()


def test_capital_rises_with_dependence_in_the_upper_tail():
    copulas = ["independence", br.Copula("clayton", tau=0.5), br.Copula("gumbel", tau=0.5), "full"]
    capital = [portfolio(copula).total.scr for copula in copulas]
    assert capital == sorted(capital)


def test_negative_dependence_is_for_two_lines():
    forecasts = dict.fromkeys("ABC", forecast("Motor other", "mack", CURVE, BOX))
    with pytest.raises(br.InputError, match="two lines only"):
        br.aggregate(forecasts, br.Copula("frank", tau=-0.3), progress=False)


def test_forecasts_must_share_their_curve():
    forecasts = {
        "A": forecast("Motor other", "mack", CURVE, BOX),
        "B": forecast("Motor other", "mack", runoff=BOX),
    }
    with pytest.raises(br.InputError, match="differ in their curve"):
        br.aggregate(forecasts, "independence")
