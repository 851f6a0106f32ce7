"""A foreign line is its own analysis times the exchange rate."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.runoff.forecast import run_of
from tests.identities import assert_identities
from tests.provisions.shared import (
    CASUALTY,
    DOLLAR,
    EURO,
    IN_CURRENCIES,
    MOTOR,
    RATE,
    alone,
    claims,
    lines,
)
from tests.revisions import small_analysis

AMOUNTS = ["latest", "ultimate", "reserve_mean", "chain_ladder", "best_estimate", "scr"]


def in_dollars():
    return alone(CASUALTY, curve=DOLLAR)


def test_a_line_is_discounted_on_its_own_curve_and_converted_at_the_spot_rate():
    found, own = claims(), in_dollars()
    assert found.fits[CASUALTY].triangle == lines()[CASUALTY]
    assert_allclose(
        found.summary().loc[CASUALTY, AMOUNTS], RATE * own.summary().loc[CASUALTY, AMOUNTS]
    )
    assert found.lines[MOTOR] == alone().lines[MOTOR]
    for figure in ("latest", "reserve_mean", "best_estimate"):
        assert found.summary()[figure].iloc[:-1].sum() == pytest.approx(
            found.summary()[figure].iloc[-1]
        )
    assert_identities(found.forecasts[CASUALTY])


def test_every_table_of_the_line_is_converted():
    found, own = claims(), in_dollars()
    ratios = ["loss_ratio", "expected_link_ratio", "link_ratio"]
    for table in ("summary", "reserving_table", "reconciliation", "adverse_year"):
        converted, plain = (getattr(each, table)(CASUALTY) for each in (found, own))
        assert_allclose(converted, plain * np.where(plain.columns.isin(ratios), 1, RATE), atol=1e-6)
    assert_allclose(found.yardsticks().loc[CASUALTY][:3], RATE * own.yardsticks().loc[CASUALTY][:3])
    assert_allclose(found.forecasts[CASUALTY].payments, RATE * own.forecasts[CASUALTY].payments)
    year = found.adverse_year().loc[CASUALTY, "expected_paid"]
    assert year == pytest.approx(RATE * own.adverse_year().loc[CASUALTY, "expected_paid"])


def test_margins_are_discounted_at_the_basic_curve_of_the_reporting_currency():
    basic = br.Curve.flat(0.01)
    found = claims().revise(curve={"EUR": replace(EURO, basic=basic), "USD": DOLLAR})
    for figures in (found.lines[CASUALTY], found.total):
        held = np.maximum(figures.scr_by_year, 0)
        wanted = 0.06 * held @ basic.discount(np.arange(1, len(held) + 1))
        assert figures.risk_margin["II"] == pytest.approx(wanted)


def test_margin_iii_has_a_foreign_discount_when_the_reporting_rates_are_zero():
    total = claims().revise(curve={"EUR": br.Curve.flat(0), "USD": DOLLAR}).total
    assert total.risk_margin["III"] == pytest.approx(total.reserve_mean - total.best_estimate)
    assert total.risk_margin["III"] > 1000


def test_a_new_exchange_rate_needs_no_new_scenarios():
    revised = claims().revise(exchange_rates={"USD": 2 * RATE})
    assert run_of(revised.forecasts[CASUALTY]).own is run_of(claims().forecasts[CASUALTY]).own
    assert revised.lines[CASUALTY].scr == pytest.approx(2 * claims().lines[CASUALTY].scr)


def test_a_later_change_to_the_users_own_mapping_changes_nothing():
    rates = {"USD": RATE}
    analysis = claims().revise(exchange_rates=rates)
    rates["USD"] = 2
    assert analysis.revise(capital="swiss").total.best_estimate == claims().total.best_estimate


def test_booked_reserves_are_given_in_the_lines_own_currency():
    booked = claims().revise(CASUALTY, booked=60_000).booked.loc[CASUALTY]
    own = in_dollars().revise(booked=60_000).booked.loc[CASUALTY]
    assert_allclose(booked, own * np.where(own.index == "percentile", 1, RATE))


def test_studies_shift_every_currencys_rates():
    moved = {"EUR": br.Curve([1, 10], [0.01, 0.02]), "USD": br.Curve.flat(0.04)}
    options = {"curves": {"Lower": moved}, "stresses": {"Shift": {"rate_shift": -0.01}}}
    pair = claims().revise(
        triangles={name: lines()[name] for name in (MOTOR, CASUALTY)}, margins=None
    )
    cases = br.sensitivity(pair, [], **options, progress=False).summary().set_index("case")
    wanted = pair.revise(curve=moved).total
    for case in ("Lower", "Shift"):
        found = cases.loc[case, ["best_estimate", "scr", "risk_margin_II"]].astype(float)
        assert_allclose(found, [wanted.best_estimate, wanted.scr, wanted.risk_margin["II"]])
    change = pair.tornado(progress=False).loc[("interest rates", "1 point lower"), "best_estimate"]
    assert change == pytest.approx(wanted.best_estimate / pair.total.best_estimate - 1)


def test_the_unit_follows_the_reporting_currency():
    units = {MOTOR: "EUR thousands", CASUALTY: "USD thousands"}
    triangles = {name: replace(lines()[name], unit=unit) for name, unit in units.items()}
    found = small_analysis(triangles, **IN_CURRENCIES | {"currencies": {CASUALTY: "USD"}})
    assert found.unit == "EUR thousands"
    assert not [warning for warning in found.warnings if "unit" in warning]
    forgotten = found.revise(currencies=None).warnings
    assert any('treated as being in EUR, but their unit is "USD thousands"' in x for x in forgotten)


def test_one_curve_for_two_currencies_gets_a_warning():
    assert not any("One curve" in warning for warning in claims().warnings)
    assert any("One curve" in warning for warning in claims().revise(curve=EURO).warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"exchange_rates": {}}, "none for USD, the currency of US casualty. .* 1 USD in EUR"),
        ({"exchange_rates": {"USD": 0}}, "exchange_rates, USD: 0 is not a number above 0"),
        ({"exchange_rates": {"USD": 1, "EUR": 2}}, "so its rate is 1"),
        ({"curve": {"EUR": EURO}}, "curve: there is none for USD"),
        ({"curve": {"EUR": EURO, "USD": 0.05}}, "curve, USD: expected a Curve"),
        ({"currency": "USD"}, "in EUR would be treated as being in USD"),
        ({"triangles": {"Casualty": lines()[CASUALTY]}}, "adds Casualty. Give currencies again"),
        ({"currency": None}, "name the reporting currency"),
        ({"currencies": {"US casuality": "USD"}}, 'Did you mean "US casualty"'),
        ({"currencies": {CASUALTY: "$"}}, "not the code of a currency"),
    ],
)
def test_what_is_missing_is_refused(changes, words):
    with pytest.raises(br.InputError, match=words):
        claims().revise(**changes)
