"""What the formulas make of a caller's slips."""

import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve import capital

CURVE = br.Curve.flat(0.03)
MARKET = capital.wacek_margins([100, 50], [0.2], CURVE)
BEFORE_THE_CURVE = {
    "cost_of_capital_margin": ([100, 50],),
    "forte_margin": (250, [1000, 400], [100, 60]),
    "meyers_capital": ([60, 30], [130, 55]),
    "meyers_margins": ([100, 50],),
    "risk_adjusted_value": ([60, 30], [130, 55]),
    "wacek_margins": ([100, 50], [0.2]),
    "wacek_coefficients": ([0.2],),
    "wacek_solvency": (MARKET, 150, 0.25),
    "distressed_year": ([[amount, amount / 2] for amount in range(201)],),
}


@pytest.mark.parametrize("curve", [0.03, None])
@pytest.mark.parametrize("name", BEFORE_THE_CURVE)
def test_a_rate_in_place_of_a_curve_is_refused_with_the_way_out(name, curve):
    with pytest.raises(br.InputError, match=r"curve: .*Curve\.flat"):
        getattr(capital, name)(*BEFORE_THE_CURVE[name], curve)


@pytest.mark.parametrize(
    ("scr", "deviations", "words"),
    [
        (np.nan, [100, 60], "scr: nan is not a number"),
        (np.inf, [100, 60], "scr: inf is not a number"),
        (250, [100, -60], "deviations: .* cannot be negative"),
        (250, [-100, -60], "deviations: .* cannot be negative"),
    ],
)
def test_method_iv_refuses_what_has_no_margin(scr, deviations, words):
    with pytest.raises(br.InputError, match=words):
        capital.forte_margin(scr, [1000, 400], deviations, CURVE)


def test_negative_capital_keeps_its_margin_with_a_warning():
    with pytest.warns(UserWarning, match="scr: a negative amount"):
        margin = capital.forte_margin(-109, [1000], [100], CURVE)
    assert margin == pytest.approx(-6)  # a charge of 0.06 / 1.03, over 1 plus that
    with pytest.warns(UserWarning, match="capital: a negative amount"):
        assert capital.cost_of_capital_margin([-103], CURVE) == pytest.approx(-6)


def test_method_iv_takes_a_quantile_of_labelled_losses_as_its_scr():
    scr = xr.DataArray([109.0, 109.0]).quantile(0.995)
    assert float(capital.forte_margin(scr, [1000], [100], CURVE)) == pytest.approx(6)
