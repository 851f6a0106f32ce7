import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats

import bayesreserve as br
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.inference.evidence import Evidence
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.tau_prior import TauPrior, real_pairs_prior
from tests.conftest import quick_analysis
from tests.copulas.test_families import ARCHIMEDEAN, EVERY_FAMILY, oracle, sample, theta_of


def series(name, tau, points, lines=2):
    return pd.DataFrame(stats.lognorm(1).ppf(sample(name, tau, lines, points))).add_prefix("line ")


def fit(frame, *family, **options):
    return br.fit_copula(frame, *family, seed=1, progress=False, **options)


def ranks(frame):
    return np.asfortranarray(frame.rank().to_numpy() / (len(frame) + 1))


@ARCHIMEDEAN
def test_the_estimate_is_pyvinecopulibs_maximum(name):
    frame = series(name, 0.5, 80).round(1)  # rounding makes ties
    ours, theirs = fit(frame, name), pv.Bicop(family=getattr(pv.BicopFamily, name))
    theirs.fit(ranks(frame))
    assert ours.estimate == pytest.approx(theirs.parameters[0, 0], rel=1e-3)
    assert ours.log_likelihood == pytest.approx(theirs.loglik(ranks(frame)), abs=1e-4)


@pytest.mark.slow
@ARCHIMEDEAN
@pytest.mark.parametrize(("tau", "points"), [(0.0, 30), (0.3, 8), (0.5, 30), (0.6, 400)])
def test_metropolis_hastings_matches_quadrature(name, tau, points):
    frame = series(name, tau, points)
    # pyvinecopulib's parameters end near tau = 0.89, where these likelihoods have long vanished.
    taus = np.linspace(-0.885 if name == "frank" else 0, 0.885, 2001)
    taus = (taus[1:] + taus[:-1]) / 2
    thetas = np.array([theta_of(name, value)[0] for value in taus])
    logs = np.array([oracle(name, [theta]).loglik(ranks(frame)) for theta in thetas])
    dependence = fit(frame, name, likelihood="canonical")
    for key, values in (("theta", thetas), ("tau", taus)):
        mean = np.average(values, weights=np.exp(logs - logs.max()))
        deviation = np.sqrt(np.average((values - mean) ** 2, weights=np.exp(logs - logs.max())))
        draws = dependence.idata.posterior[key]
        assert draws.mean() == pytest.approx(mean, abs=deviation / 10)
        assert draws.std() == pytest.approx(deviation, abs=deviation / 10)
    assert dependence.diagnostics.passed
    assert 0.4 < dependence.acceptance_rate < 1


@EVERY_FAMILY
def test_the_true_family_is_chosen(name):
    dependence = fit(series(name, 0.5, 300, lines=4), degrees=4)
    assert dependence.family == name
    assert dependence.tau == pytest.approx(0.5, abs=0.06)


def test_a_quantile_fixes_theta():
    dependence = fit(series("gumbel", 0.4, 30), "gumbel")
    prudent = dependence.at_quantile(0.975)
    assert (dependence.idata.posterior["theta"] < prudent.theta).mean() == pytest.approx(
        0.975, abs=0.001
    )
    assert prudent.tau == pytest.approx(1 - 1 / prudent.theta)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:copulae")
@pytest.mark.parametrize("name", ["gaussian", "student"])
@pytest.mark.parametrize("lines", [2, 4])
def test_elliptical_estimates_are_copulaes(name, lines):
    copulae = pytest.importorskip("copulae")
    frame = series(name, 0.4, 200, lines)
    theirs = (
        copulae.GaussianCopula(lines) if name == "gaussian" else copulae.StudentCopula(lines, 4)
    )
    theirs.fit(frame.to_numpy(), verbose=0)
    degrees = {"degrees": theirs.params.df} if name == "student" else {}
    ours = fit(frame, name, **degrees)
    assert ours.to_copulae().sigma == pytest.approx(theirs.sigma, abs=0.003)
    assert ours.log_likelihood == pytest.approx(theirs.log_lik(frame.to_numpy()), abs=0.02)


