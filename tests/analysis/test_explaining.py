"""The tables that explain the reserves and the SCR."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.analysis.portfolio import coupled_lines
from bayesreserve.capital.mc_errors import best_estimate_and_margin_errors
from bayesreserve.models import PTF, Blend, Hierarchical, Inflation, LossRatio, Mack
from bayesreserve.runoff.line_run import run_line
from bayesreserve.runoff.valuation import Valuation
from tests.conftest import BOX, CURVE, MOTOR, QUICK, quick_analysis, triangle

LINE = "Motor liability"


@cache
def motor():
    margins = br.MarginBasis(segments=dict(zip(MOTOR, (2, 1), strict=True)))
    copula = br.Copula("gaussian", tau=1 / 3)  # a correlation of a half
    return quick_analysis(scenarios=100_000, copula=copula, margins=margins)


def shares(book, model, **options):
    options = {"sampling": QUICK, "runoff": br.RunOff(), "curve": None} | options
    return quick_analysis(book, model, **options).one_year_variance().loc["Total"]


def merz_wuthrich_process_share(book):
    """The noise of the next diagonal, with the factors that it moves (Merz and Wüthrich, 2008)."""
    classical, cells = br.chain_ladder(book), book.cumulative
    factors, variances = classical.factors, classical.sigmas**2
    ultimates = classical.summary()["ultimate"].to_numpy()[:-1]
    process = 0.0
    for origin in range(1, len(cells)):
        step = len(cells) - 1 - origin
        latest, volume = cells[origin, step], cells[: origin + 1, step].sum()
        moved = ultimates[origin] + latest / volume * ultimates[origin + 1 :].sum()
        process += moved**2 * variances[step] / factors[step] ** 2 / latest
    return process / classical.one_year_se[0] ** 2


@pytest.mark.parametrize(("name", "runoff"), [("mw2008", BOX), ("genins", br.RunOff())])
def test_under_mack_the_shares_are_merz_and_wuthrichs(name, runoff):
    process = merz_wuthrich_process_share(triangle(name))
    found = shares(triangle(name), "mack", runoff=runoff, scenarios=100_000)
    assert_allclose(found[["process", "parameter"]], [process, 1 - process], atol=0.02)
    assert found["systemic"] == 0


def test_the_shares_add_up_by_origin_and_the_total_weighs_the_lines_by_their_scr():
    table, weights = motor().one_year_variance(), motor().allocation()["scr"]
    assert_allclose(table.sum(axis=1), 1)
    assert_allclose(table.iloc[-1], weights.iloc[:-1] @ table.iloc[:-1] / weights.iloc[-1])
    by_origin = motor().one_year_variance(LINE)
    assert_allclose(by_origin.iloc[:-1].sum(), table.loc[LINE])
    assert not by_origin.iloc[0].any()  # it has run off


def test_the_systemic_share_is_zero_without_systemic_change_and_grows_with_it():
    none, some, more = (shares(triangle("mw2008"), Hierarchical(systemic=x)) for x in (0, 1, 3))
    assert none["systemic"] == 0
    assert 0.1 < some["systemic"] < more["systemic"]
    assert_allclose([none.sum(), some.sum(), more.sum()], 1)


def test_uncertain_inflation_is_systemic_risk_of_the_size_that_it_has_alone():
    book, model = triangle("mw2008"), Mack(inflation=Inflation(future=0.0, sd=0.04))
    found = quick_analysis(book, model, runoff=br.RunOff(), curve=None, scenarios=100_000)
    # It is a level that stays, so given next year's shock the whole reserve moves by that much.
    # Re-reserving sees the shock only through noise, which makes this the most that it can be.
    most = (0.04 * found.total.reserve_mean / found.total.one_year_sd) ** 2
    paid = found.forecasts["mw2008"].payments.sel(period=1).mean().item()
    least = (0.04 * paid / found.total.one_year_sd) ** 2
    assert least < found.one_year_variance().loc["Total", "systemic"] < most


def test_each_model_keeps_its_risks_apart():
    book = triangle("mw2008")
    stated = Inflation(future=0.02, sd=0.05)
    for model in (PTF(), Blend([("mack", 0.5), ("odp", 0.5)], inflation=stated)):
        assert shares(book, model, runoff=BOX)["systemic"] > 0.01
    assert shares(book, "mack", runoff=replace(BOX, process_risk=False))["process"] == 0


def test_the_error_of_a_prior_loss_ratio_is_parameter_risk():
    book = triangle("mw2008")
    book = replace(book, premium=np.full(len(book.origins), 5e6))
    sure, unsure = (Mack(loss_ratio=LossRatio(0.75, uncertainty=x)) for x in (0.0, 0.3))
    assert shares(book, unsure)["parameter"] > shares(book, sure)["parameter"] + 0.4


@pytest.mark.parametrize(("model", "runoff"), [("mack", br.RunOff()), ("odp", BOX)])
def test_the_first_year_alone_is_that_of_the_whole_forecast(model, runoff):
    fit = br.fit(triangle("usaa").with_measure("incurred"), model, seed=1, progress=False)
    whole = fit.simulate(2000, curve=CURVE, runoff=runoff, progress=False)
    year = run_line(Valuation(fit, 2000, CURVE, runoff, 1), every_year=False).outcomes
    assert (year.first_year == whole.losses.sel(year=1)).all()
    assert (year.present == whole.present_values).all()
    assert (year.losses == whole.losses.values.T).all()


def books():
    usaa = triangle("usaa")
    usaa = replace(usaa, premium=np.linspace(8e5, 1.4e6, 10))
    return {
        "paid": (replace(usaa, incurred=None), "mack", None),
        "paid with incurred": (usaa, "hierarchical", None),
        "incurred with paid": (usaa.with_measure("incurred"), "mack", None),
        "incurred alone": (replace(usaa.with_measure("incurred"), paid=None), "mack", None),
        "booked": (usaa, "mack", {"usaa": {2009: 900_000}}),
        "paid beyond": (replace(usaa, paid=usaa.paid[:, :7], incurred=None), Mack(tail=1.05), None),
    }


@pytest.mark.parametrize("case", books())
def test_the_reserving_table_adds_up_and_ties_to_the_input(case):
    book, model, booked = books()[case]
    found = quick_analysis(book, model, booked=booked, sampling=QUICK, scenarios=2000)
    table = found.reserving_table("usaa")
    origins, total = table.iloc[:-1], table.iloc[-1]

    def latest(cells):
        return (
            np.full(10, np.nan) if cells is None else pd.DataFrame(cells).ffill(axis=1).iloc[:, -1]
        )

    assert_allclose(origins["premium"], book.premium)
    assert_allclose(origins["paid"], latest(book.paid))
    assert_allclose(origins["incurred"], latest(book.incurred))
    assert_allclose(origins["case_reserve"], latest(book.incurred) - latest(book.paid))
    assert table["paid_beyond"].any() == (case == "paid beyond")
    if book.paid is not None:
        assert_allclose(table[["paid", "paid_beyond", "reserve"]].sum(axis=1), table["ultimate"])
    if book.incurred is not None:
        assert_allclose(table["incurred"] + table["ibnr"], table["ultimate"])
    assert_allclose(table["loss_ratio"] * table["premium"], table["ultimate"])
    assert_allclose(origins.sum(skipna=False).drop("loss_ratio"), total.drop("loss_ratio"))
    assert total["best_estimate"] == pytest.approx(found.total.best_estimate)
    assert total["ibnr" if book.paid is None else "reserve"] == pytest.approx(
        found.total.reserve_mean
    )
    assert_allclose(found.reserving_table().loc["Total"], total)
    assert not booked or origins["reserve"][2009] == pytest.approx(900_000)
    results = found.to_dict()["total"]
    for key in ("paid", "case_reserve", "ibnr", "ultimate"):
        assert results[key] == (None if np.isnan(total[key]) else total[key])


def test_each_origins_best_estimate_is_the_chain_ladders_payments_discounted():
    book, factors = triangle(LINE), br.chain_ladder(triangle(LINE)).factors
    for origin in (3, 7):
        payments = np.diff(book.latest[origin] * np.cumprod([1, *factors[7 - origin :]]))
        value = payments @ CURVE.discount(np.arange(origin) + 0.5)
        found = motor().reserving_table(LINE)["best_estimate"].iloc[origin]
        assert found == pytest.approx(value, rel=0.01)


def test_the_yardsticks_are_the_closed_forms():
    table, risks = motor().yardsticks(), []
    for name in MOTOR:
        classical = br.chain_ladder(triangle(name))
        reserve, error = classical.summary()["reserve"].iloc[-1], classical.one_year_se[0]
        sigma = np.sqrt(np.log(1 + (error / reserve) ** 2))
        risks.append(
            stats.lognorm(sigma, scale=reserve * np.exp(-(sigma**2) / 2)).ppf(0.995) - reserve
        )
    first, second = risks
    assert_allclose(table["merz_wuthrich_scr"].iloc[:2], risks)
    joined = np.sqrt(first**2 + first * second + second**2)
    assert table["merz_wuthrich_scr"]["Total"] == pytest.approx(joined, rel=0.002)
    first, second = 3 * np.array([0.08, 0.09]) * motor().summary()["best_estimate"].iloc[:2]
    expected = [first, second, np.sqrt(first**2 + first * second + second**2)]
    assert_allclose(table["standard_formula_scr"], expected)


def test_without_a_segment_the_standard_formula_is_a_range():
    found = quick_analysis(scenarios=1000, margins=br.MarginBasis())
    total = found.yardsticks().loc["Total"]
    assert found.to_dict()["total"]["yardsticks"]["standard_formula_scr"] is None
    ends = total[["standard_formula_lowest", "standard_formula_highest"]]
    assert_allclose(ends, 3 * np.array([0.055, 0.22]) * found.total.best_estimate)


def test_the_percentiles_are_those_of_the_scenarios():
    results = motor().to_dict()
    assert results["total"]["percentiles"]["one_year"]["99.5"] == pytest.approx(motor().total.scr)
    reserves = motor().forecasts[LINE].reserves.sum("origin")
    for level, amount in results["lines"][LINE]["percentiles"]["reserve"].items():
        assert 100 * (reserves < amount).mean() == pytest.approx(float(level), abs=0.01)


def test_the_adverse_year_costs_the_scr_and_pays_what_its_link_ratios_say():
    table, book = motor().adverse_year(LINE), triangle(LINE)
    origins, half_a_year = table.iloc[:-1], CURVE.discount(0.5)
    assert table["loss"]["Total"] == pytest.approx(motor().lines[LINE].scr, rel=0.005)
    assert_allclose(
        origins["paid"], book.latest * (origins["link_ratio"] - 1) * half_a_year, atol=1e-6
    )
    factors = br.chain_ladder(book).factors[::-1]
    assert_allclose(origins["expected_link_ratio"].iloc[1:], factors, rtol=0.003)
    assert_allclose(table["paid"] - table["expected_paid"] + table["rereserving"], table["loss"])
    assert origins["rereserving"].iloc[1] == pytest.approx(0, abs=1e-6)  # nothing is left of it


@pytest.mark.slow
def test_the_monte_carlo_errors_are_the_scatter_over_seeds():
    figures, errors = [], []
    for seed in range(40):
        found = quick_analysis(scenarios=4000, seed=seed, copula="independence", sampling=QUICK)
        figures.append([found.total.best_estimate, found.total.risk_margin["II"]])
        errors.append(best_estimate_and_margin_errors(coupled_lines(found)))
    # A deviation from 40 seeds has an error of 11%.
    assert_allclose(np.mean(errors, axis=0), np.std(figures, axis=0, ddof=1), rtol=0.33)


@pytest.mark.parametrize("method", ["reserving_table", "one_year_variance", "adverse_year"])
def test_an_unknown_line_is_refused(method):
    with pytest.raises(br.InputError, match=LINE):
        getattr(motor(), method)("Motor liabilty")


def test_a_settled_line_adds_nothing_to_the_yardsticks_or_the_shares():
    settled = br.Triangle([[5.0, 5, 5], [7, 7, np.nan], [6, np.nan, np.nan]], name="Settled")
    found = quick_analysis(
        {"Settled": settled, LINE: triangle(LINE)}, scenarios=1000, copula="independence"
    )
    for table in (found.yardsticks()[["merz_wuthrich_scr"]], found.one_year_variance()):
        assert np.isfinite(table.loc["Total"]).all()
        assert_allclose(table.loc["Total"], table.loc[LINE])
