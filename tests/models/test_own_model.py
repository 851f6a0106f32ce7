"""The documented example is loaded from outside the package, as a user's file would be."""

import runpy
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from tests.conftest import BOX, CURVE, QUICK, ROOT, quick_analysis, triangle

Lognormal = runpy.run_path(str(ROOT / "docs/own_model.py"))["Lognormal"]


@pytest.mark.slow
def test_a_pymc_model_gets_everything_downstream(tmp_path):
    lines = {name: triangle(name) for name in ("Motor other", "Motor liability")}
    models = {"Motor other": Lognormal(spread=2), "Motor liability": "mack"}
    analysis = br.analyse(
        lines, models, curve=CURVE, scenarios=20_000, seed=1, sampling=QUICK, progress=False
    )
    own = analysis.fits["Motor other"]
    logs = np.log(lines["Motor other"].link_ratios)
    assert own.summary()["mean"][:7].values == pytest.approx(np.nanmean(logs, axis=0), abs=0.003)
    figures = analysis.lines["Motor other"]
    assert figures.reserve_mean == pytest.approx(br.chain_ladder(own.triangle).reserve, rel=0.05)
    assert 0 < figures.one_year_sd < figures.reserve_sd < figures.scr
    assert all(margin > 0 for margin in analysis.total.risk_margin.values())
    assert analysis.dependence.points > 20
    assert analysis.settings["models"]["Motor other"] == {"name": "lognormal", "spread": 2}
    assert "parameters of the lognormal model" in repr(own)
    assert own.idata.posterior["sigma"].shape == (4, 500, 7)

    analysis.save(tmp_path / "analysis.nc", refits=False)
    loaded = br.load(tmp_path / "analysis.nc", model=Lognormal(spread=2))
    assert loaded.forecasts["Motor other"].payments.equals(
        analysis.forecasts["Motor other"].payments
    )
    found = br.backtest(
        own.triangle, Lognormal(), diagonals=1, seed=1, sampling=QUICK, progress=False
    )
    assert found.failures.empty
    assert found.scores["mean"][0] == pytest.approx(found.scores["outcome"][0], rel=0.3)


@dataclass(frozen=True)
class Faulty(br.models.Mack):
    fault: str = ""

    def sample(self, triangle, sampling, rng):
        posterior = super().sample(triangle, sampling, rng)
        return {
            "no posterior": posterior.draws,
            "no chains": replace(posterior, draws=xr.Dataset({"x": ("draw", [1.0, 2.0])})),
            "residuals": replace(posterior, residuals=np.zeros(3)),
        }.get(self.fault, posterior)

    def simulate(self, triangle, draws, rng, *, process_risk):
        (cells,) = super().simulate(triangle, draws, rng, process_risk=process_risk)
        amounts = cells.cumulative
        if self.fault == "a gap":
            amounts[-1, 2] = np.nan
        wrong = {"axes": amounts.T, "increments": np.diff(amounts, axis=1, prepend=0)}
        found = replace(cells, cumulative=wrong.get(self.fault, amounts))
        return found if self.fault == "no list" else [found]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("no posterior", "sample: return a br.models.Posterior"),
        ("no chains", "must be chain and draw"),
        ("residuals", "shape of triangle.link_ratios"),
        ("no list", "simulate: return a list of Cells"),
        ("axes", r"\(10, 10 or more, \d+\)"),
        ("increments", "known cells must keep their amounts"),
        ("a gap", "not finite"),
    ],
)
def test_a_breach_of_the_protocol_is_named(fault, words):
    with pytest.raises(br.InputError, match=words):
        quick_analysis(triangle("genins"), Faulty(fault), scenarios=1000, runoff=BOX)


def test_a_model_without_simulate_is_told_so():
    half = type("Half", (), {"name": "half", "sample": None})()
    with pytest.raises(br.InputError, match="has no simulate"):
        br.fit(triangle("genins"), half)
