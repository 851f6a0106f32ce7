"""The steps from the chain ladder's reserve to a line's own."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.models import ODP, Blend, Hierarchical, Inflation, Mack, Selected, Tail
from bayesreserve.runoff.reconciliation.steps import Reconciliation
from tests.books import part_year_book
from tests.conftest import triangle
from tests.models.test_own_judgement import GROWTH, Steady, Subclass
from tests.revisions import book, revise, small_analysis, watching

CHAINS = br.Sampling(chains=2, draws=150, tune=250, retry=False)
REASONS = ["smoothed_factors", "recent_level", "credibility", "case_reserves", "ceiling"]
SHARES = np.array([0.25, 0.25, 0.17, 0.12, 0.08, 0.055, 0.035, 0.02, 0.012, 0.008])
DIAGONALS = np.add.outer(range(10), range(10))
MOTOR = book("Motor")["Motor"]


def reconciled(analysis, line):
    """The table, once it is seen to add up both ways and to end at the printed reserve."""
    table, printed = analysis.reconciliation(line), analysis.reserving_table(line)
    assert list(table.index) == [*analysis.fits[line].triangle.origins, "Total"]
    assert (table.columns[0], table.columns[-1]) == ("chain_ladder", "reserve")
    assert np.isfinite(table.to_numpy()).all()
    rounding = 1e-12 * table.abs().to_numpy().max()
    assert_allclose(table.iloc[:, :-1].sum(axis=1), table["reserve"], rtol=0, atol=rounding)
    assert_allclose(table.iloc[:-1].sum(), table.loc["Total"], rtol=0, atol=rounding)
    assert table["reserve"].tolist() == printed["reserve"].fillna(printed["ibnr"]).tolist()
    if printed["chain_ladder"].notna().all():
        assert table["chain_ladder"].tolist() == printed["chain_ladder"].tolist()
    return table


def monte_carlo_error(analysis, line):
    return (
        analysis.summary(line).loc["Total", "reserve_sd"]
        / analysis.forecasts[line].scenarios ** 0.5
    )


def steady_book(cause, *, with_case_reserves):
    """Ten like origins with 3% of noise, and one cause for a gap to the chain ladder."""
    rng = np.random.default_rng(1)
    payments = 700 * SHARES * rng.lognormal(0, 0.03, (10, 10))
    cases = (490 * (1 - SHARES.cumsum()) + 1.4) * rng.lognormal(0, 0.03, (10, 10))
    if cause == "low first payment":
        payments[-1, 0] *= 0.4
    if cause == "high case reserves":
        cases[DIAGONALS == 9] *= 1.5
    paid = payments.cumsum(axis=1)
    if cause == "jump in level":  # every link ratio's growth, on the latest two diagonals
        growth = payments[:, 1:] / paid[:, :-1] * np.where(DIAGONALS[:, 1:] >= 8, 1.3, 1)
        paid = np.column_stack([paid[:, 0], 1 + growth]).cumprod(axis=1)
    paid = np.where(DIAGONALS < 10, paid, np.nan)
    incurred = paid + cases if with_case_reserves else None
    return br.Triangle(paid, incurred=incurred, premium=np.full(10, 1000.0), name="Motor")


@cache
def steady_analysis(cause, with_case_reserves):
    claims = steady_book(cause, with_case_reserves=with_case_reserves)
    return small_analysis(claims, "hierarchical", sampling=CHAINS, scenarios=4000)


@pytest.mark.parametrize(
    ("cause", "with_case_reserves", "step"),
    [
        ("jump in level", False, "recent_level"),
        ("low first payment", False, "credibility"),
        ("high case reserves", True, "case_reserves"),
        pytest.param("jump in level", True, "recent_level", marks=pytest.mark.slow),
        pytest.param("low first payment", True, "credibility", marks=pytest.mark.slow),
    ],
)
def test_the_gap_falls_under_the_step_of_its_cause(cause, with_case_reserves, step):
    table = reconciled(steady_analysis(cause, with_case_reserves), "Motor")
    reasons = [name for name in REASONS if with_case_reserves or name != "case_reserves"]
    assert list(table) == ["chain_ladder", *reasons, "simulation", "reserve"]
    row = table.iloc[-2 if cause == "low first payment" else -1]
    gap, others = row["reserve"] - row["chain_ladder"], row.iloc[1:-1].drop(step)
    assert gap > 0.1 * row["chain_ladder"]
    assert row[step] > 0.8 * gap
    # A jump also raises the young origins' latest amounts, and credibility takes some of that back.
    assert others.abs().max() < (0.5 if cause == "jump in level" else 0.2) * row[step]
    assert table.loc["Total", ["ceiling", "simulation"]].abs().sum() < 0.01 * table.iloc[-1, -1]


def test_a_book_with_no_cause_has_no_large_step():
    total = reconciled(steady_analysis(None, False), "Motor").loc["Total"]
    assert total.iloc[1:-1].abs().max() < 0.02 * total["reserve"]


def test_each_judgement_is_what_a_revision_changes_and_the_booking_comes_last():
    analysis = steady_analysis("high case reserves", True)
    plain, changes = reconciled(analysis, "Motor"), {}
    options = {
        "tail": Tail(1.03, on="incurred"),
        "selected": Selected({"1-2": 2.3}, weight=0.5),
        "loss_ratio": 0.8,
        "inflation": 0.02,
        "booked": 2500,
    }
    for name, option in options.items():
        before, analysis = analysis, revise(analysis, "Motor", **{name: option})
        changes[name] = (analysis.summary("Motor") - before.summary("Motor"))["reserve_mean"]
    with watching() as work:
        table = reconciled(analysis, "Motor")
    assert not work.sampled
    assert list(table)[-6:-1] == ["tail", "selected", "loss_ratio", "inflation", "booking"]
    assert_allclose(table.iloc[:, -6:-1], pd.DataFrame(changes), atol=1e-6)
    assert_allclose(table.iloc[:, :-6], plain.iloc[:, :-1], atol=1e-6)
    assert table.loc["Total", "reserve"] == pytest.approx(2500)


def test_judgement_in_the_fit_shows_as_its_effect_on_the_chain_ladder():
    model = Mack(exclude=[(2016, "1-2")], inflation=Inflation(0.03, past=0.05))
    table = reconciled(small_analysis(MOTOR, model), "Motor").iloc[:-1].cumsum(axis=1)
    assert list(table)[:3] == ["chain_ladder", "exclusions", "past_inflation"]
    assert_allclose(table["exclusions"], br.chain_ladder(MOTOR, exclude=model.exclude).reserves)
    restated = np.diff(MOTOR.cumulative, prepend=0) * 1.05 ** (5 - DIAGONALS[:6, :6])
    real = br.chain_ladder(replace(MOTOR, paid=restated.cumsum(axis=1)), exclude=model.exclude)
    assert_allclose(table["past_inflation"], real.reserves)


def test_a_users_own_model_is_one_step_and_takes_judgement():
    analysis = revise(small_analysis(MOTOR, Steady()), tail=Tail(1.1, sd=0))
    table = reconciled(analysis, "Motor").iloc[:-1]
    assert list(table) == ["chain_ladder", "model", "simulation", "tail", "reserve"]
    ultimates = MOTOR.latest * np.append(1, np.cumprod(1 + GROWTH[::-1]))
    assert_allclose(table["chain_ladder"] + table["model"], ultimates - MOTOR.latest, rtol=1e-4)
    assert table["tail"].sum() == pytest.approx(0.1 * ultimates.sum(), rel=0.05)


def test_a_blend_has_the_weighted_steps_of_its_models():
    inner = Blend({"mack": 0.5, Steady(): 0.5})
    model = Blend({Mack(latest_diagonals=2): 0.25, inner: 0.5, ODP(tail=1.1): 0.25})
    analysis = small_analysis(MOTOR, model, scenarios=2000)
    total = reconciled(analysis, "Motor").loc["Total"]
    assert list(total.index[1:-1]) == ["exclusions", "model", "simulation", "tail"]
    plain = br.chain_ladder(MOTOR).reserve
    recent = br.chain_ladder(MOTOR, latest_diagonals=2).reserve
    assert total["exclusions"] == pytest.approx(0.25 * (recent - plain))
    with_tail = br.chain_ladder(MOTOR, tail=1.1).reserve
    assert total["tail"] == pytest.approx(0.25 * (with_tail - plain), rel=0.15)


@pytest.mark.parametrize(
    "claims",
    [
        pytest.param(book("Motor", amounts=("incurred", "paid"))["Motor"], id="incurred"),
        pytest.param(book("Motor", amounts=("incurred",))["Motor"], id="IBNR alone"),
        pytest.param(book("Motor", months=3, first_age=3)["Motor"], id="quarters"),
        pytest.param(book("Motor", first_age=6)["Motor"], id="mid-year"),
        pytest.param(book("Motor", columns=4)["Motor"], id="trapezoid"),
        pytest.param(part_year_book(1, 18, 1.2, "gamma", 6)[1], id="part-year diagonal"),
    ],
)
def test_macks_model_differs_from_the_chain_ladder_by_monte_carlo_error_alone(claims):
    sampling = br.Sampling(chains=2, draws=1000)
    analysis = small_analysis(claims, sampling=sampling, scenarios=2000)
    table = reconciled(analysis, claims.name)
    assert list(table) == ["chain_ladder", "simulation", "reserve"]
    assert abs(table.loc["Total", "simulation"]) < 4 * monte_carlo_error(analysis, claims.name)


def test_a_step_with_no_factor_takes_a_factor_of_one():
    paid = MOTOR.cumulative.copy()
    paid[:-1, 0] = 0
    analysis = small_analysis(replace(MOTOR, paid=paid), "hierarchical", runoff=br.RunOff())
    assert analysis.reserving_table("Motor")["chain_ladder"].isna().all()
    later = br.chain_ladder(MOTOR).factors[1:].prod()
    start = reconciled(analysis, "Motor")["chain_ladder"].iloc[:-1]
    assert_allclose(start, [*br.chain_ladder(MOTOR).reserves[:-1], paid[-1, 0] * (later - 1)])


@pytest.mark.parametrize(
    ("kind", "step"), [(Mack, "loss_ratio"), (Subclass, "model_and_judgement")]
)
def test_a_triangle_that_the_model_takes_only_with_a_loss_ratio(kind, step):
    paid = MOTOR.cumulative.copy()
    paid[-1, 0] = 0
    model = kind(loss_ratio={2020: 0.7})
    table = reconciled(small_analysis(replace(MOTOR, paid=paid), model), "Motor")
    expected = 0.7 * MOTOR.premium[-1] * (1 - 1 / br.chain_ladder(MOTOR).factors.prod())
    assert table.loc[2020, step] == pytest.approx(expected, rel=0.05)


def test_it_is_worked_out_once_and_only_when_it_is_asked_for(monkeypatch):
    lines, of = [], Reconciliation.of

    def noted(run):
        lines.append(run.valuation.fit.triangle.name)
        return of(run)

    monkeypatch.setattr(Reconciliation, "of", noted)
    analysis = revise(small_analysis(), tail=1.02)
    assert repr(analysis)
    assert not lines
    table = analysis.reconciliation("Home")
    table.iloc[:] = 0  # a caller's copy
    assert revise(analysis, "Motor", tail=1.03).reconciliation("Home").to_numpy().any()
    assert lines == ["Home"]
    assert pickle.dumps(analysis.forecasts["Home"])
    with pytest.raises(br.InputError, match="Motor"):
        analysis.reconciliation("Motro")


def test_a_saved_analysis_gives_the_same_table(tmp_path):
    analysis = small_analysis(MOTOR, Mack(tail=1.05, drop_high=1), booked={"Motor": 15_000})
    analysis.save(tmp_path / "saved.nc", refits=False)
    found = reconciled(br.load(tmp_path / "saved.nc"), "Motor")
    pd.testing.assert_frame_equal(found, analysis.reconciliation("Motor"))


@pytest.mark.slow
def test_every_model_is_reconciled_with_a_small_remainder():
    names = ["hierarchical", "forte", "odp", "csr", "ptf", "paid_incurred"]
    models = {name: name for name in names} | {
        "blend": Blend({"hierarchical": 0.6, "odp": 0.4}),
        "first": br.models.PTF(composite=True),
        "second": br.models.PTF(composite=True),
    }
    lines = {name: replace(triangle("usaa"), name=name) for name in models}
    lines["second"] = replace(lines["second"], paid=lines["second"].incurred, incurred=None)
    plain = small_analysis(lines, models, sampling=CHAINS, scenarios=3000)
    for analysis in (plain, revise(plain, tail=1.05, inflation=0.02)):
        for name in models:
            total = reconciled(analysis, name).loc["Total"]
            # Noise moves the mean of the default model alone, whose equations are not linear.
            limit = (
                0.02 * total["reserve"]
                if "ceiling" in total
                else 4 * monte_carlo_error(analysis, name)
            )
            assert abs(total["simulation"]) < limit, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "cut",
    [
        {"amounts": ("incurred", "paid")},
        {"amounts": ("paid", "incurred"), "months": 3, "first_age": 3},
        {"amounts": ("paid", "incurred"), "first_age": 6},
        {"amounts": ("paid", "incurred"), "columns": 5},
    ],
    ids=["incurred", "quarters", "mid-year", "trapezoid"],
)
def test_the_default_models_reasons_leave_little_over_on_any_shape(cut):
    model = Hierarchical(drop_high=1)
    analysis = small_analysis(
        book("Motor", origins=8, **{"columns": 8} | cut), model, sampling=CHAINS, scenarios=10_000
    )
    total = reconciled(analysis, "Motor").loc["Total"]
    assert abs(total["simulation"]) < 0.02 * total["reserve"]
