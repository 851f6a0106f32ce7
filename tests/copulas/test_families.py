import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import integrate, stats

from bayesreserve.copulas.copulae_objects import to_copulae
from bayesreserve.copulas.families.registry import FAMILIES

EVERY_FAMILY = pytest.mark.parametrize("name", FAMILIES)
BIVARIATE = [(name, tau) for name in FAMILIES for tau in (0.05, 0.4, 0.8)]
BIVARIATE += [(name, -0.5) for name in ("frank", "gaussian", "student")]
ARCHIMEDEAN = pytest.mark.parametrize("name", ["gumbel", "clayton", "frank"])


def theta_of(name, tau):
    return FAMILIES[name].theta(np.array([tau]))


def oracle(name, theta):
    family = getattr(pv.BicopFamily, name.removeprefix("survival_"))
    parameters = np.array([theta, [4.0]] if name == "student" else [theta])
    return pv.Bicop(family=family, rotation=180 * ("survival" in name), parameters=parameters)


def sample(name, tau, lines, size):
    return FAMILIES[name].sample(
        np.repeat(theta_of(name, tau), size), lines, np.random.default_rng(1)
    )


@pytest.mark.parametrize(("name", "tau"), BIVARIATE)
def test_density_and_tau_agree_with_pyvinecopulib(name, tau):
    theta, u = theta_of(name, tau), np.random.default_rng(1).uniform(0.02, 0.98, (200, 2))
    assert oracle(name, theta).tau == pytest.approx(tau, abs=1e-6)
    assert FAMILIES[name].tau(theta) == pytest.approx(tau)
    assert np.exp(FAMILIES[name].log_density(u, theta)[0]) == pytest.approx(
        oracle(name, theta).pdf(u), rel=1e-6
    )


@pytest.mark.parametrize(("name", "tau"), BIVARIATE)
def test_the_second_line_is_pyvinecopulibs_conditional_quantile(name, tau):
    theta, u = theta_of(name, tau), np.random.default_rng(1).uniform(0.001, 0.999, (200, 2))
    assert FAMILIES[name].conditional_quantile(theta, *u.T) == pytest.approx(
        oracle(name, theta).hinv1(u), abs=1e-6
    )


@EVERY_FAMILY
def test_tail_dependence_is_the_limit_of_pyvinecopulibs_law(name):
    theta, near = theta_of(name, 0.4), 1e-7
    low, high = oracle(name, theta).cdf(np.array([[near, near], [1 - near, 1 - near]]))
    within = 0.03 if name == "gaussian" else 0.01  # which nears its limit very slowly
    assert FAMILIES[name].lower_tail(theta) == pytest.approx(low / near, abs=within)
    assert FAMILIES[name].upper_tail(theta) == pytest.approx((high - 1) / near + 2, abs=within)


@pytest.mark.parametrize(
    ("name", "tau", "lines"),
    [(*case, lines) for case in BIVARIATE for lines in (2, 3, 12) if lines == 2 or case[1] > 0],
)
def test_samples_follow_pyvinecopulibs_law(name, tau, lines):
    """Any two lines of a family follow its bivariate form."""
    u = sample(name, tau, lines, 50_000)[:, [0, -1]]
    points = np.array([[a, b] for a in (0.02, 0.3, 0.7, 0.98) for b in (0.02, 0.5, 0.98)])
    expected = oracle(name, theta_of(name, tau)).cdf(points)
    observed = (u[:, None] <= points).all(axis=2).mean(axis=0)
    assert (
        np.abs(observed - expected) <= 4 * np.sqrt(expected * (1 - expected) / len(u)) + 1e-9
    ).all()


@pytest.mark.parametrize("name", ["gumbel", "clayton", "frank", "gaussian", "student"])
@pytest.mark.parametrize("lines", [3, 5])
def test_higher_densities_agree_with_copulae(name, lines):
    pytest.importorskip("copulae")
    theta, u = theta_of(name, 0.4), np.random.default_rng(1).uniform(0.05, 0.95, (50, lines))
    theirs = to_copulae(name, lines, theta[0], 4 if name == "student" else None).pdf(u, log=True)
    assert FAMILIES[name].log_density(u, theta)[0] == pytest.approx(np.asarray(theirs), abs=1e-6)


@EVERY_FAMILY
@pytest.mark.parametrize("tau", [0.3, 0.9])
def test_twelve_lines_integrate_to_eleven(name, tau):
    theta, point, grid = (
        theta_of(name, tau),
        sample(name, tau, 11, 1),
        np.linspace(1e-6, 1 - 1e-6, 20_001),
    )
    joint = FAMILIES[name].log_density(
        np.column_stack([np.repeat(point, len(grid), 0), grid]), theta
    )
    conditional = np.exp(joint[0] - FAMILIES[name].log_density(point, theta)[0])
    assert integrate.simpson(conditional, x=grid) == pytest.approx(1, abs=1e-3)


@EVERY_FAMILY
@pytest.mark.parametrize("lines", [2, 3, 12])
@pytest.mark.parametrize("tau", [0, 0.01, 0.5, 0.95])
def test_margins_are_uniform_and_tau_is_right(name, lines, tau):
    u = sample(name, tau, lines, 20_000)
    assert 0 < u.min() < u.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-4
    assert stats.kendalltau(u[:, 0], u[:, -1]).statistic == pytest.approx(
        tau, abs=0.02 * (1.05 - tau)
    )
    assert np.isfinite(FAMILIES[name].log_density(u[:500], theta_of(name, tau))).all()


@EVERY_FAMILY
def test_each_point_has_its_own_theta(name):
    theta = FAMILIES[name].theta(np.tile([0.1, 0.8], 10_000))
    u = FAMILIES[name].sample(theta, 2, np.random.default_rng(1))
    taus = [stats.kendalltau(*u[start::2].T).statistic for start in (0, 1)]
    assert taus == pytest.approx([0.1, 0.8], abs=0.025)
