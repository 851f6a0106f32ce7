"""Fits and forecasts that many tests share, since sampling is what takes the time."""

import tomllib
from functools import cache
from pathlib import Path

import pytest

import bayesreserve as br
from bayesreserve.cli import main

pytest.register_assert_rewrite("tests.revisions")

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
REFERENCE = tomllib.loads((ROOT / "tests/reference.toml").read_text(encoding="utf-8"))
MOTOR = ("Motor other", "Motor liability")
CURVE = br.load_sample_curve()
QUICK = br.Sampling(draws=500, tune=400, retry=False)
BOX = br.RunOff(rereserving="actuary_in_the_box")
GIBBS = br.models.Forte(sampler="gibbs")


@cache
def triangle(name):
    return br.load_sample("motor" if name in MOTOR else name)[name]


@cache
def fitted(name, model):
    return br.fit(triangle(name), model, seed=1, progress=False)


@cache
def forecast(name, model, curve=None, runoff=br.RunOff()):
    return fitted(name, model).simulate(curve=curve, runoff=runoff, progress=False)


def quick_analysis(triangles=None, model="mack", **options):
    """A whole analysis in a fraction of a second."""
    defaults = {"scenarios": 20_000, "seed": 1, "runoff": BOX, "curve": CURVE, "progress": False}
    return br.analyse(triangles or br.load_sample("motor"), model, **defaults | options)


@pytest.fixture
def command(capsys):
    """Run the command line; gives its exit status, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    return run


def quick_forecast(triangle, model="hierarchical", **options):
    """Short chains and no regression: enough for means and deviations."""
    fit = br.fit(triangle, model, seed=1, sampling=QUICK, progress=False)
    return fit.simulate(20_000, progress=False, **{"runoff": BOX} | options)


def total(forecast):
    return forecast.summary().loc["Total"]
