from dataclasses import replace

import arviz
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import softmax

import bayesreserve as br
from bayesreserve.models.base import flattened
from bayesreserve.models.hierarchical.ages import prior_pattern
from bayesreserve.models.hierarchical.increments import Increment
from bayesreserve.native import compiler
from tests.books import FACTORS, square, upper
from tests.conftest import BOX, MOTOR, QUICK, fitted, forecast, quick_forecast, total, triangle

TO_COME = 1000 * (FACTORS.prod() - 1)


def reserves(paid, **options):
    return quick_forecast(br.Triangle(paid, **options)).summary()["reserve_mean"]


def test_planted_factors_are_recovered():
    table = br.fit(br.Triangle(upper(square(1))), seed=1, progress=False).summary()
    assert table["mean"].values - 1 == pytest.approx(FACTORS - 1, rel=0.12)
    assert (np.abs(table["mean"] - FACTORS) < 3 * table["sd"]).all()


FOLLOWS_ITS_DIAGONALS = pytest.mark.xfail(
    strict=True,
    reason="The model takes the two heavy latest diagonals for a lasting change, and gives 15% "
    "more than the chain ladder. That of those two diagonals alone gives 10% more.",
)


@pytest.mark.parametrize("name", [pytest.param("genins", marks=FOLLOWS_ITS_DIAGONALS), *MOTOR])
def test_classic_triangles_stay_near_the_chain_ladder(name):
    found = total(forecast(name, "hierarchical", runoff=BOX))
    assert found["reserve_mean"] == pytest.approx(found["chain_ladder"], rel=0.1)
    assert 1 < found["reserve_sd"] / found["mack_se"] < 2.5


def test_an_increment_has_the_mean_and_the_density_that_it_states():
    law = Increment(mean=2.0, scale=0.5, upside=0.7, zero_odds=np.exp(-1.0))
    zero = 1 / (1 + np.e)

    def integral(weight, end=np.inf):
        def part(x):
            return weight(x) * np.exp(law.log_density(np, x, 1))

        return sum(integrate.quad(part, *span)[0] for span in [(-np.inf, 1), (1, end)])

    assert np.exp(law.log_density(np, 0.0, 1)) == pytest.approx(zero)
    assert integral(lambda _: 1) == pytest.approx(1 - zero)
    assert integral(lambda x: x) == pytest.approx(2 * (1 - zero)) == law.expected()
    drawn = law._replace(scale=np.full(400_000, 0.5)).draw(np.random.default_rng(1))
    assert np.mean(drawn == 0) == pytest.approx(zero, abs=0.003)
    assert np.mean(drawn < 2.5) == pytest.approx(zero + integral(lambda _: 1, 2.5), abs=0.003)
    even = Increment(2.0, 0.5, 0.5, np.exp(-50.0))
    assert even.log_density(np, 3.0, 1) == pytest.approx(stats.t.logpdf(3, 7, 2, 0.5))


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_the_sampler_agrees_with_weighted_draws_from_the_prior(measure):
    """On six cells importance sampling is exact enough, and shares no coordinates with NUTS."""
    cells = [[100, 190, 250, 250], [90, 200, 240, np.nan], [130, 215, np.nan, np.nan]]
    cells = np.array(cells) + (400 if measure == "incurred" else 0)
    small, model = br.Triangle(**{measure: cells}), br.models.Hierarchical()
    prior = model.sample_prior(small, 800_000, np.random.default_rng(1))
    weights = softmax(np.nansum(model.log_likelihood(small, prior), axis=(0, 1)))
    draws = flattened(br.fit(small, seed=1, progress=False).posterior.draws)
    error = np.sqrt((weights**2).sum() + 1 / 2000)
    assert error < 0.05
    for name in ("curve", "step_effect", "noise", "claim_size", "speed", "kappa", "calendar_scale"):
        gaps = (prior[name] @ weights - draws[name].mean(axis=-1)) / draws[name].std(axis=-1)
        assert np.abs(gaps).max() < 4 * error, name


def test_arviz_reads_the_labelled_fit():
    idata = fitted("Motor other", "hierarchical").idata
    assert arviz.summary(idata, var_names=["factor"]).index[0] == "factor[1-2]"
    assert idata.posterior["speed"].origin.values.tolist() == list(range(1999, 2007))
    assert idata.sample_stats["diverging"].shape == (4, 2500)
    assert idata.observed_data["link_ratio"].sel(origin=1999, development="1-2") == 25110 / 15762


