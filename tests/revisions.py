"""Small analyses to revise, and what it means for two analyses to be the same."""

from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pkgutil import resolve_name

import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve import choices
from bayesreserve.analysis.fitting import joint_fits
from bayesreserve.analysis.portfolio import assumed
from bayesreserve.analysis.stages import line_tasks
from bayesreserve.plans.plan import Plan
from tests.conftest import BOX
from tests.released.invented import Cut

SMALL = {
    "seed": 5,
    "scenarios": 200,
    "sampling": br.Sampling(chains=2, draws=20, tune=100, retry=False),
    "runoff": BOX,
    "copula": br.Copula("gumbel", tau=0.3),
}
QUIET = {"executor": 1, "progress": False}


def book(*names, **cut):
    """Invented lines with the origins 2015 to 2020."""
    cut = Cut(**{"origins": 6, "columns": 6} | cut)
    return {name: cut.triangle(name) for name in names or ("Motor", "Home")}


def small_analysis(triangles=None, model="mack", **options):
    return br.analyse(triangles or book(), model, **SMALL | QUIET | options)


def revise(analysis, line=None, **options):
    return analysis.revise(line, **QUIET | options)


def run_toml(path):
    """As ``bayesreserve run`` does."""
    plan = Plan.of(path).overridden("work", workers=1)
    return plan.run(plan.triangles())


def assert_same_figures(found, expected):
    """To the last digit, in every scenario."""
    assert list(found.lines) == list(expected.lines)
    for line, figures in expected.lines.items():
        assert asdict(found.lines[line]) == asdict(figures)
        np.testing.assert_array_equal(found.forecasts[line].losses, expected.forecasts[line].losses)
        assert found.summary(line).equals(expected.summary(line))
    assert asdict(found.total) == asdict(expected.total)
    np.testing.assert_array_equal(found.losses, expected.losses)


def assumed_beyond_reading(analysis):
    return [notice for notice in assumed(analysis) if notice.code != "reading"]


def assert_same(found, expected):
    """The figures, the draws, the remarks and the audit trail, but for how each came about."""
    assert_same_figures(found, expected)
    for line, fit in expected.fits.items():
        xr.testing.assert_equal(found.fits[line].posterior.draws, fit.posterior.draws)
    assert found.warnings == expected.warnings
    assert assumed_beyond_reading(found) == assumed_beyond_reading(expected)
    history = dict.fromkeys(["reading", "resumed"])
    assert {**found.settings, **history} == {**expected.settings, **history}


@dataclass
class Work:
    """The lines that were sampled, and those whose run-off was simulated."""

    sampled: set = field(default_factory=set)
    simulated: set = field(default_factory=set)


@contextmanager
def watching():
    work = Work()

    def noting(function, done, triangles):
        def noted(*given, **named):
            done.update(triangle.name for triangle in triangles(*given))
            return function(*given, **named)

        return noted

    with pytest.MonkeyPatch.context() as patch:
        samplers = [(resolve_name(x), "sample") for x in choices.MODEL_CLASSES.values()]
        for owner, name, done, triangles in [
            *((*sampler, work.sampled, lambda _, triangle, *a: [triangle]) for sampler in samplers),
            (joint_fits, "sample_composite", work.sampled, lambda _, triangles, *a: triangles),
            (line_tasks, "run_line", work.simulated, lambda x, *a: [x.fit.triangle]),
            (line_tasks, "booked_run", work.simulated, lambda x, *a: [x.valuation.fit.triangle]),
        ]:
            patch.setattr(owner, name, noting(getattr(owner, name), done, triangles))
        yield work
