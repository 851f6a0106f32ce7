"""One path of inflation for several lines. The books are invented."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.models import Blend, Inflation, Mack
from tests.books import payments, square, upper
from tests.conftest import BOX, CURVE, QUICK, quick_analysis

SD = {"A": 0.01, "B": 0.02}
LINES = {name: br.Triangle(upper(square(seed, 0.03))) for seed, name in enumerate(SD)}


@cache
def analysed(scale=1, shared=True):
    models = {n: Mack(inflation=Inflation(0.02, sd=scale * SD[n], shared=shared)) for n in SD}
    options = {"scenarios": 100_000, "runoff": br.RunOff(), "copula": "independence"}
    return quick_analysis(LINES, models, **options)


def joint(analysis, by, column):
    return analysis.scenarios(by).pivot(index="scenario", columns="line", values=column)


def test_next_years_losses_have_the_covariance_of_the_closed_form():
    """A loss is (BE + L) S - BE, with L that at the mean rates and S the year's lognormal index."""
    calm = analysed(0).lines
    estimates = np.array([calm[name].best_estimate for name in SD])
    variances, sd = np.array([calm[name].one_year_sd ** 2 for name in SD]), np.array([*SD.values()])
    expected = np.outer(estimates, estimates) * np.expm1(np.outer(sd, sd))
    expected += np.diag(variances * np.exp(sd**2))
    correlation = expected[0, 1] / np.sqrt(np.diag(expected).prod())
    assert 0.2 < correlation < 0.8
    losses = joint(analysed(), "one_year", "loss_1")
    assert losses.corr().iloc[0, 1] == pytest.approx(correlation, abs=0.01)
    assert_allclose(losses.std(), np.diag(expected) ** 0.5, rtol=0.01)
    assert analysed().total.one_year_sd == pytest.approx(expected.sum() ** 0.5, rel=0.01)
    assert abs(analysed(shared=False).correlations().iloc[0, 1]) < 0.015


@pytest.mark.parametrize("by", ["ultimate", "both"])
def test_the_present_values_have_the_covariance_of_the_closed_form(by):
    """The indices of years s and t have min(s, t) surprises in common."""
    means = [analysed(0).forecasts[name].payments.mean("scenario").to_numpy() for name in SD]
    years = np.arange(1, len(means[0]) + 1)
    first, second = (mean * CURVE.discount(years - 0.5) for mean in means)
    expected = first @ np.expm1(SD["A"] * SD["B"] * np.minimum.outer(years, years)) @ second
    assert joint(analysed(), by, "present_value").cov().iloc[0, 1] == pytest.approx(
        expected, rel=0.03
    )


def test_each_line_keeps_its_own_figures_and_its_identities():
    analysis, forecast = analysed(), analysed().forecasts["A"]
    table = analysis.summary()
    assert_allclose(table.loc["Total", "best_estimate"], table["best_estimate"].iloc[:2].sum())
    assert analysis.total.best_estimate == pytest.approx(analysed(0).total.best_estimate, rel=0.001)
    exported = joint(analysis, "one_year", "loss_1")
    assert (np.sort(exported["A"]) == np.sort(forecast.losses.sel(year=1))).all()
    assert exported.sum(axis=1).quantile(0.995) == pytest.approx(analysis.total.scr)
    losses = forecast.losses.to_numpy() * CURVE.discount(np.arange(forecast.losses.shape[1]))
    assert losses.var(axis=0).sum() == pytest.approx(float(forecast.present_values.var()), rel=0.02)
    assert analysis.allocation("A")["scr"].iloc[:-1].sum() == pytest.approx(analysis.lines["A"].scr)
    inflation = 1 - (analysed(0).lines["A"].one_year_sd / analysis.lines["A"].one_year_sd) ** 2
    assert analysis.one_year_variance().loc["A", "systemic"] == pytest.approx(inflation, abs=0.03)


def test_the_lines_own_scenarios_have_the_same_path():
    first, second = (analysed().forecasts[name].losses.sel(year=1) for name in SD)
    coupled = joint(analysed(), "one_year", "loss_1").corr().iloc[0, 1]
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(coupled, abs=0.015)


@pytest.mark.parametrize("case", ["shifted", "part year"])
def test_payments_that_no_cell_bears_on_take_no_surprises(case):
    """With one seed and no copula, the lines' own scenarios are true joint paths."""
    lines = LINES if case == "shifted" else {n: replace(x, first_age=6) for n, x in LINES.items()}
    model = Mack(inflation=Inflation(0.02, sd=0.03, shared=True))
    analysis = quick_analysis(lines, model, copula="independence", scenarios=50_000)
    if case == "shifted":
        booked = {name: 0.6 * line.reserve_mean for name, line in analysis.lines.items()}
        analysis = analysis.revise(booked=booked, runoff=replace(BOX, booking="shift"))
    forecasts = analysis.forecasts.values()
    own = {
        "one_year": [x.losses.sel(year=1) for x in forecasts],
        "ultimate": [x.present_values for x in forecasts],
    }
    for by, values in own.items():
        expected = stats.spearmanr(*values).statistic
        assert analysis.correlations(by).iloc[0, 1] == pytest.approx(expected, abs=0.007)
    second = sum(x.losses.sel(year=2) for x in forecasts)
    assert float(analysis.losses.sel(year=2).std()) == pytest.approx(float(second.std()), rel=0.01)


