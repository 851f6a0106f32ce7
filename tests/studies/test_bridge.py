import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.models import PTF, Hierarchical, Inflation, LossRatio, Tail
from tests.conftest import CURVE, GIBBS, MOTOR, QUICK, ROOT, quick_analysis, triangle
from tests.faulty_models import Stuck
from tests.known_future import Valuation

LINE = "Motor liability"
FEW_DRAWS = br.Sampling(draws=50, retry=False)


@cache
def last_year(curve=CURVE):
    lines = {name: own.as_at(2005) for name, own in br.load_sample("motor").items()}
    return quick_analysis(lines, curve=curve, scenarios=100_000, copula=br.Copula(tau=0.25))


def bridge(old, new, **options):
    found = br.bridge(old, new, progress=False, **options)
    table = found.summary()
    assert_allclose(table.iloc[:, :-1].sum(axis=1), table["closing"], rtol=1e-12, atol=1e-6)
    assert table.loc["Total", "opening"] == pytest.approx(old.total.best_estimate)
    assert table.loc["Total", "closing"] == pytest.approx(found.analysis.total.best_estimate)
    return found


@pytest.mark.parametrize("name", ["mw2008", "genins", LINE])
def test_experience_is_the_chain_ladders_development_result(name):
    book = triangle(name)
    earlier = book.as_at(book.origins[-2])
    found = bridge(quick_analysis(earlier, curve=None, scenarios=100_000), book)
    then, now = (br.chain_ladder(own) for own in (earlier, book))
    result = now.summary()["ultimate"].iloc[:-2].sum() - then.summary()["ultimate"].iloc[-1]
    steps, error = found.summary().loc[name], 0.03 * np.hypot(then.mack_se, now.mack_se)
    assert steps["experience"] == pytest.approx(result, abs=error)
    assert steps["new_origin"] == pytest.approx(now.summary()["reserve"].iloc[-2], abs=error)
    assert steps["payments"] == earlier.latest.sum() - book.latest[:-1].sum()
    assert_allclose(steps[["unwinding", "curve", "assumptions", "lines"]], 0, atol=1e-6)
    assert "gained development periods" in found.notices[0]


def test_a_year_as_expected_leaves_only_payments_and_interest():
    book, rate = triangle("mw2008"), br.Curve.flat(0.04)
    factors, paid = br.chain_ladder(book).factors, book.paid.copy()
    rows = np.arange(1, 9)
    paid[rows, 9 - rows] = book.latest[rows] * factors[8 - rows]
    old = quick_analysis(book, curve=rate, scenarios=100_000)
    found = bridge(old, replace(book, paid=paid), curve=rate)
    steps, year = found.summary().loc["mw2008"], found.year.loc["mw2008"]
    assert steps["unwinding"] == pytest.approx(
        0.04 * steps["opening"] + (1.04**0.5 - 1) * steps["payments"]
    )
    assert abs(steps["experience"]) < 0.04 * old.total.reserve_sd
    assert steps["curve"] == pytest.approx(0, abs=1e-6)
    assert year["actual"] == pytest.approx(year["expected"], rel=0.002)
    assert_allclose(year[["payments_percentile", "loss_percentile"]], 50, atol=2)


def test_the_years_percentile_is_among_last_years_scenarios():
    found, own = bridge(last_year(), br.load_sample("motor")), last_year().forecasts[LINE]
    book = triangle(LINE)
    actual = (book.latest[1:-1] - own.fit.triangle.latest[1:]).sum()
    assert found.year.loc[LINE, "actual"] == actual
    expected = stats.percentileofscore(own.payments.sel(period=1), actual)
    assert found.year.loc[LINE, "payments_percentile"] == pytest.approx(expected, abs=1)
    assert "last year's rates" in found.notices[0]


@pytest.mark.slow
def test_a_new_curve_and_a_new_model_have_their_own_steps():
    lines, low = br.load_sample("motor"), br.Curve.flat(0.01)
    same, cheaper = (bridge(last_year(), lines, curve=own) for own in (CURVE, low))
    change = cheaper.summary() - same.summary()
    assert_allclose(change["curve"], change["closing"])
    other = quick_analysis(lines, GIBBS, curve=low, scenarios=100_000, copula="independence")
    change = bridge(last_year(), other).summary() - cheaper.summary()
    assert_allclose(change["assumptions"], change["closing"])
    assert change["assumptions"].abs().min() > 10


def test_restated_history_and_lines_that_come_and_go_are_pointed_out():
    paid = triangle(LINE).paid.copy()
    paid[2, 1] += 500
    lines = {LINE: replace(triangle(LINE), paid=paid), "New": triangle("Motor other")}
    found = bridge(last_year(), quick_analysis(lines, copula="full"))
    assert found.restated.values.tolist() == [[LINE, 2001, 2, "paid", paid[2, 1] - 500, paid[2, 1]]]
    assert "restated, at 2001 at 2" in found.warnings[0]
    assert (
        found.summary().loc["Motor other", "lines"]
        == -last_year().lines["Motor other"].best_estimate
    )


