"""Files that a released version saved still open, and give the figures that it gave.

Learning to re-reserve and saving take about a second a line, so by default some of those checks run
on a choice of the cases. Set BAYESRESERVE_EVERY_REPLAY=1 to run each on every case and line.
"""

import json
import os
import shutil
import zipfile
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np
import pytest

import bayesreserve as br
from tests.released import cases, figures

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.zip"))
# New scenarios from these fits may differ from the released ones, which are to be corrected.
# A saved analysis of the same case replays as it was.
CORRECTED = {"format-1": ("incurred", "ibnr", "mid_year", "trapezoid", "selected", "box")}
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
OF_CORRECTED_KINDS = [name for name in ANALYSES if is_corrected(name)]


def chosen(*kinds, beside=()):
    """The analyses of these cases, beside some others."""
    return [n for n in ANALYSES if EVERY_REPLAY or n.split("/")[2] in kinds or n in beside]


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
    return json.loads((files / f"{name}.json").read_text(encoding="utf-8"))


def assert_as_released(found, expected):
    changes = list(figures.differences(found, expected))
    assert not changes, "\n".join([f"{len(changes)} figures have changed:", *changes[:20]])


def test_the_files_of_format_1_are_those_of_the_first_release(files):
    names = [name for name in ANALYSES if name.startswith("format-1/")]
    settings = [released(files, name)["saved"]["to_dict"]["settings"] for name in names]
    assert {own["versions"]["bayesreserve"] for own in settings} == {"0.1.0"}


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_keeps_its_figures(files, opened, name):
    assert_as_released(figures.saved_figures(opened(name)), released(files, name)["saved"])


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_replays_its_payments(files, opened, name):
    assert_as_released(figures.payments(opened(name)), released(files, name)["payments"])


@pytest.mark.parametrize("name", chosen("composite", "one_line", beside=OF_CORRECTED_KINDS))
def test_an_analysis_replays_its_best_estimates_allocation_and_margins(files, opened, name):
    assert_as_released(figures.rereserving(opened(name)), released(files, name)["rereserving"])


@pytest.mark.parametrize("name", chosen("one_line", beside=OF_CORRECTED_KINDS))
def test_an_analysis_replays_under_another_curve(files, opened, name):
    for line in chosen_lines(opened(name)):
        found = figures.with_curve(opened(name).forecasts[line])
        assert_as_released(found, released(files, name)["with_curve"][line])


@pytest.mark.parametrize("name", chosen("mid_year"))
def test_an_analysis_gives_the_released_sensitivities(files, opened, name):
    assert_as_released(figures.sensitivity(opened(name)), released(files, name)["sensitivity"])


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
    analysis = opened(f"{archive}/analyses/ibnr")
    analysis.report(tmp_path / "report.html")
    analysis.to_excel(tmp_path / "results.xlsx")
    scr = released(files, f"{archive}/analyses/ibnr")["saved"]["to_dict"]["total"]["scr"]
    assert f"{scr:,.1f}" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert zipfile.is_zipfile(tmp_path / "results.xlsx")


@pytest.mark.parametrize("fit", [name for name in FITS if not is_corrected(name)])
def test_a_fit_simulates_the_released_scenarios(files, fit):
    forecasts = figures.simulated(br.load(files / f"{fit}.nc"), case_of(fit))
    assert_as_released(figures.new_scenarios(forecasts), released(files, fit))


@pytest.mark.parametrize("fit", [name for name in FITS if is_corrected(name)])
def test_a_fit_of_a_corrected_kind_still_simulates(files, fit):
    (forecast,) = figures.simulated(br.load(files / f"{fit}.nc"), case_of(fit)).values()
    for values in (forecast.reserves, forecast.payments, forecast.losses):
        assert values.size
        assert np.isfinite(values).all()


@pytest.mark.parametrize("archive", FORMATS)
@pytest.mark.parametrize("resume", [cases.resume_analysis, cases.resume_backtest])
def test_a_resume_folder_gives_its_seed(files, archive, resume, tmp_path):
    folder = shutil.copytree(files / archive / "resume", tmp_path / "resume")
    assert resume(folder).settings["seed"] == released(files, f"{archive}/resume")["seed"]
