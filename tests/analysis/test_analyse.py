import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

import bayesreserve as br
from tests.conftest import BOX, CURVE, GIBBS, QUICK, REFERENCE, ROOT, quick_analysis, triangle

MOTOR = br.load_sample("motor")
MODELS = pytest.mark.parametrize(
    "model", ["hierarchical", GIBBS, "mack"], ids=["hierarchical", "forte", "mack"]
)


def three_lines(model, order=1, unit=1):
    lines = MOTOR | {
        "A third": replace(MOTOR["Motor other"], paid=MOTOR["Motor other"].paid ** 1.1)
    }
    scaled = {
        name: replace(own, paid=own.paid * unit) for name, own in list(lines.items())[::order]
    }
    return quick_analysis(scaled, model, runoff=br.RunOff(), sampling=QUICK, scenarios=5000)


@pytest.mark.slow
@MODELS
def test_order_of_lines_and_currency_unit_do_not_matter(model):
    plain, backwards, scaled = (
        three_lines(model),
        three_lines(model, order=-1),
        three_lines(model, unit=1000),
    )
    assert backwards.summary().index[0] == "A third"
    pd.testing.assert_frame_equal(
        backwards.summary().loc[plain.summary().index], plain.summary(), check_exact=True
    )
    assert backwards.settings == plain.settings
    assert_allclose(scaled.summary(), 1000 * plain.summary(), rtol=1e-5)


def test_the_steps_one_by_one_give_the_same_figures():
    fits = {line: br.fit(own, "mack", seed=1, progress=False) for line, own in MOTOR.items()}
    forecasts = {
        n: f.simulate(20_000, curve=CURVE, seed=1, runoff=BOX, progress=False)
        for n, f in fits.items()
    }
    assert br.aggregate(forecasts, seed=1, progress=False).total == quick_analysis().total


def test_a_seed_is_drawn_recorded_and_reproduces_the_figures():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = quick_analysis(seed=None)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
    assert quick_analysis(seed=first.settings["seed"]).total == first.total
    assert quick_analysis(seed=first.settings["seed"] + 1).total != first.total


def test_one_line_skips_the_copula():
    analysis = quick_analysis(triangle("genins"), curve=None)
    assert analysis.dependence is None
    assert analysis.total == analysis.lines["genins"]
    assert analysis.total.risk_margin["III"] == 0
    assert "not discounted" in repr(analysis)


def test_the_summary_has_the_chain_ladder_beside_it():
    analysis, expected = quick_analysis(), REFERENCE["chain_ladder"]["motor"]["reserve"]
    assert analysis.summary().index.tolist() == [*MOTOR, "Total"]
    assert analysis.summary().loc["Total", "chain_ladder"] == pytest.approx(sum(expected.values()))
    by_origin = analysis.summary("Motor other")
    assert by_origin.loc[2006, "latest"] == 28_613
    assert by_origin["reserve_mean"].iloc[:-1].sum() == pytest.approx(
        by_origin.loc["Total", "reserve_mean"]
    )


def test_results_keep_their_keys(tmp_path):
    quick_analysis(copula="gumbel").to_json(tmp_path / "results.json")
    results = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    promised = {"reserve_mean", "reserve_sd", "best_estimate", "one_year_sd", "scr", "risk_margin"}
    assert (results["format"], results["dependence"]["family"], results["settings"]["seed"]) == (
        1,
        "gumbel",
        1,
    )
    assert promised <= results["total"].keys() == results["lines"]["Motor other"].keys()
    assert list(results["total"]["risk_margin"]) == ["I", "II", "III", "IV"]
    assert results["settings"]["versions"]["numpy"] == np.__version__
    assert results["settings"]["runoff"]["rereserving"] == "actuary_in_the_box"


def test_the_hash_follows_the_input():
    changed = MOTOR | {
        "Motor other": replace(MOTOR["Motor other"], paid=MOTOR["Motor other"].paid + 0.01)
    }
    runs = [
        quick_analysis(),
        quick_analysis(seed=2),
        quick_analysis(changed),
        quick_analysis(curve=None),
    ]
    hashes = [run.settings["input_sha256"] for run in runs]
    assert hashes[0] == hashes[1]
    assert len(set(hashes)) == 3


def reshaped(change):
    paid = triangle("genins").paid.copy()
    return br.Triangle(change(paid))


def with_cell(cell, value):
    def change(paid):
        paid[cell] = value
        return paid

    return reshaped(change)


