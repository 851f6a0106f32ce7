import pytest

import bayesreserve as br
from tests.conftest import REFERENCE, forecast, triangle


@pytest.mark.parametrize("name", ["genins", "mw2008", "mw2014"])
def test_simulation_reproduces_mack_and_merz_wuthrich(name):
    simulated, expected = forecast(name, "mack"), REFERENCE["chain_ladder"][name]
    reserve = simulated.reserves.sum("origin")
    assert reserve.mean() == pytest.approx(expected["reserve"], rel=0.01)
    assert reserve.std() == pytest.approx(expected["mack_se"], rel=0.02)
    # Only mw2014's first year is published; the closed form is tested against the others.
    published = expected["one_year_se"][:3]
    years = [*published, *br.chain_ladder(triangle(name)).one_year_se[len(published) : 3]]
    assert simulated.losses.std("scenario").values[:3] == pytest.approx(years, rel=0.02)


def test_errors_by_origin_are_macks():
    table = forecast("genins", "mack").summary()
    assert table["reserve_sd"].to_numpy() == pytest.approx(table["mack_se"].to_numpy(), rel=0.02)


def test_no_cumulative_is_negative_on_raa():
    ultimates = forecast("raa", "mack").reserves + triangle("raa").latest
    assert ultimates.min() >= 0
