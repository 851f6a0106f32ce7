"""Experts' views and matrices, beside the prior and the data. The series and books are invented."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.copulas.changed_lines import with_names
from bayesreserve.copulas.dependence import expert_tables
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.inference.experts import Experts
from bayesreserve.copulas.systemic import with_shared_change
from tests.books import square, upper
from tests.conftest import MOTOR, QUICK, quick_analysis

EXPERT = pd.DataFrame([[1, 0.7, 0.4], [0.7, 1, 0.5], [0.4, 0.5, 1]], list("CAB"), list("CAB"))


def series(lines="AB", tau=0.15, points=40):
    family, rng = FAMILIES["gumbel"], np.random.default_rng(1)
    sample = family.sample(family.theta(np.full(points, tau)), len(lines), rng)
    return pd.DataFrame(sample, columns=list(lines))


def view(probability, sd, lines="AB", level=0.9):
    return br.ExpertView(list(lines), level=level, probability=probability, sd=sd)


def fit(family="gumbel", frame=None, **options):
    frame = series() if frame is None else frame
    return br.fit_copula(frame, family, seed=1, progress=False, **options)


def chance_of_both(losses, level):
    first, second = (x > np.quantile(x, level) for x in losses)
    return second[first].mean()


@cache
def three_lines():
    """Of the default model, so that they share systemic change."""
    lines = {name: br.Triangle(upper(square(seed))) for seed, name in enumerate("ABC")}
    return quick_analysis(lines, "hierarchical", sampling=QUICK, scenarios=40_000, executor=1)


@pytest.mark.parametrize("systemic", [0, 0.3])
@pytest.mark.parametrize(
    ("name", "tau"), [*((name, 0.4) for name in FAMILIES), ("frank", -0.3), ("student", -0.3)]
)
def test_a_views_probability_is_that_of_a_large_sample(name, tau, systemic):
    family, rng = FAMILIES[name], np.random.default_rng(1)
    u = family.sample(family.theta(np.full(200_000, tau)), 2, rng)
    scores, levels = with_shared_change(u, systemic, rng).T, np.array([0.5, 0.9, 0.98])
    experts = Experts(tuple(view(0.3, 0.1, level=level) for level in levels), systemic=systemic)
    found = experts.probabilities(family, np.array([tau]))[:, 0]
    errors = np.sqrt(found * (1 - found) / (200_000 * (1 - levels)))
    assert (np.abs(found - [chance_of_both(scores, x) for x in levels]) < 4 * errors + 1e-4).all()


def test_the_posterior_with_views_matches_quadrature():
    """The Gumbel density and its diagonal are written out here."""
    frame, stated = series(), [(0.9, 0.5, 0.08), (0.99, 0.3, 0.15)]
    u, v = (frame.rank() / 41).to_numpy().T
    tau = np.linspace(0.0001, 0.95, 4000)
    theta, x, y = 1 / (1 - tau[:, None]), -np.log(u), -np.log(v)
    t = (x**theta + y**theta) ** (1 / theta)
    density = np.exp(-t) / (u * v) * (x * y) ** (theta - 1) * t ** (1 - 2 * theta) * (t + theta - 1)
    logs = np.log(density).sum(axis=1) + stats.norm.logpdf(tau, 0.2, 0.2)
    without = np.exp(logs - logs.max())
    for q, p, sd in stated:
        mean, size = (1 - 2 * q + q ** (2 ** (1 - tau))) / (1 - q), p * (1 - p) / sd**2 - 1
        logs += stats.beta.logpdf(p, size * mean, size * (1 - mean))
    weights = np.exp(logs - logs.max())
    mean = np.average(tau, weights=weights)
    sd = np.average((tau - mean) ** 2, weights=weights) ** 0.5

    views = [view(p, sd, level=q) for q, p, sd in stated]
    found = fit(views=views, likelihood="canonical", tau_prior=(0.2, 0.2))
    error = sd / found.diagnostics.ess**0.5
    assert_allclose(found.summary().loc["tau", ["mean", "sd"]], [mean, sd], atol=4 * error)
    sources = expert_tables(found)[0].frame
    assert_allclose(sources.loc["all three", ["tau", "sd"]], [mean, sd], atol=2e-4)
    before = np.average(tau, weights=without)
    assert sources.loc["prior and data", "tau"] == pytest.approx(before, abs=2e-4)


@pytest.mark.parametrize("family", ["gumbel", "frank", "student", "best", "average"])
def test_a_sharp_view_is_reproduced_in_the_simulated_losses(family):
    analysis = quick_analysis(copula=br.Copula(family, views=[view(0.5, 0.003, MOTOR)]))
    losses = analysis.scenarios().pivot(index="scenario", columns="line", values="loss_1")
    assert chance_of_both(losses.to_numpy().T, 0.9) == pytest.approx(0.5, abs=4 * 0.5 / 2000**0.5)
    assert analysis.assumptions().loc["Dependence", "source"] == "Fitted and judged"


def test_a_vague_view_changes_nothing():
    plain, vague = (
        quick_analysis(copula=br.Copula("gumbel", views=views))
        for views in (None, [view(0.3, 0.45, MOTOR)])
    )
    deviation = plain.dependence.summary().loc["tau", "sd"]
    assert vague.dependence.tau == pytest.approx(plain.dependence.tau, abs=0.25 * deviation)
    assert vague.total.scr == pytest.approx(plain.total.scr, abs=plain.total.scr_mc_error)
    assert vague.warnings == plain.warnings


@pytest.mark.slow
def test_a_view_is_of_the_whole_dependence_and_a_revision_keeps_it_so():
    analysis = three_lines().revise(copula=br.Copula("gumbel", views=[view(0.55, 0.003)]))
    longer = analysis.revise(tail=br.models.Tail(1.3, sd=0.2))
    shared = [x.to_dict()["dependence"]["systemic_correlation"] for x in (analysis, longer)]
    assert shared[0] > max(0.15, 2 * shared[1])
    for each in (analysis, longer):
        losses = each.scenarios().pivot(index="scenario", columns="line", values="loss_1")
        found = chance_of_both(losses[["A", "B"]].to_numpy().T, 0.9)
        assert found == pytest.approx(0.55, abs=4 * 0.5 / 4000**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("shared", [True, False])
def test_a_study_that_changes_the_sharing_fits_the_views_again(shared):
    def analysed(asked):
        copula = br.Copula("gumbel", views=[view(0.55, 0.01)], shared_systemic=asked)
        return three_lines().revise(copula=copula)

    study = br.sensitivity(analysed(not shared), [], shared_systemic=shared, progress=False)
    scrs = study.summary().set_index("case")["scr"]
    assert_allclose(scrs[["fitted posterior", "Gumbel posterior"]], analysed(shared).total.scr)


def test_a_view_follows_a_line_that_is_renamed():
    renamed = with_names(fit(views=[view(0.3, 0.1)]), {"A": "Z"})
    assert list(expert_tables(renamed)[1].frame.index) == ["1 Z and B"]


@pytest.mark.parametrize(
    ("family", "views", "words"),
    [
        ("gumbel", [view(0.03, 0.01)], "No Gumbel copula can meet the view of A and B"),
        ("clayton", [view(0.8, 0.05, level=0.995)], "No Clayton copula can meet the view"),
        ("gumbel", [view(0.2, 0.03), view(0.7, 0.03, "BC")], "all the views at once"),
        ("gumbel", [view(0.9, 0.1)], "conflict with the view of A and B"),
    ],
)
def test_views_that_are_not_met_get_a_warning(family, views, words):
    assert words in " ".join(fit(family, series("ABC", points=200), views=views).warnings)


def test_views_count_in_the_choice_of_family():
    """Weak dependence in the middle, and strong in the upper tail."""
    views = [view(0.6, 0.02, level=0.5), view(0.25, 0.02, level=0.999)]
    found = fit("best", views=views, candidates=["clayton", "frank", "gumbel"])
    assert found.family == "gumbel"
    assert found.choice()["probability"]["gumbel"] > 0.99
    assert not any("view" in warning for warning in found.warnings)


def test_an_experts_matrix_counts_as_so_many_points():
    frame = series("ABC")
    data = np.sin(np.pi / 2 * frame.corr("kendall"))
    for points in (0.001, 20, 1e6):
        found = fit("gaussian", frame, matrix_prior=(EXPERT, points))
        expected = (points * EXPERT + 40 * data) / (points + 40)
        assert_allclose(found.matrix, expected, atol=1e-6)
        draws = found.idata.posterior["correlation"].sel(pair="A, C").to_numpy()
        assert draws.mean() == pytest.approx(expected.loc["A", "C"], abs=0.02)
        fisher = (points + 40 - 3) ** -0.5
        assert np.arctanh(draws).std() == pytest.approx(fisher, rel=0.1)
    assert "33% of the weight" in repr(fit("gaussian", frame, matrix_prior=(EXPERT, 20)))
    assert set(fit("best", frame, matrix_prior=(EXPERT, 20)).log_likelihoods) == {
        "gaussian",
        "student",
    }


@pytest.mark.slow
def test_an_experts_matrix_is_of_the_whole_dependence():
    analysis = three_lines().revise(copula=br.Copula("gaussian", matrix_prior=(EXPERT, 1e5)))
    assert analysis.to_dict()["dependence"]["systemic_correlation"] > 0.15
    spearman = 6 / np.pi * np.arcsin(EXPERT.loc[list("ABC"), list("ABC")] / 2)
    assert_allclose(analysis.correlations(), spearman, atol=0.025)
    opposed = np.full((3, 3), -0.45) + 1.45 * np.eye(3)
    analysis = three_lines().revise(copula=br.Copula("gaussian", matrix_prior=(opposed, 20)))
    assert "No copula gives the expert's matrix" in " ".join(analysis.warnings)


@pytest.mark.parametrize(
    "copula",
    [
        br.Copula("gumbel", views=[view(0.4, 0.05, MOTOR)], shared_systemic=False),
        br.Copula("student", matrix_prior=(pd.DataFrame([[1, 0.6], [0.6, 1]], MOTOR, MOTOR), 20)),
        br.Copula(matrix_prior=("solvency_ii", 20), segments=dict(zip(MOTOR, [2, 1], strict=True))),
    ],
)
def test_experts_survive_a_saved_file_and_toml_and_are_in_the_report(copula, tmp_path, command):
    analysis = quick_analysis(copula=copula, scenarios=2000)
    analysis.save(tmp_path / "a.nc", refits=False)
    loaded = br.load(tmp_path / "a.nc")
    assert loaded.to_dict() == analysis.to_dict()
    assert repr(loaded.dependence) == repr(analysis.dependence)
    assert loaded.revise(tail=None, progress=False).total.scr == analysis.total.scr
    loaded.to_toml(tmp_path / "a.toml")
    assert f"{analysis.total.scr:,.0f}" in command("run", tmp_path / "a.toml")[1]
    analysis.report(tmp_path / "a.html", refits=False)
    assert " by source" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_group_has_its_own_views_and_the_outer_copula_can_name_it():
    inner = br.Copula("gumbel", lines=["A", "B"], views=[view(0.7, 0.003)])
    found = fit("gumbel", series("ABC"), groups={"G": inner}, views=[view(0.2, 0.003, "GC")])
    for level, stated in ((found.groups["G"], 0.7), (found, 0.2)):
        assert (0.9 ** (2 ** (1 - level.tau)) - 0.8) / 0.1 == pytest.approx(stated, abs=0.005)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: view(0.3, 0.1, "AA"), "two different lines"),
        (lambda: view(30, 0.1), "Write 30% as 0.3"),
        (lambda: view(0.3, 0.5), "cannot have a larger standard deviation"),
        (lambda: br.Copula("gumbel", tau=0.2, views=[view(0.3, 0.1)]), "Leave out views"),
        (lambda: br.Copula(views=view(0.3, 0.1)), "square brackets"),
        (
            lambda: br.Copula(views=[{"lines": ["A", "B"], "level": 0.9}]),
            '"probability" is missing',
        ),
        (lambda: br.Copula("gumbel", matrix_prior=(EXPERT, 20)), "is for the families"),
        (lambda: br.Copula(matrix_prior=EXPERT), r"as in \(frame, 20\)"),
        (lambda: br.Copula(matrix_prior=[[1, 0.5], [0.5, 1]]), r"as in \(frame, 20\)"),
        (lambda: br.Copula(matrix_prior=(EXPERT, 0)), "points"),
        (lambda: br.Copula(matrix_prior=(EXPERT, 5), views=[view(0.3, 0.1)]), "Leave those out"),
        (lambda: fit(views=[view(0.3, 0.1, "AZ")]), '"Z" is not known'),
        (lambda: fit(views=[view(0.3, 0.1)], shared_systemic=True), "overall dependence"),
        (
            lambda: fit(
                frame=series("ABC"), groups={"G": ["A", "B"]}, views=[view(0.3, 0.1, "AC")]
            ),
            '"A" is in the group "G"',
        ),
    ],
)
def test_wrong_input_is_refused(make, message):
    with pytest.raises(br.InputError, match=message):
        make()
