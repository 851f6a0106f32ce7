"""Invented lines, whose average costs are planted and whose claims are reported over years."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesreserve as br
from tests.conftest import ROOT, quick_analysis

YEARS = 14
PAID, REPORTED = 1 - 0.6 ** np.arange(1, YEARS + 1), 1 - 0.3 ** np.arange(1, YEARS + 1)
KNOWN = np.add.outer(range(YEARS), range(YEARS)) < YEARS
RNG = np.random.default_rng(1)
SHOCK = RNG.normal(0, 0.1, YEARS)
COSTS = pd.DataFrame({name: 50 * np.exp(SHOCK + RNG.normal(0, 0.07, YEARS)) for name in "AB"})
COUNTS = {name: RNG.integers(500, 2000, YEARS) for name in "AB"}


def table(form):
    parts, (origins, columns) = [], np.nonzero(KNOWN)
    for name, counts in COUNTS.items():
        noise = np.random.default_rng(2).lognormal(0, 1e-5, KNOWN.shape)
        paid = np.outer(counts * COSTS[name], PAID) * noise
        numbers = np.outer(counts, np.ones(YEARS) if form == "final" else REPORTED)
        if form == "incremental":
            paid, numbers = np.diff([paid, numbers], prepend=0)
        cells = {"Line": name, "Origin": 2010 + origins, "Development": columns + 1}
        parts.append(pd.DataFrame(cells | {"Paid": paid[KNOWN], "Claim count": numbers[KNOWN]}))
    return pd.concat(parts)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["cumulative", "incremental", "final"])
def test_the_copula_is_that_of_the_planted_costs(form, tmp_path):
    copula = br.Copula("gumbel", statistic="average_cost")
    analysis = quick_analysis(br.read_triangles(table(form)), copula=copula, scenarios=200)
    planted = br.fit_copula(COSTS, "gumbel", seed=1, progress=False)
    assert analysis.dependence.estimate == pytest.approx(planted.estimate)
    assert analysis.dependence.source == "the average costs by origin"
    assert ("taken as final" in " ".join(analysis.notices)) == (form == "final")
    analysis.save(tmp_path / "analysis.nc", refits=False)
    assert br.load(tmp_path / "analysis.nc").fits["A"].triangle == analysis.fits["A"].triangle


def test_counts_follow_their_triangle_back_in_time():
    earlier = br.read_triangles(table("cumulative"))["A"].as_at(2020)
    assert earlier.cumulative_counts[-1, 0] == pytest.approx(COUNTS["A"][10] * REPORTED[0])
    assert np.isnan(earlier.cumulative_counts[-1, 1])
    assert "cumulative counts" in repr(earlier)


@pytest.mark.slow
def test_the_statistic_is_named_in_toml_or_by_a_flag(command, tmp_path):
    table("cumulative").to_csv(tmp_path / "claims.csv", index=False)
    plan = 'triangles = "claims.csv"\ncopula = { statistic = "average_cost", detrend = true }'
    (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
    for given in (["plan.toml"], ["claims.csv", "--statistic", "average_cost", "--detrend"]):
        flags = (
            *given[1:],
            "--model",
            "mack",
            "--scenarios",
            200,
            "--skip-refits",
            "--out",
            tmp_path / "out",
        )
        assert command("run", tmp_path / given[0], *flags)[0] == 0
        results = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
        assert results["dependence"]["source"] == "the average costs by origin, detrended"


def test_lines_without_counts_are_named():
    with pytest.raises(br.InputError, match="Motor other, Motor liability has none"):
        quick_analysis(
            br.read_triangles(ROOT / "data/motor.csv"), copula=br.Copula(statistic="average_cost")
        )