def test_the_choice_of_family_agrees_with_pyvinecopulib_and_quadrature():
    frame = series("gumbel", 0.4, 40)
    table, evidence = fit(frame, degrees=4, likelihood="canonical").choice(), {}
    for name in table.index:
        least = -0.95 if name in ("frank", "gaussian", "student") else 0
        taus = np.linspace(0.001 if least == 0 else -0.85, 0.85, 400)
        logs = np.array([oracle(name, theta_of(name, t)).loglik(ranks(frame)) for t in taus])
        evidence[name] = np.trapezoid(np.exp(logs), taus) / (0.95 - least)
        assert table.loc[name, "aic"] == pytest.approx(2 - 2 * logs.max(), abs=0.01)
    expected = np.array(list(evidence.values())) / sum(evidence.values())
    assert table["probability"].to_numpy() == pytest.approx(expected, abs=0.002)
    assert (table["tau_lower"] < table["tau_mean"]).all()
    assert (table["theta_mean"] < table["theta_upper"]).all()


def test_the_test_of_fit_rejects_the_wrong_tail_and_keeps_the_right_one():
    p_values = fit(series("clayton", 0.5, 200)).choice()["p_value"]
    assert p_values["clayton"] > 0.05
    assert p_values.drop("clayton").max() < 0.02
    assert (
        "fails its goodness-of-fit test" in fit(series("clayton", 0.5, 200), "gumbel").warnings[0]
    )


def test_the_calibrated_width_is_that_of_the_normal_scores_correlation():
    """Klaassen and Wellner (1997): it is (1 - rho²) / √n, where known margins would give less."""
    frame, rho = series("gaussian", 0.5, 400), np.sin(np.pi / 4)
    calibrated, canonical = (
        fit(frame, "gaussian", likelihood=each).summary().loc["theta"]
        for each in ("calibrated", "canonical")
    )
    expected = (1 - calibrated["mean"] ** 2) / 20
    assert calibrated["sd"] == pytest.approx(expected, rel=0.12)
    assert canonical["sd"] == pytest.approx(expected / np.sqrt(1 + rho**2), rel=0.12)


@pytest.mark.slow
def test_the_calibrated_interval_holds_the_truth_nine_times_in_ten():
    family, rng = FAMILIES["clayton"], np.random.default_rng(1)
    frames = [pd.DataFrame(family.sample(np.full(30, 2.0), 2, rng)) for _ in range(60)]
    ends = np.array([fit(frame, "clayton").tau_interval for frame in frames])
    held = ((ends[:, 0] < 0.5) & (ends[:, 1] > 0.5)).sum()
    assert stats.binomtest(held, 60, 0.9).pvalue > 0.02


def test_a_prior_on_tau_is_blended_by_precision():
    frame = series("frank", 0.1, 80)
    alone, blended = (
        fit(frame, "frank", **prior).summary().loc["tau"]
        for prior in ({}, {"tau_prior": (0.4, 0.1)})
    )
    precisions = [alone["sd"] ** -2, 0.1**-2]
    assert blended["mean"] == pytest.approx(
        np.average([alone["mean"], 0.4], weights=precisions), abs=0.015
    )
    assert blended["sd"] == pytest.approx(sum(precisions) ** -0.5, rel=0.1)


def test_the_average_mixes_the_families_by_their_probability():
    dependence = fit(
        series("gumbel", 0.4, 40), "average", candidates=["gumbel", "clayton", "frank"]
    )
    table, uniforms = dependence.choice(), Coupling.sample(dependence, dependence.lines, 200_000, 1)
    assert dependence.tau == pytest.approx(table["probability"] @ table["tau_mean"])
    both = len(np.intersect1d(*uniforms.order[:, -10_000:])) / 200_000
    corner = [
        np.mean([oracle(n, theta_of(n, t)).cdf(np.full((1, 2), 0.95))[0] - 0.9 for t in taus])
        for n in table.index
        for taus in [dependence._chains[n].taus[0, ::10]]
    ]
    assert both == pytest.approx(table["probability"] @ np.array(corner), rel=0.05)
    assert dependence.at_quantile(0.975).tau > dependence.tau_interval[1]


