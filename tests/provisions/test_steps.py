"""Each step to the provisions, against a calculation by hand on the claims' own scenarios."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.models import Mack
from tests.identities import assert_identities
from tests.nested_cover import recoveries
from tests.provisions.shared import (
    COVER,
    EURO,
    MARINE,
    MOTOR,
    TERMS,
    alone,
    claims,
    lines,
    payments,
    present,
    provided,
    with_terms,
)
from tests.revisions import small_analysis


def reserves(portfolio):
    (forecast,) = portfolio.forecasts.values()
    return forecast.reserves.to_numpy()


def test_with_no_terms_the_provisions_are_the_claims():
    analysis = claims()
    assert analysis.gross.total == analysis.net.total == analysis.total
    table = analysis.technical_provisions()
    assert_allclose(table["net_best_estimate"], analysis.summary()["best_estimate"])
    assert_allclose(table["risk_margin"], analysis.allocation()["risk_margin_II"])
    assert not {"provisions"} & analysis.settings.keys()


def test_terms_leave_the_analysiss_own_figures_as_they_are():
    assert provided().total == claims().total
    assert provided().summary().equals(claims().summary())


def test_an_earned_share_leaves_that_share_of_the_ultimate_less_what_is_paid():
    analysis = alone(MARINE)
    found = with_terms(analysis, earned={2025: 0.55, "2024": 0.9})
    before, paid = reserves(analysis), lines()[MARINE].latest
    shares = np.array([*[1] * 8, 0.9, 0.55])
    wanted = shares * (paid + before.mean(axis=0)) - paid
    assert_allclose(reserves(found.gross).mean(axis=0), wanted, atol=1e-6)
    assert_allclose(reserves(found.gross)[:, -1], before[:, -1] * wanted[-1] / before[:, -1].mean())
    steps = found.technical_provisions().loc["Total"]
    assert steps["unearned"] == pytest.approx(found.gross.total.best_estimate - steps["claims"])


def test_events_not_in_the_data_load_every_payment():
    found = with_terms(alone(), events_not_in_data=0.02)
    assert_allclose(payments(found.gross), 1.02 * payments(alone()))
    assert found.gross.total.scr == pytest.approx(1.02 * alone().total.scr)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_claims_handling_is_on_the_ibnr_and_half_the_case_reserves(measure):
    triangle = lines()[MOTOR]
    analysis = small_analysis(triangle.with_measure(measure), curve=EURO)
    cases = triangle.with_measure("incurred").latest - triangle.latest
    found, before = with_terms(analysis, claims_handling=0.04), reserves(analysis)
    assert_allclose(reserves(found.gross) - before, 0.04 * (before - cases + cases / 2), atol=1e-6)
    flows = found.cash_flows().query("origin == 2025").pivot(index="period", columns="kind")
    ratios = flows["amount", "claims_handling"] / flows["amount", "claims"]
    assert_allclose(ratios, ratios.mean(), rtol=0.03)  # paid with the claims


def test_without_case_reserves_it_is_on_the_whole_reserve_with_a_notice():
    analysis = small_analysis(replace(lines()[MOTOR], incurred=None))
    found = with_terms(analysis, claims_handling=0.04, events_not_in_data=0.01)
    assert_allclose(payments(found.gross), 1.04 * 1.01 * payments(analysis))
    assert any("applies to the whole reserve" in notice for notice in found.notices)


def test_a_quota_share_cedes_the_claims_and_not_their_handling():
    gross = with_terms(alone(), claims_handling=0.04).gross
    found = with_terms(alone(), claims_handling=0.04, reinsurance=[br.QuotaShare(0.3)])
    assert_allclose(payments(found.net), payments(gross) - 0.3 * payments(alone()), atol=1e-6)


def test_the_net_scr_margins_and_standard_formula_are_after_a_quota_share():
    analysis = alone(runoff=br.RunOff()).revise(margins=br.MarginBasis(segments={MOTOR: 1}))
    net = with_terms(analysis, reinsurance=br.QuotaShare(0.3)).net
    figures = [
        "best_estimate",
        "scr",
        "risk_margin_I",
        "risk_margin_II",
        "risk_margin_IV",
        "latest",
    ]
    assert_allclose(net.summary()[figures], 0.7 * analysis.summary()[figures], rtol=1e-6)
    formula = net.yardsticks().loc[MOTOR, "standard_formula_scr"]
    assert formula == pytest.approx(3 * 0.09 * 0.7 * analysis.total.best_estimate)


def test_shares_by_origin_leave_the_others_unceded_with_a_notice():
    found = with_terms(alone(), reinsurance=[br.QuotaShare({2024: 0.5, 2025: 1})])
    assert_allclose(reserves(found.net), reserves(alone()) * [*[1] * 8, 0.5, 0], atol=1e-6)
    assert any("does not cover origin 2016, 2017" in notice for notice in found.notices)


def test_a_line_that_is_wholly_ceded_has_no_net_risk():
    total = with_terms(alone(runoff=br.RunOff()), reinsurance=[br.QuotaShare(1)]).net.total
    assert (total.best_estimate, total.scr, total.risk_margin["II"]) == (0, 0, 0)


def test_contracts_apply_in_their_order():
    before, share = payments(alone()), br.QuotaShare(0.3)
    first = with_terms(alone(), reinsurance=[share, COVER]).net
    assert_allclose(
        payments(first), 0.7 * before - recoveries(0.7 * before, 67_000, 4000), atol=1e-6
    )
    last = with_terms(alone(), reinsurance=[COVER, share]).net
    assert_allclose(payments(last), 0.7 * (before - recoveries(before, 67_000, 4000)), atol=1e-6)


def test_default_takes_half_the_odds_times_the_modified_duration():
    flat = alone(curve=br.Curve.flat(0.03))
    found = with_terms(flat, reinsurance=[br.QuotaShare(0.3)], default_probability=0.02)
    ceded = 0.3 * payments(flat).mean(axis=0)
    value, lower = (present(ceded, br.Curve.flat(rate)) for rate in (0.03, 0.03 - 1e-7))
    adjustment = 0.5 * 0.02 / 0.98 * (lower / value - 1) / 1e-7 * value
    steps = found.technical_provisions().loc[MOTOR]
    assert steps["default"] == pytest.approx(adjustment, rel=1e-5)
    assert found.net.total.best_estimate == pytest.approx(steps["claims"] - value + adjustment)


def test_default_never_raises_the_recoverables():
    falling = small_analysis(br.Triangle([[100, 90, 85], [110, 95, np.nan], [90, np.nan, np.nan]]))
    found = with_terms(falling, reinsurance=[br.QuotaShare(0.3)], default_probability=0.02)
    assert found.technical_provisions().loc["Total", "quota_share"] > 0
    assert found.technical_provisions().loc["Total", "default"] == 0


def test_terms_act_on_the_booked_reserve_and_on_a_tail():
    booked = small_analysis(lines()[MOTOR], Mack(tail=1.02), booked=120_000)
    found = with_terms(booked, events_not_in_data=0.01, reinsurance=[br.QuotaShare(0.3)])
    assert found.net.total.reserve_mean == pytest.approx(0.7 * 1.01 * 120_000)
    assert found.net.booked is None


def test_the_steps_and_the_cash_flows_tie_to_each_best_estimate():
    analysis = provided()
    table, flows = analysis.technical_provisions(), analysis.cash_flows()
    for column, portfolio in {
        "claims": analysis,
        "gross": analysis.gross,
        "net": analysis.net,
    }.items():
        assert_allclose(
            table.filter(regex=f"^{column}($|_best)").iloc[:, 0],
            portfolio.summary()["best_estimate"],
        )
    recoverables = table[["quota_share", "aggregate_cover", "default"]].sum(axis=1)
    assert_allclose(table["gross_best_estimate"] + recoverables, table["net_best_estimate"])
    assert table.loc["Total", "technical_provision"] == pytest.approx(
        analysis.net.total.fair_value["II"]
    )
    assert list(flows) == ["line", "origin", "period", "kind", "amount", "discounted"]
    assert not flows.duplicated(["line", "origin", "period", "kind"]).any()
    for line, own in flows.groupby("line"):
        assert own["discounted"].sum() == pytest.approx(analysis.net.lines[line].best_estimate)
        by_origin = analysis.net.summary(line)["reserve_mean"].iloc[:-1]
        sums = own.groupby("origin")["amount"].sum().reindex(by_origin.index, fill_value=0)
        assert_allclose(sums, by_origin, atol=1e-6)
        steps = analysis.net.reconciliation(line)
        assert_allclose(steps.iloc[:, :-1].sum(axis=1), steps["reserve"], atol=1e-6)


def test_the_identities_hold_gross_and_net():
    analysis = alone(runoff=br.RunOff(), scenarios=20_000, sampling=br.Sampling())
    found = analysis.revise(provisions=replace(TERMS[MOTOR], earned={2025: 0.95}), progress=False)
    assert -found.technical_provisions().loc[MOTOR, "aggregate_cover"] > 100
    for portfolio in (found.gross, found.net):
        assert_identities(portfolio.forecasts[MOTOR])
        assert portfolio.allocation(MOTOR).loc["Total", "scr"] == pytest.approx(portfolio.total.scr)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.QuotaShare(30), "quota_share, share: 30 is not a number from 0 to 1"),
        (lambda: br.QuotaShare({2025: 1.1}), "share of origin 2025: 1.1 is not"),
        (lambda: br.Provisions(earned={2025: 1.2}), "earned, origin 2025: 1.2 is not"),
        (lambda: br.Provisions(earned=0.5), "earned: give the share of each origin"),
        (lambda: br.Provisions(claims_handling=4), "claims_handling: 4 is not .* as 0.04"),
        (lambda: br.Provisions(default_probability=1), "default_probability: 1 is not"),
        (lambda: br.Provisions(reinsurance=[0.3]), "0.3 is not a contract"),
        (lambda: br.Provisions(reinsurance=[{"kind": "quota"}]), 'Did you mean "quota_share"'),
        (lambda: br.AggregateCover(-1), "attachment: -1 is not"),
        (lambda: br.AggregateCover(1, 0), "limit: 0 is not"),
        (lambda: br.AggregateCover(1, inception="soon"), 'inception: "soon" is not a clear date'),
    ],
)
def test_terms_that_cannot_be_are_refused(make, words):
    with pytest.raises(br.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"earned": {2052: 0.5}}, 'provisions, Motor, earned, origin: "2052" is not known'),
        ({"reinsurance": [br.QuotaShare({1990: 0.3})]}, 'quota_share, origin: "1990" is not'),
        ({"reinsurance": [br.AggregateCover(1, origins=[1990])]}, 'cover, origin: "1990" is not'),
        ({"reinsurance": [br.AggregateCover(1, inception=2026)]}, "is after the valuation"),
        ({"reinsurance": [br.AggregateCover(1, inception="2025-06-30")]}, "Set paid to the"),
        ({"earned": {2024: 0.3}}, "origin 2024: 30% .* 36,119 is already paid. .* at least 0.58"),
        ({"reinsurance": [br.QuotaShare(0.3)], "default_probability": 0.9}, "more than all"),
    ],
)
def test_terms_that_do_not_suit_the_line_are_refused_and_nothing_is_lost(terms, words):
    analysis, before = provided(), provided().technical_provisions()
    with pytest.raises(br.InputError, match=words):
        analysis.revise(MOTOR, provisions=br.Provisions(**terms), progress=False)
    assert analysis.technical_provisions().equals(before)


def test_one_cover_is_not_given_to_several_lines():
    with pytest.raises(br.InputError, match="applies to one line"):
        claims().revise(provisions=TERMS[MOTOR])
    with pytest.raises(br.InputError, match='provisions, line: "Motr" is not known'):
        claims().revise(provisions={"Motr": TERMS[MOTOR]})


def test_terms_that_may_not_be_meant_get_a_warning():
    net = small_analysis(replace(lines()[MOTOR], _basis="net"))
    assert "as if they were gross" in " ".join(
        with_terms(net, reinsurance=br.QuotaShare(0.3)).warnings
    )
    doubts = {
        "distressed": {"reinsurance": br.QuotaShare(0.3), "default_probability": 0.1},
        "Check the unit": {"reinsurance": br.AggregateCover(7e7)},
        "triangle shows": {"reinsurance": br.AggregateCover(9e4, inception=2024, paid=100)},
        "was incomplete": {"reinsurance": br.AggregateCover(9e4, inception="2024Q2", paid=9000)},
    }
    for words, terms in doubts.items():
        assert words in " ".join(with_terms(alone(), **terms).warnings)
    assert "no reinsurance" in " ".join(with_terms(alone(), default_probability=0.01).warnings)
    assert "below its case reserves" in " ".join(with_terms(alone(), earned={2025: 0.3}).warnings)


def test_reinsurance_answers_the_warning_of_gross_claims():
    gross = small_analysis(replace(lines()[MOTOR], _basis="gross"))
    assert any("gross of reinsurance" in warning for warning in gross.warnings)
    found = with_terms(gross, reinsurance=br.QuotaShare(0.3))
    assert not any("gross of reinsurance" in x for x in (*found.warnings, *found.net.warnings))
