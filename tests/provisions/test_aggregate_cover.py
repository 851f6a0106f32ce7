"""The one contract that is not linear, and so has a regression of its own."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.models import Inflation, Mack
from tests import books
from tests.identities import assert_identities
from tests.nested_cover import against_nested, recoveries
from tests.provisions.shared import EURO, MOTOR, alone, lines, payments, present, with_terms
from tests.revisions import small_analysis


@cache
def regressed():
    return alone(runoff=br.RunOff(), scenarios=20_000, sampling=br.Sampling())


def at_the_money(analysis, start=0.0, width=2.0):
    total = analysis.total
    attachment = total.reserve_mean + start * total.reserve_sd
    return br.AggregateCover(attachment, width and width * total.reserve_sd)


def test_its_mean_is_that_of_the_exported_paths():
    cover, paths = at_the_money(alone()), alone().scenarios(by="both").filter(like="payment_")
    wanted = present(recoveries(paths.to_numpy(), cover.attachment, cover.limit)).mean()
    steps = with_terms(alone(), reinsurance=[cover]).technical_provisions().loc[MOTOR]
    assert -steps["aggregate_cover"] == pytest.approx(wanted)
    assert wanted > 0.2 * alone().total.reserve_sd


@pytest.mark.slow
def test_its_one_year_loss_agrees_with_nested_simulation():
    """At the default number of scenarios. The error is mostly that of the claims' regression."""
    analysis = regressed().revise(scenarios=100_000, progress=False)
    (ordinary, worst), net = against_nested(analysis, at_the_money(analysis), 100, 1000, 1000)
    for reported, nested in (ordinary, worst):
        assert np.sqrt(np.mean((reported - nested) ** 2)) < 0.03 * analysis.total.one_year_sd
    assert net.total.scr == pytest.approx(np.sort(worst[1])[-500], rel=0.04)
    assert net.total.scr < 0.5 * analysis.total.scr


def test_a_cover_of_everything_leaves_no_risk():
    net = with_terms(regressed(), reinsurance=[br.AggregateCover(0)]).net
    assert_allclose(net.losses, 0, atol=0.005 * regressed().total.one_year_sd)


def test_a_cover_out_of_reach_changes_nothing():
    net = with_terms(regressed(), reinsurance=[at_the_money(regressed(), 30)]).net
    assert net.total.scr == pytest.approx(regressed().total.scr, rel=0.01)
    assert net.total.best_estimate == pytest.approx(regressed().total.best_estimate)


def test_two_layers_are_one_cover_of_both():
    whole, layer = at_the_money(regressed()), at_the_money(regressed(), width=1)
    one, two = (with_terms(regressed(), reinsurance=x).net for x in ([whole], [layer, layer]))
    assert_allclose(payments(two), payments(one), atol=1e-6)
    assert two.total.scr == pytest.approx(one.total.scr, rel=0.02)


def test_only_the_named_origins_count():
    cover = br.AggregateCover(45_000, 3000, origins=[2025])
    before = alone().forecasts[MOTOR].reserves.to_numpy()
    after = with_terms(alone(), reinsurance=[cover]).net.forecasts[MOTOR].reserves.to_numpy()
    assert_allclose(after[:, :-1], before[:, :-1], atol=1e-6)
    assert_allclose(
        before[:, -1] - after[:, -1], np.clip(before[:, -1] - 45_000, 0, 3000), atol=1e-6
    )


def test_payments_since_an_earlier_inception_count_and_later_origins_do_not():
    triangle, before = lines()[MOTOR], alone().forecasts[MOTOR].reserves.to_numpy()
    since = triangle.latest[:-2].sum() - triangle.as_at(2023).latest.sum()
    wanted = np.clip(since + before[:, :-2].sum(axis=1) - 50_000, 0, 40_000) - (since - 50_000)
    for stated in ({"inception": "2023-12-31"}, {"paid": since, "origins": range(2016, 2024)}):
        found = with_terms(alone(), reinsurance=[br.AggregateCover(50_000, 40_000, **stated)])
        assert_allclose(before.sum(axis=1) - found.net.reserves, wanted)
        received = triangle.latest.sum() - found.net.summary().loc[MOTOR, "latest"]
        assert received == pytest.approx(since - 50_000)
    assert since > 50_000


def test_the_reverse_stress_allows_for_the_cover():
    net = with_terms(alone(), reinsurance=[at_the_money(alone())]).net
    stress = {"Inflation": {"extra_inflation": net.reverse_stress("extra_inflation")}}
    cost = br.sensitivity(net, stresses=stress, progress=False).summary()["best_estimate_change"]
    assert cost.iloc[-1] == pytest.approx(net.total.scr)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["default model", "incurred", "shared inflation", "quarters"])
def test_the_identities_hold_on_other_books(case):
    triangle, model = lines()[MOTOR], "mack"
    if case == "default model":
        model = "hierarchical"
    elif case == "incurred":
        triangle = triangle.with_measure("incurred")
    elif case == "shared inflation":
        model = Mack(inflation=Inflation(0.02, sd=0.02, shared=True), tail=1.02)
    else:
        (triangle,) = br.read_triangles(
            books.payments(40_000, 1, years=4), grain="quarter"
        ).values()
    options = {"runoff": br.RunOff(), "sampling": br.Sampling(draws=500), "scenarios": 20_000}
    analysis = small_analysis(triangle, model, curve=EURO, **options)
    found = with_terms(analysis, reinsurance=[at_the_money(analysis)])
    assert_identities(found.net.forecasts[triangle.name])
    assert found.cash_flows()["discounted"].sum() == pytest.approx(found.net.total.best_estimate)
    assert found.net.total.scr < 0.7 * analysis.total.scr
