import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.resolving import resolve_dependence
from bayesreserve.runoff.outcomes import Outcomes
from tests.conftest import BOX, CURVE, MOTOR, forecast


def portfolio(copula, **options):
    forecasts = {line: forecast(line, "mack", CURVE, BOX) for line in MOTOR}
    return br.aggregate(forecasts, copula, seed=1, progress=False, **options)


def line_of(losses):
    return Outcomes(CURVE, losses.sum(axis=0), losses, losses)


@pytest.mark.parametrize("copula", ["independence", "full", "average", *FAMILIES])
def test_the_totals_mean_is_the_sum_of_means(copula):
    table = portfolio(copula).summary()[["reserve_mean", "best_estimate", "risk_margin_III"]]
    assert_allclose(table.loc["Total"], table.iloc[:2].sum())


@pytest.mark.parametrize("measure", ["var", "tvar"])
def test_full_dependence_gives_the_sum_of_capital(measure):
    joined = portfolio("full", capital=br.CapitalBasis(risk_measure=measure))
    table = joined.summary()[["scr", "risk_margin_I", "risk_margin_II"]]
    assert_allclose(table.loc["Total"], table.iloc[:2].sum())
    assert joined.diversification == pytest.approx(0, abs=1e-6)


def normal_lines(scales, copula):
    rng = np.random.default_rng(1)
    lines = {name: rng.normal(0, scale, 400_000) for name, scale in scales.items()}
    dependence = resolve_dependence(copula, dict.fromkeys(lines), 1)
    return Coupling.sample(dependence, sorted(lines, reverse=True), 400_000, 1).placed(lines)


def test_normal_lines_under_a_gaussian_copula_give_the_square_root_formula():
    matrix = np.array([[1, 0.7, -0.2], [0.7, 1, 0.25], [-0.2, 0.25, 1]])
    placed = normal_lines({"A": 1, "C": 2, "B": 3}, br.Copula(matrix=matrix))
    capital = stats.norm.ppf(0.995) * np.array([1, 2, 3])
    assert np.quantile(sum(placed.values()), 0.995) == pytest.approx(
        np.sqrt(capital @ matrix @ capital), rel=0.01
    )


def test_groups_are_joined_within_and_then_by_their_totals():
    within = br.Copula("gaussian", theta=0.8, lines=["A", "B"])
    copula = br.Copula("gaussian", theta=0.3, groups={"AB": within})
    placed = normal_lines({"A": 1, "B": 2, "C": 3}, copula)
    assert np.corrcoef(placed["A"], placed["B"])[0, 1] == pytest.approx(0.8, abs=0.005)
    assert np.corrcoef(placed["A"] + placed["B"], placed["C"])[0, 1] == pytest.approx(
        0.3, abs=0.005
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_every_year_is_coupled_by_its_own_ranks_and_keeps_its_margins(name):
    rng = np.random.default_rng(1)
    # Whole numbers and fractions can be told apart again in their sum.
    first = rng.permuted(np.tile(np.arange(20_000.0), (3, 1)), axis=1)
    lines = {"A": line_of(first), "B": line_of(second := rng.random((2, 20_000)))}
    dependence = resolve_dependence(br.Copula(name, tau=0.5), lines, 1)
    whole, fraction = np.divmod(Coupling.sample(dependence, "AB", 20_000, 1).total(lines).losses, 1)
    for year in (0, 1):
        assert stats.kendalltau(whole[year], fraction[year]).statistic == pytest.approx(
            0.5, abs=0.015
        )
        assert_allclose(np.sort(fraction[year]), np.sort(second[year]), atol=1e-9)
    assert not fraction[2].any()


def test_the_batches_couplings_are_the_whole_ones_within_each_batch():
    copula = br.Copula(tau=0.3, groups={"G": br.Copula(tau=0.6, lines=["A", "B"])})
    coupling = Coupling.sample(resolve_dependence(copula, dict.fromkeys("ABC"), 1), "ABC", 1007, 1)
    ranks = coupling.placed(dict.fromkeys("ABC", np.arange(1007.0)))["C"]
    for batch, own in enumerate(coupling.batches()):
        inside = ranks[batch::20]
        assert own.placed(dict.fromkeys("ABC", np.sort(inside)))["C"].tolist() == inside.tolist()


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
