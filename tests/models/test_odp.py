"""The bootstrap, against the chainladder package's and published figures."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import bayesreserve as br
from tests.books import square, upper
from tests.conftest import forecast, quick_forecast, total, triangle
from tests.identities import assert_identities

RESAMPLES = 10_000  # in both


@pytest.mark.slow
@pytest.mark.parametrize("name", ["genins", "raa", "ukmotor", "mw2008"])
def test_mean_and_deviation_are_those_of_chainladders_bootstrap(name):
    cl = pytest.importorskip("chainladder")
    with warnings.catch_warnings(action="ignore"):
        bootstrap = cl.BootstrapODPSample(n_sims=RESAMPLES, random_state=1)
        resamples = bootstrap.fit_transform(triangle(name).to_chainladder())
        theirs = np.nansum(cl.Chainladder().fit(resamples).ibnr_.values, axis=(1, 2, 3))
    ours, error = forecast(name, "odp"), 3 * np.sqrt(2 / RESAMPLES)
    assert ours.fit.posterior.draws["scale"].mean() == pytest.approx(bootstrap.scale_)
    assert total(ours)["reserve_mean"] == pytest.approx(theirs.mean(), abs=error * theirs.std())
    of_deviation = ((theirs - theirs.mean()) ** 2).std() / theirs.std() / 2
    assert total(ours)["reserve_sd"] == pytest.approx(theirs.std(), abs=error * of_deviation)
    assert_identities(ours)


def test_taylor_and_ashes_triangle_has_the_published_figures():
    figures = total(forecast("genins", "odp"))
    assert figures["reserve_mean"] == pytest.approx(18_680_856, rel=0.02)
    assert figures["reserve_sd"] == pytest.approx(2_945_661, rel=0.02)  # England and Verrall (1999)


def odd_books():
    paid = upper(square(3, noise=0.2))
    falling, flat, gaps, empty = (paid.copy() for _ in range(4))
    falling[:, 5:] *= 0.9
    flat[:, 6:] = flat[:, 5:6] + 0 * flat[:, 6:]
    gaps[0, :2] = gaps[2, 3] = np.nan
    empty[3] *= 0
    return {"a factor below 1": falling, "zero columns": flat, "gaps": gaps, "no claims": empty}


@pytest.mark.parametrize("kind", odd_books())
def test_zeros_falls_and_gaps_keep_the_chain_ladders_mean(kind):
    figures = total(quick_forecast(br.Triangle(odd_books()[kind]), "odp"))
    error = 4 * figures["reserve_sd"] / 2000**0.5
    assert figures["reserve_mean"] == pytest.approx(figures["chain_ladder"], abs=error)
    assert 0.3 < figures["reserve_sd"] / figures["mack_se"] < 3


def test_an_excluded_increment_has_no_say_in_the_scale():
    def scale(slip):
        paid = upper(square(3))
        paid[1, 6:] += slip
        model = br.models.ODP(exclude=[(2, "6-7")])
        return float(br.fit(br.Triangle(paid), model, seed=1).posterior.draws["scale"].mean())

    assert scale(5000) == pytest.approx(scale(0))


def test_resamples_without_a_chain_ladder_are_drawn_again_and_counted():
    paid = triangle("raa").cumulative.copy()
    paid[:, 0] /= 30
    fit = br.fit(br.Triangle(paid), "odp", seed=1, progress=False)
    assert any("were drawn again" in notice for notice in fit.notices)
    assert fit.posterior.draws["factor"].min() > 0


def test_an_origin_with_nothing_paid_is_pointed_out():
    paid = upper(square(3))
    paid[-1, 0] = 0
    notices = br.fit(br.Triangle(paid), "odp", seed=1).notices
    assert "a reserve of zero or less" in " ".join(notices)


def test_a_triangle_without_residuals_is_refused():
    with pytest.raises(br.InputError, match="no residuals to resample"):
        br.fit(br.Triangle([[1, 2], [1, None]]), "odp")


def test_the_unit_does_not_matter():
    book = br.Triangle(upper(square(3)))
    small, large = (
        total(quick_forecast(replace(book, paid=book.paid * unit), "odp")) / unit
        for unit in (1e-6, 1e9)
    )
    assert small.to_numpy() == pytest.approx(large.to_numpy(), rel=1e-6)
