"""The expected values are those of R's ChainLadder and of the chainladder package."""

import numpy as np
import pytest
from numpy import nan

import bayesreserve as br
from tests.conftest import CURVE, MOTOR, REFERENCE, triangle

EXPECTED = REFERENCE["chain_ladder"]


def to_its_digits(expected):
    decimals = len(str(expected).partition(".")[2])
    return pytest.approx(expected, abs=0.5 * 10**-decimals, rel=0)


@pytest.mark.parametrize("name", ["genins", "raa", "mw2008", "mw2014"])
def test_reserve_and_errors_equal_the_published_ones(name):
    ours, expected = br.chain_ladder(triangle(name)), EXPECTED[name]
    assert ours.reserve == to_its_digits(expected["reserve"])
    assert ours.mack_se == to_its_digits(expected["mack_se"])
    for year, error in enumerate(expected.get("one_year_se", [])):
        assert ours.one_year_se[year] == to_its_digits(error)


@pytest.mark.parametrize("line", MOTOR)
def test_present_values_of_the_motor_lines(line):
    ours, expected = br.chain_ladder(triangle(line)), EXPECTED["motor"]
    assert ours.reserve == to_its_digits(expected["reserve"][line])
    assert ours.present_value(CURVE) == to_its_digits(expected["present_value_mid_year"][line])
    assert ours.present_value(CURVE, "end") == to_its_digits(
        expected["present_value_year_end"][line]
    )


@pytest.mark.parametrize("name", ["raa", "abc", "ukmotor"])
def test_each_origin_agrees_with_the_chainladder_package(name):
    import chainladder as cl

    developed = cl.Development(sigma_interpolation="mack").fit_transform(cl.load_sample(name))
    theirs = (
        cl.MackChainladder().fit(developed).summary_.to_frame(origin_as_datetime=False).fillna(0)
    )
    ours = br.chain_ladder(triangle(name)).summary().iloc[:-1]
    assert ours["reserve"].to_numpy() == pytest.approx(theirs["IBNR"].to_numpy())
    assert ours["mack_se"].to_numpy() == pytest.approx(theirs["Mack Std Err"].to_numpy())


def test_a_zero_counts_and_a_hole_does_not():
    cells = [[nan, 20, 22], [0, 10, 11], [10, 20, nan], [5, nan, nan]]
    ours = br.chain_ladder(br.Triangle(cells))
    assert ours.factors == pytest.approx([30 / 10, 33 / 30])
    assert ours.payments == pytest.approx([2 + 10, 1.5])


def test_quarters_make_years_of_twelve_months():
    genins = triangle("genins")
    by_year = br.chain_ladder(genins).one_year_se
    by_quarter = br.chain_ladder(br.Triangle(genins.paid, origin_months=3)).one_year_se
    assert by_quarter**2 == pytest.approx(np.add.reduceat(by_year**2, [0, 4, 8]))


def test_equal_link_ratios_have_no_scatter():
    paid = np.outer([0.1, 0.7, 0.3, 1.1], [1, 1.7, 1.9, 2.3])
    assert br.chain_ladder(br.Triangle(np.where(np.tri(4)[::-1], paid, nan))).mack_se == 0


def test_a_negative_origin_offsets_the_others_estimation_error():
    ours = br.chain_ladder(br.Triangle([[10, 20], [10, 30], [5, nan], [-5, nan]]))
    assert ours.mack_se**2 == pytest.approx(5 * (5 + 5))  # sigma squared is 5: process risk alone


def test_a_step_with_no_volume_is_refused():
    with pytest.raises(br.InputError, match=r"development 1-2.*hierarchical"):
        br.chain_ladder(br.Triangle([[0, 5, 6], [0, 4, nan], [1, nan, nan]]))