def test_triangles_that_are_no_year_apart_are_refused():
    with pytest.raises(br.InputError, match="ends 0 months after"):
        br.bridge(last_year(), last_year())
    with pytest.raises(br.InputError, match="Use the same names"):
        br.bridge(last_year(), triangle("genins"))


def test_the_command_bridges_from_a_saved_analysis(command, tmp_path):
    file, flags = ROOT / "data/motor.csv", ["--model", "mack", "--scenarios", 1000, "--tau", 0.2]
    assert (
        command(
            "run",
            file,
            "--valuation",
            2005,
            *flags,
            "--skip-refits",
            "--save",
            tmp_path / "2005.nc",
        )[0]
        == 0
    )
    status, out, _ = command(
        "bridge", tmp_path / "2005.nc", file, "--rate", 0.02, "--out", tmp_path
    )
    steps = json.loads((tmp_path / "bridge.json").read_text(encoding="utf-8"))["steps"]["Total"]
    assert status == 0
    assert steps["curve"] < 0
    for text in (out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert f"{steps['closing']:,.0f}" in text


def test_last_years_copula_and_options_stay_when_a_line_goes():
    lines = br.load_sample("motor") | {"Gone": triangle(LINE)}
    options = br.MarginBasis(spread=0.1, segments=dict.fromkeys(lines, 1))
    earlier = {name: own.as_at(2005) for name, own in lines.items()}
    old = quick_analysis(earlier, copula=br.Copula(tau=0.5), margins=options, scenarios=1000)
    new = bridge(old, br.load_sample("motor")).analysis
    assert (new.dependence.tau, new.settings["margins"]["spread"]) == (0.5, 0.1)


@pytest.mark.parametrize(("then", "now"), [(5, 10), (9, 7)])
def test_payments_are_the_years_own_whatever_the_width(then, now):
    book = triangle("genins")
    earlier, later = book.as_at(2009), replace(book, paid=book.paid[:, :now])
    old = quick_analysis(replace(earlier, paid=earlier.paid[:, :then]), scenarios=1000)
    diagonal = np.fliplr(np.diff(book.paid, prepend=0)).diagonal()[::-1]
    assert bridge(old, later).summary()["payments"].iloc[0] == -diagonal[1:now].sum()


def judged(book, model):
    return quick_analysis(book, model, curve=None, sampling=QUICK, scenarios=5000)


@pytest.mark.slow
def test_a_tail_shortens_as_the_triangle_grows_into_it():
    young = Valuation(months=48, judgement="selected")
    model, later = young.model("hierarchical"), young.a_year_on()
    old = judged(young.triangle, model)
    found = bridge(old, later.triangle)
    tail, right = found.analysis.fits["Claims"].model.tail, later.model("hierarchical").tail
    assert (tail.factor, tail.years) == (pytest.approx(right.factor, abs=0.01), 5)
    assert abs(found.summary()["experience"]["Total"]) < 0.03 * old.total.best_estimate
    # The same factor from a later column is another assumption.
    unchanged = bridge(old, judged(later.triangle, model)).summary().loc["Total"]
    assert unchanged["experience"] == found.summary()["experience"]["Total"]
    assert unchanged["assumptions"] == pytest.approx(
        60_000 / right.factor * (model.tail.factor - tail.factor), rel=0.02
    )


def test_a_models_own_tail_is_not_applied_twice_either():
    young = Valuation(months=48)
    old = quick_analysis(young.triangle, young.model("mack"), curve=None)
    steps = bridge(old, young.a_year_on().triangle).summary().loc["Total"]
    assert abs(steps["experience"]) < 0.02 * steps["opening"] < steps["assumptions"]


@pytest.mark.parametrize(
    "model",
    [Hierarchical(inflation=Inflation([0.2, 0.0])), PTF(inflation=[0.2, 0.0])],
    ids=["hierarchical", "ptf"],
)
def test_a_years_inflation_that_came_as_assumed_is_not_assumed_again(model):
    then = Valuation(months=120, most_years=8)
    now = replace(then.a_year_on().triangle, incurred=None)
    latest = np.add.outer(range(11), range(8)) == 10
    paid = now.paid + 0.2 * latest * np.diff(now.paid, prepend=0)
    old = judged(replace(then.triangle, incurred=None), model)
    dearer = replace(now, paid=paid, premium=now.premium * np.append(np.ones(10), 1.2))
    steps = bridge(old, dearer).summary().loc["Total"]
    assert abs(steps["experience"]) < 0.03 * steps["opening"]


@pytest.mark.slow
def test_judgement_on_an_origin_that_has_left_is_left_behind():
    book = Valuation().a_year_on().triangle
    model = Hierarchical(
        exclude=[(2010, "1-2")], loss_ratio=LossRatio({2010: 0.8, 2016: 0.8}), tail=Tail(years=1)
    )
    later = br.Triangle(book.paid[1:, :7], premium=book.premium[1:], origins=book.origins[1:])
    carried = bridge(judged(book.as_at(2016), model), later).analysis.fits["Claims"].model
    assert (carried.exclude, carried.loss_ratio.expected) == ((), {"2016": 0.8})


def test_case_reserves_that_only_one_year_shows_are_no_experience():
    then = Valuation(measure="incurred")
    old = quick_analysis(replace(then.triangle, paid=None), curve=None)
    now = then.a_year_on().triangle
    steps = bridge(old, now).summary().loc["Total"]
    assert steps["assumptions"] == pytest.approx(
        (now.latest - now.with_measure("paid").latest).sum()
    )


@pytest.mark.parametrize("unknown", [np.s_[-1, :], np.s_[-2, 1]], ids=["an origin", "a cell"])
def test_nor_are_those_of_an_origin_whose_paid_amount_was_missing(unknown):
    then = Valuation(measure="incurred")
    paid = then.triangle.paid.copy()
    paid[unknown] = np.nan
    old = quick_analysis(replace(then.triangle, paid=paid), curve=None)
    steps = bridge(old, then.a_year_on().triangle).summary().loc["Total"]
    assert abs(steps["experience"]) < 0.01 * steps["opening"]


def test_the_scr_and_the_margin_are_bridged_too():
    old = last_year()
    found = bridge(old, br.load_sample("motor"))
    table, new = found.capital(), found.analysis
    assert_allclose(table.iloc[:, :-1].sum(axis=1), table["closing"])
    assert_allclose(table["assumptions"], 0, atol=1e-6)
    for name, then, now in [
        (LINE, old.lines[LINE], new.lines[LINE]),
        ("Total", old.total, new.total),
    ]:
        scr, margin = table.loc["scr", name], table.loc["risk_margin_II", name]
        assert (scr["opening"], scr["closing"]) == (then.scr, now.scr)
        assert scr["opening"] + scr["run_off"] == pytest.approx(then.scr_by_year[1])
        later = np.array(then.scr_by_year[1:])
        expected = 0.06 * later @ CURVE.discount(np.arange(len(later)) + 1)
        assert margin["opening"] + margin["run_off"] == pytest.approx(expected)

    other = quick_analysis(scenarios=100_000, copula="full")
    changed = bridge(old, other).capital().loc["scr"]
    assert_allclose(changed["experience"], table.loc["scr", "experience"])
    assert changed["assumptions"]["Total"] == pytest.approx(other.total.scr - new.total.scr)


def test_a_change_of_rereserving_is_an_assumption_of_the_scr():
    book = triangle(LINE)
    old = quick_analysis(book.as_at(2005), scenarios=2000)
    same, other = (quick_analysis(book, scenarios=2000, **x) for x in ({}, {"runoff": br.RunOff()}))
    moved = bridge(old, other).capital()["assumptions"]["scr", "Total"]
    assert moved == pytest.approx(other.total.scr - same.total.scr)


def test_a_poor_earlier_fit_is_a_warning_of_the_bridge():
    book = triangle("mw2008")
    old = quick_analysis(book.as_at(2008), scenarios=500, sampling=FEW_DRAWS)
    warnings = bridge(old, quick_analysis(book, scenarios=500)).warnings
    assert any(w.startswith("At the earlier date: mw2008: The fit is poor") for w in warnings)
    assert sum("scenarios lie beyond" in warning for warning in warnings) == 1  # both have it


def test_a_poor_refit_under_the_earlier_model_is_a_warning_of_the_bridge():
    book = triangle("mw2008")
    old = quick_analysis(book.as_at(2008), Stuck(origins=9), scenarios=500, sampling=QUICK)
    new = quick_analysis(book, scenarios=500, sampling=QUICK)
    assert not any("poor" in warning for warning in (*old.warnings, *new.warnings))
    (warning,) = (warning for warning in bridge(old, new).warnings if "poor" in warning)
    assert warning.startswith("Under the earlier model: mw2008: The fit is poor")


def test_a_fitted_group_under_a_fixed_copula_is_said_to_be_fitted_and_used_again():
    lines = br.load_sample("motor") | {"Third": replace(triangle(LINE), name="Third")}
    copula = br.Copula("independence", groups={"Motor": br.Copula("gumbel", lines=MOTOR)})
    earlier = {name: book.as_at(2005) for name, book in lines.items()}
    old = quick_analysis(earlier, scenarios=500, copula=copula)
    assert old.assumptions()["source"]["Dependence"] == "Fitted and judged"
    assert any("fitted copula is used again" in notice for notice in bridge(old, lines).notices)


@pytest.mark.parametrize("rename", [{}, {"Dormant": "Closed"}])
def test_a_line_that_was_left_out_stays_out(rename):
    lines = dict(br.load_sample("motor"))
    dormant = replace(lines[LINE], paid=0 * lines[LINE].paid, name="Dormant")
    earlier = {name: own.as_at(2005) for name, own in (lines | {"Dormant": dormant}).items()}
    old = quick_analysis(earlier, scenarios=2000, copula="independence", skip_failed=True)
    name = rename.get("Dormant", "Dormant")
    found = bridge(old, lines | {name: replace(dormant, name=name)}, rename=rename)
    assert list(found.analysis.lines) == list(lines)
    assert f"{name} is left out" in " ".join(found.warnings)
    assert found.summary().equals(bridge(old, lines).summary())
