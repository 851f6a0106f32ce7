"""Files that a released version saved still open, and give the figures that it gave.

An analysis of format 1 replays exactly. One of a later format may draw new scenarios for what it
does not store, if it says so and they agree with the stored figures within Monte Carlo error.

Learning to re-reserve and saving take about a second a line, so by default some of those checks run
on a choice of the cases. Set BAYESRESERVE_EVERY_REPLAY=1 to run each on every case and line.
"""

import json
import os
import shutil
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.analysis.refits import valuation_dates
from bayesreserve.models.hierarchical import model as hierarchical
from bayesreserve.runtime.seeds import stream
from tests.conftest import BOX
from tests.released import cases, figures

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.zip"))
# The cases that a version misstated. Its analyses replay as they were, with these words of warning,
# and new scenarios from its fits are right.
CORRECTED = {
    "format-1": {
        "incurred": "IBNR alone, without the case reserves",
        "mid_year": "claims that had yet to occur",
        "trapezoid": "the tail pays again",
        "selected": "the selected factors add",
        "box": "not from the best estimate",
    },
    "format-2": {
        "curve_and_cases": "the extrapolated tail took the place of the open case reserves",
        "past_inflation": "the open case reserves were inflated",
        "one_ratio_left": "rests on link ratios that are excluded",
        "in_2027": "the cost of capital that applied before 30 January 2027",
    },
}
EVERY_REPLAY = bool(os.environ.get("BAYESRESERVE_EVERY_REPLAY"))


def saved_in(folder):
    """Names such as ``format-1/analyses/models`` and ``format-1/fits/models/mack``."""
    names = []
    for path in ARCHIVES:
        with zipfile.ZipFile(path) as archive:
            files = [PurePosixPath(path.stem, name) for name in archive.namelist()]
        names += [str(f.with_suffix("")) for f in files if f.parts[1] == folder and f.match("*.nc")]
    return names


def case_of(name):
    return cases.CASES[name.split("/")[2]]


def is_corrected(name):
    archive, _, case, *_ = name.split("/")
    return case in CORRECTED.get(archive, ())


FORMATS = [path.stem for path in ARCHIVES]
ANALYSES, FITS = saved_in("analyses"), saved_in("fits")
EXACT = [name for name in ANALYSES if name.startswith("format-1/")]
LATER = [name for name in ANALYSES if name not in EXACT]
OF_CORRECTED_KINDS = [name for name in EXACT if is_corrected(name)]


def chosen(*kinds, beside=(), among=EXACT):
    """The analyses of these cases, beside some others."""
    return [n for n in among if EVERY_REPLAY or n.split("/")[2] in kinds or n in beside]


def chosen_lines(analysis):
    return list(analysis.lines)[: None if EVERY_REPLAY else 1]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    for path in ARCHIVES:
        shutil.unpack_archive(path, folder / path.stem)
    return folder


@pytest.fixture(scope="module")
def opened(files):
    return cache(lambda name: br.load(files / f"{name}.nc"))


def released(files, name):
    text = (files / f"{name}.json").read_text(encoding="utf-8")
    return json.loads(figures.in_current_wording(text))


def assert_as_released(found, expected):
    changes = list(figures.differences(found, expected))
    assert not changes, "\n".join([f"{len(changes)} figures have changed:", *changes[:20]])


def assert_within_monte_carlo_error(scenarios, released):
    """Both means rest on so many scenarios."""
    errors = scenarios.std("scenario").values * np.sqrt(2 / scenarios.sizes["scenario"])
    gaps = np.abs(scenarios.mean("scenario").values - released["mean"])
    assert (gaps <= 4 * errors + 1e-6 * np.abs(released["mean"]).max()).all()


def is_redrawn(analysis):
    return "cannot draw the saved scenarios again" in " ".join(analysis.notices)


