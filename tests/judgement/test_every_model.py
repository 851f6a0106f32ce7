"""Each option on each model that takes it, on an invented book whose factors are known."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import (
    CSR,
    ODP,
    PTF,
    Blend,
    Forte,
    Hierarchical,
    Inflation,
    LossRatio,
    Mack,
    PaidIncurred,
    Selected,
    Tail,
)
from bayesreserve.runoff.forecast import run_of
from tests.books import FACTORS
from tests.conftest import BOX, CURVE, QUICK, quick_analysis, total, triangle
from tests.identities import assert_identities

pytestmark = pytest.mark.slow

MODELS = {
    "hierarchical": partial(Hierarchical, paid_only=True),
    "forte": partial(Forte, sampler="gibbs", precision="column"),
    "mack": Mack,
    "odp": ODP,
    "csr": CSR,
    "ptf": PTF,
    "paid_incurred": PaidIncurred,
    "blend": partial(Blend, {"mack": 0.5, "odp": 0.5}),
}
REFUSED = {
    "csr": {
        "loss_ratio",
        "exclude",
        "exclude_diagonals",
        "latest_diagonals",
        "drop_high",
        "drop_low",
    },
    "paid_incurred": {"loss_ratio"},
}
SCENARIOS, PREMIUM, CHOSEN = 10_000, 5000, 1 + 1.4 * (FACTORS - 1)
# Each option with a value that moves the figures, one that does not, and any slip that it is for.
OPTIONS = {
    "tail": (Tail(1.1, years=2), 1, 0),
    "selected": (Selected(CHOSEN, weight=1), Selected(CHOSEN, weight=1e-9), 0),
    "loss_ratio": (1.2, LossRatio(1.2, weight=1e-9), 0),
    "inflation": (Inflation(0.1), Inflation(0.0), 0),
    "exclude": ([(2013, "7-8")], [], 1500),
    "exclude_diagonals": ([2020], [], 1500),
    "latest_diagonals": (2, 100, 1500),
    "drop_high": (1, 0, 1500),
    "drop_low": (1, 0, -1500),
}


@cache
def book(slip=0):
    """Eleven origins of 1,000 at first. The slip is in the oldest one's last payment, of 2020."""
    rng = np.random.default_rng(1)
    ratios = 1 + (FACTORS - 1) * rng.lognormal(-0.00125, 0.05, (11, 7))
    paid = 1000 * np.cumprod(np.column_stack([np.ones(11), ratios]), axis=1)
    incurred = paid + (paid[:, -1:] - paid) * rng.lognormal(-0.2, 0.1, paid.shape)
    paid[0, -1] = incurred[0, -1] = paid[0, -1] + slip
    paid, incurred = np.where(np.add.outer(range(11), range(8)) < 11, [paid, incurred], np.nan)
    return br.Triangle(paid, incurred=incurred, premium=[PREMIUM] * 11, origins=range(2013, 2024))


def simulated(model, slip=0, **options):
    fit = br.fit(book(slip), model, seed=1, sampling=QUICK, progress=False)
    return fit.simulate(SCENARIOS, curve=CURVE, progress=False, **options)


@cache
def plain(name):
    return simulated(MODELS[name](), runoff=BOX)


def to_last_column(forecast):
    return run_of(forecast).mean_cells()[:, 7].sum() - forecast.fit.triangle.latest.sum()


def to_come(factors):
    """Each origin's factor to the last column."""
    return np.cumprod([1, 1, 1, 1, *factors[::-1]])


