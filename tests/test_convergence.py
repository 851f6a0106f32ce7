import warnings

import numpy as np
import pytest
from scipy import signal

from bayesreserve.diagnostics import r_hat_and_ess
from bayesreserve.runtime.arviz_shim import leave_one_out

with warnings.catch_warnings(action="ignore"):
    import arviz

NOISE = np.random.default_rng(1).standard_normal((4, 1001))


def autoregressive(memory):
    return signal.lfilter([1], [1, -memory], NOISE)


CHAINS = {
    "independent": NOISE,
    "sticky": autoregressive(0.95),
    "antithetic": autoregressive(-0.6),
    "apart": NOISE + np.arange(4)[:, None] / 2,
    "one wider": NOISE * [[1], [1], [1], [3]],
    "tied": np.round(2 * autoregressive(0.5)),
    "heavy": NOISE / NOISE[::-1, ::-1],
    "short": autoregressive(0.5)[:2, :100],
}


@pytest.mark.parametrize("name", CHAINS)
def test_the_figures_are_arvizs(name):
    chains = CHAINS[name]
    tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
    expected = [arviz.rhat(chains), arviz.ess(chains, method="bulk"), tail]
    r_hat, *sizes = r_hat_and_ess(chains[None])[0]
    assert r_hat == pytest.approx(float(expected[0]), rel=1e-4)
    assert sizes == pytest.approx([float(own) for own in expected[1:]], rel=0.01)


def test_a_constant_has_converged_and_a_gap_has_not():
    gap = np.where(np.arange(1001) == 5, np.nan, NOISE)
    constant, unknown = r_hat_and_ess(np.array([np.ones_like(NOISE), gap]))
    assert constant.tolist() == [1, NOISE.size, NOISE.size]
    assert np.isnan(unknown).all()


def test_a_cell_that_no_parameter_bears_on_keeps_its_density_when_left_out():
    densities, _ = leave_one_out(np.array([np.full(NOISE.size, -2.0), NOISE.ravel() / 10]))
    assert densities == pytest.approx([-2, -0.005], abs=0.005)  # -log E exp(-x), for a normal x
