"""However an invented book is cut and valued, each command finds what is in fact still to pay.

The book has little noise, so 3% allows for that and for the timing within a year.
"""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

import bayesreserve as br
from tests.conftest import BOX, quick_analysis
from tests.known_future import FEATURES, RATE, Valuation

pytestmark = pytest.mark.slow

SHORT = br.Sampling(chains=2, draws=300, tune=300, retry=False)
# A triangle has one grain; and a closed book that has left its columns shows no valuation date.
EXCLUSIVE = [{"quarters", "years by quarters"}, {"closed", "more origins than columns"}]
PAIRS = [pair for pair in combinations(FEATURES, 2) if set(pair) not in EXCLUSIVE]
CASES = [
    *(("mack", *pair) for pair in PAIRS),
    *(("selected", own) for own in FEATURES),
    ("selected", "mid-year", "incurred", "discounted"),
    ("selected", "more origins than columns", "incurred", "discounted"),
    *(
        ("selected loss_ratio", own)
        for own in ("mid-year", "incurred", "more origins than columns")
    ),
]
EVERY_CASE = pytest.mark.parametrize("case", CASES, ids=", ".join)
SOME_CASES = pytest.mark.parametrize(
    "case",
    [
        ("mack", "quarters", "incurred"),
        ("mack", "mid-year", "incurred"),
        ("mack", "mid-year", "more origins than columns"),
        ("mack", "years by quarters", "closed"),
        ("selected", "more origins than columns", "incurred", "discounted"),
        ("selected loss_ratio", "mid-year"),
    ],
    ids=", ".join,
)


def valued(case):
    judgement, *features = case
    options = {key: value for own in features for key, value in FEATURES[own].items()}
    valuation = Valuation(**options, judgement=judgement)
    return valuation, valuation.model("mack" if judgement == "mack" else "hierarchical")


@cache
def analysis(case, runoff=BOX):
    valuation, model = valued(case)
    options = {"scenarios": 2000, "sampling": SHORT, "runoff": runoff}
    return quick_analysis(valuation.triangle, model, curve=valuation.curve, **options)


@EVERY_CASE
def test_the_reserve_is_what_is_paid_later(case):
    (valuation, _), found = valued(case), analysis(case)
    assert found.total.reserve_mean == pytest.approx(valuation.value(0), rel=0.03)
    assert found.total.best_estimate == pytest.approx(valuation.value(), rel=0.03)
    payments = found.forecasts["Claims"].payments.mean("scenario")
    next_year = payments[: 12 // valuation.development_months].sum()
    assert next_year == pytest.approx(valuation.payments()[:12].sum(), rel=0.03)
    occurred = 1000 * min(valuation.months, valuation.closed)
    assert found.summary()["ultimate"]["Total"] == pytest.approx(occurred, rel=0.01)


@EVERY_CASE
def test_a_year_as_expected_has_no_experience(case):
    (valuation, _), opening = valued(case), analysis(case).total.best_estimate
    found = br.bridge(analysis(case), valuation.a_year_on().triangle, progress=False)
    steps = found.summary().loc["Total"]
    assert abs(steps["experience"]) < 0.03 * opening
    assert -steps["payments"] == pytest.approx(valuation.payments()[:12].sum(), rel=0.03)
    closing = steps["closing"] - steps["assumptions"]
    assert closing == pytest.approx(valuation.a_year_on().value(), abs=0.03 * opening)
    assert steps.iloc[:-1].sum() == pytest.approx(steps["closing"])


@SOME_CASES
def test_the_margins_rest_on_those_payments(case):
    (valuation, _), found = valued(case), analysis(case)
    margins = found.margins(segments={"Claims": 1}, progress=False)
    assert margins.standard_formula.loc["Total", "scr"] == pytest.approx(
        3 * 0.09 * valuation.value(), rel=0.03
    )
    years = margins.by_year.loc["Total", "payments"].to_numpy()
    true_years = np.add.reduceat(valuation.payments(), np.arange(0, 60, 12))
    assert years[:4] == pytest.approx(true_years[:4], abs=0.02 * valuation.value(0))
    assert np.isfinite(margins.summary()["amount"]).all()
    assert found.allocation("Claims")["scr"]["Total"] == pytest.approx(found.total.scr)


@SOME_CASES
def test_a_sensitivity_discounts_those_payments(case):
    study = br.sensitivity(analysis(case), curves=[2 * RATE], progress=False).summary()
    assert study["best_estimate"].iloc[-1] == pytest.approx(
        valued(case)[0].value(2 * RATE), rel=0.03
    )


@SOME_CASES
def test_a_back_test_forecasts_the_cells_as_they_are_seen(case):
    """Whole origins, in the measure that was fitted: a hidden cell is no reserve."""
    valuation, model = valued(case)
    options = {"scenarios": 2000, "sampling": SHORT, "executor": 1, "progress": False}
    scores = br.backtest(valuation.triangle, model, diagonals=2, seed=1, **options).scores
    years, scores = (scores.query(f"target {x} 'one year'") for x in ("==", "!="))
    assert len(years) == 2 * (valuation.development_months == 12)
    assert (years["outcome"].abs() < 0.03 * valuation.value(0)).all()
    assert len(scores) == 4
    assert scores["mean"].values == pytest.approx(scores["outcome"].values, rel=0.03)


@SOME_CASES
def test_the_losses_keep_their_identities(case):
    """With the default re-reserving: no drift, no leak of later cells into an earlier year."""
    forecast = (
        analysis(case).fits["Claims"].simulate(20_000, curve=br.Curve.flat(RATE), progress=False)
    )
    losses = forecast.losses.values * (1 + RATE) ** -np.arange(forecast.losses.sizes["year"])
    present = forecast.present_values.values
    assert losses.sum(axis=1) == pytest.approx(present - present.mean(), abs=1e-6)
    assert np.abs(losses.mean(axis=0)).max() < 4 * present.std() * np.sqrt(2 / len(present))
    assert losses.var(axis=0).sum() == pytest.approx(present.var(), rel=0.025)
