import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats

import bayesreserve as br
from tests.conftest import GIBBS, quick_analysis, triangle
from tests.copulas.test_families import EVERY_FAMILY, oracle, sample, theta_of


def series(name, tau, points, lines=2):
    return pd.DataFrame(stats.lognorm(1).ppf(sample(name, tau, lines, points))).add_prefix("line ")


def fit(frame, *family, **options):
    return br.fit_copula(frame, *family, seed=1, progress=False, **options)


def ranks(frame):
    return np.asfortranarray(frame.rank().to_numpy() / (len(frame) + 1))


@EVERY_FAMILY
def test_the_estimate_is_pyvinecopulibs_maximum(name):
    frame = series(name, 0.5, 80).round(1)  # rounding makes ties
    ours, theirs = fit(frame, name), pv.Bicop(family=getattr(pv.BicopFamily, name))
    theirs.fit(ranks(frame))
    assert ours.estimate == pytest.approx(theirs.parameters[0, 0], rel=1e-3)
    assert ours.log_likelihood == pytest.approx(theirs.loglik(ranks(frame)), abs=1e-4)


@EVERY_FAMILY
@pytest.mark.parametrize(("tau", "points"), [(0.0, 30), (0.3, 8), (0.5, 30), (0.6, 400)])
def test_metropolis_hastings_matches_quadrature(name, tau, points):
    frame = series(name, tau, points)
    # pyvinecopulib's parameters end near tau = 0.89, where these likelihoods have long vanished.
    taus = np.linspace(-0.885 if name == "frank" else 0, 0.885, 2001)
    taus = (taus[1:] + taus[:-1]) / 2
    thetas = np.array([theta_of(name, value)[0] for value in taus])
    logs = np.array([oracle(name, [theta]).loglik(ranks(frame)) for theta in thetas])
    dependence = fit(frame, name)
    for key, values in (("theta", thetas), ("tau", taus)):
        mean = np.average(values, weights=np.exp(logs - logs.max()))
        deviation = np.sqrt(np.average((values - mean) ** 2, weights=np.exp(logs - logs.max())))
        draws = dependence.idata.posterior[key]
        assert draws.mean() == pytest.approx(mean, abs=deviation / 10)
        assert draws.std() == pytest.approx(deviation, abs=deviation / 10)
    assert dependence.diagnostics.passed
    assert 0.4 < dependence.acceptance_rate < 1


@EVERY_FAMILY
def test_the_true_family_has_the_highest_likelihood(name):
    dependence = fit(series(name, 0.5, 300, lines=4))
    assert dependence.family == name
    assert dependence.tau == pytest.approx(0.5, abs=0.06)


def test_a_quantile_fixes_theta():
    dependence = fit(series("gumbel", 0.4, 30), "gumbel")
    prudent = dependence.at_quantile(0.975)
    assert (dependence.idata.posterior["theta"] < prudent.theta).mean() == pytest.approx(
        0.975, abs=0.001
    )
    assert prudent.tau == pytest.approx(1 - 1 / prudent.theta)


def test_common_inflation_is_flagged_and_can_be_taken_out():
    frame = series("gumbel", 0.0, 60).pow(0.05).mul(1.05 ** np.arange(60), axis=0)
    inflated, detrended = fit(frame, "frank"), fit(frame, "frank", detrend=True)
    assert inflated.tau > 0.8
    assert "have a trend" in inflated.notices[0]
    assert detrended.summary().loc["tau", "5%"] < 0 < detrended.summary().loc["tau", "95%"]


def two_lines(seed, calendar_shock):
    """Lines with the same inflation and the same falling noise, and perhaps the same shocks."""
    rng = np.random.default_rng(seed)
    calendar = np.add.outer(range(12), range(12))
    common = 1.08**calendar * np.exp(calendar_shock * rng.normal(size=23))[calendar]
    return {
        name: br.Triangle(np.where(calendar < 12, paid.cumsum(axis=1), np.nan))
        for name in "AB"
        for paid in [1000 * 0.6 ** np.arange(12) * common * rng.lognormal(0, 0.1, (12, 12))]
    }


@pytest.mark.parametrize("model", ["mack", GIBBS])
def test_residuals_find_shared_shocks_and_nothing_else(model):
    def tau(seed, shock):
        options = {"scenarios": 100, "sampling": br.Sampling(draws=200, tune=50, retry=False)}
        return quick_analysis(
            two_lines(seed, shock), model, copula="frank", **options
        ).dependence.tau

    assert np.mean([tau(seed, 0) for seed in range(12)]) == pytest.approx(0, abs=0.1)
    assert tau(0, 0.25) > 0.4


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
    assert quick_analysis(lines).dependence.tau > 0.8


def test_the_users_own_series_replace_the_residuals():
    frame = series("clayton", 0.6, 40).set_axis(["Motor liability", "Motor other"], axis=1)
    analysis = quick_analysis(copula=br.Copula("clayton", statistic=frame.assign(year=range(40))))
    assert analysis.dependence.estimate == fit(frame, "clayton").estimate
    assert analysis.settings["copula"]["statistic"]["Motor other"] == frame["Motor other"].tolist()


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (pd.DataFrame({"a": range(9)}), "two columns"),
        (pd.DataFrame({"a": range(3), "b": range(3)}), "3 complete rows"),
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
        ({"theta": 2}, "Name the family"),
        ({"tau": 0.2, "quantile": 0.9}, "Leave out quantile"),
        ({"family": "full", "tau": 0.2}, "no parameter"),
    ],
)
def test_a_contradictory_copula_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        br.Copula(**options)
