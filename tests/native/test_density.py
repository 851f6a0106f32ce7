import runpy
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import bayesreserve as br
from bayesreserve.models.sampling import log_density, nuts
from bayesreserve.native import CompiledDensity, cache, density, elementary
from tests.conftest import QUICK, fitted, triangle
from tests.sampled import handed_to_the_sampler


def compiled(equations, data, start):
    with warnings.catch_warnings(action="error", category=UserWarning):
        found = log_density.log_density(equations, data, start)
    assert isinstance(found, CompiledDensity)
    return found


def plainly(model, start):
    """PyMC's log density and gradient, with no rewriting and no compiler."""
    import pytensor

    points = [model.rvs_to_values[model[name]] for name in start]
    with warnings.catch_warnings(action="ignore"), pytensor.config.change_flags(cxx=""):
        outputs = [model.logp(), model.dlogp([model[name] for name in start])]
        return pytensor.function(points, outputs, mode=pytensor.compile.mode.Mode("py", None))


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("hierarchical", ["genins", "raa", "Motor other"]),
        ("csr", ["genins", "ukmotor"]),
        ("forte", ["Motor liability", "genins"]),
        ("paid_incurred", ["usaa"]),
    ],
)
def test_the_machine_code_gives_pymcs_density_and_gradient(model, names):
    rng = np.random.default_rng(1)
    for name in names:
        equations, data, start = handed_to_the_sampler(triangle(name), model)
        ours = compiled(equations, data, start)
        theirs = plainly(log_density.pymc_model(equations, data), start)
        for _ in range(3):
            point = np.hstack([*start.values()]) + rng.uniform(-1, 1, ours.size)
            with np.errstate(all="ignore"):
                value, gradient = theirs(*log_density.apart(point, start).values())
            assert ours(point)[0] == pytest.approx(value, rel=1e-7)
            assert_allclose(ours(point)[1], gradient, rtol=1e-6, atol=1e-9 * abs(gradient).max())


def normal_mean(pm, data):
    pm.Normal("seen", pm.math.exp(pm.Normal("x")), 1, observed=data["y"])


@pytest.fixture
def empty_cache(tmp_path_factory, monkeypatch):
    """Nothing is compiled yet, on disk or in this process."""
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setattr(density, "_compiled", {})
    return cache.folder()


def test_code_that_disagrees_with_pymc_is_never_used(empty_cache, monkeypatch):
    monkeypatch.setitem(elementary.FUNCTIONS, "exp", lambda x: 1 + x)
    with pytest.raises(UserWarning, match="disagrees with PyMC"):
        compiled(normal_mean, {"y": np.ones(3)}, {"x": np.zeros(())})
    assert not list(empty_cache.iterdir())


def test_code_from_before_an_upgrade_is_not_kept_as_the_new_versions(
    empty_cache, tmp_path, monkeypatch
):
    source = tmp_path / "upgraded.py"
    text = "def equations(pm, data):\n    pm.Normal('x', data['mean'], {})\n"
    source.write_text(text.format(1.0))

    def density_at_one(upgraded_to=None):
        monkeypatch.setattr(density, "_IMPORTED_AT", source.stat().st_ctime + 0.01)
        equations = runpy.run_path(str(source))["equations"]
        if upgraded_to:
            time.sleep(0.05)
            source.write_text(text.format(upgraded_to))
        return compiled(equations, {"mean": np.zeros(())}, {"x": np.zeros(())})([1])[0]

    assert density_at_one(upgraded_to=2.0) == pytest.approx(norm.logpdf(1))
    assert density_at_one() == pytest.approx(norm.logpdf(1, scale=2))
    assert list(empty_cache.iterdir())


def test_fortes_priors_may_be_whole_numbers(empty_cache):
    def draws(kind):
        priors = br.models.FortePriors(**dict(zip("abcdef", map(kind, "211421"), strict=True)))
        model = br.models.Forte(priors=priors)
        fit = br.fit(triangle("Motor other"), model, seed=1, sampling=QUICK, progress=False)
        return fit.posterior.draws.merge(fit.posterior.statistics)

    assert draws(int).identical(draws(float))


def test_compiling_neither_heeds_nor_changes_a_users_own_pymc_work(empty_cache):
    import pymc
    import pytensor

    with pytensor.config.change_flags(floatX="float32"), pymc.Model() as theirs:
        ours = compiled(normal_mean, {"y": np.ones(3)}, {"x": np.zeros(())})
    assert not theirs.named_vars
    assert ours([0])[0] == pytest.approx(4 * norm.logpdf(0))


def test_an_unknown_operation_falls_back_on_pytensors_own_compiler():
    def equations(pm, data):
        pm.Normal("seen", pm.Normal("x"), 1 + pm.math.max(data["y"]), observed=data["y"])

    with pytest.warns(UserWarning, match="compiled again in each run"):
        draws, _ = nuts.sample(
            equations, {"y": np.ones(4)}, {"x": 0}, br.Sampling(), np.random.default_rng(1)
        )
    # Four observations of variance 4 weigh as much as the prior.
    assert [draws["x"].mean(), draws["x"].var()] == pytest.approx([0.5, 0.5], abs=0.08)


def test_the_shim_draws_what_nutpies_documented_interface_draws(monkeypatch):
    def draws():
        fit = br.fit(triangle("Motor other"), "forte", seed=1, sampling=QUICK, progress=False)
        return fit.posterior.draws.merge(fit.posterior.statistics)

    class Plain:
        """The same density, in a class that the shim is not given."""

        def __init__(self, *arguments):
            self.compiled = compiled(*arguments)
            self.size, self.variables = self.compiled.size, self.compiled.variables

        def __call__(self, point):
            return self.compiled(point)

    direct = draws()
    monkeypatch.setattr(nuts, "log_density", Plain)
    assert draws().identical(direct)


@pytest.mark.slow
def test_a_second_run_imports_neither_pymc_nor_arviz_and_both_work_afterwards():
    program = """
import sys, bayesreserve as br
fit = br.fit(br.load_sample("genins"), seed=1, sampling=br.Sampling(draws=50), progress=False)
assert not {"pymc", "pytensor", "arviz"} & sys.modules.keys()
theirs = sys.modules["nutpie.sample"].arviz.from_dict
import arviz
assert theirs is arviz.from_dict and len(arviz.summary(fit.idata, var_names=["factor"])) == 9
"""
    fitted("genins", "hierarchical")
    subprocess.run([sys.executable, "-c", program], check=True)