def by_hand(option, before, after):
    """A figure of the forecast under the option, what it should be, and how closely."""
    latest, error = book().latest, 4 * total(after)["reserve_sd"] / SCENARIOS**0.5
    if option == "tail":
        # The tail's own draws are fewer than the scenarios.
        ultimate, error = latest.sum() + to_last_column(before), error * (SCENARIOS / 2000) ** 0.5
        return total(after)["ultimate"], 1.1 * ultimate, error
    if option == "selected":
        return to_last_column(after), latest @ (to_come(CHOSEN) - 1), error
    if option == "loss_ratio":
        factors = after.fit.summary()["mean"].to_numpy()
        return to_last_column(after), 1.2 * PREMIUM * (1 - 1 / to_come(factors)).sum(), error
    if option == "inflation":
        payments = before.payments.mean("scenario")
        return total(after)["reserve_mean"], float(payments @ 1.1**payments.period), error
    planted = latest @ (to_come(FACTORS) - 1)
    return to_last_column(after), planted, 0.06 * planted  # the slip would move it by 60%


@pytest.mark.parametrize(
    ("name", "option"), [(n, o) for n in MODELS for o in OPTIONS if o not in REFUSED.get(n, ())]
)
def test_an_option_does_what_a_hand_calculation_does(name, option):
    value, neutral, slip = OPTIONS[option]
    before, after = plain(name), simulated(MODELS[name](**{option: value}), slip)
    figure, expected, error = by_hand(option, before, after)
    assert figure == pytest.approx(expected, abs=error)
    assert_identities(after)
    assert set(after.fit.notices) - set(before.fit.notices)
    if slip:
        assert np.isnan(after.fit.posterior.residuals[0, -1])
        assert np.isnan(after.fit.posterior_check().replicates[0, -1]).all()

    if (model := MODELS[name](**{option: neutral})) != before.fit.model:
        same, error = simulated(model, runoff=BOX), total(before)["reserve_sd"] / SCENARIOS**0.5
        assert to_last_column(same) == pytest.approx(to_last_column(before), abs=6 * error)
        spreads = [total(forecast)["reserve_sd"] for forecast in (same, before)]
        assert spreads[0] == pytest.approx(spreads[1], rel=0.05)


@pytest.mark.parametrize(("name", "option"), [(n, o) for n in REFUSED for o in sorted(REFUSED[n])])
def test_an_option_without_meaning_names_a_model_that_takes_it(name, option):
    with pytest.raises(br.InputError, match=f"{option}: .*no meaning for the {name}.*mack"):
        MODELS[name](**{option: OPTIONS[option][0]})


@pytest.mark.parametrize(
    "options",
    [
        {"tail": 1.05},
        {"tail": "curve"},
        {"selected": Selected({"1-2": 4.5, "3-4": 1.3}, weight=1)},
        {"exclude": [(2004, "1-2")], "latest_diagonals": 5, "drop_high": 1, "drop_low": 1},
    ],
    ids=str,
)
def test_mack_has_the_closed_forms_reserve_and_errors_under_judgement(options):
    genins = triangle("genins")
    forecast = br.fit(genins, Mack(**options), seed=1, progress=False).simulate(progress=False)
    closed_form = br.chain_ladder(genins, **options)
    error = 4 * closed_form.mack_se / 10_000**0.5  # for so many draws of the factors
    assert total(forecast)["reserve_mean"] == pytest.approx(closed_form.reserve, abs=error)
    assert total(forecast)["reserve_sd"] == pytest.approx(closed_form.mack_se, rel=0.02)
    by_year = forecast.losses.std("scenario").to_numpy()
    assert by_year[:5] == pytest.approx(closed_form.one_year_se[:5], rel=0.03)


def test_the_box_reruns_the_chain_ladder_without_the_excluded_link_ratios():
    options = {"exclude": [(2013, "7-8")]}
    losses = simulated(Mack(**options), 1500, runoff=BOX).with_curve(None).losses.sel(year=1)
    assert losses.std() == pytest.approx(
        br.chain_ladder(book(1500), **options).one_year_se[0], 0.03
    )


@pytest.mark.parametrize("kind", [Mack, ODP])
def test_a_loss_ratio_reserves_an_origin_with_nothing_paid(kind):
    paid = book().paid.copy()
    paid[-1, 0] = 0
    empty = replace(book(), paid=paid, incurred=None)
    ratio = LossRatio({2023: 0.8}, uncertainty=0.2)
    fit = br.fit(empty, kind(loss_ratio=ratio), seed=1, progress=False)
    row = fit.simulate(SCENARIOS, progress=False).summary().loc[2023]
    expected = br.bornhuetter_ferguson(empty, ratio).reserves[-1]
    assert row["reserve_mean"] == pytest.approx(expected, rel=0.01)
    assert row["reserve_sd"] / expected == pytest.approx(0.2, rel=0.06)


