"""The bridge with its payments in full, in two currencies and with provisions."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from tests.provisions.shared import CASUALTY, MARINE, MOTOR, RATE, TERMS, claims, lines, provided
from tests.revisions import small_analysis

LATER_RATE, QUARTER = 0.99, "2026-03-31"
COVER = br.AggregateCover(attachment=60_000, limit=20_000)
EARLIER = {
    MOTOR: br.Provisions(reinsurance=[br.QuotaShare(0.3), COVER]),
    CASUALTY: br.Provisions(reinsurance=[br.QuotaShare({2023: 0.2, 2024: 0.2})]),
    MARINE: br.Provisions(earned={2024: 0.55}),
}


@cache
def bridged(span):
    old = provided() if span == "quarter" else claims("2024-12-31").revise(provisions=EARLIER)
    new = lines(QUARTER if span == "quarter" else "2025-12-31")
    return old, br.bridge(old, new, exchange_rates={"USD": LATER_RATE}, progress=False)


def paid(analysis, line):
    return analysis.fits[line].triangle.latest.sum()


@pytest.mark.parametrize("span", ["year", "quarter"])
def test_the_payments_are_the_difference_between_the_triangles(span):
    old, found = bridged(span)
    ledger = found.ledger()
    for line in old.lines:
        rate = RATE if line.startswith("US") else 1
        difference = paid(found.analysis, line) - paid(old, line)
        assert -ledger.loc[line, "payments"] == pytest.approx(rate * difference)
    for table in (ledger, found.summary(), found.capital(), found.provisions, found.experience()):
        assert_allclose(table.iloc[:, :-1].sum(axis=1), table["closing"], atol=1e-6)
    by_line = found.experience()["experience"].groupby("line").sum()
    assert_allclose(by_line, ledger["experience"][by_line.index], atol=1e-6)
    assert found.dates == (
        old.fits[MOTOR].triangle.valuation,
        found.analysis.fits[MOTOR].triangle.valuation,
    )


def test_undiscounted_experience_and_new_claims_are_changes_in_the_ultimates():
    triangle = lines()[MOTOR]
    restated = replace(triangle, paid=triangle.paid + 500 * (np.arange(10) == 7)[:, None])
    old = small_analysis(triangle.as_at(2024))
    found = br.bridge(old, restated, progress=False)
    then, now = (each.summary(MOTOR)["ultimate"].iloc[:-1] for each in (old, found.analysis))
    assert_allclose(found.experience()["experience"], now.iloc[:-1] - then, atol=1e-6)
    assert found.ledger().loc[MOTOR, "new_claims"] == pytest.approx(now[2025])
    assert -found.ledger().loc[MOTOR, "payments"] == restated.latest.sum() - paid(old, MOTOR)


def test_only_the_step_for_exchange_rates_depends_on_the_later_rate():
    old, found = bridged("year")
    unchanged = br.bridge(old, found.analysis.revise(exchange_rates={"USD": RATE}), progress=False)
    for table in ("ledger", "capital"):
        moved, same = (getattr(each, table)() for each in (found, unchanged))
        assert_allclose(moved.iloc[:, :-2], same.iloc[:, :-2], atol=1e-6)
        assert_allclose(moved["exchange_rates"], moved["closing"] - same["closing"], atol=1e-6)
    closing = unchanged.ledger().loc[CASUALTY, "closing"]
    assert found.ledger().loc[CASUALTY, "exchange_rates"] == pytest.approx(closing * 0.1)


def test_a_cover_keeps_its_origins_and_its_inception():
    old, found = bridged("year")
    later = found.analysis.forecasts[MOTOR].reserves.to_numpy()[:, :-1].sum(axis=1)
    since = lines()[MOTOR].latest[:-1].sum() - paid(old, MOTOR)
    wanted = np.clip(0.7 * (since + later) - 60_000, 0, 20_000).mean()
    flows = found.analysis.cash_flows().query("kind == 'aggregate_cover'")
    assert -flows["amount"].sum() == pytest.approx(wanted)
    assert wanted > 1000
    assert (
        found.analysis.settings["provisions"][MOTOR]["reinsurance"][1]["inception"] == "2024-12-31"
    )


def test_a_cover_keeps_its_payments_where_the_later_triangle_cannot_show_them():
    old, found = bridged("quarter")
    since = lines(QUARTER)[MOTOR].latest[:-1].sum() - paid(old, MOTOR)
    cover = found.analysis.settings["provisions"][MOTOR]["reinsurance"][1]
    assert (cover["paid"], cover["origins"][-1]) == (pytest.approx(0.7 * since), 2025)


def test_terms_that_may_be_stale_get_a_warning():
    old, found = bridged("year")
    assert found.analysis.settings["provisions"][MARINE] == {"earned": {"2025": 0.55}}
    warnings = " ".join(found.warnings)
    assert "US marine: the earned shares are the earlier ones" in warnings
    assert "US casualty: the latest old origin has a quota share" in warnings
    afresh = found.analysis.revise(provisions={MOTOR: EARLIER[MOTOR]})
    warnings = " ".join(br.bridge(old, afresh, progress=False).warnings)
    assert "Motor: the aggregate cover has no inception" in warnings
    assert "US casualty, US marine: the earlier analysis has provisions" in warnings


def test_a_covers_paid_is_checked_and_a_toml_file_may_leave_it_out(command, tmp_path):
    old = small_analysis(lines()[MOTOR], provisions=br.Provisions(reinsurance=[COVER]))
    later = br.bridge(old, lines(QUARTER)[MOTOR], progress=False).analysis
    stale = br.Provisions(reinsurance=[replace(COVER, inception="2025-12-31", paid=1000)])
    warnings = br.bridge(old, later.revise(provisions=stale), progress=False).warnings
    assert any("Update the cover's option paid" in warning for warning in warnings)
    old.save(tmp_path / "old.nc", refits=False)
    later.to_toml(file := tmp_path / "later.toml")
    text, count = re.subn(r"(?m)^paid = .*$", "", file.read_text(encoding="utf-8"))
    file.write_text(text, encoding="utf-8")
    status, out, err = command("bridge", tmp_path / "old.nc", file)
    assert (count, status) == (1, 0), err
    assert f"{later.technical_provisions().iloc[-1, -1]:,.0f}" in out


def test_a_doubtful_exchange_rate_is_refused_or_gets_a_warning():
    old = claims("2024-12-31")
    with pytest.raises(br.InputError, match='"GBP" is not known'):
        br.bridge(old, lines(), exchange_rates={"GBP": 1.1}, progress=False)
    warnings = br.bridge(old, claims().revise(exchange_rates={"USD": 1.2}), progress=False).warnings
    assert any("the exchange rate moves from 0.9 to 1.2" in warning for warning in warnings)


def test_later_terms_and_a_new_name_reach_the_later_analysis():
    old = claims("2024-12-31").revise(CASUALTY, provisions=TERMS[CASUALTY])
    later = {"Casualty" if name == CASUALTY else name: own for name, own in lines().items()}
    options = {"rename": {CASUALTY: "Casualty"}, "provisions": {MARINE: TERMS[MARINE]}}
    found = br.bridge(old, later, **options, progress=False)
    assert list(found.analysis.settings["provisions"]) == ["Casualty", MARINE]
    assert found.analysis.settings["currencies"]["Casualty"] == "USD"
    opening = old.technical_provisions().loc[CASUALTY, "technical_provision"]
    assert found.provisions.loc["Casualty", "opening"] == opening
    assert any("No new exchange rate was given for USD" in notice for notice in found.notices)


def test_the_page_says_what_moved():
    _, found = bridged("year")
    total, text = found.ledger().loc["Total"], " ".join(repr(found).split())
    assert f"from {total['opening']:,.0f} to {total['closing']:,.0f}. New claims added" in text
    assert f"{total['exchange_rates']:+,.0f} for exchange rates" in text
    line, origin = found.experience()["experience"].abs().idxmax()
    assert f"in origin {origin} of {line}" in text


def test_another_reporting_currency_is_refused():
    changes = {"currency": "USD", "currencies": None, "exchange_rates": None}
    with pytest.raises(br.InputError, match="reporting currency was EUR and is USD"):
        br.bridge(claims("2024-12-31"), claims().revise(**changes), progress=False)
