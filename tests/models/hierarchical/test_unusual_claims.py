"""Late recoveries and a large open claim, which the usual curves do not describe."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from tests.conftest import SHARED

SQUARES = SHARED / "data/cas/meyers_200.csv"
pytestmark = pytest.mark.slow


def reserves(triangle, inflation=None):
    """By the default sampling, which tries again if a chain takes the recoveries for noise."""
    fit = br.fit(triangle, br.models.Hierarchical(inflation=inflation), seed=1, progress=False)
    return fit.simulate(4000, progress=False).reserves.mean("scenario").to_numpy()


@pytest.mark.parametrize(
    "pattern",
    [
        [0.3, 0.65, 0.88, 0.99, 1.03, 1.025, 1.015, 1.008, 1.003, 1],
        [0.55, 0.9, 1.02, 1.08, 1.1, 1.1, 1.07, 1.04, 1.02, 1.01],
    ],
)
def test_late_recoveries_are_forecast(pattern):
    expected = 1000 * np.diff(pattern, prepend=0)
    is_future = np.add.outer(range(10), range(10)) > 9
    invented = expected * np.random.default_rng(1).normal(1, 0.05, (10, 10))
    found = reserves(br.Triangle(np.where(is_future, np.nan, invented.cumsum(axis=1)))).sum()
    to_come = is_future * expected
    assert found == pytest.approx(to_come.sum(), abs=0.1 * np.abs(to_come).sum())


@pytest.mark.skipif(not SQUARES.exists(), reason="The CAS squares are not distributed.")
def test_a_large_open_claim_is_reserved_where_incurred_claims_have_always_grown():
    cells = pd.read_csv(SQUARES).query("line == 'comauto' and company == 1767")
    known = cells.query("origin + development <= 1998").drop(columns="company")
    (triangle,) = br.read_triangles(known).values()
    claim = np.zeros((10, 10))
    claim[2, 7] = 20_000
    rise = reserves(replace(triangle, incurred=triangle.incurred + claim)) - reserves(triangle)
    assert rise[2] == pytest.approx(20_000, rel=0.15)


@pytest.mark.parametrize("inflation", [None, br.models.Inflation(0.1, past=0.1)])
def test_a_large_open_claim_is_reserved_where_the_usual_ones_settle_for_less(inflation):
    """An invented book releases 30% of its case reserves each year, and pays 60% of that.

    The claim's case reserve already allows for inflation at the past rate.
    """
    rng = np.random.default_rng(1)
    still_open = 1000 * np.cumprod(1 - 0.3 * rng.lognormal(0, 0.05, (8, 8)), axis=1)
    paid = 200 + 0.6 * (still_open[:, :1] - still_open)
    known = np.where(np.add.outer(range(8), range(8)) < 8, 1, np.nan)
    triangle = br.Triangle(known * paid, incurred=known * (paid + still_open), premium=[900] * 8)
    claim = np.zeros((8, 8))
    claim[5, 2] = 3000
    with_claim = replace(triangle, incurred=triangle.incurred + claim)
    rise = reserves(with_claim, inflation) - reserves(triangle, inflation)
    assert rise[5] == pytest.approx(3000, rel=0.1)
