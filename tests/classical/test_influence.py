"""A token amount that is typed for zero is named, and never gives a wrong mean in silence."""

import json
import re

import pytest

import bayesreserve as br
from bayesreserve.models import Mack
from tests.books import square, upper
from tests.conftest import MOTOR, quick_forecast, total, triangle


def with_token(token, rows=(1, 4)):
    """An invented book in which these origins paid only this much in their first year."""
    paid = upper(square(1, noise=0.2))
    paid[list(rows)] += token - 1000
    return br.Triangle(paid, origins=range(2018, 2026))


@pytest.mark.parametrize("token", [1e-6, 0.01])
def test_mack_refuses_what_it_cannot_simulate_and_its_advice_works(token):
    book = with_token(token)
    with pytest.raises(br.InputError, match=r"2019 at 1-2 .* 2022 at 1-2") as refusal:
        br.fit(book, "mack", progress=False)
    exclude = json.loads(re.search(r"exclude=(.*)\.$", str(refusal.value))[1])
    forecast = quick_forecast(book, Mack(exclude=exclude))
    expected = br.chain_ladder(book, exclude=exclude).reserve
    assert total(forecast)["reserve_mean"] == pytest.approx(expected, rel=0.01)
    assert "dominated" not in " ".join(forecast.warnings)


@pytest.mark.parametrize("token", [1e-6, 1e-3, 0.1, 1, 3, 10])
@pytest.mark.parametrize("rows", [(1,), (1, 4)])
def test_whatever_mack_does_simulate_has_the_chain_ladders_mean_and_a_warning(token, rows):
    book = with_token(token, rows)
    assert "2019 at 1-2" in " ".join(br.chain_ladder(book).notices)
    try:
        forecast = quick_forecast(book, "mack")
    except br.InputError:
        assert token < 10  # a hundredth of the usual amount is simulated
        return
    assert "2019 at 1-2" in " ".join(forecast.warnings)
    assert total(forecast)["reserve_mean"] == pytest.approx(br.chain_ladder(book).reserve, rel=0.05)


def test_other_models_name_the_cell_too():
    assert "2019 at 1-2" in " ".join(br.fit(with_token(1), "odp", progress=False).warnings)


def test_a_token_on_the_latest_diagonal_is_named():
    notices = br.chain_ladder(with_token(0.01, [7])).notices
    assert "Origin 2025 has a latest amount of 0.01" in " ".join(notices)


def test_a_link_ratio_that_dominates_a_factor_is_named():
    paid = upper(square(1))
    paid[2, 5] *= 10
    assert "3 at 5-6" in " ".join(br.chain_ladder(br.Triangle(paid)).notices)


@pytest.mark.parametrize("name", [*MOTOR, "genins", "abc", "mw2008", "ukmotor", "usaa"])
def test_ordinary_triangles_get_no_such_warning(name):
    assert "dominated" not in " ".join(br.chain_ladder(triangle(name)).notices)


def test_a_true_zero_gets_none_either():
    assert "dominated" not in " ".join(br.chain_ladder(with_token(0)).notices)