def test_common_inflation_is_flagged_and_can_be_taken_out():
    frame = series("gumbel", 0.0, 60).pow(0.05).mul(1.05 ** np.arange(60), axis=0)
    inflated, detrended = fit(frame, "frank"), fit(frame, "gumbel", detrend=True)
    assert inflated.tau > 0.8
    assert "have a trend" in inflated.warnings[0]
    assert detrended.tau_interval[0] == 0
    assert not detrended.warnings


def test_few_points_and_negative_dependence_are_warned_of():
    assert "too few" in fit(series("gumbel", 0.3, 12)).warnings[0]
    opposed = series("frank", -0.4, 60)
    assert "line 0 and line 1 depend negatively" in fit(opposed, "gumbel").warnings[-1]
    assert not fit(opposed, "frank").warnings


@pytest.mark.parametrize("name", ["gumbel", "gaussian"])
def test_series_of_unequal_length_count_on_the_lines_that_they_have(name):
    frame = series(name, 0.5, 200, lines=3)
    frame.iloc[:120, 2] = np.nan
    dependence = fit(frame, name)
    assert dependence.points == 200
    assert dependence.tau == pytest.approx(0.5, abs=0.06)
    pytest.importorskip("copulae")
    u, theirs = (frame.rank() / (frame.count() + 1)).to_numpy(), dependence.to_copulae()
    theta = dependence.estimate if name == "gumbel" else dependence.matrix.iloc[0, 1]
    short = oracle(name, [theta]).loglik(np.asfortranarray(u[:120, :2]))
    assert dependence.log_likelihood == pytest.approx(short + theirs.pdf(u[120:], log=True).sum())


@pytest.mark.parametrize("scale", [1, -1])
def test_series_that_are_one_and_the_same_give_finite_figures(scale):
    frame = pd.DataFrame({"a": [3, 1, 4, 1.5, 9, 2, 6, 5]}).assign(b=lambda f: scale * f["a"])
    for lines in (frame, frame.assign(c=frame["a"])):
        dependence = fit(lines)
        assert np.isfinite(dependence.choice().drop(columns="degrees")).all(axis=None)
    assert scale * fit(frame).tau > 0.7


def test_the_users_own_series_replace_the_residuals():
    frame = series("clayton", 0.6, 40).set_axis(["Motor liability", "Motor other"], axis=1)
    analysis = quick_analysis(copula=br.Copula("clayton", statistic=frame.assign(year=range(40))))
    assert analysis.dependence.estimate == fit(frame, "clayton").estimate
    assert analysis.settings["copula"]["statistic"]["Motor other"] == frame["Motor other"].tolist()


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (pd.DataFrame({"a": range(9)}), "two columns"),
        (pd.DataFrame({"a": range(3), "b": range(3)}), "share 3 rows"),
        (pd.DataFrame({"a": range(6), "b": [1, 2, "tbc", 4, 5, 6]}), 'column "b", row 2: "tbc"'),
        (pd.DataFrame({"a": range(6), "b": [1] * 6}), "never varies"),
    ],
)
def test_a_bad_statistic_is_refused(frame, words):
    with pytest.raises(br.InputError, match=words):
        fit(frame)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "gumble"}, 'Did you mean "gumbel"'),
        ({"family": "gumbel", "tau": -0.2}, "outside 0 to 0.95"),
        ({"family": "gumbel", "theta": 0.5}, "outside 1 to 20"),
        ({"family": "frank", "theta": 78.3198}, "78.3198 is outside -78.3198 to 78.31978,"),
        ({"theta": 2}, "Name the family"),
        ({"tau": 0.2, "quantile": 0.9}, "Leave out quantile"),
        ({"family": "full", "tau": 0.2}, "no parameter"),
        ({"family": "average", "tau": 0.2}, "nothing can be fixed"),
        ({"family": "gumbel", "matrix": "solvency_ii"}, "matrix is for the families"),
        ({"family": "gaussian", "degrees": 4}, "degrees are for"),
        ({"segments": {"A": 1}}, "segments are for"),
        ({"matrix": "solvency_ii", "segments": {"A": 13}}, "from 1 to 12"),
        ({"tau_prior": 0.3}, "expected a list"),
        ({"tau": 0.3, "tau_prior": (0.3, 0.1)}, "Leave out tau_prior"),
        ({"candidates": ["gumbel", "normal"]}, '"normal" is not known'),
        ({"groups": {"G": ["A", "B"], "H": ["B", "C"]}}, 'B is in the group "G" too'),
        ({"groups": {"G": {"lines": ["A", "B"], "taus": 1}}}, 'group "G".*Did you mean "tau"'),
    ],
)
def test_a_contradictory_copula_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        br.Copula(**options)


