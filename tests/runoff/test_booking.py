"""Booked reserves set the mean, keep the spread that they are asked to, and reach every output."""

import json
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import bayesreserve as br
from tests.conftest import CURVE, MOTOR, ROOT, fitted, quick_analysis, total, triangle
from tests.identities import assert_identities

OTHER, LIABILITY = MOTOR
BOOKED = {OTHER: 18_000, LIABILITY: {2005: 70_000, 2006: 140_000}}
BOOKS = {
    "paid": lambda: triangle("genins"),
    "incurred": lambda: triangle("usaa").with_measure("incurred"),
    "tail": lambda: br.Triangle(triangle("genins").paid[:, :7]),
    "mid-year": lambda: br.Triangle(triangle("genins").paid, first_age=9),
}


@cache
def fit_of(kind):
    model = br.models.Mack(tail=br.models.Tail(1.1, years=3) if kind == "tail" else None)
    return br.fit(BOOKS[kind](), model, seed=1, progress=False)


def simulated(fit, booked=None, booking="scale"):
    runoff = br.RunOff(booking=booking)
    return fit.simulate(20_000, curve=CURVE, booked=booked, runoff=runoff, progress=False)


@cache
def own(kind):
    return simulated(fit_of(kind))


@pytest.mark.parametrize("booking", ["scale", "shift"])
@pytest.mark.parametrize("kind", BOOKS)
def test_the_mean_is_what_is_booked_by_origin(kind, booking):
    before = own(kind).summary()
    amounts = (before["reserve_mean"].iloc[-4:-1] * [0.5, 1.1, 1.5]).to_dict()
    forecast = simulated(fit_of(kind), amounts, booking)
    after, wanted = forecast.summary(), before["reserve_mean"].iloc[:-1].to_dict() | amounts
    assert forecast.reserves.mean("scenario").values == pytest.approx([*wanted.values()], abs=1e-6)
    assert total(forecast)["reserve_mean"] == pytest.approx(sum(wanted.values()))
    assert float(forecast.payments.mean("scenario").sum()) == pytest.approx(sum(wanted.values()))
    scales = [0.5, 1.1, 1.5] if booking == "scale" else 1
    assert after["reserve_sd"].iloc[-4:-1].values == pytest.approx(
        before["reserve_sd"].iloc[-4:-1].values * scales
    )
    assert (after["ultimate"] - after["reserve_mean"]).values == pytest.approx(
        (before["ultimate"] - before["reserve_mean"]).values
    )
    assert after["model_reserve"].values == pytest.approx(before["reserve_mean"].values)
    for origin, amount in amounts.items():
        expected = stats.percentileofscore(own(kind).reserves.sel(origin=origin), amount)
        assert after["booked_percentile"][origin] == pytest.approx(expected)
    assert_identities(forecast)


def test_a_lines_amount_scales_or_shifts_every_figure():
    before, mean = own("paid"), total(own("paid"))["reserve_mean"]
    scaled, shifted = (simulated(fit_of("paid"), 1.2 * mean, way) for way in ("scale", "shift"))
    assert np.allclose(scaled.present_values, 1.2 * before.present_values)
    assert np.allclose(scaled.losses, 1.2 * before.losses, atol=1e-6 * mean)
    assert np.allclose(shifted.losses, before.losses, atol=1e-6 * mean)
    assert np.isclose(shifted.present_values.mean(), scaled.present_values.mean(), rtol=0.002)
    assert total(scaled.with_curve(None))["reserve_mean"] == pytest.approx(1.2 * mean)


def test_a_mean_that_is_not_above_zero_is_shifted():
    paid = triangle("genins").paid.copy()
    paid[0, -1] = 0.98 * paid[0, -2]
    fit = br.fit(br.Triangle(paid), "mack", seed=1, progress=False)
    before, forecast = simulated(fit), simulated(fit, {1: 5000, 2: 40_000, 3: 0})
    assert before.summary()["reserve_mean"][2] < 0
    table = forecast.summary().iloc[:3]
    assert table["reserve_mean"].values == pytest.approx([5000, 40_000, 0], abs=1e-6)
    assert table["reserve_sd"].values == pytest.approx(
        [0, before.summary()["reserve_sd"][2], 0], abs=1e-6
    )
    assert any("origin 1, 2 are shifted" in notice for notice in forecast.notices)
    assert_identities(forecast)


def test_an_amount_in_another_unit_is_warned_of():
    assert "Check the amount and its unit" in simulated(fit_of("paid"), 2e10).warnings[-1]


@cache
def analysis():
    return quick_analysis(booked=BOOKED, copula=br.Copula(tau=0.3))


