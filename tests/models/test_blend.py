"""A mixture has the moments that its parts give it."""

from dataclasses import dataclass

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import ODP, PTF, Blend, Hierarchical, Mack, Selected
from tests.conftest import QUICK, fitted, forecast, quick_analysis, total, triangle
from tests.identities import assert_identities

HIGHER = Mack(selected=Selected([4.0, 2.0, 1.6, 1.3, 1.2], weight=1))


@pytest.mark.slow
def test_mean_and_variance_are_those_of_the_mixture():
    weights, parts = np.array([0.7, 0.3]), [ODP(), HIGHER]
    means, deviations = np.transpose(
        [total(forecast("genins", model))[["reserve_mean", "reserve_sd"]] for model in parts]
    )
    blend = forecast("genins", Blend(dict(zip(parts, weights, strict=True))))
    mean = weights @ means
    variance = weights @ (deviations**2 + (means - mean) ** 2)
    assert variance > 1.5 * weights @ deviations**2
    assert total(blend)["reserve_mean"] == pytest.approx(mean, rel=0.006)
    assert total(blend)["reserve_sd"] == pytest.approx(variance**0.5, rel=0.02)
    assert blend.fit.posterior.draws["member"].mean() == 0.3


@pytest.mark.xfail(strict=True, reason="The yearly variances add up to 2.4% more than the whole.")
def test_the_identities_hold_for_models_that_lie_far_apart():
    assert_identities(forecast("genins", Blend({ODP(): 0.7, HIGHER: 0.3})))


@pytest.mark.slow
def test_the_years_claims_move_the_weights():
    blend = forecast("genins", Blend({ODP(): 0.7, HIGHER: 0.3}))
    alone = max(forecast("genins", model).losses.sel(year=1).std() for model in (ODP(), HIGHER))
    assert blend.losses.sel(year=1).std() > 1.2 * alone


@pytest.mark.slow
def test_next_years_incurred_claims_stay_news_beside_a_model_without_them():
    def one_year_sd(model):
        fit = br.fit(triangle("usaa"), model, seed=1, sampling=QUICK, progress=False)
        return float(fit.simulate(20_000, progress=False).losses.sel(year=1).std())

    nearly = Blend({"paid_incurred": 0.9995, "odp": 0.0005})
    assert one_year_sd(nearly) == pytest.approx(one_year_sd("paid_incurred"), rel=0.05)


@pytest.mark.slow
def test_blended_lines_still_share_their_systemic_change():
    def shared(model):
        return quick_analysis(
            model=model, scenarios=100, sampling=QUICK
        ).dependence._shared.correlation

    half = shared(Blend({"hierarchical": 0.5, "mack": 0.5}))
    assert 0 == shared("mack") < 0.1 * shared("hierarchical") < half


def test_a_models_own_judgement_comes_before_the_blends():
    blend = Blend({Mack(tail=1.2): 0.5, "odp": 0.5}, tail=1.1)
    draws = fitted("genins", blend).posterior.draws
    tails = [float(draws[f"{name}.tail"].mean()) for name in ("mack", "odp")]
    assert tails == pytest.approx([1.2, 1.1], abs=0.005)


@dataclass(frozen=True)
class Borrowed:
    name = "my / model"

    def sample(self, *given):
        return Mack().sample(*given)

    def simulate(self, *given, process_risk):
        return Mack().simulate(*given, process_risk=process_risk)


def test_a_users_model_takes_the_blends_judgement():
    draws = fitted("genins", Blend({Borrowed(): 0.5, "odp": 0.5}, tail=1.1)).posterior.draws
    assert float(draws["my___model.tail"].mean()) == pytest.approx(1.1, abs=0.005)


def test_a_blend_with_a_users_model_is_given_again_on_loading(tmp_path):
    blend = Blend({Borrowed(): 0.5, Blend({"mack": 0.5, "odp": 0.5}): 0.5})
    fitted("raa", blend).save(tmp_path / "fit.nc")
    with pytest.raises(br.InputError, match="give the option model"):
        br.load(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc", blend).simulate(100, progress=False)
    assert (loaded.reserves == fitted("raa", blend).simulate(100, progress=False).reserves).all()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.fit(triangle("raa"), "blend"), "Give each model its weight"),
        (lambda: Blend(["mack", "odp"]), "has no weight"),
        (lambda: Blend({"mack": 60, "odp": 40}), "add up to 100"),
        (lambda: Blend({"mack": 1.5, "odp": -0.5}), "weight of odp"),
        (lambda: Blend({"mak": 1}), 'Did you mean "mack"'),
        (lambda: Blend({Hierarchical(pooled=True): 1}), "fits each line alone"),
        (lambda: Blend({PTF(composite=True): 1}), "fits each line alone"),
        (lambda: Blend({"csr": 0.5, "mack": 0.5}, drop_high=1), "no meaning for the csr"),
        (lambda: Blend({Borrowed(): 1}, drop_high=1), "judgement on the future alone"),
    ],
)
def test_a_blend_that_makes_no_sense_is_refused(make, words):
    with pytest.raises(br.InputError, match=words):
        make()
