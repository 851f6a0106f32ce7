"""Stress tests and their reverse."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.models import Inflation, Mack
from tests.books import payments
from tests.conftest import CURVE, MOTOR, ROOT, quick_analysis, triangle

OTHER, LIABILITY = MOTOR


@cache
def judged():
    """With a tail, inflation and a booking, which each stress must leave in place."""
    model = Mack(tail=1.03, inflation=0.01)
    return quick_analysis(model=model, booked={OTHER: 9000}, scenarios=4000)


def stressed(analysis, **shocks):
    study = br.sensitivity(analysis, [], stresses={"Shock": shocks}, progress=False)
    (row,) = study.summary().query("varied == 'stress'").to_dict("records")
    return row


def mean_payments(forecast):
    return forecast.payments.mean("scenario").to_numpy()


def test_inflation_comes_on_top_of_judgement_and_booking():
    def cost(forecast):
        years = np.arange(1, len(paid := mean_payments(forecast)) + 1)
        return paid * (1.02**years - 1) @ CURVE.discount(years - 0.5)

    costs = {name: cost(forecast) for name, forecast in judged().forecasts.items()}
    row = stressed(judged(), extra_inflation=0.02)
    assert row["best_estimate_change"] == pytest.approx(sum(costs.values()))
    booked = stressed(judged(), extra_inflation=0.02, lines=[OTHER])
    assert booked["best_estimate_change"] == pytest.approx(costs[OTHER])
    chance = (judged().losses.sel(year=1) >= row["best_estimate_change"]).mean()
    assert row["return_period"] == pytest.approx(1 / float(chance))


@pytest.mark.slow
def test_stressed_inflation_gives_the_figures_of_that_assumption():
    plain = quick_analysis(runoff=br.RunOff())
    row, assumed = stressed(plain, extra_inflation=0.03), plain.revise(inflation=Inflation(0.03))
    assert row["best_estimate"] == pytest.approx(assumed.total.best_estimate)
    assert row["scr"] == pytest.approx(assumed.total.scr, rel=0.005)
    change = assumed.total.risk_margin["II"] - plain.total.risk_margin["II"]
    assert row["risk_margin_II_change"] == pytest.approx(change, rel=0.05)


@pytest.mark.slow
def test_a_shift_of_the_rates_moves_the_basic_curve_too():
    def curve(shift):
        return br.Curve([1], [0.03 + shift], basic=br.Curve.flat(0.02 + shift))

    analysis = judged().revise(curve=curve(0))
    row, lower = stressed(analysis, rate_shift=-0.01), analysis.revise(curve=curve(-0.01)).total
    found = [row[key] for key in ("best_estimate", "scr", "risk_margin_II")]
    assert_allclose(found, [lower.best_estimate, lower.scr, lower.risk_margin["II"]])


@pytest.mark.parametrize(
    "make",
    [
        lambda: judged().revise(curve=None),
        lambda: quick_analysis(br.load_sample("raa"), curve=None),
        lambda: quick_analysis(replace(triangle("usaa"), measure="incurred"), curve=None),
        lambda: quick_analysis(
            br.read_triangles(payments(20_000, seed=1, years=4), grain="quarter"), curve=None
        ),
    ],
)
def test_a_longer_tail_adds_its_share_of_the_ultimate(make):
    analysis = make()
    row = stressed(analysis, extra_tail=0.02)
    ultimate = analysis.summary().loc["Total", "ultimate"]
    assert row["best_estimate_change"] == pytest.approx(0.02 * ultimate)
    assert row["scr_change"] == pytest.approx(0.02 * analysis.total.scr, rel=0.1)


def test_the_longer_tail_is_paid_in_the_five_years_after_the_last_column():
    analysis = quick_analysis(br.load_sample("genins"), curve=br.Curve.flat(0.05))
    ultimates = analysis.summary("genins")["ultimate"].to_numpy()[:-1]
    times = np.add.outer(np.arange(10), np.arange(5) + 0.5)
    expected = 0.02 * ultimates @ (1.05**-times).mean(axis=1)
    assert stressed(analysis, extra_tail=0.02)["best_estimate_change"] == pytest.approx(
        expected, rel=0.002
    )


@pytest.mark.parametrize("shock", ["extra_inflation", "rate_shift", "extra_tail"])
def test_the_reverse_stress_costs_the_scr_once_in_200_years(shock):
    row = stressed(judged(), **{shock: judged().reverse_stress(shock)})
    assert row["best_estimate_change"] == pytest.approx(judged().total.scr, rel=1e-6)
    assert row["return_period"] == pytest.approx(200, rel=0.02)


def test_a_saved_analysis_has_the_same_reverse_stress_and_adverse_year(tmp_path):
    judged().save(tmp_path / "a.nc", refits=False)
    loaded = br.load(tmp_path / "a.nc")
    assert loaded.reverse_stress("extra_tail") == judged().reverse_stress("extra_tail")
    assert loaded.adverse_year().equals(judged().adverse_year())


def test_the_totals_adverse_year_is_the_mean_of_the_scenarios_around_the_scr():
    table, scenarios = judged().adverse_year(), judged().scenarios()
    assert list(table.index) == [*MOTOR, "Total"]
    assert table.loc["Total", "loss"] == pytest.approx(judged().total.scr)
    assert_allclose(table["loss"], table["paid"] - table["expected_paid"] + table["rereserving"])
    first = [
        mean_payments(judged().forecasts[name])[0] * CURVE.discount([0.5])[0] for name in MOTOR
    ]
    assert_allclose(table["expected_paid"].iloc[:2], first)
    losses = scenarios.pivot(index="scenario", columns="line", values="loss_1")[list(MOTOR)]
    near = losses[losses.sum(axis=1).rank(pct=True).between(0.9915, 0.9975)]
    assert_allclose(table["loss"].iloc[:2], near.mean(), atol=0.02 * judged().total.scr)


def test_a_loss_beyond_every_scenario_is_told_as_such(tmp_path):
    study = br.sensitivity(judged(), [], stresses={"=Huge": {"extra_tail": 0.9}}, progress=False)
    assert study.summary()["return_period"].iloc[-1] == np.inf
    assert "None of the 4,000 scenarios loses as much as =Huge" in " ".join(repr(study).split())
    assert study.to_dict()["cases"][-1]["return_period"] is None
    study.to_excel(tmp_path / "s.xlsx")
    study.report(tmp_path / "s.html")
    page = (tmp_path / "s.html").read_text(encoding="utf-8")
    assert "Extra inflation of" in page
    assert "around the total SCR" in page


def test_no_stress_may_be_large_enough():
    short = br.Triangle([[100, 110], [100, 300], [100, 150], [100, np.nan]])
    with pytest.raises(br.InputError, match="no rate_shift from 0 to -20%"):
        quick_analysis(short, curve=None).reverse_stress("rate_shift")
    with pytest.raises(br.InputError, match='mean "extra_inflation"'):
        judged().reverse_stress("inflation")


@pytest.mark.parametrize(
    ("stresses", "message"),
    [
        (
            {"extra_inflation": 0.02},
            'stress "extra_inflation": expected .* Give each stress a label',
        ),
        ({"A": {"inflation": 0.02}}, 'stress "A": there is no option "inflation"'),
        ({"A": {"extra_tail": 1.02}}, 'stress "A": extra_tail: .* Write 2% as 0.02'),
        ({"A": {"lines": [OTHER]}}, 'stress "A": it has no shock'),
        ({"A": {"extra_tail": 0.02, "lines": ["Motor"]}}, 'stress "A", line: "Motor" is not known'),
        ({"A": {"extra_tail": 0.02, "lines": OTHER}}, "square brackets"),
        ({"A": {"rate_shift": -0.01, "lines": [OTHER]}}, "share their interest rates"),
    ],
)
def test_a_wrong_stress_is_refused(stresses, message):
    with pytest.raises(br.InputError, match=message):
        br.sensitivity(judged(), stresses=stresses, progress=False)


@pytest.mark.slow
def test_the_ready_set_runs(command):
    quick = "--model", "mack", "--scenarios", 2000
    status, page, _ = command("sensitivity", ROOT / "copulas/stresses.toml", *quick)
    assert status == 0
    assert f"paid after the last development period, in {LIABILITY}" in " ".join(page.split())