@pytest.mark.slow
@pytest.mark.parametrize(("points", "is_tested"), [(300, True), (2600, False)])
def test_a_wrong_family_fails_its_test_of_fit_or_is_said_to_be_untested(points, is_tested):
    dependence = fit(series("clayton", 0.6, points), "gumbel", likelihood="canonical")
    assert (
        any("fails its goodness-of-fit test" in warning for warning in dependence.warnings)
        == is_tested
    )
    assert any("was not tested" in notice for notice in dependence.notices) != is_tested


@pytest.mark.parametrize("quantile", [None, 0.9])
def test_a_group_that_the_quantile_does_not_reach_is_named(quantile):
    group = br.Copula("gumbel", lines=["line 0", "line 1"], quantile=quantile)
    frame = series("gumbel", 0.4, 30, lines=3)
    dependence = fit(frame, "gumbel", quantile=0.975, groups={"Motor": group})
    assert (dependence.quantile, dependence.groups["Motor"].quantile) == (0.975, quantile)
    is_named = any("does not apply within Motor" in notice for notice in dependence.notices)
    assert is_named == (quantile is None)


@pytest.mark.parametrize("lines", [2, 4])
def test_the_best_family_is_the_most_probable_under_the_prior_in_force(lines):
    chosen = set()
    for seed in range(6):
        family, rng = FAMILIES["gaussian"], np.random.default_rng(seed)
        frame = pd.DataFrame(family.sample(np.full(30, 0.3), lines, rng))
        ranks = Ranks.of(frame)
        for prior in (None, real_pairs_prior(), TauPrior(0.5, 0.05)):
            evidence = Evidence.of(ranks, list(FAMILIES), br.Copula(), prior, 1)
            chances = evidence.scores()["probability"]
            assert chances[evidence.best()] == pytest.approx(chances.max(), rel=0.001)
            chosen.add((seed, evidence.best()))
        papers = ["gumbel", "clayton", "frank"]
        found = br.fit_copula(
            frame, likelihood="canonical", candidates=papers, seed=1, progress=False
        )
        assert found.family == max(papers, key=found.log_likelihoods.get)
    assert len(chosen) > 6  # the prior matters


def test_a_matrix_is_weighed_under_the_prior_in_force():
    """Its marginal likelihood is the mean of the likelihood over draws from that prior."""
    rng, prior = np.random.default_rng(1), real_pairs_prior()
    truth = [[1, 0.5, 0], [0.5, 1, 0.1], [0, 0.1, 1]]
    ranks = Ranks.of(pd.DataFrame(rng.multivariate_normal(np.zeros(3), truth, 60)))
    taus = np.clip(
        prior.centre + prior.scale * rng.standard_t(prior.degrees, (400_000, 3)), -0.9, 0.9
    )
    matrices = np.tile(np.eye(3), (len(taus), 1, 1))
    matrices[:, *np.triu_indices(3, 1)] = matrices[:, *np.tril_indices(3, -1)] = np.sin(
        np.pi / 2 * taus
    )
    matrices = matrices[np.linalg.det(matrices) > 0.01]
    scatter = stats.norm.ppf(ranks.u).T @ stats.norm.ppf(ranks.u)
    distance = ((np.linalg.inv(matrices) - np.eye(3)) * scatter).sum(axis=(1, 2))
    expected = np.log(np.exp(-(distance + 60 * np.log(np.linalg.det(matrices))) / 2).mean())
    found = Evidence.of(ranks, ["gaussian"], br.Copula("gaussian"), prior, 1).estimates["gaussian"]
    assert found.log_evidence == pytest.approx(expected, abs=0.5)