def test_the_models_own_figures_stand_beside_the_booked_ones():
    table, plain = analysis().booked, quick_analysis(copula=br.Copula(tau=0.3))
    assert plain.booked is None
    assert table["booked"][OTHER] == pytest.approx(18_000)
    assert table["model_reserve"].values == pytest.approx(plain.summary()["reserve_mean"].values)
    assert table["model_scr"].values == pytest.approx(plain.summary()["scr"].values)
    expected = stats.percentileofscore(plain.reserves, table["booked"]["Total"])
    assert table["percentile"]["Total"] == pytest.approx(expected)
    assert analysis().lines[OTHER].risk_margin["II"] == pytest.approx(
        plain.lines[OTHER].risk_margin["II"] * 18_000 / plain.lines[OTHER].reserve_mean
    )
    lowered = [warning for warning in analysis().warnings if "lowers the SCR" in warning]
    assert [warning.partition(":")[0] for warning in lowered] == [OTHER]


@pytest.mark.slow
def test_a_booking_is_saved_and_reported(tmp_path):
    analysis().save(tmp_path / "analysis.nc")
    loaded = br.load(tmp_path / "analysis.nc")
    assert loaded.to_dict() == analysis().to_dict()
    assert loaded.settings["booked"] == {
        OTHER: 18_000,
        LIABILITY: {"2005": 70_000, "2006": 140_000},
    }
    assert loaded.forecasts[LIABILITY].reserves.sel(origin=2006).mean() == pytest.approx(140_000)
    loaded.to_excel(tmp_path / "results.xlsx")
    assert "Booked" in openpyxl.load_workbook(tmp_path / "results.xlsx").sheetnames


def test_resumed_work_is_found_only_under_the_same_booking(tmp_path):
    for amount in (18_000, 25_000, 25_000):
        again = quick_analysis(booked={OTHER: amount}, scenarios=200, resume=tmp_path)
        assert again.booked["booked"][OTHER] == pytest.approx(amount)


FILES = {
    "long": "Line,Origin,Booked\nMotor other,,18000\nmotor liability,2005,70000\n"
    "Motor liability,AY 2006,140000\n",
    "titled": "Booked at year-end;;\n\nLoB;Accident year;Reserve\nMotor other;;18.000,00\n"
    "Motor liability;2005;70.000,00\nMotor liability;2006;140.000,00\n",
    "totals": "line,year,booked\nMotor other,,18000\nMotor liability,2005,70000\n"
    "Motor liability,2006,140000\nMotor liability,Total,210000\nTotal,,228000\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FILES)
def test_a_file_of_booked_reserves_reaches_the_results(form, command, tmp_path):
    (tmp_path / "booked.csv").write_text(FILES[form], encoding="utf-8")
    flags = "--model", "mack", "--scenarios", 500, "--booked", tmp_path / "booked.csv"
    status, out, _ = command(
        "run", ROOT / "data/motor.csv", *flags, "--skip-refits", "--out", tmp_path / "out"
    )
    assert status == 0
    assert "their percentile in the model's distribution" in out
    results = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    assert results["settings"]["booked"] == analysis().settings["booked"]
    assert results["lines"][OTHER]["reserve_mean"] == pytest.approx(18_000)


def test_a_table_may_have_a_column_for_each_line():
    table = pd.DataFrame({"Origin": [2005, 2006], OTHER: [None, 9000], LIABILITY: [7e4, 1.4e5]})
    booked = quick_analysis(booked=table, scenarios=200).settings["booked"]
    assert booked == {OTHER: {"2006": 9000}, LIABILITY: {"2005": 70_000, "2006": 140_000}}


@pytest.mark.parametrize("booked", [5e4, {1990: 5e4}, pd.Series({1990: 5e4}), {"raa": 5e4}])
def test_a_lone_line_needs_no_name(booked):
    table = fitted("raa", "mack").simulate(200, booked=booked, progress=False).summary()
    assert np.isclose(table["reserve_mean"][[1990, "Total"]], 5e4).any()


@pytest.mark.parametrize(
    ("booked", "words"),
    [
        (100, "name the line"),
        ({"Motor othr": 1}, 'Did you mean "Motor other"'),
        ({OTHER: {2016: 1}}, 'origin: "2016" is not known'),
        ({OTHER: {2006: 1, "2006": 2}}, "given twice"),
        ({OTHER: "18,000"}, "is not a finite number"),
        ({OTHER: {2006: np.nan}}, "origin 2006: nan is not a finite number"),
        ({OTHER: {}}, "no amount in it"),
        (pd.DataFrame({"a": [1]}), "no booked reserve was found"),
        (pd.DataFrame({"line": ["Fire"], "booked": [1]}), 'row 1.*no line "Fire"'),
        (pd.DataFrame({"line": [OTHER] * 2, "booked": [1, 2]}), "row 2.*already has an amount"),
        (pd.DataFrame({"line": [OTHER], "booked": ["tbc"]}), '"tbc" is not a number'),
        (pd.DataFrame({"line": [OTHER], "cohorte": [2006], "booked": [1]}), "if these are origins"),
        (pd.DataFrame({"line": [OTHER, "Total"], "booked": [1, 9]}), "not the sum"),
        (pd.DataFrame({"origin": [2006], "booked": [1]}), "names no line"),
    ],
)
def test_a_booking_that_makes_no_sense_is_refused(booked, words):
    with pytest.raises(br.InputError, match=words):
        quick_analysis(booked=booked)
