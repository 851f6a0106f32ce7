import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest

import bayesreserve as br
from bayesreserve.storage import netcdf
from tests.analysis.test_fitting import Stuck
from tests.conftest import BOX, QUICK, ROOT, fitted, quick_analysis, triangle
from tests.released.figures import in_current_wording

FORMATS = Path(__file__).parent / "formats"
GIVEN = br.models.Forte(sampler="gibbs", priors=br.models.FortePriors(a=2, b=0.01))


@pytest.fixture
def saved(tmp_path):
    fitted("raa", "mack").save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize(
    "model", ["hierarchical", GIVEN, "mack"], ids=["hierarchical", "forte", "mack"]
)
def test_a_loaded_fit_gives_the_same_figures(tmp_path, model):
    fit = fitted("Motor other", model)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.triangle, repr(loaded)) == (fit.model, fit.triangle, repr(fit))
    assert loaded.posterior.draws.identical(fit.posterior.draws)
    assert loaded.posterior.statistics.identical(fit.posterior.statistics)
    first, second = (each.simulate(1000, runoff=BOX, progress=False) for each in (fit, loaded))
    assert first.losses.equals(second.losses)


@pytest.mark.parametrize(
    "options",
    [
        {"runoff": br.RunOff(timing="end")},
        {"copula": br.Copula("gumbel", quantile=0.9), "curve": None},
        {"copula": "full"},
        {
            "triangles": {
                "Gebäude / <1>": br.Triangle(
                    triangle("usaa").paid,
                    origins=list("abcdefghij"),
                    origin_months=3,
                    counts=range(10),
                )
            }
        },
    ],
    ids=["fitted", "quantile", "full", "one line"],
)
def test_a_loaded_analysis_is_whole(tmp_path, options):
    analysis = quick_analysis(scenarios=2000, **options)
    analysis.save(tmp_path / "analysis.nc", refits=False)
    loaded = br.load(tmp_path / "analysis.nc")
    assert loaded.to_dict() == analysis.to_dict()
    assert repr(loaded) == repr(analysis)
    assert loaded.losses.equals(analysis.losses)
    for line, forecast in analysis.forecasts.items():
        assert loaded.forecasts[line].best_estimates.equals(forecast.best_estimates)
    assert (
        br.aggregate(loaded.forecasts, loaded.dependence or "best", seed=1, progress=False).total
        == analysis.total
    )


def test_files_of_format_1_open():
    released = (FORMATS / "results-1.json").read_text(encoding="utf-8")
    expected = json.loads(in_current_wording(released))
    analysis = br.load(FORMATS / "analysis-1.nc")
    found = analysis.to_dict()
    for key in ("settings", "fits", "allocation", "margins"):
        assert found[key] == expected[key]
    now, then = (results["lines"] | {"Total": results["total"]} for results in (found, expected))
    assert {name: {key: now[name][key] for key in then[name]} for name in now} == then
    assert found["total"]["one_year_variance"]["systemic"] is None  # its model keeps no risk apart
    assert analysis.dependence.tau == pytest.approx(expected["dependence"]["tau"])
    assert float(analysis.losses.sel(year=1).quantile(0.995)) == pytest.approx(
        expected["total"]["scr"]
    )
    for name in ("hierarchical", "forte", "mack", "csr", "ptf"):
        fit = br.load(FORMATS / f"fit-{name}-1.nc")
        assert (fit.model.name, fit.triangle) == (name, triangle("Motor liability"))
        total = fit.simulate(2000, runoff=BOX, progress=False).summary().loc["Total"]
        assert total["reserve_mean"] == pytest.approx(total["chain_ladder"], rel=0.15)
    both = br.load(FORMATS / "fit-paid_incurred-1.nc").simulate(2000, runoff=BOX, progress=False)
    assert both.reserves.sum("origin").mean() == pytest.approx(1_596_954, rel=0.1)
    fits = br.load(FORMATS / "fits-1.nc")
    assert fits["Motor liability"].model.tail == br.models.Tail(1.03, 0.01, 3)
    assert fits.simulate(500, runoff=BOX, progress=False)["Motor liability"].payments.shape == (
        500,
        10,
    )


