import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.copulas.resolving import resolve_dependence
from tests.books import inflated_lines, payments
from tests.conftest import GIBBS, quick_analysis, triangle

BRIEF = br.Sampling(draws=200, tune=50, retry=False)


def dependence_of(lines, copula=None, model="mack"):
    fits = {n: br.fit(t, model, seed=1, sampling=BRIEF, progress=False) for n, t in lines.items()}
    return resolve_dependence(copula or br.Copula("frank", tau_prior="uniform"), fits, 1)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mack", GIBBS])
def test_residuals_find_shared_shocks_and_not_shared_inflation(model):
    found = [dependence_of(inflated_lines(seed), model=model) for seed in range(12)]
    assert np.mean([own.tau for own in found]) == pytest.approx(0, abs=0.1)
    assert sum(own.tau_interval[0] < 0 < own.tau_interval[1] for own in found) >= 9
    assert dependence_of(inflated_lines(0, common=0.25), model=model).tau_interval[0] > 0.1


def test_a_prior_that_holds_plain_dependence_back_is_pointed_out():
    shaken, calm = (dependence_of(inflated_lines(0, common=x), br.Copula()) for x in (0.25, 0))
    assert 'tau_prior = "uniform"' in " ".join(shaken.warnings)
    assert "tau_prior" not in " ".join(calm.warnings)


def test_cells_that_share_their_diagonals_shock_count_for_less():
    calm, shaken = (dependence_of(inflated_lines(1, own=shock)) for shock in (0, 0.5))
    # 44 cells, less the effects of nine origins and eight steps, of which one is spare.
    assert calm.effective_points == pytest.approx(28, rel=0.1)
    assert shaken.effective_points < 0.6 * calm.effective_points


def test_lines_that_share_too_few_cells_ask_for_a_tau():
    lines = {"old": triangle("abc"), "new": triangle("genins")}
    with pytest.raises(br.InputError, match=r"share 0 usable cells.*--tau"):
        quick_analysis(lines)
    analysis = quick_analysis(lines, copula=br.Copula(tau=0.25))
    assert analysis.dependence.theta == pytest.approx(4 / 3)
    assert any("different dates" in warning for warning in analysis.warnings)


def test_cells_are_matched_by_their_origins_label():
    paid, labels = triangle("genins").paid, list("abcdefghij")
    lines = {
        "A": br.Triangle(paid, origins=labels),
        "B": br.Triangle(paid[2:, :8], origins=labels[2:]),
    }
    assert dependence_of(lines).tau > 0.75


def test_a_short_line_takes_no_cells_from_the_long_ones():
    lines = inflated_lines(2, common=0.2)
    young = br.Triangle(lines["A"].paid[3:, :7], origins=range(4, 11))
    assert dependence_of(lines | {"C": young}).points == dependence_of(lines).points


def test_quarters_are_matched_with_years():
    def quarterly(seed):
        return br.read_triangles(payments(20_000, seed), grain="quarter")["Claims"]

    book = quarterly(1)
    same, other = (
        dependence_of({"quarters": book, "years": own.with_grain("year")})
        for own in (book, quarterly(2))
    )
    assert same.tau_interval[0] > 0.3
    assert other.tau_interval[0] < 0 < other.tau_interval[1]
    assert "added up to the longest periods" in same.notices[0]


def test_groups_are_fitted_apart():
    first, second = inflated_lines(2, common=0.3), inflated_lines(3, common=0.3)
    lines = first | {"C": second["A"], "D": second["B"]}
    groups = {name: br.Copula(lines=list(name), tau_prior="uniform") for name in ("AB", "CD")}
    found = dependence_of(lines, br.Copula(groups=groups, tau_prior="uniform"))
    assert min(own.tau_interval[0] for own in found.groups.values()) > 0.1
    assert found.tau_interval[0] <= 0
    assert found.lines == ("AB", "CD")
