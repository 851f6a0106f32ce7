from math import log

import numpy as np
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.capital.figures import measure
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.batches import all_but_one_batch
from tests.conftest import BOX, CURVE, REFERENCE, forecast

Z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
Z_995, Z_75 = 2.575829, 0.674490
TEN = br.Curve.flat(0.1)


def figures(means=(100, 40), deviations=(10, 12), **basis):
    """Two years of normal outcomes at 10%, whose yearly losses have deviations 8 and 5."""
    z = np.random.default_rng(1).permutation(Z)
    remaining = np.array(means)[:, None] + np.outer(deviations, z)
    outcomes = Outcomes(TEN, 112 + 11 * z, remaining, np.outer([8, 5], z))
    replicates = (8 * z[kept] for kept in all_but_one_batch(len(z)))
    return measure(outcomes, lambda: replicates, br.CapitalBasis(**basis))


def test_var_and_tvar_of_a_normal_loss():
    assert br.capital.solvency_capital(Z) == pytest.approx(Z_995, rel=1e-3)
    tail_mean = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    assert br.capital.solvency_capital(Z, 0.99, "tvar") == pytest.approx(tail_mean, rel=1e-3)


def test_the_monte_carlo_error_is_that_of_a_normal_quantile():
    expected = 8 * np.sqrt((0.995 * 0.005 / stats.norm.pdf(Z_995) ** 2 - 1) / len(Z))
    assert figures().scr_mc_error == pytest.approx(expected, rel=0.4)


def test_margin_one_is_a_quantile_less_the_mean():
    assert figures().risk_margin["I"] == pytest.approx(10 * Z_75, rel=1e-4)
    assert figures(quantile_level=0.995).risk_margin["I"] == pytest.approx(10 * Z_995, rel=1e-3)
    assert figures(quantile_horizon="one_year").risk_margin["I"] == pytest.approx(
        8 * Z_75, rel=1e-4
    )


def test_margin_two_by_hand():
    assert figures().risk_margin["II"] == pytest.approx(
        0.06 * Z_995 * (8 / 1.1 + 5 / 1.21), rel=1e-3
    )
    proportional = figures(future_capital="proportional", cost_of_capital=0.04).risk_margin["II"]
    assert proportional == pytest.approx(0.04 * 8 * Z_995 * (1 / 1.1 + 0.4 / 1.21), rel=1e-3)


def test_margin_two_matches_england_verrall_and_wuthrich():
    case = REFERENCE["cost_of_capital"]
    capital = case["scr"] * np.array(case["best_estimates"]) / case["best_estimates"][0]
    margin = br.capital.cost_of_capital_margin(capital, br.Curve.flat(0.03), case["rate"])
    assert margin == pytest.approx(case["margin"], abs=1)


def test_expected_best_estimates_match_england_verrall_and_wuthrich():
    portfolio = br.aggregate(
        {"genins": forecast("genins", "mack", br.Curve.flat(0.03), BOX)}, progress=False
    )
    expected = REFERENCE["cost_of_capital"]["best_estimates"]
    assert portfolio.total.best_estimate_by_year == pytest.approx(expected, rel=0.01)


def test_margin_three_is_the_chain_ladders_discount():
    assert figures().risk_margin["III"] == pytest.approx(12)
    line, motor = "Motor liability", REFERENCE["chain_ladder"]["motor"]
    portfolio = br.aggregate({line: forecast(line, "mack", CURVE, BOX)}, progress=False)
    expected = motor["reserve"][line] - motor["present_value_mid_year"][line]
    assert portfolio.total.risk_margin["III"] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(("deviation", "loading"), [(12, log(1 + 3)), (6, 1)])
def test_margin_four_by_hand(deviation, loading):
    """The variation grows from 10% to 30% or to 15%; only the first passes e - 1 times."""
    found = figures(deviations=(10, deviation))
    factor = 1 / 1.1 + 0.4 * loading / 1.21
    assert found.risk_margin["IV"] == pytest.approx(0.06 * factor * found.risk_capital["IV"])
    assert found.risk_capital["IV"] == found.scr - found.risk_margin["IV"]
    assert found.fair_value["IV"] == pytest.approx(100 + found.risk_margin["IV"])


def test_a_year_with_nothing_left_adds_nothing():
    found = figures(means=(100, -3))
    assert found.risk_margin["IV"] == pytest.approx(0.06 * found.scr / (1.1 + 0.06))


def test_a_negative_best_estimate_leaves_margins_out_with_the_reason():
    found = figures(means=(-5, -3), future_capital="proportional")
    assert (found.risk_margin["II"], found.risk_margin["IV"], found.fair_value["IV"]) == (None,) * 3
    assert "Margins II and IV are not available: the best estimate is -5" in found.notices[0]


def test_a_negative_quantile_margin_is_reported_with_a_notice():
    found = figures(quantile_level=0.25)
    assert found.risk_margin["I"] == pytest.approx(-10 * Z_75, rel=1e-4)
    assert "Margin I is negative" in found.notices[0]


@pytest.mark.parametrize(
    "formula",
    [
        br.capital.solvency_capital,
        br.capital.quantile_margin,
        lambda values: br.capital.no_discounting_margin(values, [1, 2]),
        lambda values: br.capital.cost_of_capital_margin(values, TEN),
        lambda values: br.capital.forte_margin(1, values, values, TEN),
    ],
)
def test_a_table_or_a_gap_is_not_taken_for_a_list(formula):
    with pytest.raises(br.InputError, match="expected a list"):
        formula(np.ones((5, 3)))
    with pytest.raises(br.InputError, match=r"\[1\]: nan is not a number"):
        formula([1, np.nan])
