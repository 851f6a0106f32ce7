from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.models.base import flattened
from bayesreserve.models.paid_incurred.data import PaidAndIncurred
from bayesreserve.models.paid_incurred.equations import LEAST_VARIANCE, LinearEquations
from tests.books import KNOWN
from tests.conftest import (
    CURVE,
    QUICK,
    REFERENCE,
    fitted,
    forecast,
    quick_forecast,
    total,
    triangle,
)
from tests.refits import ADVERSE, ORDINARY, against_refits

NAN = np.nan
SMALL = br.Triangle(
    [[30, NAN, 90], [40, 35, NAN], [20, NAN, NAN]],
    incurred=[[80, 105, 100], [NAN, 120, NAN], [70, NAN, NAN]],
)
PATTERNS = np.array(
    [
        [0.3, 0.25, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.03],
        [0.7, 0.25, 0.1, -0.03, -0.02, 0, 0, 0, 0],
    ]
)


def conditioned(mean, covariance, rows, values):
    """The paper's equations (3.1) and (3.2)."""
    gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T)
    return mean + gain @ (values - rows @ mean), covariance - gain @ rows @ covariance


def by_brute_force(mean, variances, amounts):
    """One origin's increments given equal sums; and the cumulative amounts that are seen."""
    columns = amounts.shape[1]
    equal = np.repeat([[1.0, -1.0]], columns, axis=1)
    law = conditioned(mean.ravel(), np.diag(variances.ravel()), equal, [0])
    seen = ~np.isnan(amounts.ravel())
    return law, np.kron(np.eye(2), np.tri(columns))[seen], amounts.ravel()[seen]


def test_the_future_is_the_conditional_normal():
    arrays, rng = PaidAndIncurred.of(SMALL), np.random.default_rng(1)
    mean, sigmas = rng.uniform(5, 40, (2, 4)), rng.uniform(1, 6, (2, 4))
    free = mean[:, None, :, None] + sigmas[:, None, :, None] * rng.normal(size=(2, 3, 4, 200_000))
    ours = arrays.completed(free, sigmas[..., None] ** 2)
    assert_allclose(ours[0, :, -1], ours[1, :, -1])
    running = np.kron(np.eye(2), np.tri(4))
    for origin in range(3):
        law, rows, values = by_brute_force(mean, sigmas**2, arrays.cumulative[:, origin])
        expected, covariance = conditioned(*law, rows, values)
        future = arrays.future[:, origin].ravel()
        simulated, sums = ours[:, origin].reshape(8, -1)[future], running[future]
        assert_allclose(simulated.mean(axis=1), sums @ expected, atol=0.06)
        assert_allclose(np.cov(simulated), sums @ covariance @ sums.T, atol=0.4)


def test_the_likelihood_is_the_papers_multivariate_normal():
    arrays = PaidAndIncurred.of(SMALL)
    equations, gaps = LinearEquations.of(arrays, np.arange(1.0, 4)), []
    for x in np.random.default_rng(1).normal(0, 0.5, (3, equations.pattern.by.shape[1])):
        variances = (np.exp(2 * equations.log_sigma(x)) + LEAST_VARIANCE).reshape(2, 4)
        assert equations.pattern(x).reshape(2, 4).sum(axis=1) == pytest.approx(1)
        log = -x @ x / 2
        for origin, ultimate in enumerate(np.exp(equations.log_ultimate(x))):
            amounts = arrays.cumulative[:, origin] / arrays.volumes[origin]
            (mean, covariance), rows, values = by_brute_force(
                ultimate * equations.pattern(x), variances, amounts
            )
            log += stats.multivariate_normal(rows @ mean, rows @ covariance @ rows.T).logpdf(values)
        gaps.append(log - equations.log_posterior(x))
    assert gaps == pytest.approx([gaps[0]] * 3)


def planted():
    rng, ultimates = np.random.default_rng(1), 1000 * np.random.default_rng(2).uniform(0.8, 1.2, 8)
    sigmas = 15 * 0.75 ** np.arange(9)
    free = ultimates[:, None] * PATTERNS[:, None] + sigmas * rng.normal(size=(2, 8, 9))
    gap = (free[0] - free[1]).sum(axis=1, keepdims=True) * sigmas**2 / (2 * sigmas @ sigmas)
    square = np.array([free[0] - gap, free[1] + gap]).cumsum(axis=2)
    paid, incurred = np.where(KNOWN, square[..., :8], NAN)
    return br.Triangle(paid, incurred=incurred), square[0, :, -1].sum()


def test_planted_patterns_are_recovered_with_and_without_gaps():
    book, ultimate = planted()
    paid, incurred = book.paid.copy(), book.incurred.copy()
    paid[:3, :2] = incurred[[1, 4, 6], [3, 0, 1]] = NAN
    for own in (book, replace(book, paid=paid, incurred=incurred)):
        found = quick_forecast(own, "paid_incurred", runoff=br.RunOff())
        for measure, pattern in zip(("paid", "incurred"), PATTERNS, strict=True):
            draws = found.fit.posterior.draws[f"{measure}_pattern"].stack(all=("chain", "draw"))
            errors = (draws.mean("all") - pattern) / draws.std("all")
            assert (errors**2).sum() < stats.chi2(len(pattern)).ppf(0.99)
            assert draws.std("all").max() < 0.02
        assert abs(total(found)["ultimate"] - ultimate) < 2.5 * total(found)["reserve_sd"] < 400


def test_paid_and_incurred_ultimates_agree_in_every_scenario():
    fit = fitted("usaa", "paid_incurred")
    draws, rng = flattened(fit.posterior.draws, 1000), np.random.default_rng(1)
    paid, incurred = fit.model.simulate(fit.triangle, draws, rng, process_risk=True)
    assert_allclose(paid.cumulative[:, -1], incurred.cumulative[:, -1])
    assert not np.allclose(paid.cumulative[:, -2], incurred.cumulative[:, -2])
    assert fit.diagnostics.passed


def test_usaa_is_near_the_paid_incurred_chain():
    found, yardstick = (
        total(forecast("usaa", "paid_incurred", CURVE)),
        REFERENCE["paid_incurred"]["usaa"],
    )
    assert abs(found["reserve_mean"] - yardstick["reserve"]) < yardstick["se"] / 2
    assert 1 < found["reserve_sd"] / yardstick["se"] < 1.5


@pytest.mark.slow
def test_with_enough_draws_rereserving_is_near_refits_on_average():
    levels = [*ORDINARY[::4], *ADVERSE[::4]]
    long = br.Sampling(draws=10_000)
    fit = br.fit(triangle("usaa"), "paid_incurred", seed=1, sampling=long, progress=False)
    gaps = against_refits(fit.simulate(progress=False), levels, br.Sampling(draws=1500))["gap"]
    assert np.sqrt((gaps[ORDINARY[::4]] ** 2).mean()) < 0.07
    assert abs(gaps.mean()) < 0.05


@pytest.mark.slow
@pytest.mark.xfail(
    strict=True,
    reason="A diagonal of both measures points to few of the draws. Single scenarios miss their "
    "refits by up to 16% of the one-year deviation, where 5% is allowed.",
)
def test_rereserving_agrees_with_refits_that_see_the_incurred_claims():
    levels = [*ORDINARY[::5], *ADVERSE[::4]]
    gaps = against_refits(forecast("usaa", "paid_incurred"), levels, QUICK)
    assert gaps["within"].all(), gaps


def test_one_measure_alone_is_refused():
    with pytest.raises(br.InputError, match="needs both paid and incurred"):
        br.fit(triangle("genins"), "paid_incurred", progress=False)