def test_the_tornado_does_not_call_it_no_dependence():
    analysis = quick_analysis(
        LINES, Mack(inflation=Inflation(0, sd=0.03, shared=True)), scenarios=500
    )
    assert list(analysis.tornado().loc["dependence"].index) == ["shared inflation alone", "full"]


@pytest.mark.slow
def test_lines_that_were_simulated_with_other_seeds_are_joined_alike():
    forecasts = {
        name: analysed().fits[name].simulate(curve=CURVE, seed=seed, progress=False)
        for seed, name in enumerate(SD, start=7)
    }
    found = br.aggregate(forecasts, "independence", seed=3, progress=False)
    assert_allclose(found.correlations(), analysed().correlations(), atol=0.015)


@pytest.mark.slow
def test_it_reaches_the_later_years_the_other_margins_and_a_study():
    shared, alone = analysed(), sum(x.losses.var("scenario") for x in analysed().forecasts.values())
    assert (shared.losses.var("scenario") > 1.1 * alone)[:3].all()
    assert shared.revise(copula="full").diversification == pytest.approx(0, abs=1e-6)
    small = shared.revise(scenarios=4000)
    table = br.sensitivity(small, ["gumbel"], [0.3], progress=False).summary().set_index("case")
    stated = small.revise(copula=br.Copula("gumbel", tau=0.3))
    assert table.loc["gumbel", "scr"] == pytest.approx(stated.total.scr)
    assert table.loc["gumbel", "risk_margin_II"] == pytest.approx(stated.total.risk_margin["II"])
    assert table.loc["gumbel", "rank_correlation"] == pytest.approx(
        stated.correlations().iloc[0, 1]
    )
    assert small.margins(progress=False, paths=6000).summary()["amount"].notna().all()


@pytest.mark.slow
def test_a_line_that_does_not_ask_for_it_stays_apart_whatever_its_grain():
    lines = LINES | br.read_triangles(payments(20_000, seed=1, years=5), grain="quarter")
    inflation = Inflation(0.0, sd=0.1, shared=True)
    models = {"A": Mack(inflation=inflation), "B": "mack", "Claims": Mack(inflation=inflation)}
    found = quick_analysis(lines, models, copula="independence").correlations()
    assert found.loc["A", "Claims"] > 0.5
    assert found["B"].drop("B").abs().max() < 0.03


def test_a_notice_tells_of_uncertain_inflation_that_is_not_shared():
    words = "that of A, B is not shared"
    assert words in " ".join(analysed(shared=False).notices)
    assert "not shared" not in " ".join(analysed().notices + analysed(0, shared=False).notices)


def test_it_survives_a_saved_file_and_toml_and_needs_no_new_fit(tmp_path, command):
    plain = quick_analysis(LINES, scenarios=2000, booked={"A": 5000})
    analysis = plain.revise(inflation=Inflation(0.02, sd=0.03, shared=True))
    assert analysis.lines["A"].reserve_mean == pytest.approx(5000)
    analysis.save(tmp_path / "a.nc", refits=False)
    loaded = br.load(tmp_path / "a.nc")
    assert loaded.scenarios("both").equals(analysis.scenarios("both"))
    loaded.to_toml(tmp_path / "a.toml")
    assert "shared = true" in (tmp_path / "a.toml").read_text()
    assert f"{analysis.total.scr:,.0f}" in command("run", tmp_path / "a.toml")[1]
    analysis.report(tmp_path / "a.html", refits=False)
    assert "shared inflation alone" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["hierarchical", Blend([("mack", 0.5), ("odp", 0.5)])])
def test_other_models_take_it(model):
    calm = quick_analysis(LINES, model, sampling=QUICK, runoff=br.RunOff(), copula="independence")
    analysis = calm.revise(inflation=Inflation(0.0, sd=0.1, shared=True))
    for name, line in calm.lines.items():
        variance = line.one_year_sd**2 * np.exp(0.01) + line.best_estimate**2 * np.expm1(0.01)
        assert analysis.lines[name].one_year_sd == pytest.approx(variance**0.5, rel=0.03)
    assert analysis.correlations().iloc[0, 1] > 0.3


def test_the_models_of_a_blend_must_share_it_alike():
    blend = Blend([(Mack(inflation=Inflation(0.0, sd=0.1, shared=True)), 0.5), ("odp", 0.5)])
    with pytest.raises(br.InputError, match="the same shared inflation"):
        quick_analysis(LINES, blend, scenarios=1000)