@pytest.mark.parametrize(("archive", "version"), [("format-1", "0.1.0"), ("format-2", "0.2.0")])
def test_the_files_are_those_of_their_release(files, archive, version):
    names = [name for name in ANALYSES if name.startswith(archive)]
    settings = [released(files, name)["saved"]["to_dict"]["settings"] for name in names]
    assert {own["versions"]["bayesreserve"] for own in settings} == {version}


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_keeps_its_figures(files, opened, name):
    assert_as_released(figures.saved_figures(opened(name)), released(files, name)["saved"])


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_replays_its_payments_or_says_that_they_are_new(files, opened, name):
    found, expected = figures.payments(opened(name)), released(files, name)["payments"]
    if name in EXACT or not is_redrawn(opened(name)):
        assert_as_released(found, expected)
    for line, forecast in opened(name).forecasts.items():
        assert_within_monte_carlo_error(forecast.payments, expected[line]["payments"])


@pytest.mark.parametrize(
    "name", chosen("booked", "curve_and_cases", "past_inflation", "one_ratio_left", among=LATER)
)
def test_detail_from_new_scenarios_agrees_with_the_saved_figures(files, name, monkeypatch):
    monkeypatch.setattr(
        "bayesreserve.runoff.simulation.scenarios.stream",
        lambda seed, *keys: stream(seed + 1, *keys),
    )
    analysis, expected = br.load(files / f"{name}.nc"), released(files, name)
    for line in chosen_lines(analysis):
        forecast = analysis.forecasts[line]
        assert_within_monte_carlo_error(forecast.reserves, expected["payments"][line]["reserves"])
        assert_within_monte_carlo_error(
            forecast.best_estimates,
            expected["rereserving"]["best_estimates"][line]["best_estimates"],
        )
    assert is_redrawn(analysis)
    assert_as_released(figures.saved_figures(analysis), expected["saved"])


@pytest.mark.parametrize("name", chosen("blend", "curve_and_cases", "past_inflation", among=LATER))
def test_a_later_format_keeps_its_rules_when_it_is_saved_again(files, opened, name, tmp_path):
    opened(name).save(tmp_path / "again.nc", refits=False)
    again, expected = br.load(tmp_path / "again.nc"), released(files, name)
    assert_as_released(figures.saved_figures(again), expected["saved"])
    assert again.warnings == opened(name).warnings
    for line in chosen_lines(again):
        found = again.forecasts[line].with_curve(figures.OTHER_CURVE).present_values
        assert_within_monte_carlo_error(found, expected["with_curve"][line]["present_values"])


@pytest.mark.parametrize("name", chosen("incurred", "selected", "past_inflation", among=ANALYSES))
def test_an_analysis_is_reconciled_to_its_saved_reserve(opened, name):
    flows, total = opened(name).cash_flows(), opened(name).total
    saved = [total.reserve_mean, total.best_estimate]
    assert flows[["amount", "discounted"]].sum().tolist() == pytest.approx(saved)
    for line, forecast in opened(name).forecasts.items():
        table, saved = opened(name).reconciliation(line), forecast.summary()
        np.testing.assert_allclose(table["chain_ladder"], saved["chain_ladder"])
        np.testing.assert_allclose(table.iloc[:, :-1].sum(axis=1), saved["reserve_mean"], atol=1e-6)
        error = saved.loc["Total", "reserve_sd"] / np.sqrt(forecast.scenarios)
        assert abs(table.loc["Total", "simulation"]) < 4 * error


@pytest.mark.parametrize("name", ["format-1/analyses/box", "format-2/analyses/past_inflation"])
def test_a_stress_of_next_to_nothing_changes_next_to_nothing(opened, name):
    """Even if the saved scenarios cannot be drawn again."""
    analysis, stresses = opened(name), {"Tail": {"extra_tail": 1e-4}}
    row = br.sensitivity(analysis, [], stresses=stresses, progress=False).summary().iloc[-1]
    assert (
        0 < row["best_estimate_change"] < 1e-4 * analysis.summary().loc["Total", "ultimate"] * 1.1
    )
    assert row["scr_change"] == pytest.approx(1e-4 * analysis.total.scr, rel=0.5)


def test_a_saved_tail_that_is_less_than_the_case_reserves_gains_its_warning(opened):
    warnings = opened("format-2/analyses/small_tail").forecasts
    assert "replaces case reserves" in " ".join(warnings["hierarchical"].warnings)
    assert "The tail adds only" in " ".join(warnings["mack"].warnings)


