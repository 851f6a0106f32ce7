"""The other papers' formulas, against their printed figures and against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesreserve as br
from bayesreserve import capital
from bayesreserve.capital.margins.insureware import PathSummary
from tests.conftest import REFERENCE, triangle

MEYERS, WACEK, STANDARD = (REFERENCE[key] for key in ("meyers", "wacek", "standard_formula"))
SIX, THREE, Z = br.Curve.flat(0.06), br.Curve.flat(0.03), stats.norm.ppf(0.995)
SLOPED = br.Curve(
    [1, 2, 3], np.cumprod(1 + np.array(WACEK["forward_rates"])) ** (1 / np.arange(1, 4)) - 1
)


@pytest.mark.parametrize("basis", ["hold_to_maturity", "exit_value"])
def test_meyers_slides(basis):
    case = MEYERS[basis]
    held = capital.meyers_capital(MEYERS["payments"], case["nominal_tvar"], SIX)
    assert_allclose(held, case["capital"], atol=1.5)  # his payments and his TVaRs are both rounded
    margins = capital.meyers_margins(case["capital"], SIX, 0.04)
    assert margins._asdict() == pytest.approx(case["by_formula"], abs=0.051)
    printed = [margins.capital_cash_flow, margins.swiss * 1.06, margins.capital_cash_flow * 1.5]
    assert np.round(printed).tolist() == list(case["as_printed"].values())
    assert MEYERS["payments"] @ SIX.discount(np.arange(9) + 0.5) == pytest.approx(
        MEYERS["present_value"], abs=1
    )


def test_the_capital_cash_flow_is_capital_less_its_release_at_the_risky_rate():
    held, forward = np.array([100.0, 60, 25]), np.array(WACEK["forward_rates"])
    released = held * (1 + forward) - np.append(held[1:], 0)
    expected = held[0] - released @ (1 / np.cumprod(1 + forward + 0.05))
    assert capital.meyers_margins(held, SLOPED, 0.05).capital_cash_flow == pytest.approx(expected)


def gamma_margins(claims, size, years, doubt=0.0):
    """Of so many claims of a size, spread evenly over the years, with doubt about their level.

    What remains after each year is taken as gamma, with the compound Poisson's two moments.
    """
    mean = claims * size * np.arange(years, 0, -1) / years
    scale = 2 * size + doubt**2 * mean
    quantile = stats.gamma.ppf(0.99, mean / scale, scale=scale)
    tvar = mean * stats.gamma.sf(quantile, mean / scale + 1, scale=scale) / 0.01
    held = capital.meyers_capital(-np.diff(mean, append=0), tvar, THREE)
    return np.array(capital.meyers_margins(held, THREE))


BOOKS = given(
    st.floats(5, 5000),
    st.floats(1, 1e4),
    st.integers(2, 15),
    st.floats(0.01, 0.3),
    st.floats(1.1, 3),
)
SEEDED = settings(derandomize=True, deadline=None, max_examples=50)


@SEEDED
@BOOKS
def test_iais_1_the_less_is_known_the_higher_the_margin(claims, size, years, doubt, more):
    assert (
        gamma_margins(claims, size, years, more * doubt) > gamma_margins(claims, size, years, doubt)
    ).all()


@SEEDED
@BOOKS
def test_iais_2_rare_large_claims_have_the_higher_margin(claims, size, years, doubt, more):
    assert (
        gamma_margins(claims / more, size * more, years, doubt)
        > gamma_margins(claims, size, years, doubt)
    ).all()


@SEEDED
@BOOKS
def test_iais_3_longer_contracts_have_the_higher_margin(claims, size, years, doubt, more):
    longer = int(np.ceil(years * more))
    assert (
        gamma_margins(claims, size, longer, doubt) > gamma_margins(claims, size, years, doubt)
    ).all()


@SEEDED
@BOOKS
def test_iais_4_a_wider_distribution_has_the_higher_margin(claims, size, years, doubt, more):
    mean = claims * size * np.arange(years, 0, -1)
    narrow, wide = (
        capital.meyers_margins(
            capital.meyers_capital(-np.diff(mean, append=0), mean * (1 + own), THREE), THREE
        )
        for own in (doubt, doubt * more)
    )
    assert_allclose(wide, more * np.array(narrow))


@SEEDED
@BOOKS
def test_iais_5_experience_that_lessens_doubt_lowers_the_margin(claims, size, years, doubt, more):
    learnt = (doubt**-2 + more * claims / 2) ** -0.5  # the level's deviation after so many claims
    assert (
        gamma_margins(claims, size, years, learnt) < gamma_margins(claims, size, years, doubt)
    ).all()


def test_waceks_industry():
    funding, margins = WACEK["funding"], WACEK["margin"]
    found = capital.wacek_margins(list(funding.values()), WACEK["f"], SLOPED, WACEK["spread"])
    assert_allclose(found.margin[:, 0], list(margins.values()), atol=0.6)
    coefficients = capital.wacek_coefficients(WACEK["f"], SLOPED, WACEK["spread"])
    assert_allclose(coefficients, WACEK["coefficients"], atol=1e-4)


def test_waceks_insurer():
    case, options = WACEK["insurer_abc"], (SLOPED, WACEK["spread"])
    found = capital.wacek_margins(case["funding"], WACEK["f"], *options)
    own = capital.wacek_solvency(found, case["own_funding"], case["own_f"], *options)
    assert_allclose(found.margin[:2], [case["margin"], case["margin_next_year"]], atol=0.01)
    assert found.capital[0] == pytest.approx(case["market_clearing_capital"], abs=0.01)
    assert own.capital == pytest.approx(case["solvency_capital"], abs=0.01)
    assert own.expected_return == pytest.approx(case["return_on_solvency_capital"], abs=1e-4)


def test_waceks_direct_formula_is_his_recursion_and_sources_add_up():
    rng = np.random.default_rng(1)
    funding, adverse = rng.normal(50, 40, (5, 12)), rng.uniform(0, 1, 11)
    margins = capital.wacek_margins(funding, adverse, SLOPED).margin
    assert_allclose(margins[:, 0], funding @ capital.wacek_coefficients(adverse, SLOPED))
    assert_allclose(
        margins.sum(axis=0), capital.wacek_margins(funding.sum(axis=0), adverse, SLOPED).margin
    )


def test_posthumas_value_of_meyers_payments():
    case = REFERENCE["posthuma"]
    values = [
        capital.risk_adjusted_value(MEYERS["payments"], case["quantiles"], SIX, s)
        for s in (0.04, 0)
    ]
    assert values == pytest.approx([case["value"], case["value_without_cost_of_capital"]], abs=5e-4)


def test_capital_that_starts_at_posthumas_value_ends_at_zero():
    payments, quantiles = [50, 30, -5], [120, 60, 10]
    held = capital.risk_adjusted_value(payments, quantiles, SLOPED, 0.07)
    for paid, reserve, rate in zip(payments, quantiles, WACEK["forward_rates"], strict=True):

        def change(_, own, paid=paid, reserve=reserve, rate=rate):
            return (own - reserve) * np.log(1.07 + rate) + reserve * np.log1p(rate) - paid

        held = integrate.solve_ivp(change, (0, 1), [held], rtol=1e-10, atol=1e-10).y[0, -1]
    assert held == pytest.approx(0, abs=1e-6)


def normal_payments(correlation, count=2_000_000):
    sigmas = np.array([10.0, 8, 5])
    matrix = correlation + (1 - correlation) * np.eye(3)
    rng = np.random.default_rng(1)
    return rng.multivariate_normal([100, 60, 30], matrix * np.outer(sigmas, sigmas), count), sigmas


@pytest.mark.parametrize("correlation", [0, 0.6])
@pytest.mark.parametrize("invested", [True, False])
def test_a_distressed_year_of_normal_payments_has_a_closed_form(correlation, invested):
    """With independent years it is VaR(1)."""
    payments, sigmas = normal_payments(correlation)
    k, spread = np.array([2, 3]), 0.06 if invested else 0.09
    less_risk = Z * sigmas[1:] * (np.sqrt(1 - correlation**2) - 1)
    upgrade = Z * correlation * sigmas[1:] / 1.03 ** (k - 1.5) + spread * less_risk / 1.03 ** (
        k - 1
    )
    scr = Z * sigmas[0] + upgrade.sum()
    mvm = spread * (scr / 1.03 + Z * sigmas[1:] @ 1.03**-k)
    found = capital.distressed_year(payments, THREE, invested=invested)
    assert found.scr == pytest.approx(scr, abs=0.3)
    assert found.mvm == pytest.approx(mvm, rel=0.01)
    assert found.technical_provisions == pytest.approx(
        [100, 60, 30] @ 1.03 ** -np.array([0.5, 1.5, 2.5]) + mvm, abs=0.05
    )
    assert found.correlations[0, 2] == pytest.approx(correlation, abs=0.003)


def test_a_surplus_carried_forward_lessens_the_next_years_capital():
    def beyond(level):  # the chance that the second year's excess, less any surplus, is above it
        def part(surplus):
            return stats.norm.pdf(surplus, 0, 10) * stats.norm.sf(level + surplus, 0, 8)

        return stats.norm.sf(level, 0, 8) / 2 + integrate.quad(part, 0, np.inf)[0]

    found = capital.distressed_year(normal_payments(0)[0], THREE, fungible_years=True)
    assert beyond(found.risk_capital[1]) == pytest.approx(0.005, rel=0.03)
    assert found.risk_capital[0] == pytest.approx(10 * Z, rel=0.005)


@pytest.mark.parametrize("measure", ["var", "tvar"])
def test_paths_in_blocks_give_what_they_give_at_once(measure):
    payments = np.exp(normal_payments(0.5, 50_001)[0] / 20)
    paths = PathSummary(len(payments), payments[:100].mean(axis=0), 0.99, measure)
    for block in np.array_split(payments, 200):
        paths.add(block.T)
    found = paths.distress(THREE, "middle", 0.06, invested=True, fungible_years=False)
    expected = [capital.solvency_capital(x - x.mean(), 0.99, measure) for x in payments.T]
    assert_allclose(found.risk_capital, expected)
    assert found.scr == pytest.approx(
        capital.distressed_year(payments, THREE, level=0.99, risk_measure=measure).scr
    )


def test_the_ifrs_17_adjustment_of_a_normal_and_its_confidence_level():
    values = 100 + 10 * stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert capital.tvar_margin(values, 0.4) == pytest.approx(
        10 * stats.norm.pdf(stats.norm.ppf(0.4)) / 0.6, rel=1e-3
    )
    assert capital.confidence_level(values, 10) == pytest.approx(stats.norm.cdf(1), abs=1e-4)


def test_the_standard_formula_by_hand():
    assert [capital.standard_sigma(name) for name in STANDARD["segments"]] == STANDARD[
        "reserve_sigma"
    ]
    expected = 3 * np.sqrt(90**2 + 16**2 + 30**2 + 2 * (0.5 * 90 * 16 + 0.25 * (90 + 16) * 30))
    assert capital.standard_formula_scr([600, 200, 400, 300], [1, 2, 1, 4]) == pytest.approx(
        expected
    )
    assert capital.standard_formula_scr([-50, 100], [1, 2]) == pytest.approx(24)


def test_health_is_a_module_of_its_own():
    health = REFERENCE["health"]
    assert [capital.standard_sigma(name) for name in health["segments"]] == health["reserve_sigma"]
    modules = 3 * np.sqrt(110**2 + 57**2 + 2 * 0.5 * 110 * 57), 3 * 90
    found = capital.standard_formula_scr([1000] * 3, ["Workers Compensation", "medical expense", 1])
    assert found == pytest.approx(np.hypot(*modules))
    with pytest.raises(br.InputError, match=r"^segment: 13 .* Health segments are given by name"):
        capital.standard_sigma(13)


@pytest.mark.parametrize(("segment", "table"), [(5, "segments_1_5_6"), (4, "other_segments")])
def test_the_undertaking_specific_sigma_blends_merz_and_wuthrich(segment, table):
    credibility, own = STANDARD[f"credibility_{table}"][9 - 5], 81_080.5 / 2_237_826
    expected = credibility * own + (1 - credibility) * STANDARD["reserve_sigma"][segment - 1]
    assert capital.undertaking_specific_sigma(triangle("mw2008"), segment) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize(
    ("formula", "arguments", "words"),
    [
        (capital.meyers_capital, ([1, 2], [3], SIX), "payments has 2 and nominal_tvar has 1"),
        (capital.meyers_margins, ([1, np.nan], SIX), r"capital\[1\]: nan"),
        (capital.risk_adjusted_value, ([1], [2], SIX, 6), "0.06"),
        (capital.wacek_margins, ([1, 2, 3], [0.2], SIX), "first 2 years"),
        (capital.distressed_year, (np.ones((3, 5000)), SIX), "100 paths or more, not 3"),
        (capital.standard_formula_scr, ([1, 2], [1]), "one segment"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(formula, arguments, words):
    with pytest.raises(br.InputError, match=words):
        formula(*arguments)


def test_few_paths_do_not_bias_the_distressed_year():
    paths = np.random.default_rng(1).normal(100, 10, (100, 5000, 10))
    upgrades = [capital.distressed_year(own, THREE).upgrade.sum() for own in paths]
    assert abs(np.mean(upgrades)) < 3 * stats.sem(upgrades)