def test_one_compilation_serves_other_data_and_shapes(monkeypatch):
    fitted("Motor other", "hierarchical")
    monkeypatch.setattr(compiler, "function", lambda *_: pytest.fail("compiled again"))
    table = br.fit(triangle("ukmotor"), seed=1, sampling=QUICK, progress=False).summary()
    assert table["mean"].values == pytest.approx(table["chain_ladder"].values, rel=0.03)


def test_payments_that_ignore_the_amount_so_far_give_bornhuetter_ferguson():
    paid = upper(square(2)) + np.array([-300, 300, -300, 300, 0, -300, 300, 1000])[:, None]
    assert br.chain_ladder(br.Triangle(paid)).reserves[-1] > 1.9 * TO_COME
    assert reserves(paid, premium=np.full(8, 5000))[8] == pytest.approx(TO_COME, rel=0.15)


def test_payments_in_step_with_the_amount_so_far_give_the_chain_ladder():
    paid = upper(square(2)) * np.array([0.7, 1.3, 0.7, 1.3, 1, 0.7, 1.3, 2])[:, None]
    assert reserves(paid, premium=np.full(8, 5000))[8] == pytest.approx(2 * TO_COME, rel=0.15)


def test_a_growing_book_without_premium_is_not_pulled_down_to_its_past():
    sizes = 1.25 ** np.arange(8)
    full = square(4) * sizes[:, None]
    paid = br.Triangle(upper(full))
    assert reserves(paid.paid)["Total"] == pytest.approx((full[:, -1] - paid.latest).sum(), rel=0.1)


@pytest.mark.parametrize("premium", [None, [5000] * 7 + [10_000]])
def test_an_origin_with_nothing_paid_is_not_worth_nothing(premium):
    paid = upper(square(3))
    paid[-1, 0] = 0
    result = quick_forecast(br.Triangle(paid, premium=premium))
    usual = TO_COME * (1 if premium is None else 2)
    assert result.summary()["reserve_mean"][8] == pytest.approx(usual, rel=0.2)
    assert any("Origin 8 has a latest amount of zero" in notice for notice in result.notices)


def test_origins_with_neither_premium_nor_claims_get_nothing_and_cost_the_others_nothing():
    paid, premium = upper(square(3)), np.full(8, 5000.0)
    paid[[1, 2, 6]] *= 0
    premium[[1, 2, 6]] = 0
    found = reserves(paid, premium=premium)
    assert (found[[2, 3, 7]] == 0).all()
    assert found[8] == pytest.approx(TO_COME, rel=0.12)


def test_premium_earned_in_part_is_grossed_up():
    halves = br.Triangle(upper(square(1)), first_age=6, development_months=12, premium=[400] * 8)
    whole, part = (quick_forecast(replace(halves, premium=[400] * 7 + [x])) for x in (400, 200))
    assert total(part)["reserve_mean"] == total(whole)["reserve_mean"]
    assert any("earned so far" in notice for notice in part.notices)


def test_late_factors_of_exactly_one_leave_next_to_nothing_to_pay():
    paid = upper(square(5, factors=np.array([2.2, 1.35, 1.1, 1, 1, 1, 1])))
    found = quick_forecast(br.Triangle(paid))
    assert np.abs(found.summary()["reserve_mean"][[2, 3, 4, 5]]).max() < 0.005 * paid[0, -1]
    assert found.summary()["reserve_mean"][8] == pytest.approx(2267, rel=0.1)


@pytest.mark.parametrize(
    ("measure", "factors"),
    [
        ("incurred", [0.95, 0.96, 0.97, 0.98, 0.99, 0.995, 0.998]),
        ("paid", [1.3, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998]),
    ],
)
@pytest.mark.slow
def test_amounts_that_fall_go_on_falling(measure, factors):
    falling = br.Triangle(**{measure: upper(square(6, 0.3, np.array(factors)))})
    planted = falling.latest[1:7] * (np.cumprod(factors[::-1])[:6] - 1)
    found = quick_forecast(falling).summary()["reserve_mean"]
    assert found.iloc[1:7].sum() == pytest.approx(planted.sum(), rel=0.35)


def test_a_new_book_with_one_lump_does_not_explode_in_the_steps_it_has_yet_to_see():
    paid = np.zeros((8, 8))
    paid[4:, :4] = [[10, 30, 30, 400], [20, 40, 60, 0], [100, 180, 0, 0], [50, 0, 0, 0]]
    book = br.Triangle(upper(paid), premium=[0, 0, 0, 0, 100, 150, 500, 400])
    found = quick_forecast(book, runoff=br.RunOff())
    assert 0 < total(found)["reserve_mean"] < 10 * total(found)["latest"]
    assert any("No increment is fitted at 4-5" in notice for notice in found.notices)
    assert not any("extreme scenarios" in warning for warning in found.warnings)