@pytest.mark.parametrize(
    "name", chosen("composite", "one_line", "quarters", beside=OF_CORRECTED_KINDS)
)
def test_an_analysis_replays_its_best_estimates_allocation_and_margins(files, opened, name):
    assert_as_released(figures.rereserving(opened(name)), released(files, name)["rereserving"])


@pytest.mark.parametrize("name", chosen("one_line", beside=OF_CORRECTED_KINDS))
def test_an_analysis_replays_under_another_curve(files, opened, name):
    for line in chosen_lines(opened(name)):
        found = figures.with_curve(opened(name).forecasts[line])
        assert_as_released(found, released(files, name)["with_curve"][line])


@pytest.mark.parametrize("name", chosen("mid_year"))
def test_an_analysis_gives_the_released_sensitivities(files, opened, name):
    expected = released(files, name)["sensitivity"]
    del expected["scr_change_mc_error"]  # it was a quarter too low, and no file holds it
    assert_as_released(figures.sensitivity(opened(name)), expected)


@pytest.mark.parametrize("name", chosen("groups", beside=OF_CORRECTED_KINDS))
def test_an_analysis_that_is_saved_again_stays_the_same(files, opened, name, tmp_path):
    opened(name).save(tmp_path / "again.nc")
    again, expected = br.load(tmp_path / "again.nc"), released(files, name)
    assert_as_released(figures.saved_figures(again), expected["saved"])
    assert_as_released(figures.payments(again), expected["payments"])
    for line in chosen_lines(again):
        found = figures.best_estimates(again.forecasts[line])
        assert_as_released(found, expected["rereserving"]["best_estimates"][line])
    if EVERY_REPLAY:
        assert_as_released(figures.rereserving(again), expected["rereserving"])


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_holds_the_invented_triangles_of_a_year_before(opened, name):
    now, later = case_of(name).triangles(), case_of(name).triangles(years_on=1)
    for line, fit in opened(name).fits.items():
        saved = fit.triangle
        for own in (now[line], later[line].as_at(saved.valuation)):
            assert own.origins == saved.origins
            np.testing.assert_array_equal(own.cumulative, saved.cumulative)


@pytest.mark.parametrize("archive", FORMATS)
def test_an_analysis_writes_its_report_and_workbook(files, opened, archive, tmp_path):
    analysis = opened(f"{archive}/analyses/one_line")
    analysis.report(tmp_path / "report.html")
    analysis.to_excel(tmp_path / "results.xlsx")
    scr = released(files, f"{archive}/analyses/one_line")["saved"]["to_dict"]["total"]["scr"]
    assert f"{scr:,.1f}" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert zipfile.is_zipfile(tmp_path / "results.xlsx")


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_says_whether_it_is_known_to_be_wrong(opened, name):
    archive, _, case = name.split("/")
    wrong = [warning for warning in opened(name).warnings if "are wrong" in warning]
    assert bool(wrong) == is_corrected(name)
    assert all(CORRECTED[archive][case] in warning for warning in wrong)


def keep_the_old_default_model(monkeypatch):
    monkeypatch.setattr(valuation_dates, "as_today", lambda model: model)


@pytest.mark.parametrize("name", ["format-1/analyses/box", "format-2/analyses/box"])
def test_a_bridge_shows_the_new_default_model_as_a_change_of_assumptions(opened, name, monkeypatch):
    later = case_of(name).triangles(years_on=1)
    changed = br.bridge(opened(name), later, progress=False)
    keep_the_old_default_model(monkeypatch)
    kept = br.bridge(opened(name), later, progress=False)
    gaps = (changed.summary() - kept.summary()).loc["Total"]
    assert gaps["assumptions"] == pytest.approx(gaps["closing"]) != 0
    assert gaps.drop(["assumptions", "closing"]).values == pytest.approx(0, abs=1e-6)
    assert "default model has changed" in " ".join(changed.notices)
    assert "default model has changed" not in " ".join(kept.notices)


