import numpy as np
import pytest

import bayesreserve as br

CURVE = br.Curve([1, 2, 4], [0.02, 0.03, 0.04])


def test_quoted_maturities_compound_yearly():
    assert CURVE.discount([0, 1, 2, 4]) == pytest.approx([1, 1 / 1.02, 1.03**-2, 1.04**-4])


def test_the_logarithm_is_interpolated():
    assert CURVE.discount([0.5, 3]) == pytest.approx([1.02**-0.5, np.sqrt(1.03**-2 * 1.04**-4)])


def test_the_last_forward_rate_is_held():
    assert CURVE.discount(6) == pytest.approx(1.04**-4 * (1.04**-4 / 1.03**-2))
    assert br.Curve.flat(-0.005).discount(30) == pytest.approx(0.995**-30)


@pytest.mark.parametrize(
    ("maturities", "rates", "words"),
    [
        ([1, 1], [0.01, 0.02], "increasing"),
        ([1, 2], [0.01], "one rate for each"),
        ([1, 2], [0.01, 3], "maturity 2.*0.03"),
        ([1], [np.nan], "not a number"),
        (["a"], [0.01], "numbers"),
    ],
)
def test_a_bad_curve_is_refused(maturities, rates, words):
    with pytest.raises(br.InputError, match=words):
        br.Curve(maturities, rates)