def test_the_bound_on_the_far_tail_spares_a_slow_book_that_grows_fast():
    rng, shares = np.random.default_rng(1), np.diff(stats.gamma.cdf(range(17), 5, scale=1.6))
    premium = 1000 * 1.5 ** np.arange(16)
    full = (premium[:, None] * shares * rng.normal(1, 0.05, (16, 16))).cumsum(axis=1)
    known = np.add.outer(range(16), range(16)) < 16
    slow = br.Triangle(np.where(known, full, np.nan), premium=premium)
    book = br.models.Hierarchical()._model_data(slow)
    assert (book.unit * book.ceilings > 4 * full[:, -1]).all()


def test_the_bound_on_the_far_tail_gives_way_to_a_prior_loss_ratio():
    thin = br.Triangle(upper(square(1)), premium=np.full(8, 250_000))
    model = br.models.Hierarchical(loss_ratio=br.models.LossRatio(0.7, uncertainty=0))
    found = quick_forecast(thin, model).summary()["reserve_mean"][8]
    assert found == pytest.approx(175_000 * (1 - 1 / FACTORS.prod()), rel=0.05)


def test_a_book_that_pays_everything_at_once_needs_little_capital():
    paid = upper(np.repeat(np.random.default_rng(1).uniform(90, 300, (8, 1)), 8, axis=1))
    reserves = quick_forecast(br.Triangle(paid)).reserves.sum("origin")
    assert reserves.mean() < 0.05 * paid[:, 0].sum()
    assert reserves.quantile(0.995) < paid[:, 0].sum()


def test_a_gap_is_left_out_and_reported():
    paid = upper(square(1))
    paid[2, 2] = np.nan
    found = quick_forecast(br.Triangle(paid))
    assert found.summary()["reserve_mean"][8] == pytest.approx(TO_COME, rel=0.1)
    assert any("unknown amount" in notice for notice in found.notices)


@pytest.mark.parametrize(
    ("paid", "words"),
    [([[0, 0], [0, np.nan]], "no paid amount is above zero"), ([[0, 0], [5, np.nan]], "is none")],
)
def test_a_book_with_almost_no_data_is_refused(paid, words):
    with pytest.raises(br.InputError, match=words):
        br.fit(br.Triangle(paid), progress=False)


def test_switching_process_risk_off_keeps_the_mean():
    whole = total(forecast("genins", "hierarchical", runoff=BOX))
    calm = total(forecast("genins", "hierarchical", runoff=replace(BOX, process_risk=False)))
    assert calm["reserve_mean"] == pytest.approx(whole["reserve_mean"], rel=0.005)
    assert calm["reserve_sd"] < whole["reserve_sd"]


def test_the_prior_pattern_is_one_curve_at_every_grain():
    def to_ultimate(origin_months, months):
        shape = br.Triangle(
            np.ones((1, 120 // months)), origin_months=origin_months, development_months=months
        )
        return np.log1p(np.exp(prior_pattern(shape)))

    falls = [0, -1.15, -0.75, -0.72, -0.7, -0.65, -0.55, -0.5, -0.5]
    yearly = to_ultimate(12, 12)
    assert np.log(np.expm1(yearly)) == pytest.approx(np.cumsum(falls))
    assert to_ultimate(12, 3)[3:].reshape(9, 4).sum(axis=1) == pytest.approx(yearly)


def test_the_prior_pattern_is_restated_as_a_book_that_follows_it_would_be():
    shape = br.Triangle(np.ones((1, 10)))
    payments = np.diff(np.cumprod([1, *(1 + np.exp(prior_pattern(shape)))]), prepend=0)
    restated = np.cumsum(payments / 1.1 ** np.arange(10))
    assert 1 + np.exp(prior_pattern(shape, 1 / 1.1)) == pytest.approx(restated[1:] / restated[:-1])


def test_another_currency_unit_gives_the_same_chains():
    original = triangle("Motor other")
    scaled = br.fit(replace(original, paid=original.paid * 1000), seed=1, progress=False)
    for name, draws in fitted("Motor other", "hierarchical").posterior.draws.items():
        assert np.allclose(scaled.posterior.draws[name], draws, rtol=1e-9, atol=1e-12)
