"""The margin follows the law at the valuation date, and is discounted with the basic curve."""

import json

import numpy as np
import pytest

import bayesreserve as br
from tests.books import square, upper
from tests.conftest import quick_analysis

FLAT = br.Curve.flat(0.03)


def valued_in(year, **options):
    return br.Triangle(upper(square(1, noise=0.2)), origins=range(year - 7, year + 1), **options)


def analysed(year, **options):
    return quick_analysis(valued_in(year), **{"scenarios": 2000, "curve": FLAT} | options)


def by_hand(analysis, cost, taper=1.0, rate=0.03):
    """Article 37 of Delegated Regulation (EU) 2015/35, before and after its revision."""
    capital = np.maximum(analysis.total.scr_by_year, 0)
    years = np.arange(len(capital))
    return cost * (np.maximum(taper**years, 0.5) * capital / (1 + rate) ** (years + 1)).sum()


def test_the_default_margin_is_that_of_the_law_at_the_valuation_date():
    before, after = analysed(2026), analysed(2027)
    assert before.total.risk_margin["II"] == pytest.approx(by_hand(before, 0.06))
    assert after.total.risk_margin["II"] == pytest.approx(by_hand(after, 0.0475, 0.96))
    assert "30 January 2027" in " ".join(after.notices)
    assert "2027" not in " ".join(before.notices)
    joined = br.aggregate(after.forecasts, progress=False)
    assert joined.total.risk_margin == after.total.risk_margin


@pytest.mark.parametrize("capital", ["solvency_ii", br.CapitalBasis()])
def test_a_basis_that_is_given_is_respected(capital):
    found = analysed(2027, capital=capital)
    assert found.total.risk_margin["II"] == pytest.approx(by_hand(found, 0.06))
    assert "This basis has the earlier 6%" in " ".join(found.notices)


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("", 0.0475),
        ("[capital]\nquantile_level = 0.8", 0.0475),
        ("[capital]\ncost_of_capital = 0.05", 0.05),
        ('capital = "solvency_ii"', 0.06),
    ],
)
def test_so_it_is_in_toml(command, tmp_path, text, cost):
    valued_in(2027).to_frame().to_csv(tmp_path / "claims.csv", index=False)
    (tmp_path / "basis.toml").write_text(f'triangles = "claims.csv"\nmodel = "mack"\n{text}')
    flags = "--scenarios", 1000, "--skip-refits", "--out", tmp_path / "out"
    assert command("run", tmp_path / "basis.toml", *flags)[0] == 0
    settings = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))["settings"]
    assert settings["capital"]["cost_of_capital"] == cost


@pytest.mark.parametrize(("capital", "cost"), [(None, 0.0475), ("solvency_ii", 0.06)])
def test_a_bridge_into_2027_changes_only_a_default_basis(capital, cost):
    book = valued_in(2027)
    earlier = quick_analysis(book.as_at(2026), scenarios=2000, capital=capital)
    assert br.bridge(earlier, book, progress=False).analysis.capital.cost_of_capital == cost


def test_the_margin_is_discounted_without_the_volatility_adjustment(tmp_path):
    adjusted = br.Curve([1], [0.05], basic=FLAT)
    found, plain = analysed(2025, curve=adjusted), analysed(2025, curve=br.Curve.flat(0.05))
    assert found.total.best_estimate == plain.total.best_estimate
    assert found.total.risk_margin["II"] == pytest.approx(by_hand(found, 0.06, rate=0.03))
    assert found.total.risk_margin["IV"] > plain.total.risk_margin["IV"]
    regimes = found.margins(progress=False).regimes
    assert regimes.loc["Total"]["margin"]["solvency_ii"] == pytest.approx(by_hand(found, 0.06))
    assert "basic curve" in " ".join(found.notices)
    found.save(tmp_path / "analysis.nc", refits=False)
    (forecast,) = br.load(tmp_path / "analysis.nc").forecasts.values()
    assert forecast.curve.basic == FLAT


def test_a_curve_of_another_date_or_currency_is_pointed_out_and_printed():
    curve = br.Curve([1], [0.03], date="2025-12-31", currency="EUR")
    right, wrong = (
        quick_analysis(valued_in(year, unit=unit), curve=curve, scenarios=1000)
        for year, unit in ((2025, "EUR thousands"), (2026, "GBP thousands"))
    )
    assert "curve" not in " ".join(right.warnings)
    assert "EUR, 2025-12-31" in " ".join(repr(right).split())
    said = " ".join(wrong.warnings)
    assert "The curve is that of 2025-12-31, and the valuation date is 2026-12-31" in said
    assert "The curve is for EUR, and the claims are in GBP thousands" in said


def test_an_implausible_rate_is_a_warning_of_the_analysis():
    assert "implausible" in " ".join(analysed(2025, curve=br.Curve.flat(0.31)).warnings)


@pytest.mark.parametrize(("cost", "is_noted"), [(0.06, False), (0.2, False), (0.6, True)])
def test_an_implausible_cost_of_capital_is_used_and_pointed_out(cost, is_noted):
    found = analysed(2025, capital=br.CapitalBasis(cost_of_capital=cost))
    assert found.total.risk_margin["II"] == pytest.approx(by_hand(found, cost))
    said = " ".join(found.warnings)
    assert ("cost_of_capital" in said) == is_noted
    assert ("cost_of_capital is 0.6, which means 60% a year" in said) == is_noted


@pytest.mark.parametrize("option", ["spread", "ifrs17_cost_of_capital"])
def test_an_implausible_rate_of_the_other_margins_is_pointed_out(option):
    found = analysed(2025)
    high, usual = (found.margins(**{option: rate}, progress=False) for rate in (0.6, 0.06))
    assert f"{option} is 0.6, which means 60% a year" in " ".join(high.notices)
    assert option not in " ".join(usual.notices)
