"""A revision of a saved analysis keeps its posterior, and follows today's rules."""

import re
import shutil
from dataclasses import replace
from functools import cache, partial
from unittest import mock

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.models import Blend, Hierarchical, Inflation, Selected, Tail
from bayesreserve.models.fitted_model import is_earlier
from bayesreserve.storage import netcdf
from tests.conftest import BOX
from tests.released import cases
from tests.released.test_saved_files import ANALYSES, ARCHIVES, chosen
from tests.revisions import (
    assert_same,
    assert_same_figures,
    book,
    revise,
    run_toml,
    small_analysis,
    watching,
)

OLD_MODEL = "default model of version 0.1.0, which differs from the current default model"
NO_FUTURE = dict.fromkeys(["tail", "selected", "loss_ratio"])
# Set BAYESRESERVE_EVERY_REPLAY=1 to revise every case.
KINDS = ("models", "judgement", "selected", "composite", "blend", "booked", "curve_and_cases")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    for path in ARCHIVES:
        shutil.unpack_archive(path, folder / path.stem)
    return folder


@pytest.fixture(scope="module")
def opened(files):
    return cache(lambda name: br.load(files / f"{name}.nc"))


@pytest.fixture(scope="module")
def saved_today(tmp_path_factory):
    selected = Selected([1.9, 1.3], weight=0.5)
    models = {
        "Motor": Hierarchical(tail="curve", selected=selected, loss_ratio=0.7),
        "Home": Blend(
            {"mack": 0.5, "paid_incurred": 0.5}, tail=1.2, inflation=Inflation(0.03, 0.02)
        ),
    }
    lines, path = book(amounts=("paid", "incurred")), tmp_path_factory.mktemp("today") / "saved.nc"
    analysis = small_analysis(lines, models, copula="best", booked={"Home": 9000})
    analysis.save(path, refits=False)
    return analysis, br.load(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "change", "simulated"),
    [
        (None, {}, set()),
        (None, {"copula": "frank"}, set()),
        ("Motor", {"tail": Tail(1.02, on="incurred", years=2)}, {"Motor"}),
        ("Home", {"booked": 9500}, {"Home"}),
        ("Home", {"booked": None}, {"Home"}),
        (None, NO_FUTURE, {"Motor", "Home"}),
    ],
)
def test_a_loaded_analysis_is_revised_as_the_one_that_was_saved(
    saved_today, line, change, simulated
):
    analysis, loaded = saved_today
    with watching() as work:
        revised = revise(loaded, line, **change)
    assert (work.sampled, work.simulated) == (set(), simulated)
    assert_same(revised, revise(analysis, line, **change))


@pytest.mark.slow
def test_a_loaded_analysis_writes_the_toml_file_of_its_figures(saved_today, tmp_path, capsys):
    analysis, loaded = saved_today
    loaded.to_toml(tmp_path / "basis.toml")
    assert not capsys.readouterr().err
    assert_same(run_toml(tmp_path / "basis.toml"), analysis)


@pytest.mark.parametrize("option", ["margins", "copula"])
def test_segments_stay_with_the_option_that_gave_them(option, tmp_path):
    def given(*numbers):
        kind = br.MarginBasis if option == "margins" else partial(br.Copula, "solvency_ii")
        return {
            "copula": "solvency_ii",
            option: kind(segments=dict(zip(book(), numbers, strict=True))),
        }

    small_analysis(**given(1, 2)).save(tmp_path / "saved.nc", refits=False)
    revised = revise(br.load(tmp_path / "saved.nc"), **{option: given(1, 4)[option]})
    assert_same(revised, small_analysis(**given(1, 4)))


def test_a_loaded_analysis_still_names_the_line_that_it_left_out(tmp_path, capsys):
    lines = book() | {"Thin": book("Thin", origins=2, columns=2)["Thin"]}
    analysis = revise(small_analysis(lines, skip_failed=True), tail=1.05, reason="Benchmark")
    analysis.save(tmp_path / "saved.nc", refits=False)
    loaded = br.load(tmp_path / "saved.nc")
    revised = revise(loaded, tail=1.02)
    assert revised.warnings[0].startswith("Thin is left out")
    assert_same(revised, revise(analysis, tail=1.02))
    loaded.to_toml(tmp_path / "basis.toml")
    assert "This file lacks Thin" in capsys.readouterr().err
    assert_same_figures(run_toml(tmp_path / "basis.toml"), analysis)


@pytest.mark.slow
@pytest.mark.parametrize("name", chosen(*KINDS, among=ANALYSES))
def test_a_released_analysis_keeps_its_posterior_and_says_if_todays_differs(opened, name):
    saved = opened(name)
    with watching() as work:
        revised = revise(saved, **NO_FUTURE, runoff=BOX, booked=None)
    assert not work.sampled
    assert not [warning for warning in revised.warnings if "saved these figures" in warning]
    for line, fit in revised.fits.items():
        before, draws = saved.fits[line].posterior.draws, fit.posterior.draws
        own = [name for name in before if not re.search("factor|tail|selection", name)]
        assert draws[own].reset_coords(drop=True).equals(before[own].reset_coords(drop=True))
        assert not [name for name in draws.variables if "selection" in name or "tail_" in name]
        is_old = name.startswith("format-1") and fit.model.name == "hierarchical"
        assert (OLD_MODEL in " ".join(fit.notices)) == is_old