@pytest.mark.parametrize("name", OF_CORRECTED_KINDS)
def test_a_bridge_shows_a_correction_as_a_change_of_assumptions(opened, name, monkeypatch):
    keep_the_old_default_model(monkeypatch)
    old, options = opened(name), {"scenarios": cases.SCENARIOS, "progress": False}
    found = br.bridge(old, case_of(name).triangles(years_on=1), progress=False).summary()
    for line, fit in old.fits.items():
        right = fit.simulate(curve=cases.CURVE, runoff=BOX, **options).present_values.mean()
        assert found["opening"][line] == old.lines[line].best_estimate
        assert found["opening"][line] + found["assumptions"][line] == pytest.approx(float(right))
    assert found.iloc[:, :-1].sum(axis=1).values == pytest.approx(found["closing"].values)


@pytest.mark.parametrize("fit", [name for name in FITS if not is_corrected(name)])
def test_a_fit_simulates_the_released_scenarios(files, fit):
    case, expected = case_of(fit), released(files, fit)
    if not fit.startswith("format-1/"):  # the box saves the time of learning to re-reserve
        case = replace(case, options={"runoff": BOX})
        for line, forecast in figures.simulated(br.load(files / f"{fit}.nc"), case).items():
            assert_within_monte_carlo_error(forecast.reserves, expected[line]["reserves"])
        return
    forecasts = figures.simulated(br.load(files / f"{fit}.nc"), case)
    if fit.startswith("format-1/fits/quarters/"):  # its re-reserving saw too little of a year
        expected = {
            line: {k: own[k] for k in ("reserves", "payments")} for line, own in expected.items()
        }
    assert_as_released(figures.new_scenarios(forecasts), expected)


def new_and_released(files, name):
    """A fit's new forecast, and the mean reserves by origin that its own version gave."""
    name = f"format-1/fits/{name}"
    ((line, forecast),) = figures.simulated(br.load(files / f"{name}.nc"), case_of(name)).items()
    return forecast, np.array(released(files, name)[line]["reserves"]["mean"])


@pytest.mark.parametrize("model", ["mack", "hierarchical", "paid_incurred"])
def test_an_old_fit_of_incurred_claims_gains_its_case_reserves(files, model):
    forecast, ibnr = new_and_released(files, f"incurred/{model}")
    book = forecast.fit.triangle
    cases = book.latest - book.with_measure("paid").latest
    assert forecast.reserves.mean("scenario").values == pytest.approx(ibnr + cases)


@pytest.mark.parametrize("model", ["mack", "hierarchical"])
def test_an_old_fit_in_mid_year_loses_the_claims_yet_to_occur(files, model):
    forecast, whole = new_and_released(files, f"mid_year/{model}")
    found, latest = forecast.reserves.mean("scenario").values, forecast.fit.triangle.latest[-1]
    assert found[:-1] == pytest.approx(whole[:-1])
    error = float(forecast.reserves[:, -1].std()) / np.sqrt(forecast.scenarios)
    assert found[-1] == pytest.approx((latest + whole[-1]) / 2 - latest, abs=error)


@pytest.mark.parametrize("line", ["tail", "tail_inflation", "paid_incurred"])
def test_an_old_fit_of_a_trapezoid_loses_the_tail_that_is_past(files, line):
    forecast, whole = new_and_released(files, f"trapezoid/{line}")
    found = forecast.reserves.mean("scenario").values
    assert found[2:] == pytest.approx(whole[2:])
    assert (found[:2] < 0.6 * whole[:2]).all()


def test_an_old_fit_with_selected_factors_gives_their_reserve(files):
    fit = br.load(files / "format-1/fits/selected/whole.nc")
    expected = fit.triangle.latest[1:] @ (np.cumprod(fit.model.selected.factors[::-1]) - 1)
    found = fit.simulate(20_000, runoff=BOX, progress=False).reserves.sum("origin")
    assert found.mean() == pytest.approx(expected, rel=0.005)


def test_an_old_fit_in_the_box_loses_nothing_on_average(files):
    forecast, reserves = new_and_released(files, "box/hierarchical")
    assert forecast.reserves.mean("scenario").values == pytest.approx(reserves)
    assert forecast.losses.mean("scenario").values == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("model", ["hierarchical", "paid_incurred"])
