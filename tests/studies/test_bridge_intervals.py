"""Bridges over other intervals than a year, with other names and with booked reserves."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.judgement.inflation import months_later
from bayesreserve.models import Blend, Inflation, Mack, Selected, Tail
from tests.books import payments, with_dates
from tests.conftest import ROOT, quick_analysis, triangle
from tests.studies.test_bridge import LINE, bridge, last_year

DATES = ["2024-12-31", "2025-03-31", "2025-06-30", "2025-09-30", "2025-12-31"]
RATE = br.Curve.flat(0.03)


@cache
def quarters():
    return br.read_triangles(payments(200_000, 2), grain="quarter")["Claims"]


def as_at(form, date):
    book = quarters().with_grain("year", "quarter")
    if form == "year-ends and the date":
        return br.read_triangles(with_dates(book, date))["Claims"]
    if form == "years to the date":
        return book.as_at(date).with_grain("year")
    return (quarters() if form == "quarters" else book).as_at(date)


@cache
def analysed(form, date):
    return quick_analysis(as_at(form, date), curve=RATE)


FORMS = ["quarters", "years by quarter", "years to the date", "year-ends and the date"]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_four_quarters_make_the_year(form):
    year = bridge(analysed(form, DATES[0]), analysed(form, DATES[-1])).summary().loc["Total"]
    bridges = [bridge(analysed(form, a), analysed(form, b)) for a, b in pairwise(DATES)]
    steps = [quarter.summary().loc["Total"] for quarter in bridges]
    assert [quarter.months for quarter in bridges] == [3] * 4
    assert (steps[0]["opening"], steps[-1]["closing"]) == (year["opening"], year["closing"])
    assert sum(steps)["payments"] == pytest.approx(year["payments"])
    old = quarters().starts < 12 * 2025
    paid = quarters().latest[old].sum() - quarters().as_at(2024).latest.sum()
    assert year["payments"] == pytest.approx(-paid)
    # The quarters discount the same flows at their own dates.
    for step in ("unwinding", "experience", "new_origin"):
        assert sum(steps)[step] == pytest.approx(year[step], abs=0.002 * year["opening"])

    for quarter in bridges:  # the book is steady, so its claims are about as expected
        row = quarter.year.loc["Total"]
        assert row["actual"] == pytest.approx(row["expected"], rel=0.12)
        assert np.isnan(row["loss_percentile"])
        assert abs(row["loss"]) < 0.04 * year["opening"]
        assert quarter.restated.empty
    assert any("current year" in notice for notice in bridges[1].notices)


@pytest.mark.slow
def test_a_quarters_percentile_is_among_its_own_payments():
    old = quick_analysis(quarters().as_at(2024), curve=RATE)
    row = bridge(old, quarters().as_at("2025Q1")).year.loc["Total"]
    first = old.forecasts["Claims"].payments.sel(period=1).to_numpy()
    assert row["expected"] == pytest.approx(first.mean(), rel=0.002)
    assert row["payments_percentile"] == pytest.approx(100 * (first < row["actual"]).mean(), abs=2)


def test_two_years_are_set_against_two_years_losses():
    book = br.Triangle(triangle("mw2014").paid[:, :10], origins=range(2001, 2018))
    old = quick_analysis(book.as_at(2015), curve=None)
    found = bridge(old, book)
    then, now = (br.chain_ladder(own) for own in (book.as_at(2015), book))
    loss = (now.summary()["ultimate"] - then.summary()["ultimate"]).drop("Total").sum()
    row, losses = found.year.loc["Total"], old.losses.sel(year=[1, 2]).sum("year").to_numpy()
    assert row["loss"] == pytest.approx(loss, abs=0.05 * then.mack_se)
    assert row["loss_percentile"] == pytest.approx(100 * (losses < row["loss"]).mean(), abs=0.1)


@pytest.mark.parametrize("form", FORMS[2:])
def test_judgement_says_the_same_of_columns_at_other_ages(form):
    opening = as_at(form, DATES[0])
    factors = 1 + 1.25 * (br.chain_ladder(opening).factors - 1)
    selected = Selected({"1-2": factors[0], "2-3": factors[1]}, weight=1)
    options = {"selected": selected, "tail": Tail(1.05, years=3), "exclude": [(2018, "3-4")]}
    old, plain = quick_analysis(opening, Mack(**options), curve=RATE), analysed(form, DATES[0])
    judged, unjudged = (bridge(own, as_at(form, DATES[1])) for own in (old, plain))
    loading = old.total.best_estimate - plain.total.best_estimate
    gap = (judged.summary() - unjudged.summary()).loc["Total"]
    assert loading > 0.2 * plain.total.best_estimate
    assert abs(gap["experience"]) < 0.2 * loading  # a quarter of what was selected has not come
    assert gap["experience"] < 0
    assert gap["assumptions"] == 0
    assert (2018, "3-4") in judged.analysis.fits["Claims"].model.exclude


@pytest.mark.slow
def test_a_chain_of_quarters_carries_the_judgement_as_the_year_does(tmp_path):
    judgement = {"tail": 1.05, "inflation": Inflation([0.1, 0.02], past=0.03)}
    model = Mack(**judgement, selected=Selected([3.5, 1.6], weight=1), exclude=[(2018, "3-4")])
    old = analysis = quick_analysis(as_at(FORMS[2], DATES[0]), model, scenarios=500)
    for date in DATES[1:]:
        bridge(analysis, as_at(FORMS[2], date)).analysis.save(
            tmp_path / "analysis.nc", refits=False
        )
        analysis = br.load(tmp_path / "analysis.nc")
    year = bridge(old, as_at(FORMS[2], DATES[-1])).analysis
    assert analysis.fits["Claims"].model == year.fits["Claims"].model
    assert analysis.total == year.total


def test_last_quarters_settings_on_new_data_are_warned_of():
    options = {"model": Mack(selected=Selected([3.0], weight=1)), "booked": 5e7, "scenarios": 500}
    old, new = (quick_analysis(as_at(FORMS[3], date), **options) for date in DATES[:2])
    warnings = " ".join(bridge(old, new).warnings)
    for words in ("same amounts are booked", "now starts at 3 months", "is for 3 to 15 months"):
        assert words in warnings


def test_a_sum_of_triangles_is_still_known_to_be_interpolated():
    old, new = (as_at(FORMS[3], date) for date in ("2024-09-30", "2025-09-30"))
    found = bridge(quick_analysis(old + old, scenarios=500), new + new)
    assert found.restated.empty


def test_each_month_keeps_its_rate_of_inflation():
    assumption = Inflation([0.08, 0.04], past=[0.0, 0.02])
    quarter, later = months_later(assumption, 3), months_later(assumption, 36)
    assert quarter.future == pytest.approx([0.07, 0.04])
    assert quarter.past == pytest.approx([0.0, 0.005, 0.035])
    assert (later.past, later.future) == ((0.0, 0.02, 0.08, 0.04, 0.04), (0.04,))


def test_a_blend_carries_each_models_judgement_forward():
    book, tail = triangle(LINE), Tail(1.05, years=3)
    old = quick_analysis(book.as_at(2005), Blend({"mack": 0.5, "odp": 0.5}, tail=tail))
    carried = bridge(old, book).analysis.fits[LINE].model
    assert [model.tail.years for model, _ in carried.models] == [2, 2]
    assert all(1 < model.tail.factor < 1.05 for model, _ in carried.models)


def test_renamed_lines_are_matched():
    lines = br.read_triangles(ROOT / "data/motor.csv", rename={LINE: "MTPL"})
    found = bridge(last_year(), lines, rename={LINE: "MTPL"})
    same = bridge(last_year(), br.load_sample("motor")).summary()
    assert list(found.summary().index) == ["Motor other", "MTPL", "Total"]
    assert found.summary()["payments"].tolist() == same["payments"].tolist()
    assert not found.summary()["lines"].any()


def test_a_lone_line_needs_no_match():
    old = quick_analysis({"2005": triangle(LINE).as_at(2005)})
    found = bridge(old, {"2006": triangle(LINE)})
    assert list(found.summary().index) == ["2006", "Total"]
    assert '"2006" is treated as the line that was "2005".' in found.notices


@pytest.mark.slow
@pytest.mark.parametrize("pair", [f"{LINE}=MTPL", f"MTPL={LINE}"])
def test_the_command_matches_names_either_way_round(pair, command, tmp_path):
    text = (ROOT / "data/motor.csv").read_text(encoding="utf-8").replace(LINE, "MTPL")
    (tmp_path / "later.csv").write_text(text, encoding="utf-8")
    lines = {name: own.as_at(2005) for name, own in br.load_sample("motor").items()}
    quick_analysis(lines, scenarios=500).save(tmp_path / "old.nc", refits=False)
    files = tmp_path / "old.nc", tmp_path / "later.csv"
    assert "Match it with rename" in command("bridge", *files)[2]
    assert command("bridge", *files, "--rename", pair, "--save", tmp_path / "new.nc")[0] == 0
    assert set(br.load(tmp_path / "new.nc").lines) == {"Motor other", pair.split("=")[1]}


def test_what_is_booked_above_the_model_is_a_step_of_its_own():
    book = triangle(LINE)
    plain = bridge(quick_analysis(book.as_at(2005), curve=None), book)
    old = quick_analysis(book.as_at(2005), curve=None, booked=250_000)
    found, steps = bridge(old, book, booked=260_000), plain.summary().loc[LINE]
    row = found.summary().loc[LINE]
    assert row[["opening", "closing"]].tolist() == pytest.approx([250_000, 260_000])
    assert row["booked"] == pytest.approx(10_000 - (steps["closing"] - steps["opening"]))
    assert row["payments":"assumptions"].values == pytest.approx(steps["payments":"assumptions"])
    assert found.year.equals(plain.year)
    assert "booked" not in steps
    assert "the closing reserve is the model's" in bridge(old, book).warnings[0]