def test_scenarios_that_cannot_be_replayed_are_drawn_anew_with_a_notice(tmp_path, monkeypatch):
    analysis = quick_analysis(scenarios=1000)
    analysis.save(tmp_path / "analysis.nc")
    monkeypatch.setattr(
        "bayesreserve.runoff.simulation.scenarios.stream", lambda *_: np.random.default_rng(0)
    )
    loaded, saved = br.load(tmp_path / "analysis.nc"), analysis.lines["Motor other"]
    assert loaded.notices == analysis.notices
    paid = loaded.forecasts["Motor other"].payments.sum("period")
    error = saved.reserve_sd * (2 / 1000) ** 0.5
    assert 0 < abs(paid.mean() - saved.reserve_mean) < 4 * error
    assert "new scenarios of the saved posterior" in " ".join(loaded.notices)
    assert loaded.summary().equals(analysis.summary())


def test_all_that_an_analysis_shows_is_in_its_file(tmp_path, monkeypatch):
    def shown(own):
        own.report(tmp_path / "report.html")
        return repr(own), own.to_dict(), (tmp_path / "report.html").read_text(encoding="utf-8")

    analysis = quick_analysis(triangle("usaa").with_measure("incurred"), scenarios=1000)
    analysis.save(tmp_path / "analysis.nc")
    expected = shown(analysis)
    monkeypatch.setattr(br.models.Mack, "simulate", lambda *_, **__: pytest.fail("replayed"))
    assert shown(br.load(tmp_path / "analysis.nc")) == expected


def test_a_table_of_margins_that_a_file_lacks_is_empty(tmp_path):
    quick_analysis(triangle("genins"), scenarios=1000).save(tmp_path / "analysis.nc", refits=False)
    record, groups = netcdf.read(tmp_path / "analysis.nc")
    del record["margins"]["wacek_origins"]
    netcdf.write(tmp_path / "analysis.nc", record, groups)
    found = br.load(tmp_path / "analysis.nc").margins()
    assert found.wacek_origins.empty
    assert len(found.wacek) == 2


def test_a_selection_comes_back_with_its_fit(tmp_path):
    model = br.models.Hierarchical(selected=br.models.Selected({"1-2": 2.5}, weight=0.5))
    fit = br.fit(triangle("ukmotor"), model, seed=1, sampling=QUICK, progress=False)
    fit.save(tmp_path / "fit.nc")
    first, second = (
        each.simulate(500, runoff=BOX, progress=False)
        for each in (fit, br.load(tmp_path / "fit.nc"))
    )
    assert first.reserves.equals(second.reserves)


def test_a_model_of_ones_own_is_given_again(tmp_path):
    fitted("raa", Stuck(cured_at=0)).save(tmp_path / "fit.nc")
    with pytest.raises(br.InputError, match="code is not saved"):
        br.load(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc", model=Stuck(cured_at=0)).model == Stuck(cured_at=0)


def test_an_interrupted_write_leaves_the_old_file(saved, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fitted("genins", "mack").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_refused(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(br.InputError, match=r"fit.nc: the file is damaged or truncated"):
        br.load(saved)


def test_a_changed_number_is_noticed(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/factor"][0, 0, 0] += 1
    with pytest.raises(br.InputError, match="damaged"):
        br.load(saved)


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["bayesreserve_format"] = netcdf.FORMAT + 1
    with pytest.raises(br.InputError, match=rf"format {netcdf.FORMAT + 1}.*Install a newer"):
        br.load(saved)


def test_other_files_are_neither_loaded_nor_overwritten(tmp_path):
    (tmp_path / "claims.csv").write_text("origin,development,paid\n")
    with pytest.raises(br.InputError, match="not a saved fit"):
        br.load(tmp_path / "claims.csv")
    with pytest.raises(br.InputError, match="perhaps an input"):
        fitted("raa", "mack").save(tmp_path / "claims.csv")


@pytest.mark.slow
def test_every_kind_of_copula_comes_back_whole(tmp_path):
    lines = br.read_triangles(ROOT / "data/invented_lines.csv")
    names = list(lines)[:7]
    groups = {
        "fitted/matrix": br.Copula("student", lines=names[:3], quantile=0.9),
        "given": br.Copula(matrix=[[1, 0.5], [0.5, 1]], lines=names[3:5]),
    }
    copula = br.Copula("average", tau_prior=(0.2, 0.1), groups=groups)
    analysis = quick_analysis({n: lines[n] for n in names}, copula=copula, scenarios=2000)
    analysis.save(tmp_path / "analysis.nc", refits=False)
    loaded = br.load(tmp_path / "analysis.nc")
    assert loaded.to_dict() == analysis.to_dict()
    assert repr(loaded.dependence) == repr(analysis.dependence)
    again = br.aggregate(loaded.forecasts, loaded.dependence, seed=1, progress=False)
    assert again.total.scr == analysis.total.scr