def test_an_old_fit_with_a_curve_keeps_its_case_reserves(files, model):
    fit = br.load(files / f"format-2/fits/curve_and_cases/{model}.nc")
    forecast, book = fit.simulate(2000, runoff=BOX, progress=False), fit.triangle
    assert forecast.summary()["reserve_mean"].iloc[0] > 0.9 * (book.incurred - book.paid)[0, -1]
    assert "corrected in any new scenarios" in " ".join(fit.notices)


def test_an_old_fit_with_past_inflation_no_longer_inflates_its_case_reserves_in_full(files):
    name = "format-2/fits/past_inflation/hierarchical"
    (forecast,) = figures.simulated(br.load(files / f"{name}.nc"), case_of(name)).values()
    before = released(files, name)["hierarchical"]["reserves"]["mean"][0]
    assert forecast.reserves.mean("scenario")[0] < 0.98 * before


@pytest.mark.parametrize("archive", FORMATS)
def test_a_resume_folder_of_another_version_serves_no_result(files, archive, tmp_path):
    folder = shutil.copytree(files / archive / "resume", tmp_path / "resume")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert "resumed" not in cases.resume_analysis(folder).settings
    assert "were taken from the folder" not in " ".join(cases.resume_backtest(folder).notices)
    assert all(file.read_bytes().startswith(content) for file, content in before.items())
    assert cases.resume_analysis(folder).settings["resumed"] == ["mack"]


@pytest.mark.parametrize("archive", FORMATS)
@pytest.mark.parametrize("resume", [cases.resume_analysis, cases.resume_backtest])
def test_a_resume_folder_gives_its_seed(files, archive, resume, tmp_path):
    folder = shutil.copytree(files / archive / "resume", tmp_path / "resume")
    assert resume(folder).settings["seed"] == released(files, f"{archive}/resume")["seed"]


FORMAT_2_DEFAULT = [
    name
    for name in FITS
    if name.startswith("format-2/") and name.endswith(("hierarchical", "blend"))
]


@pytest.mark.parametrize("name", FORMAT_2_DEFAULT)
def test_a_fit_keeps_its_versions_priors_and_says_so(opened, name, tmp_path):
    """The paid form of version 0.2.0 had no falls."""
    fit = opened(name)
    fit.save(tmp_path / "again.nc")
    again = br.load(tmp_path / "again.nc")
    assert sum("today's default model would fit differently" in x for x in fit.notices) == 1
    assert again.notices == fit.notices
    assert again.priors().equals(fit.priors())
    has_falls = any(variable.endswith("fall") for variable in fit.posterior.draws)
    assert any(row.endswith("fall_level") for row in fit.priors().index) == has_falls


def test_a_new_fit_of_a_loaded_model_has_todays_priors(opened):
    saved = opened("format-2/fits/models/hierarchical")
    new = br.fit(saved.triangle, saved.model, seed=1, sampling=cases.SAMPLING, progress=False)
    assert new.model == saved.model
    assert "would fit differently" not in " ".join(new.notices)
    assert not new.priors()["prior_mean"].equals(saved.priors()["prior_mean"])


def test_todays_fit_keeps_its_constants_when_the_shipped_ones_change(opened, tmp_path, monkeypatch):
    triangle = opened("format-2/fits/curve_and_cases/hierarchical").triangle
    fit = br.fit(triangle, seed=1, sampling=cases.SAMPLING, progress=False)
    fit.save(tmp_path / "fit.nc")
    before = fit.simulate(1000, runoff=BOX, progress=False).reserves
    later = {
        form: replace(priors, mean=priors.mean + 1, constants={**priors.constants, "power": 0.5})
        for form, priors in hierarchical.shipped_priors().items()
    }
    table = fit.priors()
    monkeypatch.setattr(hierarchical, "shipped_priors", lambda: later)
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.simulate(1000, runoff=BOX, progress=False).reserves.equals(before)
    assert loaded.priors().equals(table)
    assert "would fit differently" in " ".join(loaded.notices)
