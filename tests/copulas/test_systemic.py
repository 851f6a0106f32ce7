"""The systemic change that lines share, and the default prior. The books are invented."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.copulas.resolving import resolve_dependence
from bayesreserve.copulas.systemic import (
    ReserveSpread,
    shared_correlation,
    spreads_of,
    with_shared_change,
)
from bayesreserve.copulas.tau_prior import TauPrior, real_pairs_prior, shrunk
from bayesreserve.models import Inflation
from tests.books import inflated_lines
from tests.conftest import QUICK, quick_analysis

YEARS = np.add.outer(range(10), range(10))
CELLS = 1000 * 0.7 ** np.arange(10) * np.random.default_rng(1).normal(1, 0.02, (6, 10, 10))


def book(cells):
    return br.Triangle(np.where(YEARS < 10, cells.cumsum(axis=1), np.nan))


def analysed(lines, model="hierarchical"):
    return quick_analysis(lines, model, sampling=QUICK, runoff=br.RunOff(), executor=1)


@cache
def segments():
    return analysed({f"Part {n}": book(cells) for n, cells in enumerate(CELLS)})


@pytest.mark.slow
def test_cutting_a_large_book_into_segments_does_not_diversify_it():
    whole = analysed(book(CELLS.sum(axis=0))).total.scr
    assert 0.8 < segments().total.scr / whole < 1.25
    assert br.aggregate(segments().forecasts, "independence", seed=1).total.scr < 0.6 * whole
    assert "share systemic change" in repr(segments().dependence).replace("\n", " ")


@pytest.mark.slow
def test_groups_share_it_too():
    groups = {"A": ["Part 0", "Part 1", "Part 2"], "B": ["Part 3", "Part 4", "Part 5"]}
    grouped = br.aggregate(segments().forecasts, br.Copula(groups=groups), seed=1)
    assert grouped.total.scr == pytest.approx(segments().total.scr, rel=0.12)


@pytest.mark.slow
def test_a_saved_analysis_keeps_it(tmp_path):
    segments().save(tmp_path / "analysis.nc", refits=False)
    again = br.load(tmp_path / "analysis.nc")
    assert again.total.scr == segments().total.scr
    assert again.to_dict()["dependence"] == segments().to_dict()["dependence"]


def test_no_change_is_shared_by_other_models_or_under_a_given_tau():
    given = br.aggregate(segments().forecasts, br.Copula(tau=0.1), seed=1)
    assert "systemic" not in repr(given.dependence)
    assert quick_analysis().to_dict()["dependence"]["systemic_correlation"] == 0


def shared(analysis):
    return analysis.to_dict()["dependence"]["systemic_correlation"]


def mean_correlation(analysis):
    return analysis.correlations().to_numpy()[np.triu_indices(6, 1)].mean()


@pytest.mark.slow
def test_sharing_can_be_asked_of_any_copula_and_taken_from_a_fitted_one(tmp_path):
    fitted = segments()
    fixed = {
        asked: fitted.revise(
            copula=br.Copula(fitted.dependence.family, tau=0.15, shared_systemic=asked)
        )
        for asked in (None, False, True)
    }
    assert (
        fixed[None].total.scr == fixed[False].total.scr < fitted.total.scr < fixed[True].total.scr
    )
    told = [any("--shared-systemic" in x for x in each.notices) for each in fixed.values()]
    assert told == [True, False, False]
    assert shared(fixed[True]) == shared(fitted) > 0.2
    fixed[True].save(tmp_path / "a.nc", refits=False)
    assert br.load(tmp_path / "a.nc").revise(tail=None).total.scr == fixed[True].total.scr

    alone = fitted.revise(copula=br.Copula(shared_systemic=False))
    assert alone.dependence.tau == fitted.dependence.tau
    assert mean_correlation(alone) < mean_correlation(fitted) - 0.2
    groups = br.Copula(tau=0.1, groups={"A": br.Copula(tau=0.1, lines=["Part 0", "Part 1"])})
    within = fitted.revise(copula=replace(groups, shared_systemic=True)).to_dict()["dependence"]
    assert within["groups"]["A"]["systemic_correlation"] > 0.2
    series = pd.DataFrame(np.random.default_rng(1).random((20, 6)), columns=list(fitted.lines))
    earlier = br.fit_copula(series, "frank", shared_systemic=True, seed=1, progress=False)
    assert shared(fitted.revise(copula=earlier)) == shared(fitted)


def test_sharing_that_has_no_effect_gets_a_notice():
    analysis = quick_analysis(scenarios=500, copula=br.Copula(tau=0.1, shared_systemic=True))
    assert "shared_systemic has no effect" in " ".join(analysis.notices)


@pytest.mark.slow
def test_a_study_compares_like_with_like():
    fitted, family = segments(), segments().dependence.family
    taus, own = [fitted.dependence.tau, 0.15, 0.3], br.Copula(tau=0.15, shared_systemic=False)
    copulas = {"unsaid": br.Copula(tau=0.15), "told": own, "none": "independence"}
    table = br.sensitivity(fitted, [family], taus, copulas=copulas, progress=False).summary()
    without = table.loc[~table["shared_systemic"], "case"]
    assert without.tolist() == ["independence", "full dependence", "told", "none"]
    grid = table.query("varied == 'family'")
    assert grid["scr"].is_monotonic_increasing
    assert grid["scr"].iloc[0] == pytest.approx(fitted.total.scr, abs=2 * fitted.total.scr_mc_error)
    assert table["rank_correlation"].iloc[0] == pytest.approx(mean_correlation(fitted))

    for analysis, options in (
        (fitted, {"shared_systemic": False}),
        (fitted.revise(copula=own), {}),
    ):
        table = br.sensitivity(analysis, [family], [0.15], progress=False, **options).summary()
        assert table["case"].iloc[0] == "as analysed"
        assert not table["shared_systemic"].iloc[1:].any()


@pytest.mark.slow
def test_the_report_shows_the_whole_dependence_first_and_then_its_sources(tmp_path):
    segments().report(tmp_path / "r.html", refits=False)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    words = ["a rank correlation of", "worst year in 10 together", "the copula alone", "tau is"]
    places = [page.index(text) for text in words]
    assert places == sorted(places)
    for copula in (
        br.Copula(shared_systemic=False),
        br.Copula("independence", shared_systemic=True),
    ):
        assert f">{segments().revise(copula=copula).total.scr:,.1f}<" in page


def test_a_lines_own_judgement_is_not_shared():
    model = br.models.Hierarchical(systemic=0, loss_ratio=0.7, inflation=Inflation(0.03, sd=0.02))
    lines = {n: replace(book(CELLS[n]), premium=np.full(10, 4600)) for n in range(2)}
    fits = {str(n): br.fit(t, model, seed=1, sampling=QUICK) for n, t in lines.items()}
    assert shared_correlation(spreads_of(fits).values()) == 0


def test_the_shock_adds_its_correlation_and_never_weakens_the_copula():
    rng = np.random.default_rng(1)
    u = rng.random((400_000, 2))[:, [0, 1, 1]]
    found = np.corrcoef(with_shared_change(u, 0.4, rng).T)
    assert [found[0, 1], found[1, 2]] == pytest.approx([0.4, 1], abs=0.02)
    assert with_shared_change(u[:100], 0, rng) == pytest.approx(stats.t.ppf(u[:100], 4), abs=1e-6)
    assert shared_correlation([ReserveSpread(8, 10), ReserveSpread(1, 5)]) == pytest.approx(
        0.8 * 0.2
    )


def test_the_prior_from_real_pairs_holds_chance_back_and_gives_way_to_plain_dependence():
    def taus(copula, **shocks):
        for seed in range(6):
            lines = inflated_lines(seed, **shocks)
            fits = {n: br.fit(t, "mack", seed=1, sampling=QUICK) for n, t in lines.items()}
            yield resolve_dependence(copula, fits, 1).tau

    uniform = br.Copula("frank", tau_prior="uniform")
    assert np.std([*taus(br.Copula("frank"))]) < np.std([*taus(uniform)]) / 2
    assert np.median([*taus(br.Copula("frank"), common=0.5)]) > 0.3


def test_a_matrix_is_shrunk_pair_by_pair():
    # Near zero the likelihood is normal with a variance of 0.437 / n, so the prior is conjugate.
    found = shrunk(np.array([-0.1, 0.1]), 43.7, TauPrior(0.02, 0.1))
    assert found == pytest.approx([-0.04, 0.06], abs=0.002)
    assert shrunk(np.array([0.8]), 30, real_pairs_prior()) == pytest.approx([0.8], abs=0.05)
