"""What a forecast says where its figures leave something out, or cannot be relied on."""

import numpy as np
import pytest
from numpy import nan

import bayesreserve as br
from bayesreserve.models import Mack
from bayesreserve.runoff.reasonableness import extreme_scenarios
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
    assert "Case reserves" not in warnings(2 * PAID, Mack(tail=1.9))
    assert "Case reserves" not in warnings(2 * PAID, measure="incurred")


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
