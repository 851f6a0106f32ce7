"""What a forecast says where its figures leave something out, or cannot be relied on."""

from dataclasses import replace

import numpy as np
import pytest
from numpy import nan

import bayesreserve as br
from bayesreserve.models import ODP, Mack, Selected, Tail
from bayesreserve.runoff.checks.reasonableness import extreme_scenarios
from tests.books import square, upper
from tests.conftest import quick_analysis, quick_forecast, triangle

PAID = np.array([[100, 150, 150], [100, 160, nan], [110, nan, nan]])


def warnings(incurred, model="mack", measure="paid"):
    book = br.Triangle(PAID, incurred=incurred, measure=measure)
    return " ".join(quick_forecast(book, model).warnings)


@pytest.mark.parametrize("model", ["mack", "odp"])
def test_case_reserves_that_a_paid_forecast_leaves_out_are_pointed_out(model):
    assert "Case reserves of 150" in warnings(300 + 0 * PAID, model)


def test_case_reserves_that_are_settled_or_reserved_give_no_warning():
    assert "Case reserves" not in warnings(PAID * [2, 1.5, 1.005])
    assert "Case reserves" not in warnings(PAID * [2, 1.5, nan])
    assert "Case reserves" not in warnings(2 * PAID, Mack(tail=Tail(2.1)))
    assert "Case reserves" not in warnings(2 * PAID, measure="incurred")


@pytest.mark.parametrize("model", [Mack(tail=1.9), ODP(tail=1.0001)])
def test_a_tail_that_is_less_than_the_case_reserves_silences_no_warning(model):
    assert "Case reserves of 150.00 are still open" in warnings(2 * PAID, model)


def test_a_few_large_scenarios_among_zeros_are_pointed_out():
    assert extreme_scenarios(np.repeat([0, 1e6], [970, 30]))
    assert not extreme_scenarios(np.zeros(1000))
    assert not extreme_scenarios(np.repeat([0.3, 0.1 + 0.2], [970, 30]))


def test_the_rounding_of_a_reserve_that_is_all_tail_is_no_extreme_scenario():
    tail = np.random.default_rng(1).normal(1000, 100, 1000)
    assert not extreme_scenarios(tail + np.repeat([0, 1e-12], [970, 30]), tail)


def test_the_yardstick_has_no_one_year_error_where_the_closed_form_has_none():
    paid = triangle("raa").cumulative.copy()
    paid[-1, 0] = -100
    book = br.Triangle(paid)
    assert np.isnan(br.chain_ladder(book).one_year_se[0])
    analysis = quick_analysis(book, "odp", scenarios=1000)
    assert analysis.to_dict()["total"]["yardsticks"]["merz_wuthrich_scr"] is None
    assert analysis.yardsticks()["merz_wuthrich_se"].isna().all()


def test_the_actuary_in_the_box_without_a_chain_ladder_names_the_other_rereserving():
    paid = [[0, 150, 160, 165], [0, 160, 175, nan], [0, 140, nan, nan], [20, nan, nan, nan]]
    with pytest.raises(br.InputError, match='rereserving="least_squares"'):
        quick_forecast(br.Triangle(paid))


def with_case_reserves(share=0.1, claim=0):
    """Case reserves are this share of the reserve, and origin 3 has one more open claim."""
    paid = square(1)
    incurred = paid + share * (paid[:, -1:] - paid)
    incurred[2, 5] += claim
    return br.Triangle(upper(paid), incurred=upper(incurred))


def test_an_origin_whose_reserve_is_far_below_its_case_reserves_is_named():
    words = "reserve is far below the case reserves in origin 3 ("
    assert words in " ".join(quick_forecast(with_case_reserves(claim=900), "mack").warnings)
    assert "far below" not in " ".join(quick_forecast(with_case_reserves(1.0), "mack").warnings)


def test_so_is_an_origin_that_is_booked_far_below_them():
    book = with_case_reserves(0.9)
    found = quick_analysis(book, booked={book.name: {8: 1000}}, scenarios=2000)
    assert "booked reserve is far below the case reserves in origin 8" in " ".join(found.warnings)


@pytest.mark.parametrize("model", ["mack", "hierarchical"])
@pytest.mark.parametrize("multiple", [1000, 0.001])
def test_incurred_claims_in_another_unit_are_pointed_out(model, multiple):
    book = with_case_reserves()
    book = replace(book, incurred=multiple * book.incurred)
    assert "both are in the same unit" in " ".join(quick_forecast(book, model).warnings)
    assert "both are in the same unit" in " ".join(br.chain_ladder(book).notices)


def test_the_whole_reserve_is_set_against_premium_and_paid_claims():
    book = replace(with_case_reserves(), premium=np.full(8, 5000))
    assert "times the" not in " ".join(quick_forecast(book, "mack").warnings)
    found = " ".join(quick_forecast(book, Mack(tail=Tail(9.0))).warnings)
    assert "7 times the premium of all origins" in found  # (9 x 32,000 - 26,000) / 40,000
    assert "3% more is written 1.03" in found


def test_the_default_model_says_when_its_ceiling_binds():
    ordinary = quick_forecast(br.Triangle(upper(square(1))))
    assert "ceiling" not in " ".join(ordinary.warnings + ordinary.notices)
    slow = upper(square(1, factors=np.array([12, 3, 1.8, 1.4, 1.2, 1.1, 1.05])))
    slow[-2] *= 20  # by the chain ladder it ends at twenty times the others
    found = quick_forecast(br.Triangle(slow))
    assert "limits the claims of origin 7. With a ceiling twice as high" in " ".join(found.warnings)


def test_the_box_says_that_it_misses_the_risk_of_a_tail():
    words = "their risk is almost entirely missing from the SCR"
    assert words in " ".join(quick_forecast(triangle("genins"), Mack(tail=1.1)).notices)
    assert words not in " ".join(quick_forecast(triangle("genins"), "mack").notices)


def test_a_selected_factor_with_a_typing_error_is_pointed_out():
    def said(factor):
        model = Mack(selected=Selected({"5-6": factor}, weight=1))
        return " ".join(br.fit(br.Triangle(upper(square(1))), model, progress=False).warnings)

    assert "The selected factor at 5-6 is 1.500" in said(1.5)
    assert "selected factor" not in said(1.05)