def from_inputs(name):
    return br.read_triangles(ROOT / f"tests/reading/inputs/{name}.csv")[name]


SHAPES = {
    "more origins than columns": reshaped(lambda paid: paid[:, :6]),
    "a closed book": reshaped(lambda paid: paid[:6]),
    "unknown upper left": with_cell(np.add.outer(range(10), range(10)) < 3, nan),
    "a hole": with_cell((2, 3), nan),
    "two origins of one age": with_cell((8, 1), nan),
    "a zero": with_cell((3, 0), 0),
    "a negative increment": with_cell((2, 5), 3_800_000),
    "late factors of one": reshaped(
        lambda paid: np.where(
            np.isnan(paid),
            nan,
            np.minimum(paid, paid[:, [0]] * 0 + np.nan_to_num(paid[:, [5]], nan=np.inf)),
        )
    ),
    "quarters": from_inputs("quarters"),
    "years by quarters in mid-year": from_inputs("years_by_quarters"),
    "years in mid-year": from_inputs("years_by_quarters").with_grain("year"),
}


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_runs_to_the_margins(shape, model):
    sampling = br.Sampling(chains=2, draws=400, tune=300, retry=False)
    model = replace(model, precision="column") if model is GIBBS else model
    analysis = quick_analysis(
        SHAPES[shape], model, runoff=br.RunOff(), sampling=sampling, scenarios=5000
    )
    total = analysis.summary().loc["Total"]
    assert np.isfinite(total).all()
    assert total["reserve_mean"] == pytest.approx(total["chain_ladder"], rel=0.3)
    assert 0 < total["one_year_sd"] < total["reserve_sd"]
    assert total["scr"] > 2 * total["one_year_sd"]


@pytest.mark.parametrize("model", [GIBBS, "mack"])
def test_a_model_that_cannot_take_a_shape_names_one_that_can(model):
    with pytest.raises(br.InputError, match=r"origin 2025.*hierarchical"):
        quick_analysis(from_inputs("true_zeros"), model)


def test_a_book_that_never_moves_has_no_reserve_and_no_risk():
    still = br.Triangle(np.where(np.tri(5)[::-1], np.linspace(0.1, 0.9, 5)[:, None], nan))
    total = quick_analysis(still, runoff=br.RunOff()).total
    assert (total.best_estimate, total.scr, total.risk_margin["II"], len(total.notices)) == (
        0,
        0,
        0,
        1,
    )


@cache
def falling_incurred():
    book = br.Triangle(incurred=triangle("usaa").incurred)
    return quick_analysis(book, "hierarchical", sampling=QUICK).summary().loc["Total"]


@pytest.mark.slow
def test_falling_incurred_amounts_give_a_negative_ibnr_and_a_positive_scr():
    figures, incurred = falling_incurred(), triangle("usaa").incurred
    recent = np.where(np.add.outer(range(10), range(10)) >= 6, incurred, np.nan)
    latest_three = br.chain_ladder(br.Triangle(incurred=recent)).reserve
    assert latest_three < figures["reserve_mean"] < figures["chain_ladder"] < 0 < figures["scr"]


@pytest.mark.xfail(
    strict=True,
    reason="The model follows the latest diagonals, and releases 28% more than the chain ladder. "
    "That of the latest three releases 38% more.",
)
def test_falling_incurred_amounts_stay_near_the_chain_ladder():
    figures = falling_incurred()
    assert figures["reserve_mean"] == pytest.approx(figures["chain_ladder"], rel=0.25)


def test_an_origin_with_nothing_paid_is_rereserved():
    analysis = quick_analysis(
        from_inputs("true_zeros"), "hierarchical", runoff=br.RunOff(), sampling=QUICK
    )
    losses = analysis.forecasts["true_zeros"].with_curve(None).losses
    assert losses.var("scenario").sum() == pytest.approx(analysis.total.reserve_sd**2, rel=0.05)


@pytest.mark.parametrize(
    ("triangles", "words"),
    [
        ("motor.csv", "read_triangles"),
        ({"Total": MOTOR["Motor other"]}, "Rename"),
        (br.Triangle([[1.0], [2.0]]), "one development period"),
        (br.Triangle([[1, 2, 3], [1, 3, 4], [2, 3, 5]]), "nothing to forecast"),
    ],
)
def test_what_cannot_be_analysed_is_refused(triangles, words):
    with pytest.raises(br.InputError, match=words):
        quick_analysis(triangles)