@pytest.mark.parametrize("name", ["forte", "mack", "odp", "ptf"])
def test_past_inflation_is_taken_out_of_any_model(name):
    prices = 1.2 ** np.minimum(np.add.outer(range(11), range(8)) - 10, 0)
    paid = (np.diff(book().paid, prepend=0) * prices).cumsum(axis=1)
    nominal = replace(book(), paid=paid, incurred=None, premium=PREMIUM * prices[:, 0])
    model = MODELS[name](inflation=Inflation(0.0, past=0.2))
    fit = br.fit(nominal, model, seed=1, sampling=QUICK, progress=False)
    reserve = total(fit.simulate(SCENARIOS, runoff=BOX, progress=False))["reserve_mean"]
    assert reserve == pytest.approx(total(plain(name))["reserve_mean"], rel=0.005)
    replicates = fit.posterior_check().replicates.mean(axis=-1)
    assert np.nansum(replicates) == pytest.approx(np.nansum(np.diff(paid)), rel=0.02)


def test_the_box_counts_a_selection_once_in_a_model_and_in_a_blend():
    options = {"selected": Selected([5, 2.5, 2], weight=1), "latest_diagonals": 5}
    expected = br.chain_ladder(triangle("genins"), **options).one_year_se[0]
    for model in (Mack(**options), Blend([(Mack(**options), 1)])):
        analysis = quick_analysis(triangle("genins"), model, curve=None)
        assert analysis.total.one_year_sd == pytest.approx(expected, rel=0.1)


def test_the_premium_of_part_of_a_year_is_warned_of():
    march = replace(book(), first_age=3, premium=[PREMIUM] * 10 + [PREMIUM / 4])
    assert "25% of the premium" in br.fit(march, Mack(loss_ratio=0.7), progress=False).warnings[0]


@dataclass(frozen=True)
class OwnTail(Mack):
    """As a user could write it before the model took a tail."""

    tail: float = 1.05
    inflation = "mine"

    def simulate(self, *given, process_risk):
        (cells,) = super().simulate(*given, process_risk=process_risk)
        longer = np.hstack([cells.cumulative, self.tail * cells.cumulative[:, -1:]])
        return [replace(cells, cumulative=longer)]


def test_a_subclass_keeps_its_own_meaning_of_an_options_name():
    own, mack = (quick_analysis(triangle("raa"), model) for model in (OwnTail(1.1), "mack"))
    assert own.summary()["ultimate"]["raa"] == pytest.approx(
        1.1 * mack.summary()["ultimate"]["raa"]
    )
    assert own.settings["model"] == {"name": "mack", "tail": 1.1, "inflation": "mine"}


def test_a_trend_scenario_keeps_its_meaning_beside_other_judgement():
    assert PTF(inflation=0.05, tail=1.1).inflation == ((0.05, 0.0),)
    assert PTF(inflation={"future": 0.05}).inflation == Inflation(0.05)


@pytest.mark.parametrize("name", ["mack", "paid_incurred", "blend"])
def test_judgement_is_saved_and_replayed(name, tmp_path):
    model = MODELS[name](tail=1.05, selected=OPTIONS["selected"][0], drop_high=1, inflation=0.02)
    analysis = quick_analysis(book(), model, scenarios=1000, sampling=QUICK)
    assert analysis.settings["model"]["tail"]["factor"] == 1.05
    analysis.save(tmp_path / "analysis.nc", refits=False)
    loaded = br.load(tmp_path / "analysis.nc")
    assert loaded.fits["Claims"].model == model
    assert (loaded.forecasts["Claims"].reserves == analysis.forecasts["Claims"].reserves).all()
