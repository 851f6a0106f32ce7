from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from tests.books import upper
from tests.conftest import REFERENCE, SHARED, quick_forecast, total, triangle

SQUARES = SHARED / "data/cas/meyers_200.csv"


def planted(gamma):
    beta = np.log([0.3, 0.55, 0.72, 0.84, 0.92, 0.97, 0.99, 1])
    logs = np.log(3000) + beta * (1 - gamma) ** np.arange(8)[:, None]
    paid = np.exp(np.random.default_rng(1).normal(logs, 0.01))
    return br.Triangle(upper(paid), premium=np.full(8, 5000))


@pytest.mark.slow
@pytest.mark.skipif(not SQUARES.exists(), reason="the CAS squares are not shipped")
def test_meyers_own_example():
    cells = pd.read_csv(SQUARES).query("line == 'comauto' and company == 353")
    (square,) = br.read_triangles(cells.drop(columns=["line", "company"])).values()
    long = br.Sampling(draws=12_500, target_accept=0.99)  # the deviation rests on a heavy tail
    found = br.backtest(square, "csr", seed=1, scenarios=500_000, sampling=long, progress=False)
    ultimate, his = found.scores.set_index("target").loc["ultimate"], REFERENCE["csr"]
    assert ultimate["latest"] + ultimate["outcome"] == his["outcome"]
    assert ultimate["latest"] + ultimate["mean"] == pytest.approx(his["ultimate_mean"], rel=0.005)
    assert ultimate["sd"] == pytest.approx(his["ultimate_sd"], rel=0.06)
    assert ultimate["percentile"] == pytest.approx(his["percentile"], abs=1.5)


def test_a_planted_speed_up_is_found():
    found = quick_forecast(planted(0.06), "csr")
    assert float(found.fit.posterior.draws["gamma"].mean()) == pytest.approx(0.06, abs=0.01)
    assert total(found)["ultimate"] == pytest.approx(8 * 3000, rel=0.02)
    assert total(found)["chain_ladder"] > 1.1 * total(found)["reserve_mean"]


def test_the_floor_is_relative_unless_given_and_is_reported():
    paid = planted(0).paid.copy()
    paid[3, 0] = 0
    book = replace(planted(0), paid=paid)
    small = quick_forecast(book, "csr")
    large = quick_forecast(replace(book, paid=1000 * paid, premium=1000 * book.premium), "csr")
    assert total(large)["reserve_mean"] == pytest.approx(1000 * total(small)["reserve_mean"])
    assert any("raised to that floor: 4 at 1" in notice for notice in small.notices)
    given = quick_forecast(book, br.models.CSR(floor=800))
    assert any("below 800 are raised" in notice for notice in given.notices)
    assert total(given)["reserve_sd"] < total(small)["reserve_sd"] / 3


def test_premium_is_not_needed():
    found = quick_forecast(triangle("genins"), "csr")
    assert total(found)["reserve_mean"] == pytest.approx(total(found)["chain_ladder"], rel=0.25)
    assert any("average amount is used instead" in notice for notice in found.notices)