def test_a_posterior_that_today_would_give_too_is_revised_to_todays_figures(opened):
    """These models need no NUTS, whose draws depend on the computer."""
    case = replace(cases.CASES["every_model"], options={"runoff": BOX})
    revised, fresh = revise(opened("format-2/analyses/every_model"), runoff=BOX), case.analyse()
    for line, forecast in fresh.forecasts.items():
        found = revised.forecasts[line].reserves.values
        assert found == pytest.approx(forecast.reserves.values, rel=1e-5)
        assert sorted(revised.fits[line].notices) == sorted(forecast.fit.notices)


@pytest.mark.parametrize("archive", ["format-1", "format-2"])
def test_new_judgement_on_a_released_posterior_takes_the_place_of_the_old(opened, archive):
    saved, factors = opened(f"{archive}/analyses/selected"), [2.0, 1.4, 1.2, 1.1]
    changes = NO_FUTURE | {"selected": Selected(factors, weight=1), "tail": Tail(1.1, 0, years=2)}
    revised = revise(saved, **changes, runoff=BOX, scenarios=4000)
    for line, fit in revised.fits.items():
        by_hand = fit.triangle.latest @ (1.1 * np.cumprod([1, *factors[::-1]]) - 1)
        error = revised.lines[line].reserve_sd / np.sqrt(4000)
        assert revised.lines[line].reserve_mean == pytest.approx(by_hand, abs=4 * error)
        told = [
            notice for notice in fit.notices if notice.startswith(("Selected", "A tail", "A prior"))
        ]
        assert len(told) == 2
        assert "a weight of 100%" in " ".join(told)


@pytest.mark.slow
def test_an_exclusion_fits_todays_model_to_that_line_alone(opened):
    saved = opened("format-1/analyses/box")
    with watching() as work:
        revised = revise(saved, "tail", drop_high=1)
    assert work.sampled == {"tail"}
    assert OLD_MODEL in " ".join(revised.fits["hierarchical"].notices)
    fit = revised.fits["tail"]
    model = replace(cases.CASES["box"].models["tail"], drop_high=1)
    today = br.fit(fit.triangle, model, seed=cases.SEED, sampling=cases.SAMPLING, progress=False)
    assert fit.posterior.draws.equals(today.posterior.draws)
    assert OLD_MODEL not in " ".join(fit.notices)


@pytest.mark.slow
@pytest.mark.parametrize("archive", ["format-1", "format-2"])
def test_a_revised_released_analysis_can_be_saved_and_revised_again(opened, archive, tmp_path):
    revised = revise(opened(f"{archive}/analyses/box"), "tail", tail=1.03, reason="Lower")
    revised.save(tmp_path / "revised.nc", refits=False)
    loaded = br.load(tmp_path / "revised.nc")
    assert_same(loaded, revised)
    assert all(map(is_earlier, loaded.fits.values()))
    assert_same(revise(loaded, inflation=0.02), revise(revised, inflation=0.02))


def test_a_posterior_that_is_known_to_be_wrong_keeps_its_warning(opened):
    revised = revise(opened("format-2/analyses/one_ratio_left"), tail=1.02, runoff=BOX)
    assert "rests on link ratios that are excluded" in " ".join(revised.warnings)


def test_the_default_cost_of_capital_of_a_revision_is_todays(opened):
    revised = revise(opened("format-2/analyses/in_2027"), runoff=BOX)
    assert revised.capital.cost_of_capital == 0.0475
    assert "are wrong" not in " ".join(revised.warnings)


def test_margins_on_an_adjusted_curve_keep_their_warning_until_the_curve_changes(files, tmp_path):
    """Format 2 does not hold the basic curve, which they should have been discounted with."""
    record, groups = netcdf.read(files / "format-2/analyses/box.nc")
    record["settings"]["reading"] = {"curve": {"file": "eiopa.xlsx", "volatility_adjustment": True}}
    with mock.patch.object(netcdf, "read", return_value=(record, groups)):
        revised = revise(br.load("adjusted.nc"), "tail", tail=1.02)
    revised.save(tmp_path / "revised.nc", refits=False)
    for analysis in (revised, revise(br.load(tmp_path / "revised.nc"), capital="swiss")):
        assert "discounted with the volatility adjustment" in " ".join(analysis.warnings)
    whole = br.Curve(cases.CURVE.maturities, cases.CURVE.rates, basic=br.Curve.flat(0.02))
    assert "volatility" not in " ".join(revise(revised, curve=whole).warnings)


@pytest.mark.parametrize("archive", ["format-1", "format-2"])
def test_the_toml_file_of_a_released_analysis_says_that_it_fits_again(
    opened, archive, tmp_path, capsys
):
    saved = opened(f"{archive}/analyses/box")
    for analysis in (saved, revise(saved, capital="swiss")):
        analysis.to_toml(tmp_path / "basis.toml")
        assert "its figures may differ" in capsys.readouterr().err
    fits = run_toml(tmp_path / "basis.toml").fits
    assert fits["tail"].model == cases.CASES["box"].models["tail"]
