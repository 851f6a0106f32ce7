"""The run time of a sensitivity study, and the accuracy of its reported Monte Carlo errors."""

import os
import tempfile
import time
from unittest import mock

import pandas as pd

import bayesreserve as br
from bayesreserve.native import cache


def timing() -> None:
    """Time six families at nine values of τ. Only the first analysis compiles the model."""
    triangles, curve = br.load_sample("motor"), br.load_sample_curve()
    seconds = {}
    for label in ("first analysis", "second analysis"):
        start = time.perf_counter()
        analysis = br.analyse(triangles, curve=curve, seed=1, progress=False)
        seconds[label] = time.perf_counter() - start
    start = time.perf_counter()
    cases = len(br.sensitivity(analysis, progress=False).summary())
    study = time.perf_counter() - start
    print(f"{cases} cases: {study:.1f} s")
    for label, own in seconds.items():
        print(f"{label}: {own:.1f} s; the study takes {study / own:.2f} times as long")


def errors(scenarios: int, seeds: int = 60) -> "pd.Series[float]":
    """The standard deviation over seeds, divided by the mean reported Monte Carlo error.

    The case measured is the change from Frank at τ = 0.2 to Gumbel at τ = 0.4.
    """
    options = {
        "curve": br.load_sample_curve(),
        "copula": br.Copula("frank", tau=0.2),
        "runoff": br.RunOff(rereserving="actuary_in_the_box"),
        "scenarios": scenarios,
        "progress": False,
    }
    analyses = (
        br.analyse(br.load_sample("motor"), "mack", seed=s, **options) for s in range(seeds)
    )
    rows = pd.concat(
        br.sensitivity(own, ["gumbel"], [0.4], progress=False).summary().tail(1) for own in analyses
    )
    reported = rows.filter(like="_mc_error").mean().rename(lambda name: name.partition("_mc_")[0])
    return rows[reported.index].std() / reported


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as empty,
        mock.patch.dict(os.environ, {cache.VARIABLE: empty}),
    ):
        timing()
    print(pd.DataFrame({count: errors(count) for count in (20_000, 100_000)}).round(2))
