"""Each option moves the figures the right way, and by about what a hand calculation gives."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.judgement.inflation import months_earlier
from bayesreserve.models import Hierarchical, Inflation, LossRatio, Selected, Tail
from tests.books import FACTORS, square, upper
from tests.conftest import QUICK, quick_analysis, quick_forecast, total, triangle

BOOK = br.Triangle(upper(square(1)), premium=np.full(8, 5000), origins=range(2016, 2024))
CALENDAR = np.add.outer(range(8), range(8)) - 7  # 0 on the latest diagonal


@cache
def plain():
    return quick_forecast(BOOK)


def judged(book=BOOK, **options):
    return quick_forecast(book, Hierarchical(**options))


def reserve(forecast):
    return total(forecast)["reserve_mean"]


def chain_ladder_reserve(factors):
    return BOOK.latest[1:] @ (np.cumprod(factors[::-1]) - 1)


def scaled(multipliers, noise=0.05):
    """The book with its increments multiplied."""
    increments = np.diff(square(1, noise), prepend=0) * multipliers
    return replace(BOOK, paid=upper(increments.cumsum(axis=1)))


def test_a_given_tail_scales_the_ultimate_and_adds_its_uncertainty():
    found, before = judged(tail=Tail(1.1, sd=0.04, years=5)), total(plain())
    assert total(found)["ultimate"] == pytest.approx(1.1 * before["ultimate"], rel=0.004)
    expected = np.hypot(1.1 * before["reserve_sd"], 0.04 * before["ultimate"])
    assert total(found)["reserve_sd"] == pytest.approx(expected, rel=0.1)
    assert found.payments.sizes["period"] == 7 + 5
    row = found.fit.summary().loc["tail"]
    assert (row["mean"], row["sd"]) == pytest.approx((1.1, 0.04), abs=0.004)
    assert "no tail" not in " ".join(found.warnings)


def test_an_extrapolated_tail_continues_the_planted_decay():
    growth = 0.8 * 0.65 ** np.arange(7 + 10)
    found = judged(br.Triangle(upper(square(2, factors=1 + growth[:7]))), tail="curve")
    tail = found.fit.summary().loc["tail", "mean"]
    assert tail - 1 == pytest.approx(np.prod(1 + growth[7:]) - 1, rel=0.25)
    oldest = found.summary().loc[1]
    assert oldest["ultimate"] / oldest["latest"] == pytest.approx(tail, abs=0.003)


@pytest.mark.parametrize("weight", [1, 0.4])
def test_a_prior_loss_ratio_blends_towards_bornhuetter_ferguson(weight):
    factors = plain().fit.summary()["mean"].to_numpy()
    classical = (1.2 * 5000 * (1 - 1 / np.cumprod(factors[::-1]))).sum()
    assert classical > 1.4 * reserve(plain())
    found = judged(loss_ratio=LossRatio(1.2, weight=weight))
    expected = weight * classical + (1 - weight) * reserve(plain())
    assert reserve(found) == pytest.approx(expected, rel=0.02 if weight == 1 else 0.06)


def test_a_loss_ratio_for_one_origin_leaves_the_others_and_carries_its_uncertainty():
    found = judged(loss_ratio=LossRatio({2023: 1.2}, uncertainty=0.3)).summary()
    before = plain().summary()
    assert found["reserve_mean"][2022] == pytest.approx(before["reserve_mean"][2022], rel=0.01)
    assert found["reserve_mean"][2023] == pytest.approx(6000 * (1 - 1 / FACTORS.prod()), rel=0.05)
    assert 0.3 < found["reserve_sd"][2023] / found["reserve_mean"][2023] < 0.36


@pytest.mark.parametrize("weight", [1, 0.3])
def test_selected_factors_get_their_weight(weight):
    own, chosen = plain().fit.summary()["mean"].to_numpy(), 1 + 1.4 * (FACTORS - 1)
    found = judged(selected=Selected(factors=chosen, weight=weight))
    blend = weight * chosen + (1 - weight) * own
    assert found.fit.summary()["mean"].values == pytest.approx(blend)
    # In part, the model's own share keeps its lean towards Bornhuetter-Ferguson.
    within = 0.005 if weight == 1 else 0.03
    assert reserve(found) == pytest.approx(chain_ladder_reserve(blend), rel=within)
    assert relative_spread(found)[2:] == pytest.approx(relative_spread(plain())[2:], rel=0.05)


def relative_spread(forecast):
    table = forecast.summary()
    return (table["reserve_sd"] / table["reserve_mean"]).values


@pytest.mark.parametrize("name", ["genins", "mortgage", "raa"])
def test_the_chain_ladders_factors_at_full_weight_give_its_reserve(name):
    classical = br.chain_ladder(triangle(name))
    found = judged(triangle(name), selected=Selected(classical.factors, weight=1))
    assert found.fit.summary()["mean"].values == pytest.approx(np.asarray(classical.factors))
    table, error = found.summary(), 4 * np.sqrt(1 / 20_000 + 1 / 200_000)
    assert (
        np.abs(table["reserve_mean"] - table["chain_ladder"]) <= error * table["reserve_sd"]
    ).all()
    payments = found.payments
    gaps = np.abs(payments.mean("scenario") - classical.payments)
    assert (gaps < error * payments.std("scenario")).all()


def test_selecting_the_models_own_factors_leaves_its_capital():
    own = Selected(_plain_analysis().fits["Claims"].summary()["mean"], weight=1)
    found = quick_analysis(BOOK, Hierarchical(selected=own), sampling=QUICK, runoff=br.RunOff())
    before = _plain_analysis().total
    assert found.total.scr / found.total.reserve_mean == pytest.approx(
        before.scr / before.reserve_mean, rel=0.02
    )


def test_a_selection_keeps_the_relative_spread_of_ibnr():
    book, chosen = br.Triangle(incurred=BOOK.paid), Selected(1 + (FACTORS - 1) / 2, weight=1)
    before, after = (relative_spread(judged(book, selected=own)) for own in (None, chosen))
    assert after[3:-1] == pytest.approx(before[3:-1], rel=0.05)


def test_a_selection_leaves_the_origins_that_are_past_it():
    found = judged(selected=Selected({"1-2": 3.0}, weight=1))
    assert np.allclose(found.reserves[:, :-1], plain().reserves[:, :-1], atol=1e-6)


def test_a_loss_ratio_on_selected_factors_is_bornhuetter_ferguson_on_those():
    chosen = 1 + 1.4 * (FACTORS - 1)
    found = judged(selected=Selected(chosen, weight=1), loss_ratio=0.7, tail=Tail(1.05, sd=0))
    to_come = 1.05 * np.cumprod([1, *chosen[::-1]])
    assert reserve(found) == pytest.approx((0.7 * 5000 * (1 - 1 / to_come)).sum(), rel=0.005)


def test_a_selection_holds_in_draws_that_a_caller_lays_out():
    fit = judged(selected=Selected(FACTORS + 0.1, weight=1)).fit
    draws = {k: v.stack(all=["chain", "draw"]).values for k, v in fit.posterior.draws.items()}
    (cells,) = fit.model.simulate(BOOK, draws, np.random.default_rng(1), process_risk=True)
    assert cells.cumulative[:, -1].mean(axis=-1).sum() - BOOK.latest.sum() == pytest.approx(
        chain_ladder_reserve(FACTORS + 0.1), rel=0.015
    )


def test_selected_factors_without_a_weight_ask_for_one():
    with pytest.raises(br.InputError, match="Give weight=1"):
        Selected({"1-2": 2.1})


def test_a_series_of_factors_keeps_its_steps():
    late = plain().fit.summary()["mean"].iloc[-2:]
    assert list(Selected(factors=late, weight=1).factors) == ["6-7", "7-8"]


def test_a_slip_between_two_excluded_steps_reaches_nothing():
    paid = BOOK.paid.copy()
    paid[4, 2] *= 10
    steps = [(2020, "2-3"), (2020, "3-4")]
    clean, spoilt = (
        judged(replace(BOOK, paid=x, premium=None), exclude=steps) for x in (BOOK.paid, paid)
    )
    assert reserve(spoilt) == reserve(clean)


def test_past_rates_move_with_a_back_tests_date():
    assumption = Inflation(0.0, past=[0.02, 0.04, 0.1])
    assert months_earlier(assumption, 12).past == pytest.approx([0.02, 0.02, 0.04])
    assert months_earlier(assumption, 6).past[-1] == pytest.approx(np.sqrt(1.1 * 1.04) - 1)


def test_inflation_is_refused_on_incurred_claims():
    with pytest.raises(br.InputError, match="Fit the paid claims"):
        judged(br.Triangle(incurred=BOOK.paid), inflation=0.02)


def test_a_benchmark_pattern_is_its_factors_and_reports_what_lies_beyond():
    found = judged(selected=Selected(pattern=[0.2, 0.5, 0.7, 0.8, 0.85, 0.88, 0.9, 0.9], weight=1))
    factors = np.array([2.5, 1.4, 8 / 7, 85 / 80, 88 / 85, 90 / 88, 1])
    assert reserve(found) == pytest.approx(chain_ladder_reserve(factors), rel=0.005)
    assert any("by a factor of 1.111" in notice for notice in found.notices)


def test_an_excluded_cell_no_longer_counts():
    multipliers = np.ones((8, 8))
    multipliers[0, 7] = multipliers[1, 6] = multipliers[0, 6] = 6
    spoilt = scaled(multipliers)
    assert reserve(judged(spoilt)) > 1.3 * reserve(plain())
    found = judged(spoilt, exclude=[(2016, "7-8"), (2016, 7), ("2017", "6-7")])
    assert reserve(found) == pytest.approx(reserve(plain()), rel=0.06)
    assert np.isnan(found.fit.posterior.residuals[[0, 0, 1], [6, 5, 5]]).all()


def test_an_excluded_diagonal_no_longer_counts():
    spoilt = scaled(np.where((CALENDAR == 0) & (np.arange(8) > 0), 0.5, 1))
    expected = spoilt.latest[1:] @ (np.cumprod(FACTORS[::-1]) - 1)
    assert reserve(judged(spoilt)) < 0.8 * expected
    assert reserve(judged(spoilt, exclude_diagonals=[2023])) == pytest.approx(expected, rel=0.12)


def test_the_latest_diagonals_alone_forget_an_older_pattern():
    growth = np.where(CALENDAR[:, 1:] > -3, 1, np.array([3, 0.3, 3, 0.3, 3, 1, 1]))
    changed = replace(BOOK, paid=upper(square(1, factors=1 + growth * (FACTORS - 1))))
    every, latest = (judged(changed, latest_diagonals=n).fit.summary() for n in (None, 3))
    assert latest["mean"].values - 1 == pytest.approx(FACTORS - 1, rel=0.15)
    assert np.abs((every["mean"].values - 1) / (FACTORS - 1) - 1).max() > 0.3


def test_future_inflation_compounds_on_each_years_payments():
    before = plain().payments.mean("scenario").values
    found = judged(inflation=Inflation([0.1, 0.05]))
    index = 1.1 * 1.05 ** np.arange(7)
    assert found.payments.mean("scenario").values == pytest.approx(before * index, rel=1e-9)
    unsure = total(judged(inflation=Inflation(0.0, sd=0.1)))
    added = 0.1 * np.sqrt((np.cumsum(before[::-1]) ** 2).sum())
    assert unsure["reserve_sd"] == pytest.approx(
        np.hypot(total(plain())["reserve_sd"], added), rel=0.05
    )


def test_past_inflation_is_taken_out():
    prices = np.select([CALENDAR >= 0, CALENDAR == -1], [1, 1 / 1.15], 1 / 1.15 / 1.08)
    prices = prices * 1.02 ** np.minimum(CALENDAR + 2, 0)
    nominal = replace(scaled(prices), premium=5000 * prices[:, 0])
    found = judged(nominal, inflation=Inflation(0.0, past=[0.02, 0.08, 0.15]))
    assert reserve(found) == pytest.approx(reserve(plain()), rel=0.01)
    assert found.summary()["latest"].iloc[:-1].values == pytest.approx(nominal.latest)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"tail": Tail(1.1, 0.05, years=3)},
        {"loss_ratio": LossRatio(1.2)},
        {"selected": Selected(factors={"2-3": 1.9}, weight=1)},
        {"inflation": Inflation(0.1, sd=0.05)},
        {"exclude_diagonals": (2022, 2023)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_judgement_reaches_the_capital_the_audit_trail_and_the_saved_file(options, tmp_path):
    model = Hierarchical(**options)
    found = quick_analysis(BOOK, model, sampling=QUICK, runoff=br.RunOff())
    assert found.total.risk_margin["II"] > 1.03 * _plain_analysis().total.risk_margin["II"]
    assert found.total.scr != _plain_analysis().total.scr
    losses = found.forecasts["Claims"].losses
    assert (np.abs(losses.mean("scenario")) < 0.04 * losses.std("scenario")).all()
    (name,) = options
    assert found.settings["model"][name]
    assert len(found.notices) > len(_plain_analysis().notices)
    found.save(tmp_path / "analysis.nc", refits=False)
    assert br.load(tmp_path / "analysis.nc").fits["Claims"].model == model


@cache
def _plain_analysis():
    return quick_analysis(BOOK, "hierarchical", sampling=QUICK, runoff=br.RunOff())


def test_short_forms_are_recorded_in_full():
    model = Hierarchical(tail=1.06, loss_ratio=0.7, inflation=0.02)
    assert (model.tail, model.loss_ratio) == (Tail(1.06, 0.03, 10), LossRatio(0.7, 1.0, 0.1))
    assert model.inflation == Inflation(0.02, 0.0, 0.0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tail": 0.05}, "Write 5% more as 1.05"),
        ({"tail": 5}, "Write 5% more as 1.05"),
        ({"selected": {"pattern": [0.3, 0.25, 0.2, 0.15, 0.1], "weight": 1}}, "the pattern falls"),
        ({"tail": "yes"}, 'a factor or "curve"'),
        ({"tail": {"sd": 0.1}}, "needs a factor"),
        ({"tail": {"factr": 1.1}}, 'Did you mean "factor"'),
        ({"loss_ratio": 70}, "Write 70% as 0.7"),
        ({"loss_ratio": {2032: 0.7}}, '"2032" is not known'),
        ({"selected": {"factors": [1.5]}}, '"weight" is missing'),
        ({"selected": {"factors": {"1-3": 1.5}, "weight": 1}}, "is not a development step"),
        ({"selected": {"factors": [1.5], "weight": 50}}, "Write 50% as 0.5"),
        ({"inflation": 3}, "Write 3% as 0.03"),
        ({"exclude": [2019]}, "pairs of origin and step"),
        ({"exclude": [(2023, "1-2")]}, "no known increment at 1-2"),
        ({"exclude_diagonals": 2020}, "square brackets"),
        ({"exclude_diagonals": [2030]}, "no diagonal of increments lies in 2030"),
        ({"exclude_diagonals": [2023], "latest_diagonals": 1}, "exclude them all"),
    ],
)
def test_judgement_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        judged(**options)


@pytest.mark.parametrize("premium", [None, [5000] * 7 + [0]])
def test_a_loss_ratio_needs_premium(premium):
    with pytest.raises(br.InputError, match="needs premium"):
        judged(replace(BOOK, premium=premium), loss_ratio=0.7)


def test_a_back_test_keeps_the_judgement_that_its_triangles_can_have():
    model = Hierarchical(
        exclude=[(2016, 8), (2016, 2)],
        exclude_diagonals=[2023],
        loss_ratio=LossRatio({2023: 0.8, 2021: 0.8}),
        tail=1.05,
    )
    found = br.backtest(BOOK, model, diagonals=1, seed=1, sampling=QUICK, progress=False)
    assert found.failures.empty
    assert found.scores["outcome"][0] == pytest.approx(
        np.diff(BOOK.paid)[CALENDAR[:, 1:] == 0][1:].sum()
    )
    assert any("makes the scores optimistic" in notice for notice in found.notices)
